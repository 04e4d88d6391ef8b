"""The reserve for pushes: the safe set, narrowed. docs/shield.md derives it.

With A the map of the shortest step, a landing (x₀, ẋ) takes a push of d m/s either way if
|A₁₁x₀ + A₁₂ẋ| ≤ r − A₁₂d, where r is the largest |x| allowed.
"""

import math
from typing import NamedTuple

from ...common.compiled import clip, compiled
from ...control.pendulum.flow import step_matrix
from ...control.pendulum.limits import Limits, in_3d, natural_frequency
from ...control.pendulum.regions import critical_speed
from ...control.pendulum.safe_set import StepBounds, safe_landings, step_bounds

KEPT_SHARE = 0.5  # of the largest possible reserve, at which no choice of landing would be left


class ShieldSettings(NamedTuple):
    """A shield's settings, as compiled code takes them."""

    limits: Limits
    margin: float
    push: float  # the reserve asked for, as a change of speed [m/s]


class Bounds(NamedTuple):
    safe: StepBounds  # inside these no step need slip
    kept: StepBounds  # inside these the reserve is kept as well


@compiled
def bounds(shield: ShieldSettings, friction: float, next_friction: float) -> Bounds:
    limits = shield.limits
    if shield.push == 0:
        safe = step_bounds(limits, shield.margin, friction, next_friction)
        return Bounds(safe, safe)
    safe = step_bounds(limits, shield.margin, friction, next_friction, slowed=True)
    usual = promised_bounds(shield, shield.margin, friction, next_friction)
    omega, r = natural_frequency(limits), usual.ahead
    a11, a12, a21 = step_matrix(omega, limits.min_time)
    push = min(shield.push, KEPT_SHARE * usual.beyond / a12)
    cap = limits.speed_share * critical_speed(omega, min(r, limits.max_offset), limits.min_time)
    end, exit_speed = r - a12 * push, min(cap, safe.exit_speed - a11 * push)
    # The fastest touchdown for which the three bounds on the landing still overlap.
    top = min(
        cap, (end + a11 * r) / a12, (exit_speed + a21 * r) / a11, a11 * exit_speed + a21 * end
    )
    return Bounds(safe, StepBounds(usual.here, r, usual.beyond, top, end, exit_speed))


@compiled
def promised_bounds(
    shield: ShieldSettings, margin: float, friction: float, next_friction: float
) -> StepBounds:
    """The bounds that the promise rests on. A humanoid uses its `slow_offset` only to brake."""
    slowed = shield.push > 0 and not in_3d(shield.limits)
    return step_bounds(shield.limits, margin, friction, next_friction, slowed)


@compiled
def best_landings(limits: Limits, within: Bounds, v: float) -> tuple[float, float]:
    """The values of x₀ that keep the reserve; failing that, the safe one with the most of it.

    The first exceeds the second if no landing is safe at this speed.
    """
    low, high = safe_landings(limits, within.kept, v)
    if low <= high:
        return low, high
    low, high = safe_landings(limits, within.safe, v)
    if low > high:
        return low, high
    a11, a12, _ = step_matrix(natural_frequency(limits), limits.min_time)
    best = clip(-a12 * v / a11, low, high)
    return best, best


@compiled
def reserve_of(limits: Limits, safe: StepBounds, x: float, v: float) -> float:
    """The largest change of speed [m/s], either way, after which this landing is still safe."""
    a11, a12, a21 = step_matrix(natural_frequency(limits), limits.min_time)
    in_place = (safe.end - abs(a11 * x + a12 * v)) / a12
    in_speed = (safe.exit_speed - abs(a21 * x + a11 * v)) / a11
    return max(min(in_place, in_speed), 0.0)


@compiled
def backward_reserve(shield: ShieldSettings, friction: float, x: float, v: float) -> float:
    """The largest push back [m/s] that `best_landings` answers within a humanoid's `max_offset`.

    A longer quick step backward tips its pelvis so far that the stance foot may slide.
    """
    limits = shield.limits
    if not in_3d(limits) or bounds(shield, friction, friction).safe.ahead <= limits.max_offset:
        return math.inf
    a11, a12, a21 = step_matrix(natural_frequency(limits), limits.min_time)
    return max(limits.max_offset / a12 + (a21 * x + a11 * v) / a11, 0.0)
