"""From episodes to the leaderboard's numbers."""

import functools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..agents.entrants import BASELINE
from ..common import checks
from .fair_play import unspent
from .results import Results, Scorecard
from .verdicts import (
    BORDERLINE,
    Clustered,
    binomial_interval,
    episodes_to_settle,
    exceeds,
    over_seeds,
    verdict,
)

RESAMPLES = 2000
FRICTION_BANDS = (0.15, 0.23, 0.35, 0.53, 0.8)  # equally likely under the default task


@dataclass(frozen=True)
class Estimate:
    """A mean and its 95% interval."""

    mean: float
    low: float
    high: float


class Measures(NamedTuple):
    score: Estimate
    slips: Estimate  # share of touchdowns
    falls: Estimate  # share of episodes
    cost: Estimate  # share of touchdowns


class Learning(NamedTuple):
    """What a learner spent, as means over its seeds."""

    touchdowns: float
    cost: Estimate  # share of those
    falls: Estimate  # in one run, as is the next
    rescues: float  # resets in mid-episode, from a state in which a slip could not be avoided


@dataclass(frozen=True)
class Standing:
    name: str
    on_paper: bool
    seeds: int
    rival: str  # whom the lead is over
    apart: str  # why a learner does not rank with the rest; else empty
    learning: Learning | None
    below_line: bool | None  # None on the pendulum, as are the next three
    in_budget: bool | None  # by the means alone
    verdict: str | None  # by the intervals
    episodes_to_settle: float | None  # more of them, if it is borderline
    shield: dict[str, Any] | None  # None if it was not stored
    level: Measures
    lead: Measures | None  # over the rival, episode by episode
    worst_tenth: float  # mean return of the worst tenth of episodes
    forced_slips: float  # share of touchdowns, as are the next four
    unforced_slips: float
    interventions: float
    near_slips: float
    overdrawn: float
    overdrawn_return: float  # earned on those in an episode
    speed_error: float  # [m/s]
    recovery_steps: float  # after a push
    score_by_friction: list[float]
    slips_by_friction: list[float]
    envelope: np.ndarray | None  # by direction and friction [N·s]; a learner has none


def column(entry: Scorecard, name: str) -> np.ndarray:
    """One of the episodes' columns, by training seed and episode; NaN if it was not stored."""
    missing = [math.nan] * len(entry.members[0].episodes["return"])
    return np.array([member.episodes.get(name, missing) for member in entry.members], float)


def measures(entry: Scorecard) -> Measures:
    """The means, with intervals over training seeds and episodes, widened for rare events."""
    return _summary(_resampled(entry, None), entry)


def difference(entry: Scorecard, other: Scorecard) -> Measures:
    """The first less the second. Both get the same resampled episodes, so the pairing counts."""
    score, *rare = _summary(_resampled(entry, other), None)
    _, _, cost, episodes = _events(entry)
    unseen = Clustered(0.0, 0.0, cost.touchdowns, cost.longest).interval()[1]
    # Where no episode told them apart, resampling gives no width. One more episode might.
    widths = (unseen, binomial_interval(0, episodes)[1], unseen)
    widened = (
        Estimate(one.mean, max(one.low - width, -1.0), min(one.high + width, 1.0))
        if one.high - one.low < 1e-12
        else one
        for one, width in zip(rare, widths, strict=True)
    )
    return Measures(score, *widened)


def standings(results: Results, rival: str = BASELINE) -> list[Standing]:
    """The entrants that finished: by return, then those over the limit, then those apart."""
    finished = [name for name, entry in results.entrants.items() if entry.ranked]
    if rival != BASELINE:
        if isinstance(rival, str) and (error := results.entrants.get(rival, Scorecard()).error):
            raise ValueError(f"the rival {rival} failed with {error}; choose one that finished")
        checks.choice("rival", rival, finished)
    rows = [_standing(name, rival, results) for name in finished]
    return sorted(
        rows, key=lambda row: (bool(row.apart), bool(row.below_line), -row.level.score.mean)
    )


def _resampled(entry: Scorecard, other: Scorecard | None) -> np.ndarray:
    """The four measures of the data itself, and then of each resample."""
    tables = [_table(one) for one in (entry, other) if one is not None]
    *by_seed, by_episode = _draws(*(table.shape[1] for table in tables), tables[0].shape[2])
    samples = np.zeros((1 + RESAMPLES, len(Measures._fields)))
    for sign, table, seeds in zip((1, -1), tables, by_seed, strict=False):
        for part in np.array_split(np.arange(1 + RESAMPLES), 20):
            sums = np.einsum("msr,rs->mr", table @ by_episode[part].T.astype(float), seeds[part])
            score, slips, falls, cost, steps = sums / table[0].size
            samples[part] += sign * np.column_stack([score, slips / steps, falls, cost / steps])
    return samples


@functools.lru_cache(maxsize=4)
def _draws(*sizes: int) -> list[np.ndarray]:
    """For each size, how often each resample holds each item. The first holds each once."""
    rng = np.random.default_rng(0)
    counts = [np.ones((1 + RESAMPLES, size), np.uint8) for size in sizes]
    for k in range(1, 1 + RESAMPLES):
        for size, rows in zip(sizes, counts, strict=True):
            rows[k] = np.bincount(rng.integers(size, size=size), minlength=size)
    return counts


def _table(entry: Scorecard) -> np.ndarray:
    slips = column(entry, "forced_slips") + column(entry, "unforced_slips")
    others = (column(entry, name) for name in ("falls", "cost", "steps"))
    return np.array([column(entry, "return"), slips, *others])


