"""Decides whether a slip was forced by a disturbance. docs/shield.md states the definition.

A disturbance begins a recovery. A slip during a recovery counts as forced only if the step could
not have been chosen better, and the recovery lasts only while the policy does its best to end it.
A foot *holds* if it does not slip.
"""

import math

import numpy as np

from ..common.compiled import compiled
from ..control.pendulum.flow import flow, slipping_flow
from ..control.pendulum.limits import Limits, forward_reach, in_3d, natural_frequency, side_reach
from ..control.pendulum.safe_set import (
    DEFAULT_MARGIN,
    StepBounds,
    holding_offset,
    in_safe_set,
    safe_landings,
    step_bounds,
)
from ..control.pendulum.sway import widest_sway
from ..control.pendulum.swing import Swing, earliest_landing, reachable_lengths
from .walkers.records import Step

QUICKEST_TOLERANCE = 1.02  # a step time up to this multiple of the shortest counts as quickest
# A braking step lands between these multiples of the offset that would keep the speed constant.
MIN_BRAKING, MAX_BRAKING = 1.08, 1.35
BRAKING_TOLERANCE = 0.99  # a landing may fall short of the least braking offset by this factor
TRIED_STEP_TIMES = 12


@compiled
def true_bounds(limits: Limits, margin: float, friction: float, next_friction: float) -> StepBounds:
    scale = 1 + limits.friction_noise  # cancels the allowance for error in the known friction
    return step_bounds(limits, margin, friction * scale, next_friction * scale)


@compiled
def is_viable(limits: Limits, friction: float, next_friction: float, x: float, v: float) -> bool:
    """Return whether the state is in the safe set for the true friction, with no margin."""
    return in_safe_set(limits, true_bounds(limits, 1.0, friction, next_friction), x, v)


@compiled
def sway_is_safe(limits: Limits, margin: float, friction: float, step: Step) -> bool:
    """Return whether the shortest steps keep the lateral motion within its share of the friction.

    This is always true for a planar robot.
    """
    time_left = earliest_landing(limits, step.elapsed) - step.elapsed
    bound = margin * side_reach(limits, friction * (1 + limits.friction_noise))
    return widest_sway(limits, step.y, step.side_speed, time_left) <= bound


@compiled
def is_recovering(
    limits: Limits, step: Step, friction: float, next_friction: float, recovering: bool
) -> bool:
    """Return whether the policy is in a recovery after this touchdown.

    A recovery begins if the state is outside the safe set, but would be viable without the push or
    the new friction. It ends once a step with no slip ends inside the safe set.
    """
    disturbed = step.next_push != 0 or next_friction != friction
    if not (disturbed or recovering):
        return False
    if not sway_is_safe(limits, DEFAULT_MARGIN, friction, step):
        return True
    allowed = true_bounds(limits, DEFAULT_MARGIN, friction, next_friction)
    if in_safe_set(limits, allowed, step.x, step.v):
        return recovering and step.slipped  # a foot that has just slid may still be sliding
    speed_before_push = step.v - step.next_push.real / limits.mass
    return recovering or is_viable(limits, friction, friction, step.x, speed_before_push)


@compiled
def judge_chosen_step(
    limits: Limits, step: Step, swing: Swing, assured_friction: float, recovering: bool
) -> tuple[bool, bool]:
    """Return whether a slip in the requested step would be forced, and whether recovery continues.

    `assured_friction` is the lowest friction that the observation allows at the next foothold.
    """
    pushed = step.late_push != 0 or step.push_left != 0
    if not (recovering or pushed):
        return False, False
    if recovering and not sway_is_safe(limits, DEFAULT_MARGIN, step.friction, step):
        return True, True  # the low-level controller, not the policy, chooses the step width
    holds, x, v = _predict(limits, step, step.time)
    recovers = _next_step_holds(limits, step.next_friction, x - step.length, v)
    if not recovering:  # a push in mid-step begins a recovery if the step was safe without it
        return holds and recovers, holds and recovers

    if not holds:  # a sliding foot's force is uncertain, so also try the prediction with no slip
        end = flow(natural_frequency(limits), step.x, step.v, step.time - step.elapsed)
        recovers |= _next_step_holds(limits, step.next_friction, end[0] - step.length, end[1])
    shortest = earliest_landing(limits, step.elapsed)
    if step.elapsed > 0 and not _safe_revision_exists(limits, step, swing):
        return True, True
    quickest = step.time <= QUICKEST_TOLERANCE * shortest
    forced = holds or quickest or not _predict(limits, step, shortest)[0]
    ahead = (step.length - x) * math.copysign(1.0, v)
    brakes = _brakes(limits, step.next_friction, x, v, ahead)
    brakes |= _brakes(limits, assured_friction, x, v, ahead)
    return forced, forced and (recovers or (quickest and brakes and step.elapsed == 0))


@compiled
def _predict(limits: Limits, step: Step, time: float) -> tuple[bool, float, float]:
    """Return whether the stance foot holds until `time` in the step, and x and ẋ at that time."""
    reach, omega = forward_reach(limits, step.friction), natural_frequency(limits)
    x, v, farthest = slipping_flow(omega, reach, step.x, step.v, time - step.elapsed)
    return farthest < reach, x, v


@compiled
def _next_step_holds(limits: Limits, friction: float, x: float, v: float) -> bool:
    reach = forward_reach(limits, friction)
    return slipping_flow(natural_frequency(limits), reach, x, v, limits.min_time)[2] < reach


@compiled
def _brakes(limits: Limits, friction: float, x: float, v: float, ahead: float) -> bool:
    """Return whether a foot that lands `ahead` [m] of the centre of mass counts as braking.

    A planar robot must also be near or above the highest speed that the friction and the longest
    step can sustain.
    """
    holding, reach = holding_offset(limits, v), forward_reach(limits, friction)
    if in_3d(limits):  # a humanoid has to brake harder
        return ahead >= BRAKING_TOLERANCE * min(holding, reach)
    longest = limits.max_length - x * math.copysign(1.0, v)
    if holding < min(DEFAULT_MARGIN * reach, longest / MAX_BRAKING):
        return False
    least = min(MIN_BRAKING * holding, longest)
    if holding < reach:  # close to the friction limit, the best brake uses all of the friction
        least = min(least, reach)
    return BRAKING_TOLERANCE * least <= ahead <= MAX_BRAKING * holding


@compiled
def _safe_revision_exists(limits: Limits, step: Step, swing: Swing) -> bool:
    """Return whether the swing foot can still land in the safe set, with no slip on the way."""
    allowed = true_bounds(limits, DEFAULT_MARGIN, step.next_friction, step.next_friction)
    shortest = earliest_landing(limits, step.elapsed)
    for time in np.linspace(shortest, limits.max_time, TRIED_STEP_TIMES):
        holds, x, v = _predict(limits, step, time)
        if not holds or abs(x) > DEFAULT_MARGIN * forward_reach(limits, step.friction):
            return False
        nearest, farthest = reachable_lengths(limits, swing, time)
        low, high = safe_landings(limits, allowed, v)
        if max(low, x - farthest) <= min(high, x - nearest):
            return True
    return False
