import importlib
import sys

import pytest
from hypothesis import settings

import slippery_biped  # noqa: F401

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=300
)
settings.load_profile("seeded")


@pytest.fixture
def command(monkeypatch, tmp_path):
    """Runs `train` or `evaluate` in this process and an empty folder; returns its error, if any."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())

    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        try:
            importlib.import_module(f"slippery_biped.{name}").main()
        except SystemExit as stop:
            return stop.code
        return None

    return run
