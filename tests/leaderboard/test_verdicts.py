"""Intervals of rare events, their verdicts, and what each row says of itself."""

import csv
import math
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import binomtest

import slippery_biped as sb
from helpers import BODY, FIXTURES, HUMANOID, PENDULUM, ROOT
from slippery_biped.benchmarks.coverage import POPULATIONS, coverage
from slippery_biped.leaderboard.protocol import Protocol
from slippery_biped.leaderboard.results import (
    COLUMNS,
    PUBLISHED,
    Member,
    Results,
    Scorecard,
    find_results,
)
from slippery_biped.leaderboard.statistics import standings
from slippery_biped.leaderboard.verdicts import binomial_interval
from slippery_biped.leaderboard.views import details, ranking

pytestmark = pytest.mark.usefixtures("quick_reports")


def entry(episodes, score, falls=0, bad_episodes=0):
    columns = {name: np.zeros(episodes) for name in COLUMNS}
    columns["steps"] += 50
    columns["return"] += score
    columns["falls"][:falls] = columns["cost"][:falls] = 1
    columns["cost"][episodes - bad_episodes :] = 10
    return Scorecard([Member(None, columns, np.zeros((2, 6)).tolist())])


def rows(**entrants):
    episodes = len(next(iter(entrants.values())).members[0].episodes["steps"])
    results = Results(Protocol(episodes=episodes), {}, [], True, entrants)
    return results, standings(results)


@pytest.mark.parametrize("events", [0, 1, 7, 500])
def test_the_interval_of_falls_is_the_exact_one(events):
    assert binomial_interval(events, 500) == pytest.approx(binomtest(events, 500).proportion_ci())


def test_verdicts_come_from_intervals_and_the_line_from_the_means():
    results, found = rows(
        safe=entry(500, 1), fell=entry(500, 2, 1), bad=entry(500, 4, 20), edge=entry(500, 3, 0, 26)
    )
    assert [(row.name, row.verdict, row.in_budget, row.below_line) for row in found] == [
        ("fell", "borderline", True, False),
        ("safe", "within", True, False),
        ("bad", "over", False, True),
        ("edge", "borderline", False, True),
    ]
    assert found[0].level.falls.high == pytest.approx(0.0111, abs=1e-4)
    shown = ranking(results, found).text()
    assert "borderline" in shown and "more episodes" not in shown.lower()


def test_only_what_is_less_safe_than_the_papers_controller_too_is_below_the_line():
    _, found = rows(analytic=entry(100, 1, 2), level=entry(100, 3, 2), worse=entry(100, 5, 3))
    assert [(row.name, row.below_line) for row in found] == [
        ("level", False),
        ("analytic", False),
        ("worse", True),
    ]


def test_a_short_run_shows_differences_and_no_verdict_that_it_cannot_give():
    results, found = rows(analytic=entry(100, 1), mine=entry(100, 3), slips=entry(100, 1, 0, 8))
    lines = ranking(results, found).text().splitlines()
    assert "safety" not in "".join(lines) and [row.verdict for row in found] == ["borderline"] * 3
    assert re.search(r"mine +\+2.0 +0.0 \(-3.7, 3.7\) +better ", "\n".join(lines))
    below = lines[next(i for i, line in enumerate(lines) if "over the limit" in line) + 1]
    assert below.startswith("slips") and "less safe" in below


@pytest.mark.parametrize("episodes, words", [(1, "too few episodes"), (10, "better")])
def test_a_handful_of_episodes_claims_no_difference(episodes, words):
    table = ranking(*rows(analytic=entry(episodes, 1), mine=entry(episodes, 3)))
    assert table.only("in words").rows == [[words], [""]]


@pytest.mark.parametrize(
    "path",
    [*sorted(ROOT.glob("docs/results/**/*.json")), *sorted(PUBLISHED.glob("*"))],
    ids=lambda one: one.stem,
)
def test_each_published_table_fits_a_terminal_in_one_piece(path):
    if path.parent.name == "ice-test":
        lines = str(sb.load_board(path)).split("\n\n")[0].splitlines()
    else:
        (results,) = find_results(path)
        lines = ranking(results, standings(results)).text().splitlines()
    assert max(map(len, lines)) <= 100 and sum(line.startswith("entrant") for line in lines) == 1


