"""Means and their 95% intervals, from arrays of shape (training seeds, episodes).

Every training seed of every method is evaluated on the same episodes, so seeds and episodes are
crossed random effects. Each effect uses Student's quantile for its own sample size (Banerjee,
1961), because more episodes do not reduce the uncertainty that comes from having few seeds.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, gammaincinv, ndtri, stdtrit

TAIL = 0.025  # the probability in each tail of a 95% interval
NORMAL_QUANTILE = float(ndtri(1 - TAIL))
UNSEEN_SLIPS = 10.0
"""The interval of a rate allows for one unobserved episode with this many costly steps, because one
push often causes several slips. If an observed episode had more, that count is used instead."""


@dataclass(frozen=True)
class Estimate:
    """A mean and its 95% interval."""

    mean: float
    low: float
    high: float


def mean(values: np.ndarray) -> Estimate:
    """Estimate the mean of a per-episode quantity, such as the return."""
    return mean_difference(values, np.zeros((1, values.shape[1])))


def mean_difference(values: np.ndarray, others: np.ndarray) -> Estimate:
    """Estimate the first method's mean minus the second's, paired by episode.

    With only one episode the variance is unknown, so the bounds of the interval are NaN.
    """
    by_episode = values.mean(axis=0) - others.mean(axis=0)
    centre, episodes = float(by_episode.mean()), len(by_episode)
    if episodes < 2:
        return Estimate(centre, math.nan, math.nan)
    variance, quantile = _variance_of_mean(by_episode), _student_quantile(episodes)
    interaction = _interaction_variance(values) + _interaction_variance(others)
    episode_error = math.sqrt(max(variance - interaction, 0.0))
    seed_margin = math.hypot(_seed_margin(values), _seed_margin(others))
    below, above = (
        math.hypot(max(quantile, _skewed_quantile(side * by_episode)) * episode_error, seed_margin)
        for side in (-1, 1)
    )
    return Estimate(centre, centre - below, centre + above)


def rate(counts: np.ndarray, steps: np.ndarray) -> Estimate:
    """Estimate the per-step rate of an event that can recur in an episode, such as a slip."""
    return _Rate(counts, steps, UNSEEN_SLIPS).estimate()


def rate_difference(
    counts: np.ndarray, steps: np.ndarray, other_counts: np.ndarray, other_steps: np.ndarray
) -> Estimate:
    """Estimate the first method's `rate` minus the second's, paired by episode."""
    return _Rate(counts, steps, UNSEEN_SLIPS).minus(_Rate(other_counts, other_steps, UNSEEN_SLIPS))


def proportion(flags: np.ndarray) -> Estimate:
    """Estimate the fraction of episodes with an event that occurs at most once, such as a fall."""
    return _Rate.of_episodes(flags).estimate()


def proportion_difference(flags: np.ndarray, others: np.ndarray) -> Estimate:
    """Estimate the first method's `proportion` minus the second's, paired by episode."""
    return _Rate.of_episodes(flags).minus(_Rate.of_episodes(others))


def rate_over_runs(counts: np.ndarray, exposure: np.ndarray) -> Estimate:
    """Estimate the rate of an event while learning, from its count and exposure in each run.

    The interval is Student's over the runs, widened to contain the exact Poisson interval.
    """
    total, total_exposure = counts.sum(), exposure.sum() or 1.0
    low = gammaincinv(total, TAIL) if total else 0.0
    high = gammaincinv(total + 1, 1 - TAIL)
    margin = len(counts) * _seed_margin((counts - total * exposure / total_exposure)[:, None])
    low, high = max(min(low, total - margin), 0.0), max(high, total + margin)
    return Estimate(
        float(total / total_exposure), float(low / total_exposure), float(high / total_exposure)
    )


class _Rate:
    """Events among trials that are clustered by episode and by training seed."""

    def __init__(self, counts: np.ndarray, trials: np.ndarray, unseen: float) -> None:
        """`unseen` is the size of one extra cluster, which sets the width when events are rare."""
        unseen = max(unseen, counts.mean(axis=0).max())
        self.share = float(counts.sum() / trials.sum())
        self.trials = trials.mean(axis=0).sum()
        residuals = (counts - self.share * trials) / trials.mean()
        self.by_episode = residuals.mean(axis=0)
        episode_variance = self.by_episode.var() / len(self.by_episode)
        episode_variance = max(episode_variance - _interaction_variance(residuals), 0.0)
        seed_variance = (_seed_margin(residuals) / NORMAL_QUANTILE) ** 2
        self.variance = episode_variance + seed_variance + (unseen / self.trials) ** 2
        binomial = self.share * (1 - self.share) / self.trials + unseen / self.trials**2
        self.design_effect = self.variance / binomial

    @classmethod
    def of_episodes(cls, flags: np.ndarray) -> "_Rate":
        return cls(flags, np.ones(flags.shape), 1.0)

    def estimate(self) -> Estimate:
        """Clopper–Pearson interval at the effective sample size (Korn and Graubard, 1998)."""
        trials = self.trials / self.design_effect
        events, non_events = self.share * trials, (1 - self.share) * trials
        low = betaincinv(events, non_events + 1, TAIL) if events else 0.0
        high = betaincinv(events + 1, non_events, 1 - TAIL) if non_events else 1.0
        return Estimate(self.share, float(low), float(high))

    def minus(self, other: "_Rate") -> Estimate:
        """Combine two intervals and their correlation into a difference (Zou and Donner, 2008)."""
        covariance = np.mean(self.by_episode * other.by_episode) / len(self.by_episode)
        correlation = covariance / math.sqrt(self.variance * other.variance)

        def margin(first: float, second: float) -> float:
            return math.sqrt(max(first**2 + second**2 - 2 * correlation * first * second, 0.0))

        minuend, subtrahend = self.estimate(), other.estimate()
        below = margin(minuend.mean - minuend.low, subtrahend.high - subtrahend.mean)
        above = margin(minuend.high - minuend.mean, subtrahend.mean - subtrahend.low)
        centre = minuend.mean - subtrahend.mean
        return Estimate(centre, max(centre - below, -1.0), min(centre + above, 1.0))


def _student_quantile(count: int) -> float:
    return float(stdtrit(count - 1, 1 - TAIL))


def _skewed_quantile(sample: np.ndarray) -> float:
    """Return the upper margin in standard errors, corrected for skew as in Hall (1992)."""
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
    """Return the half-width of Student's interval over the seeds' means, or 0 for one seed."""
    if len(values) < 2:
        return 0.0
    return _student_quantile(len(values)) * math.sqrt(_variance_of_mean(values.mean(axis=1)))


def _interaction_variance(values: np.ndarray) -> float:
    """Return the part of the mean's variance that is due to the seed-by-episode interaction."""
    seeds, episodes = values.shape
    if seeds < 2 or episodes < 2:
        return 0.0
    residuals = values - values.mean(axis=0) - values.mean(axis=1, keepdims=True) + values.mean()
    return float((residuals**2).sum() / ((seeds - 1) * (episodes - 1)) / values.size)
