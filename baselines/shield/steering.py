"""The shield for turning and for walking sideways. docs/walking.md derives both.

A turn rotates the x and y axes at the moment when the step is chosen. A lateral speed changes b,
the distance by which a foot lands outside the lateral capture point. Offsets and speeds are complex
numbers x + iy, with y to the left. `side` is 1 if the left foot swings, and −1 if the right does.
"""

import cmath
import math

from ...common.compiled import compiled
from ...control.pendulum.flow import flow
from ...control.pendulum.limits import Limits, natural_frequency, side_reach
from ...control.pendulum.safe_set import safe_times, step_bounds
from ...control.pendulum.sway import sway_window, widest_sway

SEARCH_STEPS = 16


@compiled
def is_safe(
    limits: Limits, margin: float, friction: float, offset: complex, speed: complex, side: float
) -> bool:
    """Whether some step time keeps both x and the sway within their shares of the friction."""
    allowed = step_bounds(limits, margin, friction, friction)
    y = side * offset.imag
    first, last = safe_times(limits, allowed, offset.real, speed.real)
    sway_first, sway_last = sway_window(limits, margin, friction, friction, y, side * speed.imag)
    max_sway = margin * side_reach(limits, friction)
    inside = abs(offset.real) <= allowed.stance_reach and abs(y) <= max_sway
    return inside and max(first, sway_first) <= min(last, sway_last)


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
    """Return the largest part of this turn [rad] after which the state is safe; 0 if none is."""
    for k in range(SEARCH_STEPS, 0, -1):
        rotation = cmath.exp(-1j * turn * k / SEARCH_STEPS)
        if is_safe(limits, margin, friction, offset * rotation, speed * rotation, side):
            return turn * k / SEARCH_STEPS
    return 0.0


@compiled
def safe_side_offset(
    limits: Limits, margin: float, friction: float, y: float, u: float, time: float, desired: float
) -> float:
    """Return the largest b [m], up to `desired`, after which the shortest steps have a safe sway.

    The step in progress has `time` [s] left. The result is never below `limits.side_offset`.
    """
    omega, min_offset = natural_frequency(limits), limits.side_offset
    y, u = flow(omega, y, u, time)
    for k in range(SEARCH_STEPS, 0, -1):
        offset = min_offset + max(desired - min_offset, 0.0) * k / SEARCH_STEPS
        start = max(offset + u / omega, limits.min_width - y)
        if widest_sway(limits, start, -u, limits.min_time) <= margin * side_reach(limits, friction):
            return offset
    return min_offset


@compiled
def side_offset_difference(limits: Limits, sideways: float, time: float) -> float:
    """Return by how much b [m] must differ between the two feet for this lateral speed [m/s]."""
    return 2 * time * sideways / math.expm1(natural_frequency(limits) * time)