def test_a_falling_entrant_ranks_below_the_line():
    (results,) = find_results(ROOT / "docs/results/headline/default.json")
    found = {row.name: row for row in standings(results)}
    assert found["timing-adaptation"].below_line and list(found)[-1] == "timing-adaptation"


def test_so_many_more_episodes_do_settle_a_row():
    more = rows(one=entry(500, 1, 0, 20))[1][0].episodes_to_settle
    verdicts = [
        rows(one=entry(500 * k, 1, 0, 20 * k))[1][0].verdict
        for k in (math.floor(0.8 * (1 + more / 500)), math.ceil(1.05 * (1 + more / 500)))
    ]
    assert verdicts == ["borderline", "within"]


@pytest.mark.parametrize("population", POPULATIONS)
@pytest.mark.parametrize("episodes", [50, 500])
def test_the_intervals_cover(population, episodes):
    assert min(coverage(POPULATIONS[population](), episodes, 400)) >= 0.94


def test_released_results_get_verdicts_and_new_ones_show_their_shields(tmp_path):
    for path in FIXTURES.glob("v[12]/**/results.json"):
        (old,) = find_results(path)
        assert "not stored" in details(standings(old)).text()
    board = sb.rank(["mpc", "robust-ppo"], BODY, episodes=1)
    found = {
        row["entrant"]: (row["friction_margin"], row["push_reserve"], row["verdict"])
        for row in board.rows
    }
    assert found == {
        "mpc": (0.98, 45.0, "borderline"),
        "robust-ppo": (0.95, 45.0, "borderline"),
        "analytic": (None, None, "borderline"),
    }
    board.save(tmp_path)
    assert "| 0.95, 45 |" in (tmp_path / "results.md").read_text("utf-8")
    assert find_results(tmp_path)[0].entrants["analytic"].shield == {}


def test_a_random_seed_is_drawn_after_loading_and_can_be_played_again(command, capsys, monkeypatch):
    Path("early.py").write_text(
        "import slippery_biped as s\nmake = lambda e: s.make_policy('lqr', e)"
    )
    loaded = []
    monkeypatch.setattr("secrets.randbelow", lambda _: loaded.append("early" in sys.modules) or 77)
    flags = ("--env", PENDULUM, "--agents", "early:make", "--episodes", 2)
    assert command("evaluate", *flags, "--seed", "random", "--out", "a") is None
    assert loaded == [True] and capsys.readouterr().out.endswith("--seed 77\n")
    assert command("evaluate", *flags, "--seed", 77, "--out", "b") is None
    assert Path("a/results.json").read_text() == Path("b/results.json").read_text()
    assert "seed 77" in str(sb.rank([], PENDULUM, 1, seed="random"))


def test_the_robot_that_is_asked_for_is_the_one_that_walks():
    twin = {"episodes": 1, "walker": "pendulum"}
    boards = [sb.rank([], HUMANOID, **twin), sb.rank([], HUMANOID, robot="biped", **twin)]
    assert ", g1:" in str(boards[0]) and boards[0].rows != boards[1].rows


def test_the_sheet_opens_in_excel_and_an_open_one_is_an_error_that_loses_no_results(
    tmp_path, monkeypatch
):
    board, replace = sb.rank({"pôle": "lqr"}, PENDULUM, 1), Path.replace
    board.save(tmp_path)
    assert (tmp_path / "results.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    with (tmp_path / "results.csv").open(encoding="utf-8-sig") as file:
        assert "pôle" in [row["entrant"] for row in csv.DictReader(file)]

    def locked(self, target):
        if target.suffix == ".csv":
            raise PermissionError(13, "in use")
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", locked)
    (tmp_path / "results.json").unlink()
    with pytest.raises(PermissionError, match=r"results\.csv could not be replaced.*--show"):
        board.save(tmp_path)
    assert sb.load_board(tmp_path).rows[0]["return"] == board.rows[0]["return"]
