"""The size of push that is survived half of the time, from trials that each end in a fall or not.

The probability of survival is modelled as a decreasing logistic function of the size's logarithm.
A posterior over its midpoint and width is kept on a grid, and each trial is placed near the current
estimate of the midpoint, as in the QUEST procedure of psychophysics (Watson and Pelli, 1983).
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from ..intervals import TAIL, Estimate

SMALLEST, LARGEST = 0.04, 5.0  # the range of pushes, as changes of the robot's speed [m/s]
LAPSE_RATE = 0.02  # the chance of falling after the smallest push, and of surviving the largest
OFFSETS = (0.0, -0.7, 0.7)  # successive trials lie this many widths from the midpoint
_MIDPOINTS = np.linspace(np.log(SMALLEST), np.log(LARGEST), 600)[:, None]
_WIDTHS = np.geomspace(0.02, 1.2, 16)

Trial = Sequence[float]  # a size [m/s], and 1 if it was survived or else 0


def next_size(trials: Sequence[Trial]) -> float:
    """The push to try next [m/s]. Sizes on both sides of the midpoint reveal the curve's width."""
    posterior = _posterior(trials)
    width = np.exp(posterior.sum(axis=0) @ np.log(_WIDTHS))
    size = _quantiles(posterior, [0.5])[0] * np.exp(OFFSETS[len(trials) % len(OFFSETS)] * width)
    return round(float(np.clip(size, SMALLEST, LARGEST)), 3)


def median_size(trials: Sequence[Trial]) -> Estimate:
    """The midpoint with its 95% interval. It is 0 if no push was survived."""
    middle, low, high = _quantiles(_posterior(trials), [0.5, TAIL, 1 - TAIL])
    if not any(survived for _, survived in trials):
        return Estimate(0.0, 0.0, high)
    return Estimate(middle, low, high)


def _quantiles(posterior: np.ndarray, shares: Sequence[float]) -> list[float]:
    return np.exp(np.interp(shares, posterior.sum(axis=1).cumsum(), _MIDPOINTS[:, 0])).tolist()


def _posterior(trials: Sequence[Trial]) -> np.ndarray:
    """The probability of each midpoint and width, from a prior that is flat on the grid."""
    posterior = np.ones((len(_MIDPOINTS), len(_WIDTHS)))
    for size, survived in trials:
        chance = LAPSE_RATE + (1 - 2 * LAPSE_RATE) * expit((_MIDPOINTS - np.log(size)) / _WIDTHS)
        posterior *= chance if survived else 1 - chance
        posterior /= posterior.sum()
    return posterior / posterior.sum()
