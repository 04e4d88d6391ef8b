"""The push reserve, which narrows the safe set. docs/shield.md derives it.

Let A be the transition matrix of the shortest step, and r the largest |x| allowed. A landing
(x₀, ẋ) withstands a push of d m/s in either direction if |A₁₁x₀ + A₁₂ẋ| ≤ r − A₁₂d.
"""

import math
from typing import NamedTuple

from ...common.compiled import clip, compiled
from ...control.pendulum.flow import step_matrix
from ...control.pendulum.limits import Limits, in_3d, natural_frequency
from ...control.pendulum.regions import critical_speed
from ...control.pendulum.safe_set import StepBounds, safe_landings, step_bounds

# The shield keeps at most this fraction of the largest possible reserve, since the full reserve
# would leave no choice of landing.
MAX_RESERVE_SHARE = 0.5


class ShieldSettings(NamedTuple):
    """A shield's settings, in the form that compiled code takes."""

    limits: Limits
    margin: float
    push: float  # the requested reserve, as a change of speed [m/s]


class ShieldBounds(NamedTuple):
    safe: StepBounds  # within these bounds, slip can be avoided
    with_reserve: StepBounds  # within these bounds, the push reserve is kept as well


@compiled
def shield_bounds(shield: ShieldSettings, friction: float, next_friction: float) -> ShieldBounds:
    """Return the bounds of the safe set, without and with the push reserve."""
    limits = shield.limits
    if shield.push == 0:
        safe = step_bounds(limits, shield.margin, friction, next_friction)
        return ShieldBounds(safe, safe)
    safe = step_bounds(limits, shield.margin, friction, next_friction, speed_limited=True)
    guaranteed = guaranteed_bounds(shield, shield.margin, friction, next_friction)
    omega = natural_frequency(limits)
    r = guaranteed.next_reach
    a11, a12, a21 = step_matrix(omega, limits.min_time)
    push = min(shield.push, MAX_RESERVE_SHARE * guaranteed.later_reach / a12)
    critical = critical_speed(omega, min(r, limits.max_offset), limits.min_time)
    speed_limit = limits.speed_share * critical
    exit_reach = r - a12 * push
    exit_speed = min(speed_limit, safe.exit_speed - a11 * push)
    # The top speed is the fastest touchdown at which the three bounds on the landing overlap.
    top_speed = min(
        speed_limit,
        (exit_reach + a11 * r) / a12,
        (exit_speed + a21 * r) / a11,
        a11 * exit_speed + a21 * exit_reach,
    )
    narrowed = StepBounds(
        guaranteed.stance_reach, r, guaranteed.later_reach, top_speed, exit_reach, exit_speed
    )
    return ShieldBounds(safe, narrowed)


@compiled
def guaranteed_bounds(
    shield: ShieldSettings, margin: float, friction: float, next_friction: float
) -> StepBounds:
    """Return the bounds within which the shield's guarantee holds.

    With a push reserve, a planar robot's |x| may reach `limits.slow_offset`. A humanoid may use
    that larger offset only to brake, so these bounds leave it out.
    """
    speed_limited = shield.push > 0 and not in_3d(shield.limits)
    return step_bounds(shield.limits, margin, friction, next_friction, speed_limited)


@compiled
def best_landings(limits: Limits, bounds: ShieldBounds, v: float) -> tuple[float, float]:
    """Return the interval of x₀ that keeps the reserve, or else the safe x₀ with most reserve.

    The lower end exceeds the upper end if no landing is safe at this speed.
    """
    low, high = safe_landings(limits, bounds.with_reserve, v)
    if low <= high:
        return low, high
    low, high = safe_landings(limits, bounds.safe, v)
    if low > high:
        return low, high
    a11, a12, _ = step_matrix(natural_frequency(limits), limits.min_time)
    best = clip(-a12 * v / a11, low, high)
    return best, best


@compiled
def landing_reserve(limits: Limits, safe: StepBounds, x: float, v: float) -> float:
    """Return the largest change of speed [m/s], either way, after which this landing is safe."""
    a11, a12, a21 = step_matrix(natural_frequency(limits), limits.min_time)
    position_reserve = (safe.exit_reach - abs(a11 * x + a12 * v)) / a12
    speed_reserve = (safe.exit_speed - abs(a21 * x + a11 * v)) / a11
    return max(min(position_reserve, speed_reserve), 0.0)


@compiled
def backward_reserve(shield: ShieldSettings, friction: float, x: float, v: float) -> float:
    """Return the largest backward push [m/s] after which a humanoid lands within `max_offset`.

    The landing is that of `best_landings`. A quick backward step that lands further out tips the
    pelvis so far that the stance foot may slide.
    """
    limits = shield.limits
    if (
        not in_3d(limits)
        or shield_bounds(shield, friction, friction).safe.next_reach <= limits.max_offset
    ):
        return math.inf
    a11, a12, a21 = step_matrix(natural_frequency(limits), limits.min_time)
    return max(limits.max_offset / a12 + (a21 * x + a11 * v) / a11, 0.0)
