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
def quick_reports(monkeypatch, request):
    """A token push envelope, and figures only if the test is marked: they are most of a run."""
    from slippery_biped.leaderboard import envelope, reports

    for name, value in {"STEPS": 1, "AT_ONCE": 1, "MOST": 1, "HALVINGS": 0}.items():
        monkeypatch.setattr(envelope, name, value)
    if not request.node.get_closest_marker("figures"):
        monkeypatch.setattr(reports, "kinds_of", lambda *_: [])


@pytest.fixture
def command(monkeypatch, tmp_path, quick_reports):
    """Runs `train` or `evaluate` in this process and an empty folder; returns its error, if any."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())

    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        if name == "train":
            monkeypatch.setattr("slippery_biped.agents.training.loop.REFERENCE_EPISODES", 1)
        try:
            importlib.import_module(f"slippery_biped.{name}").main()
        except SystemExit as stop:
            return stop.code
        return None

    return run
