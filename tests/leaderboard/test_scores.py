"""Intervals, the safety limit, and the columns that every table is made from."""

import csv
import re

import numpy as np
import pytest
from scipy import stats

import slippery_biped as sb
from helpers import BODY, FIXTURES, ROOT
from slippery_biped.benchmarks.coverage import POPULATIONS, rate_coverage, return_coverage
from slippery_biped.leaderboard import intervals, views
from slippery_biped.leaderboard.benchmark import Column, ranking_of
from slippery_biped.leaderboard.board import Board
from slippery_biped.leaderboard.policies import POLICIES
from slippery_biped.leaderboard.protocol import Protocol
from slippery_biped.leaderboard.published import PUBLISHED
from slippery_biped.leaderboard.results import Entry, Results

pytestmark = pytest.mark.usefixtures("quick_reports")
KEYS = ("return", "steps", "friction", "cost", "falls", "forced_slips", "unforced_slips")
KEYS += ("speed_error", "pushes", "recovery_steps")


def entry(episodes, score, falls=0, bad_episodes=0):
    columns = {key: np.zeros(episodes) for key in KEYS}
    columns["steps"] += 50
    columns["return"] += score
    columns["falls"][:falls] = columns["cost"][:falls] = 1
    columns["cost"][episodes - bad_episodes :] = 10
    record = {"training_seed": None, "episodes": columns, "shield": {}}
    return Entry({"0": record | {"on_paper": False, "trained": False}}, 1)


def board_of(episodes, **methods):
    entries = {name: entry(episodes, *arguments) for name, arguments in methods.items()}
    results = Results("policies", Protocol(episodes=episodes).stored(), {}, entries)
    return Board(ranking_of(POLICIES, results))


@pytest.mark.parametrize("seeds", [3, 5])
@pytest.mark.parametrize("spread", [0.3, 10.0])
def test_the_interval_of_return_covers_whether_seeds_or_episodes_differ_most(seeds, spread):
    assert min(return_coverage(seeds, spread, 100, 1000)) >= 0.93


@pytest.mark.parametrize("population", POPULATIONS)
@pytest.mark.parametrize("episodes", [20, 100, 500])
def test_the_intervals_of_rare_events_cover(population, episodes):
    assert min(rate_coverage(POPULATIONS[population](), episodes, 500)) >= 0.93


def test_with_one_policy_or_one_kind_of_episode_the_interval_is_students():
    sample = np.array([-3.0, -1.0, 0.0, 1.0, 3.0])
    expected = stats.ttest_1samp(sample, 0).confidence_interval()
    for values in (sample[None], sample[:, None].repeat(30, axis=1)):
        estimate = intervals.mean(values)
        assert (estimate.low, estimate.high) == pytest.approx(expected)


@pytest.mark.parametrize("events", [0, 7, 80])
def test_the_interval_of_falls_is_close_to_the_exact_one(events):
    estimate = intervals.proportion((np.arange(400) < events)[None].astype(float))
    exact = stats.binomtest(events, 400).proportion_ci()
    assert (estimate.low, estimate.high) == pytest.approx(exact, rel=0.02)


def test_intervals_of_cost_are_of_use_and_do_not_jump_at_zero():
    steps, none, one = np.full((1, 20), 50.0), np.zeros((1, 20)), np.eye(1, 20)
    without, with_one = (intervals.rate_difference(c, steps, none, steps) for c in (none, one))
    assert 0 < without.high < 0.04 and with_one.high == pytest.approx(without.high, rel=0.1)
    rare = np.repeat([[3.0, 1.0, 0.0]], [4, 5, 91], axis=1)
    estimate = intervals.rate(rare, np.full((1, 100), 50.0))
    assert estimate.low < estimate.mean == 0.0034 < estimate.high < 0.01


def test_one_flag_says_who_is_over_a_limit_that_is_printed():
    board = board_of(500, analytic=(1,), fell=(2, 5), bad=(4, 6), edge=(3, 0, 26))
    flags = [(row["entrant"], row["over_limit"]) for row in board.rows]
    assert flags == [("fell", False), ("analytic", False), ("bad", True), ("edge", True)]
    assert "a cost of 1.00% and falls of 1.0%." in str(board)
    assert not {"verdict", "below_line", "in_budget"} & board.rows[0].keys()


def test_the_limit_rises_to_the_baselines_figure_whoever_the_rival_is():
    board = board_of(100, analytic=(1, 2), level=(3, 2), worse=(5, 3)).against("worse")
    assert [row["over_limit"] for row in board.rows] == [False, False, True]
    assert "falls of 2.0%" in str(board) and board.rows[0]["fall_limit"] == 0.02
    assert re.search(r"over the limit.*\nworse", str(board))


@pytest.mark.parametrize(("episodes", "words"), [(1, "too few episodes"), (10, "better")])
def test_a_handful_of_episodes_claims_no_difference(episodes, words):
    assert board_of(episodes, analytic=(1,), mine=(3,)).rows[0]["comparison"] == words


def test_a_rare_event_is_not_rounded_to_none():
    column = Column("cost", "cost [%]", ".2f", 100)
    cells = [views.cell({"cost": share}, column)[0] for share in (0, 1e-5, 0.0049)]
    assert cells == ["0.00", "<0.01", "0.49"]


STORED = [*sorted(ROOT.glob("docs/results/**/*.json")), *sorted(PUBLISHED.glob("*"))]


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_each_published_table_fits_a_terminal_in_one_piece(path):
    lines = str(sb.load_board(path)).split("\n\n")[0].splitlines()
    assert max(map(len, lines)) <= 100 and sum(line.startswith("method") for line in lines) == 1


def test_every_format_shows_the_rows_own_figures(tmp_path):
    (board := sb.load_board(FIXTURES / "v5/learners.json")).save(tmp_path)
    with (tmp_path / "results.csv").open(encoding="utf-8-sig") as file:
        sheet = list(csv.DictReader(file))
    assert [list(row) for row in sheet] == [list(row) for row in board.rows]
    texts = [(tmp_path / f"results.{end}").read_text("utf-8") for end in ("md", "tex", "html")]
    for row, line in zip(board.rows, sheet, strict=True):
        assert float(line["return"]) == pytest.approx(row["return"], rel=1e-5)
        assert all(f"{row['return']:.1f}" in text for text in (str(board), *texts))
    for key in (key.removesuffix("_low") for key in sheet[0] if key.endswith("_low")):
        assert [*sheet[0]][[*sheet[0]].index(key) :][:3] == [key, f"{key}_low", f"{key}_high"]


def test_each_row_names_its_shield():
    rows = sb.rank(["mpc", "robust-ppo"], BODY, episodes=1, episode_steps=3).rows
    shields = {row["entrant"]: (row["friction_margin"], row["push_reserve"]) for row in rows}
    assert shields == {"mpc": (0.99, 45), "robust-ppo": (0.95, 45), "analytic": (None, None)}
