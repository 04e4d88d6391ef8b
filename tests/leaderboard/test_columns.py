"""The columns of results.csv."""

import csv

import pytest

from helpers import FIXTURES
from slippery_biped.leaderboard.reports import write_reports
from slippery_biped.leaderboard.results import load_results


@pytest.mark.usefixtures("quick_reports")
def test_each_estimate_is_followed_by_its_interval(tmp_path):
    write_reports([load_results(FIXTURES / "v4/results.json")], tmp_path)
    with (tmp_path / "results.csv").open(encoding="utf-8-sig") as file:
        header = next(csv.reader(file))
    estimates = [name.removesuffix("_low") for name in header if name.endswith("_low")]
    assert {"return", "falls", "learning_falls"} <= set(estimates)
    for name in estimates:
        assert header[header.index(name) :][:3] == [name, f"{name}_low", f"{name}_high"]
    assert header[0] == "entrant" and len(set(header)) == len(header)
