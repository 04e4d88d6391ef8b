"""What the network sees, and what its two outputs mean.

The scales are fixed, not running statistics, so a policy moves unchanged from the pendulum to
MuJoCo. Both sides are mirrored so that the command always points forward.
"""

import math

import numpy as np

from ..baselines.controllers.analytic import TUNED, paper_step, step_length_law
from ..baselines.shield.brake import braking_step
from ..baselines.situation import Situation, situation_of
from ..common.compiled import clip, compiled
from ..envs.pendulum.flow import flow
from ..envs.pendulum.limits import Limits, grip, natural_frequency
from ..envs.pendulum.safe_set import footing, safe_landings, safe_times

CODINGS = ("residual", "raw", "masked")
RESIDUAL, RAW, MASKED = range(len(CODINGS))
FEATURES = 14
FEATURE_BOUND = 5.0


@compiled
def write_features(limits: Limits, margin: float, rows: np.ndarray, features: np.ndarray) -> None:
    """The network's input for each observation. Terms of the body are left out."""
    omega = natural_frequency(limits)
    for i, row in enumerate(rows):
        now = _forward(situation_of(row))
        reach, span = grip(limits, now.friction), limits.max_time - limits.min_time
        feet = footing(limits, margin, now.friction, now.next_friction)
        latest = max(safe_times(limits, feet, now.x, now.v)[1], 0.0)
        values = (
            now.x / reach,
            now.v / (2 * omega * reach),
            (now.x + now.v / omega) / reach,
            now.x / (0.5 * limits.max_offset),
            now.v / (omega * limits.max_offset),
            now.length / reach,
            now.length / limits.max_offset,
            2 * math.log(1.5 * now.friction * limits.height / limits.max_offset),
            2 * math.log(grip(limits, now.next_friction) / reach),
            4 * (now.time - limits.min_time) / span - 1.6,
            4 * (latest - now.time) / span,
            4 * (paper_step(limits, margin, TUNED, now, 0.0).time - now.time) / span,
            _speed_error(limits, now, now.time),
            _speed_error(limits, now, limits.min_time),
        )
        for j, value in enumerate(values):
            features[i, j] = clip(value, -FEATURE_BOUND, FEATURE_BOUND)


@compiled
def write_steps(
    limits: Limits,
    margin: float,
    coding: int,
    rows: np.ndarray,
    outputs: np.ndarray,
    steps: np.ndarray,
) -> None:
    """The step (L, T) that the network's outputs, cut to ±1, stand for."""
    for i, row in enumerate(rows):
        seen = situation_of(row)
        now = _forward(seen)
        place, pace = clip(outputs[i, 0], -1.0, 1.0), clip(outputs[i, 1], -1.0, 1.0)
        if coding == RESIDUAL:
            length, time = _residual(limits, margin, now, place, pace)
        elif coding == MASKED:
            length, time = _masked(limits, margin, now, place, pace)
        else:
            length = place * limits.max_length
            time = _between(limits.min_time, limits.max_time, pace)
        steps[i, 0], steps[i, 1] = -length if seen.length < 0 else length, time


@compiled
def _residual(
    limits: Limits, margin: float, now: Situation, place: float, pace: float
) -> tuple[float, float]:
    """A change to the paper's step in T and in the next x₀.

    A change of T alone would throw L far off, so L follows as the step-length law has it.
    """
    omega = natural_frequency(limits)
    base = paper_step(limits, margin, TUNED, now, 0.0)
    time = base.time + pace * (limits.max_time - limits.min_time) / 2
    time = clip(time, limits.min_time, limits.max_time)
    reach = margin * grip(limits, now.next_friction)
    gait = clip(now.length, -2 * reach, 2 * reach)
    before = step_length_law(omega, reach, gait, now.time, flow(omega, now.x, now.v, base.time))
    after = step_length_law(omega, reach, gait, now.time, flow(omega, now.x, now.v, time))
    return base.length + after - before + place * reach / 2, time


@compiled
def _masked(
    limits: Limits, margin: float, now: Situation, place: float, pace: float
) -> tuple[float, float]:
    """The outputs span the safe set, so there is nothing left for a shield to correct."""
    feet = footing(limits, margin, now.friction, now.next_friction)
    first, last = safe_times(limits, feet, now.x, now.v)
    if not first <= last:
        return braking_step(limits, margin, now.x, now.v, now.friction, now.next_friction)
    time = _between(first, last, pace)
    x, v = flow(natural_frequency(limits), now.x, now.v, time)
    low, high = safe_landings(limits, feet, v)
    return x - _between(high, low, place), time


@compiled
def _forward(now: Situation) -> Situation:
    if now.length >= 0:
        return now
    return Situation(-now.x, -now.v, now.friction, now.next_friction, -now.length, now.time)


@compiled
def _speed_error(limits: Limits, now: Situation, time: float) -> float:
    omega = natural_frequency(limits)
    speed = (flow(omega, now.x, now.v, time)[0] - now.x) / time
    return (speed - now.length / now.time) / (omega * limits.max_offset / 3)


@compiled
def _between(low: float, high: float, output: float) -> float:
    return low + (output + 1) / 2 * (high - low)
