"""The states from which slip can be avoided for ever, and the steps that stay among them.

With uniform friction this set is the paper's region S for the shortest step. If the friction can
change, the robot must also be able to slow down for the worst foothold that it may meet later.
"""

import math
from typing import NamedTuple

from ...common.compiled import compiled
from .flow import step_matrix
from .limits import Limits, forward_reach, natural_frequency, usable_reach
from .regions import critical_speed, time_window

DEFAULT_MARGIN = 0.95
"""The fraction of the friction that the shield lets a step use."""


class StepBounds(NamedTuple):
    """Upper bounds on a step, and on the shortest step that could follow it."""

    stance_reach: float  # |x| over the stance foot [m]
    next_reach: float  # |x| over the next foot [m]
    later_reach: float  # |x| over every foot after the next [m]
    top_speed: float  # |ẋ| at touchdown [m/s]
    exit_reach: float  # |x| at the end of the following shortest step [m]
    exit_speed: float  # |ẋ| at the end of the following shortest step [m/s]


@compiled
def step_bounds(
    limits: Limits,
    margin: float,
    friction: float,
    next_friction: float,
    speed_limited: bool = False,
) -> StepBounds:
    """Return the safe set's bounds for the known friction of this foothold and of the next."""
    omega = natural_frequency(limits)
    landing_reach = margin * usable_reach(limits, next_friction, speed_limited)
    later_reach = min(landing_reach, margin * forward_reach(limits, limits.worst_friction))
    top_speed = critical_speed(omega, landing_reach, limits.min_time)
    exit_speed = math.inf
    if later_reach < landing_reach:
        a11, _, a21 = step_matrix(omega, limits.min_time)
        exit_speed = critical_speed(omega, later_reach, limits.min_time)
        top_speed = min(top_speed, (exit_speed + a21 * landing_reach) / a11)
    stance_reach = margin * usable_reach(limits, friction, speed_limited)
    return StepBounds(
        stance_reach, landing_reach, later_reach, top_speed, landing_reach, exit_speed
    )


@compiled
def safe_times(limits: Limits, allowed: StepBounds, x: float, v: float) -> tuple[float, float]:
    """Return the interval of T that ends within reach, at a speed that the next foothold allows."""
    first, last = time_window(
        natural_frequency(limits), allowed.stance_reach, allowed.top_speed, x, v
    )
    return max(first, limits.min_time), min(last, limits.max_time)


@compiled
def safe_landings(limits: Limits, allowed: StepBounds, v: float) -> tuple[float, float]:
    """Return the interval of x just after a touchdown at speed v that is within the bounds."""
    a11, a12, a21 = step_matrix(natural_frequency(limits), limits.min_time)
    low = max(
        -allowed.next_reach,
        (-allowed.exit_reach - a12 * v) / a11,
        (-allowed.exit_speed - a11 * v) / a21,
    )
    high = min(
        allowed.next_reach,
        (allowed.exit_reach - a12 * v) / a11,
        (allowed.exit_speed - a11 * v) / a21,
    )
    return low, high


@compiled
def in_safe_set(limits: Limits, allowed: StepBounds, x: float, v: float) -> bool:
    first, last = safe_times(limits, allowed, x, v)
    return abs(x) <= allowed.stance_reach and first <= last


@compiled
def holding_offset(limits: Limits, v: float) -> float:
    """Return how far ahead [m] the foot must land for the shortest step to keep the speed v."""
    a11, a12, _ = step_matrix(natural_frequency(limits), limits.min_time)
    return a12 * abs(v) / (a11 + 1)
