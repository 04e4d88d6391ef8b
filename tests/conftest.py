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
def short_envelope(monkeypatch):
    """For tests that rank but do not look at the push envelope, which is most of a short run."""
    from slippery_biped.leaderboard import envelope

    for name, value in {"STEPS": 1, "AT_ONCE": 1, "MOST": 1, "HALVINGS": 0}.items():
        monkeypatch.setattr(envelope, name, value)


@pytest.fixture
def command(monkeypatch, tmp_path, short_envelope):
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
