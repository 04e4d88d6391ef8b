"""The states from which slip can be avoided for ever, and the steps that stay among them.

On an even floor this set is the paper's region S for the shortest step. Where the floor can
change, the walker must also be able to slow down for the worst foothold that it has not seen.
"""

from typing import NamedTuple

from ...common.compiled import compiled
from .flow import step_matrix
from .limits import Limits, grip, natural_frequency
from .regions import critical_speed, safe_offsets, time_window

DEFAULT_MARGIN = 0.95
"""The share of the friction that the shield lets a step use."""


class Footing(NamedTuple):
    """The largest |x| [m] allowed on each foothold."""

    here: float
    ahead: float
    beyond: float  # on every later one


@compiled
def footing(limits: Limits, margin: float, friction: float, next_friction: float) -> Footing:
    """The footing for the two frictions that the agent is told."""
    ahead = grip(limits, next_friction)
    beyond = min(ahead, limits.worst_friction * limits.height)
    return Footing(margin * grip(limits, friction), margin * ahead, margin * beyond)


@compiled
def safe_times(limits: Limits, feet: Footing, x: float, v: float) -> tuple[float, float]:
    """Step times that end within reach, at a speed that the next foothold can take."""
    omega = natural_frequency(limits)
    top_speed = critical_speed(omega, feet.ahead, limits.min_time)
    if feet.beyond < feet.ahead:
        a11, _, a21 = step_matrix(omega, limits.min_time)
        exit_speed = critical_speed(omega, feet.beyond, limits.min_time)
        top_speed = min(top_speed, (exit_speed + a21 * feet.ahead) / a11)
    first, last = time_window(omega, feet.here, top_speed, x, v)
    return max(first, limits.min_time), min(last, limits.max_time)


@compiled
def safe_landings(limits: Limits, feet: Footing, v: float) -> tuple[float, float]:
    """The values of x₀ with which a touchdown at speed v is in the safe set."""
    omega = natural_frequency(limits)
    low, high = safe_offsets(omega, feet.ahead, limits.min_time, v)
    if feet.beyond < feet.ahead:
        a11, _, a21 = step_matrix(omega, limits.min_time)
        exit_speed = critical_speed(omega, feet.beyond, limits.min_time)
        low = max(low, (-exit_speed - a11 * v) / a21)
        high = min(high, (exit_speed - a11 * v) / a21)
    return low, high


@compiled
def in_safe_set(limits: Limits, feet: Footing, x: float, v: float) -> bool:
    first, last = safe_times(limits, feet, x, v)
    return abs(x) <= feet.here and first <= last
