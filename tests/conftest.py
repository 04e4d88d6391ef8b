import importlib
import os
import sys

import pytest
from hypothesis import settings

import slippery_biped  # noqa: F401

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=300
)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return failed_if_skipped_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return failed_if_skipped_in_ci((yield))


def failed_if_skipped_in_ci(report):
    """CI installs all that the tests need, so a skip there would hide a check that never runs."""
    if report.skipped and os.environ.get("CI") and not hasattr(report, "wasxfail"):
        report.outcome = "failed"
        report.longrepr = f"no test may be skipped in CI. {report.longrepr[-1]}"
    return report


@pytest.fixture
def quick_reports(monkeypatch, request):
    """A token push envelope, and figures only if the test is marked: they are most of a run."""
    from slippery_biped.leaderboard import envelope, reports

    for name, value in {
        "STEPS": 1,
        "PUSHES_PER_BATCH": 1,
        "MAX_PUSHES": 1,
        "BISECTIONS": 0,
    }.items():
        monkeypatch.setattr(envelope, name, value)
    if not request.node.get_closest_marker("figures"):
        monkeypatch.setattr(reports, "_figure_kinds", lambda _: [])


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
