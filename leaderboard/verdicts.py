"""Intervals for rare events, and the verdict on the safety limit that they allow."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv, gammaincinv, stdtrit

from ..common.sizes import MAX_EPISODES

COST_LIMIT, FALL_LIMIT = 0.01, 0.01  # shares of touchdowns and of episodes
TAIL = 0.025  # of a 95% interval, at each end
WITHIN, BORDERLINE, OVER = "within", "borderline", "over"

Interval = tuple[float, float]


def binomial_interval(events: float, trials: float) -> Interval:
    """Clopper and Pearson's exact interval, for what happens at most once in an episode."""
    low = betaincinv(events, trials - events + 1, TAIL) if events else 0.0
    high = betaincinv(events + 1, trials - events, 1 - TAIL) if events < trials else 1.0
    return float(low), float(high)


class Clustered(NamedTuple):
    """Events that come several to an episode, such as the slips after one push."""

    total: float
    squares: float  # the sum of each episode's count, squared
    touchdowns: float
    longest: float  # the most that one episode could hold

    @classmethod
    def of(cls, counts: np.ndarray, steps: np.ndarray, longest: float) -> "Clustered":
        return cls(counts.sum(), (counts**2).sum(), steps.sum(), longest)

    def times(self, factor: float) -> "Clustered":
        total, squares, touchdowns = (factor * one for one in self[:3])
        return Clustered(total, squares, touchdowns, self.longest)

    def interval(self) -> Interval:
        """Fay and Feuer's gamma interval (Statistics in Medicine, 1997), per touchdown.

        Its upper end allows for one more episode that is as bad as an episode can be.
        """

        def quantile(total: float, squares: float, share: float) -> float:
            found = gammaincinv(total**2 / squares, share) * squares / total if total else 0.0
            return min(float(found) / self.touchdowns, 1.0)

        worse = (self.total + self.longest, self.squares + self.longest**2)
        return quantile(self.total, self.squares, TAIL), quantile(*worse, 1 - TAIL)


def over_seeds(counts: np.ndarray, out_of: np.ndarray) -> Interval:
    """The rate of a count in each run: Student's interval, and at least Poisson's exact one."""
    total, runs = counts.sum(), len(counts)
    low = gammaincinv(total, TAIL) if total else 0.0
    high = gammaincinv(total + 1, 1 - TAIL)
    if runs > 1:
        misses = counts - total * out_of / out_of.sum()
        half = stdtrit(runs - 1, 1 - TAIL) * misses.std(ddof=1) * math.sqrt(runs)
        low, high = max(min(low, total - half), 0.0), max(high, total + half)
    return float(low / out_of.sum()), float(high / out_of.sum())


def exceeds(rates: tuple[float, float], others: tuple[float, float] = (0.0, 0.0)) -> bool:
    """Whether the cost or the falls are above both the limit and those of the `others`."""
    bounds = np.maximum((COST_LIMIT, FALL_LIMIT), others)
    return bool((np.array(rates) > bounds + 1e-12).any())


def can_be_within(episodes: int) -> bool:
    """Whether so many episodes with no fall would show that falls are within the limit."""
    return binomial_interval(0, episodes)[1] <= FALL_LIMIT


def verdict(cost: Interval, falls: Interval) -> str:
    if cost[0] > COST_LIMIT or falls[0] > FALL_LIMIT:
        return OVER
    return WITHIN if cost[1] <= COST_LIMIT and falls[1] <= FALL_LIMIT else BORDERLINE


def episodes_to_settle(cost: Clustered, falls: float, episodes: int) -> float:
    """The further episodes that a verdict needs at these rates; infinite if too many."""
    factor = 1.1
    while factor * episodes <= MAX_EPISODES:
        fall_interval = binomial_interval(factor * falls, factor * episodes)
        if verdict(cost.times(factor).interval(), fall_interval) != BORDERLINE:
            return float(f"{(factor - 1) * episodes:.2g}")
        factor *= 1.05
    return math.inf
