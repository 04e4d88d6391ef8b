"""Means and their 95% intervals, from arrays of shape (training seeds, episodes).

Every training seed of every method plays the same episodes, so seeds and episodes are crossed
random effects. Each gets Student's quantile for its own count (Banerjee, 1961), since three seeds
say little about a fourth however many episodes they play.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, gammaincinv, ndtri, stdtrit

TAIL = 0.025  # of a 95% interval, at each end
NORMAL_QUANTILE = float(ndtri(1 - TAIL))
UNSEEN_SLIPS = 10.0
"""The costly steps in one more episode, which a rate allows for. One push often causes several.
If a worse episode has come up, it allows for another of those."""


@dataclass(frozen=True)
class Estimate:
    """A mean and its 95% interval."""

    mean: float
    low: float
    high: float


def mean(values: np.ndarray) -> Estimate:
    """The mean of a number that each episode has, such as its return."""
    return mean_difference(values, np.zeros((1, values.shape[1])))


def mean_difference(values: np.ndarray, others: np.ndarray) -> Estimate:
    """The first method's mean less the second's, paired by episode.

    One episode says nothing of the spread, so its interval is NaN.
    """
    by_episode = values.mean(axis=0) - others.mean(axis=0)
    centre, episodes = float(by_episode.mean()), len(by_episode)
    if episodes < 2:
        return Estimate(centre, math.nan, math.nan)
    variance, quantile = _variance_of_mean(by_episode), _student_quantile(episodes)
    interaction = _interaction_variance(values) + _interaction_variance(others)
    of_episodes = math.sqrt(max(variance - interaction, 0.0))
    of_seeds = math.hypot(_seed_margin(values), _seed_margin(others))
    below, above = (
        math.hypot(max(quantile, _skewed_quantile(side * by_episode)) * of_episodes, of_seeds)
        for side in (-1, 1)
    )
    return Estimate(centre, centre - below, centre + above)


def rate(counts: np.ndarray, steps: np.ndarray) -> Estimate:
    """The share of steps with an event that may come several times in an episode, as slips do."""
    return _Rate(counts, steps, UNSEEN_SLIPS).estimate()


def rate_difference(
    counts: np.ndarray, steps: np.ndarray, other_counts: np.ndarray, other_steps: np.ndarray
) -> Estimate:
    """The first method's `rate` less the second's, paired by episode."""
    return _Rate(counts, steps, UNSEEN_SLIPS).less(_Rate(other_counts, other_steps, UNSEEN_SLIPS))


def proportion(flags: np.ndarray) -> Estimate:
    """The share of episodes with an event that comes at most once, as a fall does."""
    return _Rate.of_episodes(flags).estimate()


def proportion_difference(flags: np.ndarray, others: np.ndarray) -> Estimate:
    """The first method's `proportion` less the second's, paired by episode."""
    return _Rate.of_episodes(flags).less(_Rate.of_episodes(others))


def rate_over_runs(counts: np.ndarray, exposure: np.ndarray) -> Estimate:
    """The rate of an event while learning, from its count and its exposure in each run.

    The interval is Student's over the runs, and at least Poisson's exact one.
    """
    total, whole, runs = counts.sum(), exposure.sum() or 1.0, len(counts)
    low = gammaincinv(total, TAIL) if total else 0.0
    high = gammaincinv(total + 1, 1 - TAIL)
    margin = runs * _seed_margin((counts - total * exposure / whole)[:, None])
    low, high = max(min(low, total - margin), 0.0), max(high, total + margin)
    return Estimate(float(total / whole), float(low / whole), float(high / whole))


class _Rate:
    """Events among trials that are clustered by episode and by training seed."""

    def __init__(self, counts: np.ndarray, trials: np.ndarray, unseen: float) -> None:
        """`unseen` is the size of one more cluster, which decides while there are few events."""
        unseen = max(unseen, counts.mean(axis=0).max())
        self.share, self.trials = float(counts.sum() / trials.sum()), trials.mean(axis=0).sum()
        residuals = (counts - self.share * trials) / trials.mean()
        self.by_episode = residuals.mean(axis=0)
        of_episodes = self.by_episode.var() / len(self.by_episode)
        of_episodes = max(of_episodes - _interaction_variance(residuals), 0.0)
        of_seeds = (_seed_margin(residuals) / NORMAL_QUANTILE) ** 2
        self.variance = of_episodes + of_seeds + (unseen / self.trials) ** 2
        binomial = self.share * (1 - self.share) / self.trials + unseen / self.trials**2
        self.design_effect = self.variance / binomial

    @classmethod
    def of_episodes(cls, flags: np.ndarray) -> "_Rate":
        return cls(flags, np.ones(flags.shape), 1.0)

    def estimate(self) -> Estimate:
        """Clopper and Pearson's interval at the effective sample size (Korn and Graubard, 1998)."""
        trials = self.trials / self.design_effect
        events, others = self.share * trials, (1 - self.share) * trials
        low = betaincinv(events, others + 1, TAIL) if events else 0.0
        high = betaincinv(events + 1, others, 1 - TAIL) if others else 1.0
        return Estimate(self.share, float(low), float(high))

    def less(self, other: "_Rate") -> Estimate:
        """The difference, from the two intervals and their correlation (Zou and Donner, 2008)."""
        covariance = np.mean(self.by_episode * other.by_episode) / len(self.by_episode)
        correlation = covariance / math.sqrt(self.variance * other.variance)

        def margin(first: float, second: float) -> float:
            return math.sqrt(max(first**2 + second**2 - 2 * correlation * first * second, 0.0))

        ours, theirs = self.estimate(), other.estimate()
        below = margin(ours.mean - ours.low, theirs.high - theirs.mean)
        above = margin(ours.high - ours.mean, theirs.mean - theirs.low)
        centre = ours.mean - theirs.mean
        return Estimate(centre, max(centre - below, -1.0), min(centre + above, 1.0))


def _student_quantile(count: int) -> float:
    return float(stdtrit(count - 1, 1 - TAIL))


def _skewed_quantile(sample: np.ndarray) -> float:
    """The standard errors from a sample's mean to its upper limit, by Hall's (1992) transform."""
    quantile, spread = _student_quantile(len(sample)), sample.std()
    if not spread:
        return quantile
    skew = np.mean(((sample - sample.mean()) / spread) ** 3) / math.sqrt(len(sample))
    if skew < 1e-9:
        return quantile
    return float(3 / skew * (1 - np.cbrt(1 - skew * (quantile + skew / 6))))


def _variance_of_mean(sample: np.ndarray) -> float:
    return float(sample.var(ddof=1) / len(sample))


def _seed_margin(values: np.ndarray) -> float:
    """Half of Student's interval over the training seeds' means. It is zero for one policy."""
    if len(values) < 2:
        return 0.0
    return _student_quantile(len(values)) * math.sqrt(_variance_of_mean(values.mean(axis=1)))


def _interaction_variance(values: np.ndarray) -> float:
    """The part of the mean's variance that shows among both the seeds and the episodes."""
    seeds, episodes = values.shape
    if seeds < 2 or episodes < 2:
        return 0.0
    residuals = values - values.mean(axis=0) - values.mean(axis=1, keepdims=True) + values.mean()
    return float((residuals**2).sum() / ((seeds - 1) * (episodes - 1)) / values.size)
