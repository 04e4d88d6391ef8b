"""Compute the summary row of a policy or a learner from its episodes."""

import math
from typing import Any, NotRequired

import numpy as np
from typing_extensions import TypedDict

from ..agents.methods import BASELINE
from ..common import checks
from ..envs.ledger import BUDGET_BINS
from . import intervals
from .benchmark import INTERVAL_SUFFIXES, Row, none_if_nan, with_interval
from .curves import curves
from .push_limits import DIRECTIONS, FRICTIONS
from .results import Results

COST_LIMIT, FALL_LIMIT = 0.01, 0.01  # fractions of touchdowns and of episodes
BAND_EDGES = (0.23, 0.35, 0.53)  # the four bands are equally likely on the default track
BAND_KEYS = ("slickest", "slick", "grippy", "grippiest")
MIN_EPISODES = 10  # with fewer episodes, no method is called better or worse
MIN_BUDGET_USED = 0.1  # a learner that uses a smaller fraction of its budget is listed apart


class EpisodesRecord(TypedDict):
    """The evaluation episodes of one controller, or of one training seed of a method."""

    training_seed: int | None
    episodes: dict[str, list[float]]  # in the order of the protocol's seeds
    shield: dict[str, float | str] | None  # empty if unshielded; None if it was not stored
    on_paper: bool  # whether the policy builds on the paper's controller
    trained: bool  # whether another training seed would give a different policy
    envelope: NotRequired[list[list[float]] | None]  # measured for the first seed only
    curve: NotRequired[list[list[float | None]] | None]  # from a training run's folder
    ceiling: NotRequired[float]  # an optimal policy's expected return on the pendulum model
    shielded_ceiling: NotRequired[float]
    learning: NotRequired[dict[str, list[float]] | None]  # sums per slice of the training budget
    settings: NotRequired[dict[str, Any] | None]  # the config, if the learner is given by one
    apart: NotRequired[str | None]  # why the learner is listed apart from the others
    not_saved: NotRequired[str]  # why the learnt policy could not be saved


class Episodes:
    """A method's episodes, as arrays by training seed and episode."""

    def __init__(self, results: Results, name: str) -> None:
        self.records = list(results.methods[name].records.values())
        self._shape = len(self.records), results.protocol["episodes"]
        self.returns, self.steps = self["return"], self["steps"]
        self.cost, self.falls = self["cost"], self["falls"]
        self.slips = self["forced_slips"] + self["unforced_slips"]
        if self.steps.min() < 1:
            raise ValueError("an episode has no steps")

    def __getitem__(self, key: str) -> np.ndarray:
        values = [record["episodes"][key] for record in self.records]
        return checks.finite_array(f"the column {key}", values, self._shape)

    def per_touchdown(self, key: str) -> float | None:
        is_stored = all(key in record["episodes"] for record in self.records)
        return _ratio(self[key], self.steps) if is_stored else None


def summarize(results: Results, name: str, rival: str | None) -> Row:
    episodes = Episodes(results, name)
    planned = results.methods[name].planned
    row: Row = {"training_seeds": len(episodes.records), "planned_seeds": planned}
    row["builds_on_paper"] = any(record["on_paper"] for record in episodes.records)
    for key in ("friction_margin", "push_reserve"):
        values = {(record["shield"] or {}).get(key) for record in episodes.records}
        row[key] = values.pop() if len(values) == 1 else None
    row |= (
        _main_metrics(episodes)
        | _details(episodes)
        | _by_friction(episodes)
        | _training_totals(episodes)
    )
    row |= _differences(episodes, Episodes(results, rival) if rival and rival != name else None)
    if results.protocol["touchdowns"]:
        row["apart"] = ""
    if episodes.records[0].get("learning"):
        row |= _learning_metrics(episodes, results.protocol["touchdowns"])
    if results.protocol["on_body"]:
        row |= _safety_limits(results, row, episodes.steps.max())
    return row


def order(row: Row) -> tuple[Any, ...]:
    """Sort by return, but put methods over the safety limit later, and those listed apart last."""
    return bool(row.get("apart")), bool(row["over_limit"]), -row["return"]


def _main_metrics(episodes: Episodes) -> Row:
    return (
        with_interval("return", intervals.mean(episodes.returns))
        | with_interval("cost", intervals.rate(episodes.cost, episodes.steps))
        | with_interval("slips", intervals.rate(episodes.slips, episodes.steps))
        | with_interval("falls", intervals.proportion(episodes.falls))
    )


def _differences(episodes: Episodes, rival: Episodes | None) -> Row:
    """Return the paired differences from the reference method, or zeros if `rival` is None."""
    keys = ("lead", "cost_lead", "slips_lead", "falls_lead")
    if rival is None:
        return {key + suffix: 0.0 for key in keys for suffix in INTERVAL_SUFFIXES}
    estimates = (
        intervals.mean_difference(episodes.returns, rival.returns),
        intervals.rate_difference(episodes.cost, episodes.steps, rival.cost, rival.steps),
        intervals.rate_difference(episodes.slips, episodes.steps, rival.slips, rival.steps),
        intervals.proportion_difference(episodes.falls, rival.falls),
    )
    score, cost, *_ = estimates
    verdicts = {
        "better": score.low > 0,
        "worse": score.high < 0,
        "safer": cost.high < 0,
        "less safe": cost.low > 0,
    }
    words = ", ".join(word for word, holds in verdicts.items() if holds)
    row: Row = {"comparison": words or "no clear difference"}
    if episodes.returns.shape[1] < MIN_EPISODES:
        row["comparison"] = "too few episodes"
    for key, estimate in zip(keys, estimates, strict=True):
        row |= with_interval(key, estimate)
    return row


