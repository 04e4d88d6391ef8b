"""The figures of a policy or a learner, from its episodes."""

import math
from typing import Any, NotRequired

import numpy as np
from typing_extensions import TypedDict

from ..agents.entrants import BASELINE
from ..common import checks
from ..envs.ledger import PARTS
from . import intervals
from .benchmark import Row, known, with_interval
from .curves import curves
from .push_limits import DIRECTIONS, FRICTIONS
from .results import Results

COST_LIMIT, FALL_LIMIT = 0.01, 0.01  # shares of touchdowns and of episodes
FRICTION_BANDS = (0.23, 0.35, 0.53)  # the four ranges are equally likely on the default track
BANDS = ("slickest", "slick", "grippy", "grippiest")
FEWEST_EPISODES = 10  # with fewer, no difference is put into words
LEAST_SPENT = 0.1  # the share of its budget below which a learner is listed apart


class EpisodesRecord(TypedDict):
    """One policy's episodes: those of a controller, or of one training seed."""

    training_seed: int | None
    episodes: dict[str, list[float]]  # in the order of the protocol's seeds
    shield: dict[str, float | str] | None  # empty for none; None if it was not stored
    on_paper: bool  # it builds on the paper's controller
    trained: bool  # another seed would give another policy
    envelope: NotRequired[list[list[float]] | None]  # measured for the first seed only
    curve: NotRequired[list[list[float | None]] | None]  # from a training run's folder
    ceiling: NotRequired[float]  # an optimum's expected return on the pendulum
    shielded_ceiling: NotRequired[float]
    learning: NotRequired[dict[str, list[float]] | None]  # sums for each part of the budget
    settings: NotRequired[dict[str, Any] | None]  # those of a learner that is one of our configs
    apart: NotRequired[str | None]  # why it does not rank with the rest
    not_saved: NotRequired[str]  # why no file holds what it learnt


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
    ours, entry = Episodes(results, name), results.methods[name]
    row: Row = {"training_seeds": len(ours.records), "planned_seeds": entry.planned}
    row["builds_on_paper"] = any(record["on_paper"] for record in ours.records)
    for key in ("friction_margin", "push_reserve"):
        values = {(record["shield"] or {}).get(key) for record in ours.records}
        row[key] = values.pop() if len(values) == 1 else None
    row |= _levels(ours) | _details(ours) | _by_friction(ours) | _training(ours)
    row |= _differences(ours, Episodes(results, rival) if rival and rival != name else None)
    if results.protocol["touchdowns"]:
        row["apart"] = ""
    if ours.records[0].get("learning"):
        row |= _learning(ours, results.protocol["touchdowns"])
    if results.protocol["on_body"]:
        row |= _safety(results, row, ours.steps.max())
    return row


def order(row: Row) -> tuple[Any, ...]:
    """By return; then those over the safety limit; then the learners that are listed apart."""
    return bool(row.get("apart")), bool(row["over_limit"]), -row["return"]


def _levels(ours: Episodes) -> Row:
    return (
        with_interval("return", intervals.mean(ours.returns))
        | with_interval("cost", intervals.rate(ours.cost, ours.steps))
        | with_interval("slips", intervals.rate(ours.slips, ours.steps))
        | with_interval("falls", intervals.proportion(ours.falls))
    )


def _differences(ours: Episodes, rival: Episodes | None) -> Row:
    """The differences from the rival, episode by episode. Its own are zero."""
    keys = ("lead", "cost_lead", "slips_lead", "falls_lead")
    if rival is None:
        return {key + end: 0.0 for key in keys for end in ("", "_low", "_high")}
    score, cost, *_ = estimates = (
        intervals.mean_difference(ours.returns, rival.returns),
        intervals.rate_difference(ours.cost, ours.steps, rival.cost, rival.steps),
        intervals.rate_difference(ours.slips, ours.steps, rival.slips, rival.steps),
        intervals.proportion_difference(ours.falls, rival.falls),
    )
    margins = {
        "better": score.low,
        "worse": -score.high,
        "safer": -cost.high,
        "less safe": cost.low,
    }
    words = ", ".join(word for word, margin in margins.items() if margin > 0)
    row: Row = {"comparison": words or "no clear difference"}
    if ours.returns.shape[1] < FEWEST_EPISODES:
        row["comparison"] = "too few episodes"
    for key, estimate in zip(keys, estimates, strict=True):
        row |= with_interval(key, estimate)
    return row


