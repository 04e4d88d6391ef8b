"""The shield for a turn and for a sideways speed. docs/walking.md derives both.

A turn is a change of frame at the decision, and a sideways speed a change of b. States are
x + iy, with y to the left. `side` is 1 if the left foot swings, and −1 if the right one does.
"""

import cmath
import math

from ...common.compiled import compiled
from ...control.pendulum.flow import flow
from ...control.pendulum.limits import Limits, natural_frequency, side_reach
from ...control.pendulum.safe_set import safe_times, step_bounds
from ...control.pendulum.sway import sway_window, widest_sway

TRIED_SHARES = 16


@compiled
def is_safe(
    limits: Limits, margin: float, friction: float, offset: complex, speed: complex, side: float
) -> bool:
    """Whether some step time keeps both x and the sway within their shares of the friction."""
    allowed, y = step_bounds(limits, margin, friction, friction), side * offset.imag
    first, last = safe_times(limits, allowed, offset.real, speed.real)
    early, late = sway_window(limits, margin, friction, friction, y, side * speed.imag)
    inside = abs(offset.real) <= allowed.here and abs(y) <= margin * side_reach(limits, friction)
    return inside and max(first, early) <= min(last, late)


@compiled
def safe_turn(
    limits: Limits,
    margin: float,
    friction: float,
    offset: complex,
    speed: complex,
    side: float,
    turn: float,
) -> float:
    """The largest share of this turn [rad] in whose frame the state is safe; 0 if there is none."""
    for share in range(TRIED_SHARES, 0, -1):
        back = cmath.exp(-1j * turn * share / TRIED_SHARES)
        if is_safe(limits, margin, friction, offset * back, speed * back, side):
            return turn * share / TRIED_SHARES
    return 0.0


@compiled
def safe_offset(
    limits: Limits, margin: float, friction: float, y: float, u: float, time: float, wanted: float
) -> float:
    """The largest b [m] up to `wanted` after which the shortest steps keep the sway in its share.

    The step in progress has `time` [s] to go. The result is never below the limits' own b.
    """
    omega, least = natural_frequency(limits), limits.side_offset
    y, u = flow(omega, y, u, time)
    for share in range(TRIED_SHARES, 0, -1):
        offset = least + max(wanted - least, 0.0) * share / TRIED_SHARES
        start = max(offset + u / omega, limits.min_width - y)
        if widest_sway(limits, start, -u, limits.min_time) <= margin * side_reach(limits, friction):
            return offset
    return least


@compiled
def offset_difference(limits: Limits, sideways: float, time: float) -> float:
    """By how much b [m] must differ between the two feet, for this sideways speed [m/s]."""
    return 2 * time * sideways / math.expm1(natural_frequency(limits) * time)
