"""The lateral motion (sway) of a robot in 3D. docs/humanoid.md derives its safe set.

y [m] is the lateral offset of the centre of mass from the stance foot, and u [m/s] is its speed.
Both are positive toward the swing foot. They follow the same pendulum as x does, ÿ = ω²y. A planar
robot has a `side_offset` b of 0, and no sway.
"""

import math

from ...common.compiled import clip, compiled, inlined
from .flow import flow
from .limits import Limits, in_3d, natural_frequency, side_reach, usable_reach
from .regions import time_window
from .safe_set import DEFAULT_MARGIN

TIME_SAMPLES = 12
LOOK_AHEAD_STEPS = 3  # after this many shortest steps, a push no longer affects the sway
BISECTIONS = 12
TIME_DECAY = 0.98  # `allowed_gait` shortens T by this factor until the sway fits


@inlined
def step_width(limits: Limits, capture_point: float) -> float:
    """Return the width [m] that puts the foot `side_offset` outside the capture point y + u/ω.

    The width is at least `min_width`, so the legs never cross.
    """
    return clip(capture_point + limits.side_offset, limits.min_width, limits.max_length)


@compiled
def sway_step(limits: Limits, y: float, u: float, time: float) -> tuple[float, float, float]:
    """Return y at the end of a step, and the (y, u) with which the next step starts."""
    omega = natural_frequency(limits)
    y, u = flow(omega, y, u, time)
    return y, step_width(limits, y + u / omega) - y, -u


@compiled
def sway_cycle(limits: Limits, time: float) -> tuple[float, float]:
    """Return the (y, u) with which every step of a steady gait of this duration starts."""
    omega = natural_frequency(limits)
    y = step_width(limits, limits.side_offset * math.exp(omega * time)) / 2
    return y, -y * omega * math.tanh(omega * time / 2)


@compiled
def allowed_gait(
    limits: Limits, friction: float, length: float, time: float
) -> tuple[float, float]:
    """Return the gait (L, T), with both reduced until it lies well inside the safe set."""
    bound = DEFAULT_MARGIN * side_reach(limits, friction)
    while time > limits.min_time and sway_cycle(limits, time)[0] > bound:
        time = max(TIME_DECAY * time, limits.min_time)
    longest = 2 * DEFAULT_MARGIN**2 * usable_reach(limits, friction)
    return clip(length, -longest, longest), time


@compiled
def widest_sway(limits: Limits, y: float, u: float, time: float) -> float:
    """Return the largest future |y| [m], if the shortest steps follow after `time` more seconds."""
    widest = abs(y)
    for k in range(1 + LOOK_AHEAD_STEPS if in_3d(limits) else 0):
        end_y, y, u = sway_step(limits, y, u, time if k == 0 else limits.min_time)
        widest = max(widest, abs(end_y), abs(y))
    return widest


@compiled
def sway_window(
    limits: Limits, margin: float, friction: float, next_friction: float, y: float, u: float
) -> tuple[float, float]:
    """Return the interval of times from now at which a landing keeps the sway within its bounds.

    The next step starts at y = b + u/ω, unless the feet would be closer than `min_width`.
    """
    if not in_3d(limits):
        return 0.0, math.inf
    omega, b = natural_frequency(limits), limits.side_offset
    stance_reach = margin * side_reach(limits, friction)
    landing_reach = margin * side_reach(limits, next_friction)
    first, last = time_window(omega, stance_reach, omega * max(landing_reach - b, 0.0), y, u)
    capture_point = y + u / omega
    wide_enough_from = (
        math.log((limits.min_width - b) / capture_point) / omega if capture_point > 0 else math.inf
    )
    return max(first, wide_enough_from), last


@compiled
def narrowest_time(limits: Limits, y: float, u: float, first: float, last: float) -> float:
    """Return the time from `first` to `last` with the least sway, for when none is safe."""
    best_time, least_sway = first, math.inf
    for k in range(TIME_SAMPLES):
        time = first + (last - first) * k / (TIME_SAMPLES - 1)
        sway = widest_sway(limits, y, u, time)
        if sway < least_sway - 1e-9:
            best_time, least_sway = time, sway
    return best_time


@compiled
def side_reserve(limits: Limits, bound: float, y: float, u: float) -> float:
    """Return the largest change of u [m/s], either way, after which |y| can stay within `bound`."""
    low, high = 0.0, natural_frequency(limits) * bound
    for _ in range(BISECTIONS):
        push = (low + high) / 2
        inward_sway = widest_sway(limits, y, u - push, limits.min_time)
        if max(inward_sway, widest_sway(limits, y, u + push, limits.min_time)) <= bound:
            low = push
        else:
            high = push
    return low
