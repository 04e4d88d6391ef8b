"""The sideways motion of a walker in 3D. docs/humanoid.md derives its safe set.

y [m] is the centre of mass beside the stance foot and u [m/s] its speed, both positive toward the
swing foot. It is the same pendulum, ÿ = ω²y. A planar walker has `side_offset` 0, and no sway.
"""

import math

from ...common.compiled import clip, compiled, inlined
from .flow import flow
from .limits import Limits, grip, in_3d, natural_frequency, side_reach
from .regions import time_window
from .safe_set import DEFAULT_MARGIN

TRIED_TIMES = 12
LOOK_AHEAD = 3  # shortest steps, after which a push has left the sway
HALVINGS = 12


@inlined
def step_width(limits: Limits, capture: float) -> float:
    """The foot lands `side_offset` outside the capture point y + u/ω. The legs never cross."""
    return clip(capture + limits.side_offset, limits.min_width, limits.max_length)


@compiled
def sway_step(limits: Limits, y: float, u: float, time: float) -> tuple[float, float, float]:
    """y at the end of a step, and the (y, u) with which the next one starts."""
    omega = natural_frequency(limits)
    y, u = flow(omega, y, u, time)
    return y, step_width(limits, y + u / omega) - y, -u


@compiled
def sway_cycle(limits: Limits, time: float) -> tuple[float, float]:
    """The (y, u) with which every step of a steady gait of this duration starts."""
    omega = natural_frequency(limits)
    y = step_width(limits, limits.side_offset * math.exp(omega * time)) / 2
    return y, -y * omega * math.tanh(omega * time / 2)


@compiled
def allowed_gait(
    limits: Limits, friction: float, length: float, time: float
) -> tuple[float, float]:
    """This gait, made quicker and shorter until it lies well inside the safe set."""
    bound = DEFAULT_MARGIN * side_reach(limits, friction)
    while time > limits.min_time and sway_cycle(limits, time)[0] > bound:
        time = max(0.98 * time, limits.min_time)
    longest = 2 * DEFAULT_MARGIN**2 * grip(limits, friction)
    return clip(length, -longest, longest), time


@compiled
def widest_sway(limits: Limits, y: float, u: float, time: float) -> float:
    """The largest |y| [m] to come, if this step takes `time` more and the next are the shortest."""
    widest = abs(y)
    for k in range(1 + LOOK_AHEAD if in_3d(limits) else 0):
        end, y, u = sway_step(limits, y, u, limits.min_time if k else time)
        widest = max(widest, abs(end), abs(y))
    return widest


@compiled
def sway_window(
    limits: Limits, margin: float, friction: float, next_friction: float, y: float, u: float
) -> tuple[float, float]:
    """The times from now at which a landing keeps the sway within its share of the friction.

    The next step starts at y = b + u/ω, unless the feet would be closer than `min_width`.
    """
    if not in_3d(limits):
        return 0.0, math.inf
    omega, b = natural_frequency(limits), limits.side_offset
    here, ahead = margin * side_reach(limits, friction), margin * side_reach(limits, next_friction)
    first, last = time_window(omega, here, omega * max(ahead - b, 0.0), y, u)
    capture = y + u / omega
    wide_from = math.log((limits.min_width - b) / capture) / omega if capture > 0 else math.inf
    return max(first, wide_from), last


@compiled
def narrowest_time(limits: Limits, y: float, u: float, first: float, last: float) -> float:
    """The time from `first` to `last` that leaves the least sway, for a state with no window."""
    best, least = first, math.inf
    for k in range(TRIED_TIMES):
        time = first + (last - first) * k / (TRIED_TIMES - 1)
        sway = widest_sway(limits, y, u, time)
        if sway < least - 1e-9:
            best, least = time, sway
    return best


@compiled
def side_reserve(limits: Limits, bound: float, y: float, u: float) -> float:
    """The largest change of u [m/s], either way, after which |y| can stay within the bound."""
    low, high = 0.0, natural_frequency(limits) * bound
    for _ in range(HALVINGS):
        push = (low + high) / 2
        inward = widest_sway(limits, y, u - push, limits.min_time)
        if max(inward, widest_sway(limits, y, u + push, limits.min_time)) <= bound:
            low = push
        else:
            high = push
    return low