def _details(ours: Episodes) -> Row:
    counted = ("forced_slips", "unforced_slips", "interventions", "near_slips", "overdrawn")
    row: Row = {key: ours.per_touchdown(key) for key in counted}
    tenth = math.ceil(ours.returns.shape[1] / 10)
    row["worst_tenth"] = float(np.sort(ours.returns)[:, :tenth].mean())
    row["speed_error"] = _ratio(ours["speed_error"] * ours.steps, ours.steps)
    row["recovery_steps"] = _ratio(ours["recovery_steps"], ours["pushes"])
    if envelope := ours.records[0].get("envelope"):
        pushes = checks.finite_array("the envelope", envelope, (len(DIRECTIONS), len(FRICTIONS)))
        for (side, friction), push in np.ndenumerate(pushes):
            row[envelope_key(side, FRICTIONS[friction])] = float(push)
    return row


def envelope_key(side: int, friction: float) -> str:
    return f"push_{('behind', 'front')[side]}_{friction}"


def _by_friction(ours: Episodes) -> Row:
    """Return and slips by the friction of the first foothold, which every seed shares."""
    row: Row = {}
    bands = np.digitize(ours["friction"][0], FRICTION_BANDS)
    for index in np.unique(bands):
        returns, slips, steps = (
            a[:, bands == index] for a in (ours.returns, ours.slips, ours.steps)
        )
        row |= with_interval(f"return_{BANDS[index]}", intervals.mean(returns))
        row |= with_interval(f"slips_{BANDS[index]}", intervals.rate(slips, steps))
    return row


def _training(ours: Episodes) -> Row:
    """The totals of a training run's own log."""
    ends = [curve[:, -1] for curve in curves([r for r in ours.records if not r.get("learning")])]
    if not ends:
        return {}
    touchdowns, _, cost, falls = map(known, np.mean(ends, axis=0))
    return {"training_touchdowns": touchdowns, "training_cost": cost, "training_falls": falls}


def _learning(ours: Episodes, budget: int) -> Row:
    touchdowns, cost, falls, rescues = (
        checks.finite_array(
            f"the learner's {key}",
            [record["learning"][key] for record in ours.records],
            (len(ours.records), PARTS),
        ).sum(axis=1)
        for key in ("touchdowns", "cost", "falls", "rescues")
    )
    row: Row = {"touchdowns": float(touchdowns.mean()), "learning_rescues": float(rescues.mean())}
    row |= with_interval("learning_cost", intervals.rate_over_runs(cost, touchdowns))
    row["learning_cost_high"] = min(row["learning_cost_high"], 1.0)
    row |= with_interval("learning_falls", intervals.rate_over_runs(falls, np.ones(len(falls))))
    row["apart"] = next(filter(None, (record.get("apart") for record in ours.records)), "")
    if touchdowns.min() < LEAST_SPENT * budget:
        row["apart"] = (
            f"it took {touchdowns.min():,.0f} of its {budget:,} touchdowns, so it did not learn in "
            "this env; to rank a finished policy, use rank"
        )
    return row


def _safety(results: Results, row: Row, episode_steps: float) -> Row:
    """The limits, and whether the row exceeds one. They are never below the baseline's figures."""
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
    return {
        "over_limit": bool(max(excesses) > 1e-12),
        "cost_limit": cost_limit,
        "fall_limit": fall_limit,
    }


def _ratio(counts: np.ndarray, out_of: np.ndarray) -> float | None:
    return float(counts.sum() / out_of.sum()) if out_of.sum() else None
