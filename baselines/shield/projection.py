"""The closed-form projection onto the nearest step that is safe and keeps the push reserve."""

import math

from ...common.compiled import clip, compiled
from ...control.pendulum.flow import flow
from ...control.pendulum.limits import Limits, in_3d, natural_frequency, side_reach
from ...control.pendulum.safe_set import StepBounds, safe_landings, safe_times
from ...control.pendulum.sway import (
    narrowest_time,
    side_reserve,
    sway_step,
    sway_window,
    widest_sway,
)
from ...envs.task.observation import Observation
from .brake import braking_step
from .reserve import (
    ShieldBounds,
    ShieldSettings,
    backward_reserve,
    best_landings,
    guaranteed_bounds,
    landing_reserve,
    shield_bounds,
)
from .revision import revise

# A step allows for this many standard deviations of sensor noise. The margin covers the rest.
NOISE_SIGMAS = 1.0


@compiled
def project(
    shield: ShieldSettings, now: Observation, length: float, time: float
) -> tuple[float, float]:
    """Return the nearest allowed T and the nearest allowed L for it. If there is none, brake."""
    if now.elapsed > 0:
        return revise(shield, now, length, time)
    bounds = shield_bounds(shield, now.friction, now.next_friction)
    first, last = step_times(shield, bounds, now)
    if not first <= last:
        return braking_step(shield.limits, shield.margin, now)
    time = clip(time, first, last)
    shortest, longest = allowed_lengths(shield.limits, bounds, now.x, now.v, time)
    return clip(length, shortest, longest), time


@compiled
def step_times(
    shield: ShieldSettings, bounds: ShieldBounds, now: Observation
) -> tuple[float, float]:
    """Return the `allowed_times` whose lateral sway is safe, or else the T with the least sway."""
    limits = shield.limits
    first, last = allowed_times(limits, bounds, now.x, now.v)
    if not in_3d(limits) or not first <= last:
        return first, last
    sway_first, sway_last = sway_window(
        limits, shield.margin, now.friction, now.next_friction, now.y, now.side_speed
    )
    if max(first, sway_first) <= min(last, sway_last):
        return max(first, sway_first), min(last, sway_last)
    first = safe_times(limits, bounds.safe, now.x, now.v)[0]
    time = narrowest_time(limits, now.y, now.side_speed, first, last)
    return time, time


@compiled
def allowed_times(limits: Limits, bounds: ShieldBounds, x: float, v: float) -> tuple[float, float]:
    """Return the interval of T that keeps the reserve, or else the first safe T, to regain it."""
    first, last = _times_despite_noise(limits, bounds.with_reserve, x, v)
    if first <= last:
        return first, last
    first, last = safe_times(limits, bounds.safe, x, v)
    return first, min(first, last)


@compiled
def allowed_lengths(
    limits: Limits, bounds: ShieldBounds, x: float, v: float, time: float
) -> tuple[float, float]:
    """Return the interval of L for this T, narrowed to allow for sensor noise."""
    omega = natural_frequency(limits)
    x, v = flow(omega, x, v, time)
    low, high = best_landings(limits, bounds, v)
    if limits.speed_noise > 0 and low < high:
        dx, dv = flow(
            omega, NOISE_SIGMAS * limits.offset_noise, NOISE_SIGMAS * limits.speed_noise, time
        )
        slower = best_landings(limits, bounds, v - dv)
        faster = best_landings(limits, bounds, v + dv)
        robust_low = max(slower[0] + dx, faster[0] - dx)
        robust_high = min(slower[1] + dx, faster[1] - dx)
        middle = clip((robust_low + robust_high) / 2, low, high)
        low, high = clip(robust_low, low, middle), clip(robust_high, middle, high)
    return x - high, x - low


@compiled
def certify(
    shield: ShieldSettings, now: Observation, length: float, time: float
) -> tuple[bool, float]:
    """Return whether the step is certified, and the push reserve [m/s] of its landing.

    A step is certified if it stays and lands in the safe set with half the margin to spare. The
    other half absorbs tracking errors, which carry the robot slightly past the edge it aimed for.
    """
    limits = shield.limits
    has_reserve = shield.push > 0
    allowed = guaranteed_bounds(shield, (1 + shield.margin) / 2, now.friction, now.next_friction)
    x, v = flow(natural_frequency(limits), now.x, now.v, time - now.elapsed)
    low, high = safe_landings(limits, allowed, v)
    if not (max(abs(now.x), abs(x)) <= allowed.stance_reach and low <= x - length <= high):
        return False, 0.0
    sway = widest_sway(limits, now.y, now.side_speed, time - now.elapsed)
    if sway > (1 + shield.margin) / 2 * side_reach(limits, max(now.friction, now.next_friction)):
        return False, 0.0
    if not has_reserve:
        return True, 0.0
    safe = guaranteed_bounds(shield, shield.margin, now.friction, now.next_friction)
    reserve = min(landing_reserve(limits, safe, x - length, v), shield.push)
    return True, min(reserve, backward_reserve(shield, now.next_friction, x - length, v))


@compiled
def landing_side_reserve(shield: ShieldSettings, now: Observation, time: float) -> float:
    """Return the lateral change of speed [m/s] that this step's landing withstands."""
    limits = shield.limits
    if not in_3d(limits) or shield.push == 0:
        return 0.0
    _, y, u = sway_step(limits, now.y, now.side_speed, time - now.elapsed)
    friction = min(now.next_friction, limits.worst_friction)
    return side_reserve(limits, shield.margin * side_reach(limits, friction), y, u)


@compiled
def _times_despite_noise(
    limits: Limits, allowed: StepBounds, x: float, v: float
) -> tuple[float, float]:
    if limits.speed_noise == 0:
        return safe_times(limits, allowed, x, v)
    first, last = 0.0, math.inf
    for error in (-NOISE_SIGMAS, NOISE_SIGMAS):
        window = safe_times(
            limits, allowed, x + error * limits.offset_noise, v + error * limits.speed_noise
        )
        first, last = max(first, window[0]), min(last, window[1])
    return first, last
