"""The shield's rule: the nearest step that stays safe and keeps the reserve, in closed form."""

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
    Bounds,
    ShieldSettings,
    backward_reserve,
    best_landings,
    bounds,
    promised_bounds,
    reserve_of,
)
from .revision import revise

SIGMAS = 1.0  # of the senses' noise that a step allows for; the margin takes the rest


@compiled
def project(
    shield: ShieldSettings, now: Observation, length: float, time: float
) -> tuple[float, float]:
    """The nearest allowed time, then the nearest allowed length for it; failing that, the brake."""
    if now.elapsed > 0:
        return revise(shield, now, length, time)
    within = bounds(shield, now.friction, now.next_friction)
    first, last = step_times(shield, within, now)
    if not first <= last:
        return braking_step(shield.limits, shield.margin, now)
    time = clip(time, first, last)
    shortest, longest = allowed_lengths(shield.limits, within, now.x, now.v, time)
    return clip(length, shortest, longest), time


@compiled
def step_times(shield: ShieldSettings, within: Bounds, now: Observation) -> tuple[float, float]:
    """The `allowed_times` that also keep the sway; failing that, the one with the least sway."""
    limits = shield.limits
    first, last = allowed_times(limits, within, now.x, now.v)
    if not in_3d(limits) or not first <= last:
        return first, last
    early, late = sway_window(
        limits, shield.margin, now.friction, now.next_friction, now.y, now.side_speed
    )
    if max(first, early) <= min(last, late):
        return max(first, early), min(last, late)
    first = safe_times(limits, within.safe, now.x, now.v)[0]
    time = narrowest_time(limits, now.y, now.side_speed, first, last)
    return time, time


@compiled
def allowed_times(limits: Limits, within: Bounds, x: float, v: float) -> tuple[float, float]:
    """The times that keep the reserve; failing that, the first safe one, which wins it back."""
    first, last = _times_despite_noise(limits, within.kept, x, v)
    if first <= last:
        return first, last
    first, last = safe_times(limits, within.safe, x, v)
    return first, min(first, last)


@compiled
def allowed_lengths(
    limits: Limits, within: Bounds, x: float, v: float, time: float
) -> tuple[float, float]:
    omega = natural_frequency(limits)
    x, v = flow(omega, x, v, time)
    low, high = best_landings(limits, within, v)
    if limits.speed_noise > 0 and low < high:
        dx, dv = flow(omega, SIGMAS * limits.offset_noise, SIGMAS * limits.speed_noise, time)
        slower = best_landings(limits, within, v - dv)
        faster = best_landings(limits, within, v + dv)
        sure_low = max(slower[0] + dx, faster[0] - dx)
        sure_high = min(slower[1] + dx, faster[1] - dx)
        middle = clip((sure_low + sure_high) / 2, low, high)
        low, high = clip(sure_low, low, middle), clip(sure_high, middle, high)
    return x - high, x - low


@compiled
def certify(
    shield: ShieldSettings, now: Observation, length: float, time: float
) -> tuple[bool, float]:
    """Whether the step is certified, and the reserve [m/s] of its landing.

    It is certified if it stays, and lands, in the safe set with half the margin to spare. The
    other half absorbs the body's errors, which carry it a little past the edge it aimed at.
    """
    limits, slowed = shield.limits, shield.push > 0
    allowed = promised_bounds(shield, (1 + shield.margin) / 2, now.friction, now.next_friction)
    x, v = flow(natural_frequency(limits), now.x, now.v, time - now.elapsed)
    low, high = safe_landings(limits, allowed, v)
    if not (max(abs(now.x), abs(x)) <= allowed.here and low <= x - length <= high):
        return False, 0.0
    sway = widest_sway(limits, now.y, now.side_speed, time - now.elapsed)
    if sway > (1 + shield.margin) / 2 * side_reach(limits, max(now.friction, now.next_friction)):
        return False, 0.0
    if not slowed:
        return True, 0.0
    safe = promised_bounds(shield, shield.margin, now.friction, now.next_friction)
    reserve = min(reserve_of(limits, safe, x - length, v), shield.push)
    return True, min(reserve, backward_reserve(shield, now.next_friction, x - length, v))


@compiled
def landing_side_reserve(shield: ShieldSettings, now: Observation, time: float) -> float:
    """The sideways change of speed [m/s] that this step's landing is ready for."""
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
    for error in (-SIGMAS, SIGMAS):
        window = safe_times(
            limits, allowed, x + error * limits.offset_noise, v + error * limits.speed_noise
        )
        first, last = max(first, window[0]), min(last, window[1])
    return first, last