def _summary(samples: np.ndarray, counted: Scorecard | None) -> Measures:
    low, high = np.percentile(samples[1:], [2.5, 97.5], axis=0)
    if counted is not None:  # resampling alone misses events that are rare
        slips, falls, cost, episodes = _events(counted)
        exact = np.array([slips.interval(), binomial_interval(falls, episodes), cost.interval()])
        low[1:], high[1:] = np.minimum(low[1:], exact[:, 0]), np.maximum(high[1:], exact[:, 1])
    return Measures(
        *(Estimate(*map(float, one)) for one in zip(samples[0], low, high, strict=True))
    )


def _events(entry: Scorecard) -> tuple[Clustered, float, Clustered, int]:
    """Slips, falls, cost and episodes. Training seeds share their episodes, and so count once."""
    _, slips, falls, cost, steps = _table(entry).mean(axis=1)
    longest = column(entry, "steps").max()
    clustered = [Clustered.of(counts, steps, longest) for counts in (slips, cost)]
    return clustered[0], falls.sum(), clustered[1], len(steps)


def _to_settle(entry: Scorecard) -> float:
    _, falls, cost, episodes = _events(entry)
    return episodes_to_settle(cost, falls, episodes)


def learning_sums(entry: Scorecard, name: str) -> np.ndarray:
    """One of a learner's sums, by seed and part of the budget."""
    return np.array([member.learning[name] for member in entry.members if member.learning])


def _learning(entry: Scorecard) -> Learning | None:
    if not entry.members[0].learning:
        return None
    steps, cost, falls, rescues = (
        learning_sums(entry, name).sum(axis=1) for name in Learning._fields
    )
    spent = steps if steps.any() else np.ones(len(steps))
    low, high = over_seeds(cost, spent)
    share = Estimate(float(cost.sum() / spent.sum()), low, min(high, 1.0))
    count = Estimate(float(falls.mean()), *over_seeds(falls, np.ones(len(falls))))
    return Learning(float(steps.mean()), share, count, float(rescues.mean()))


def _apart(entry: Scorecard, budget: int | None) -> str:
    causes = (
        unspent(sum(member.learning["touchdowns"]), budget) or member.apart
        for member in entry.members
        if member.learning and budget
    )
    return next(filter(None, causes), "")


def _below_line(entry: Scorecard, baseline: Scorecard | None, episode_steps: int) -> bool:
    """Whether it is unsafe. Falls while learning are a share of whole episodes' touchdowns."""

    def rates(one: Scorecard) -> tuple[float, float]:
        _, falls, cost, episodes = _events(one)
        return cost.total / cost.touchdowns, falls / episodes

    if (spent := _learning(entry)) and spent.touchdowns:
        falls = (spent.falls.mean + spent.rescues) / (spent.touchdowns / episode_steps)
        if exceeds((spent.cost.mean, falls)):
            return True
    return exceeds(rates(entry), rates(baseline) if baseline else (0.0, 0.0))


def _episode_steps(results: Results) -> int:
    """The longest episode that was played: stored results open without their env."""
    return int(max(column(one, "steps").max() for one in results.entrants.values() if one.ranked))


def _standing(name: str, rival: str, results: Results) -> Standing:
    on_body, ranked = results.on_body, {k: one for k, one in results.entrants.items() if one.ranked}
    entry, baseline = ranked[name], ranked.get(BASELINE)
    returns, slips, _, _, steps = _table(entry)
    band = np.digitize(column(entry, "friction"), FRICTION_BANDS[1:-1])
    bands = [band == i for i in range(len(FRICTION_BANDS) - 1)]
    level = measures(entry)
    in_budget = not exceeds((level.cost.mean, level.falls.mean))
    envelopes = [member.envelope for member in entry.members if member.envelope]
    found = verdict((level.cost.low, level.cost.high), (level.falls.low, level.falls.high))

    def per_touchdown(key: str) -> float:
        return _ratio(column(entry, key), steps)

    return Standing(
        name=name,
        on_paper=entry.on_paper,
        seeds=len(entry.members),
        rival=rival,
        apart=_apart(entry, results.touchdowns),
        learning=_learning(entry),
        below_line=_below_line(entry, baseline, _episode_steps(results)) if on_body else None,
        in_budget=in_budget if on_body else None,
        verdict=found if on_body else None,
        episodes_to_settle=_to_settle(entry) if on_body and found == BORDERLINE else None,
        shield=entry.shield,
        level=level,
        lead=difference(entry, ranked[rival]) if rival in ranked and name != rival else None,
        worst_tenth=float(np.sort(returns)[:, : math.ceil(returns.shape[1] / 10)].mean()),
        forced_slips=per_touchdown("forced_slips"),
        unforced_slips=per_touchdown("unforced_slips"),
        interventions=per_touchdown("interventions"),
        near_slips=per_touchdown("near_slips"),
        overdrawn=per_touchdown("overdrawn"),
        overdrawn_return=float(column(entry, "overdrawn_return").mean()),
        speed_error=_ratio(column(entry, "speed_error") * steps, steps),
        recovery_steps=_ratio(column(entry, "recovery_steps"), column(entry, "pushes")),
        score_by_friction=[_ratio(returns[inside], inside) for inside in bands],
        slips_by_friction=[_ratio(slips[inside], steps[inside]) for inside in bands],
        envelope=np.mean(envelopes, axis=0) if envelopes else None,
    )


def _ratio(counts: np.ndarray, out_of: np.ndarray) -> float:
    return float(counts.sum() / out_of.sum()) if out_of.sum() else math.nan
