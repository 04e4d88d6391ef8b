"""The states from which slip can be avoided for ever, and the steps that stay among them.

On an even floor this set is the paper's region S for the shortest step. Where the floor can
change, the walker must also be able to slow down for the worst foothold that it has not seen.
"""

import math
from typing import NamedTuple

from ...common.compiled import compiled
from .flow import step_matrix
from .limits import Limits, floor_reach, grip, natural_frequency
from .regions import critical_speed, time_window

DEFAULT_MARGIN = 0.95
"""The share of the friction that the shield lets a step use."""


class StepBounds(NamedTuple):
    """The bounds on a step, and on the shortest step that could follow it."""

    here: float  # on |x| over the stance foot [m]
    ahead: float  # on |x| over the next foot [m]
    beyond: float  # on |x| over every later one [m]
    top_speed: float  # on |ẋ| at touchdown [m/s]
    end: float  # on |x| at the end of that shortest step [m]
    exit_speed: float  # and on |ẋ| there [m/s]


@compiled
def step_bounds(
    limits: Limits, margin: float, friction: float, next_friction: float, slowed: bool = False
) -> StepBounds:
    """The safe set's bounds for the two frictions that the agent is told."""
    omega, ahead = natural_frequency(limits), margin * grip(limits, next_friction, slowed)
    beyond = min(ahead, margin * floor_reach(limits, limits.worst_friction))
    top_speed, exit_speed = critical_speed(omega, ahead, limits.min_time), math.inf
    if beyond < ahead:
        a11, _, a21 = step_matrix(omega, limits.min_time)
        exit_speed = critical_speed(omega, beyond, limits.min_time)
        top_speed = min(top_speed, (exit_speed + a21 * ahead) / a11)
    here = margin * grip(limits, friction, slowed)
    return StepBounds(here, ahead, beyond, top_speed, ahead, exit_speed)


@compiled
def safe_times(limits: Limits, allowed: StepBounds, x: float, v: float) -> tuple[float, float]:
    """Step times that end within reach, at a speed that the next foothold can take."""
    first, last = time_window(natural_frequency(limits), allowed.here, allowed.top_speed, x, v)
    return max(first, limits.min_time), min(last, limits.max_time)


@compiled
def safe_landings(limits: Limits, allowed: StepBounds, v: float) -> tuple[float, float]:
    """The values of x₀ with which a touchdown at speed v is within the bounds."""
    a11, a12, a21 = step_matrix(natural_frequency(limits), limits.min_time)
    low = max(-allowed.ahead, (-allowed.end - a12 * v) / a11, (-allowed.exit_speed - a11 * v) / a21)
    high = min(allowed.ahead, (allowed.end - a12 * v) / a11, (allowed.exit_speed - a11 * v) / a21)
    return low, high


@compiled
def in_safe_set(limits: Limits, allowed: StepBounds, x: float, v: float) -> bool:
    first, last = safe_times(limits, allowed, x, v)
    return abs(x) <= allowed.here and first <= last


@compiled
def holding_offset(limits: Limits, v: float) -> float:
    """How far ahead [m] the foot must land for the shortest step to end as fast as it began."""
    a11, a12, _ = step_matrix(natural_frequency(limits), limits.min_time)
    return a12 * abs(v) / (a11 + 1)