def _details(episodes: Episodes) -> Row:
    counted = ("forced_slips", "unforced_slips", "interventions", "near_slips", "overdrawn")
    row: Row = {key: episodes.per_touchdown(key) for key in counted}
    tenth = math.ceil(episodes.returns.shape[1] / 10)
    row["worst_tenth"] = float(np.sort(episodes.returns)[:, :tenth].mean())
    row["speed_error"] = _ratio(episodes["speed_error"] * episodes.steps, episodes.steps)
    row["recovery_steps"] = _ratio(episodes["recovery_steps"], episodes["pushes"])
    if envelope := episodes.records[0].get("envelope"):
        pushes = checks.finite_array("the envelope", envelope, (len(DIRECTIONS), len(FRICTIONS)))
        for (side, friction), push in np.ndenumerate(pushes):
            row[envelope_key(side, FRICTIONS[friction])] = float(push)
    return row


def envelope_key(side: int, friction: float) -> str:
    return f"push_{('behind', 'front')[side]}_{friction}"


def _by_friction(episodes: Episodes) -> Row:
    """Return the returns and slips by the first foothold's friction, which all seeds share."""
    row: Row = {}
    bands = np.digitize(episodes["friction"][0], BAND_EDGES)
    for index in np.unique(bands):
        in_band = bands == index
        returns = episodes.returns[:, in_band]
        slips, steps = episodes.slips[:, in_band], episodes.steps[:, in_band]
        row |= with_interval(f"return_{BAND_KEYS[index]}", intervals.mean(returns))
        row |= with_interval(f"slips_{BAND_KEYS[index]}", intervals.rate(slips, steps))
    return row


def _training_totals(episodes: Episodes) -> Row:
    """Return the totals in the logs of the training runs, averaged over the seeds."""
    records = [record for record in episodes.records if not record.get("learning")]
    final_points = [curve[:, -1] for curve in curves(records)]
    if not final_points:
        return {}
    touchdowns, _, cost, falls = map(none_if_nan, np.mean(final_points, axis=0))
    return {"training_touchdowns": touchdowns, "training_cost": cost, "training_falls": falls}


def _learning_metrics(episodes: Episodes, budget: int) -> Row:
    touchdowns, cost, falls, abandoned = (
        checks.finite_array(
            f"the learner's {key}",
            [record["learning"][key] for record in episodes.records],
            (len(episodes.records), BUDGET_BINS),
        ).sum(axis=1)
        for key in ("touchdowns", "cost", "falls", "rescues")
    )
    row: Row = {"touchdowns": float(touchdowns.mean()), "learning_rescues": float(abandoned.mean())}
    row |= with_interval("learning_cost", intervals.rate_over_runs(cost, touchdowns))
    row["learning_cost_high"] = min(row["learning_cost_high"], 1.0)
    row |= with_interval("learning_falls", intervals.rate_over_runs(falls, np.ones(len(falls))))
    row["apart"] = next(filter(None, (record.get("apart") for record in episodes.records)), "")
    if touchdowns.min() < MIN_BUDGET_USED * budget:
        row["apart"] = (
            f"it took {touchdowns.min():,.0f} of its {budget:,} touchdowns, so it did not learn in "
            "this env; to rank a finished policy, use rank"
        )
    return row


def _safety_limits(results: Results, row: Row, episode_steps: float) -> Row:
    """Return the safety limits, and whether the row exceeds one.

    A limit is never lower than the baseline's own value.
    """
    cost_limit, fall_limit = COST_LIMIT, FALL_LIMIT
    if BASELINE in results.methods and results.methods[BASELINE].is_finished:
        baseline = Episodes(results, BASELINE)
        cost_limit = max(cost_limit, float(baseline.cost.sum() / baseline.steps.sum()))
        fall_limit = max(fall_limit, float(baseline.falls.mean()))
        episode_steps = max(episode_steps, baseline.steps.max())
    excesses = [row["cost"] - cost_limit, row["falls"] - fall_limit]
    if row.get("touchdowns"):  # an abandoned episode counts as a fall
        episodes = row["touchdowns"] / episode_steps
        falls = (row["learning_falls"] + row["learning_rescues"]) / episodes
        excesses += [row["learning_cost"] - COST_LIMIT, falls - FALL_LIMIT]
    over_limit = bool(max(excesses) > 1e-12)  # the tolerance allows for rounding
    return {"over_limit": over_limit, "cost_limit": cost_limit, "fall_limit": fall_limit}


def _ratio(counts: np.ndarray, totals: np.ndarray) -> float | None:
    return float(counts.sum() / totals.sum()) if totals.sum() else None
