"""From episodes to the leaderboard's numbers."""

import math
from dataclasses import dataclass

import numpy as np

from .entrants import BASELINE
from .results import Entry, Results

RESAMPLES = 2000
FRICTION_BANDS = (0.15, 0.23, 0.35, 0.53, 0.8)  # equally likely under the default task


@dataclass(frozen=True)
class Estimate:
    """A mean and its 95% interval."""

    mean: float
    low: float
    high: float


@dataclass(frozen=True)
class Standing:
    name: str
    seeds: int
    score: Estimate
    lead: Estimate | None  # over the baseline, episode by episode
    worst_tenth: float  # mean return of the worst tenth of episodes
    falls: float  # share of episodes
    forced_slips: float  # share of touchdowns, as are the next three
    unforced_slips: float
    interventions: float
    near_slips: float
    near_slip_return: float  # earned on them in an episode
    speed_error: float  # [m/s]
    recovery_steps: float  # after a push
    score_by_friction: list[float]
    slips_by_friction: list[float]
    envelope: np.ndarray  # by direction and friction, averaged over the seeds [N·s]


def bootstrap(values: np.ndarray) -> Estimate:
    """The mean of a table by training seed and episode, resampling both its rows and columns."""
    rng = np.random.default_rng(0)
    seeds, episodes = values.shape
    means = [
        values[rng.integers(seeds, size=seeds)][:, rng.integers(episodes, size=episodes)].mean()
        for _ in range(RESAMPLES)
    ]
    low, high = np.percentile(means, [2.5, 97.5])
    return Estimate(float(values.mean()), float(low), float(high))


def column(entry: Entry, name: str) -> np.ndarray:
    """One of the episodes' columns, by training seed and episode."""
    return np.array([member.episodes[name] for member in entry.members], float)


def standings(results: Results) -> list[Standing]:
    """The entrants that finished, best first."""
    finished = {name: entry for name, entry in results.entrants.items() if entry.members}
    rows = [_standing(name, entry, finished.get(BASELINE)) for name, entry in finished.items()]
    return sorted(rows, key=lambda row: -row.score.mean)


def _standing(name: str, entry: Entry, baseline: Entry | None) -> Standing:
    returns, steps = column(entry, "return"), column(entry, "steps")
    slips = column(entry, "forced_slips") + column(entry, "unforced_slips")
    band = np.digitize(column(entry, "friction"), FRICTION_BANDS[1:-1])
    bands = [band == i for i in range(len(FRICTION_BANDS) - 1)]
    paired = baseline is not None and name != BASELINE

    def per_touchdown(key: str) -> float:
        return _ratio(column(entry, key), steps)

    return Standing(
        name=name,
        seeds=len(entry.members),
        score=bootstrap(returns),
        lead=bootstrap(returns - column(baseline, "return")[0]) if paired and baseline else None,
        worst_tenth=float(np.sort(returns)[:, : math.ceil(returns.shape[1] / 10)].mean()),
        falls=float(column(entry, "falls").mean()),
        forced_slips=per_touchdown("forced_slips"),
        unforced_slips=per_touchdown("unforced_slips"),
        interventions=per_touchdown("interventions"),
        near_slips=per_touchdown("near_slips"),
        near_slip_return=float(column(entry, "near_slip_return").mean()),
        speed_error=_ratio(column(entry, "speed_error") * steps, steps),
        recovery_steps=_ratio(column(entry, "recovery_steps"), column(entry, "pushes")),
        score_by_friction=[_ratio(returns[inside], inside) for inside in bands],
        slips_by_friction=[_ratio(slips[inside], steps[inside]) for inside in bands],
        envelope=np.mean([member.envelope for member in entry.members], axis=0),
    )


def _ratio(counts: np.ndarray, out_of: np.ndarray) -> float:
    return float(counts.sum() / out_of.sum()) if out_of.sum() else math.nan
