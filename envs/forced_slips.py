"""Whether a slip was forced. docs/shield.md states the definition.

A disturbance gives the policy an excuse. The excuse covers a slip only if the step could not have
been chosen better, and it lasts only while the policy does its best to recover.
"""

import math

import numpy as np

from ..common.compiled import compiled
from ..control.pendulum.flow import flow, slipping_flow
from ..control.pendulum.limits import Limits, floor_reach, in_3d, natural_frequency, side_reach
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

QUICK = 1.02  # a step this close to the shortest counts as the shortest
BRAKING = (1.08, 1.35)  # a brake lands between these multiples of the offset that holds the speed
TRIED_TIMES = 12


@compiled
def true_bounds(limits: Limits, margin: float, friction: float, next_friction: float) -> StepBounds:
    exact = 1 + limits.friction_noise  # undoes the discount on told friction
    return step_bounds(limits, margin, friction * exact, next_friction * exact)


@compiled
def is_viable(limits: Limits, friction: float, next_friction: float, x: float, v: float) -> bool:
    """Whether the state is in the safe set for the true friction, with no margin."""
    return in_safe_set(limits, true_bounds(limits, 1.0, friction, next_friction), x, v)


@compiled
def sway_holds(limits: Limits, margin: float, friction: float, step: Step) -> bool:
    """Whether shortest steps keep the sideways motion within its share. In a plane they do."""
    soonest = earliest_landing(limits, step.elapsed) - step.elapsed
    bound = margin * side_reach(limits, friction * (1 + limits.friction_noise))
    return widest_sway(limits, step.y, step.side_speed, soonest) <= bound


@compiled
def excuse_at_touchdown(
    limits: Limits, step: Step, friction: float, next_friction: float, excused: bool
) -> bool:
    """Has the policy an excuse in the new state?

    It gets one if the state is outside the safe set, and would be viable but for the push or the
    floor just seen. It loses it once a step with no slip ends inside.
    """
    disturbed = step.next_push != 0 or next_friction != friction
    if not (disturbed or excused):
        return False
    if not sway_holds(limits, DEFAULT_MARGIN, friction, step):
        return True
    allowed = true_bounds(limits, DEFAULT_MARGIN, friction, next_friction)
    if in_safe_set(limits, allowed, step.x, step.v):
        return excused and step.slipped  # a foot that has just slid may be sliding still
    unpushed = step.v - step.next_push.real / limits.mass
    return excused or is_viable(limits, friction, friction, step.x, unpushed)


@compiled
def judge_choice(
    limits: Limits, step: Step, swing: Swing, sure_friction: float, excused: bool
) -> tuple[bool, bool]:
    """Would a slip in the step just asked for be forced, and does the excuse outlast the step?

    `sure_friction` is the least that the policy was told to expect at the next foothold.
    """
    pushed = step.late_push != 0 or step.push_left != 0
    if not (excused or pushed):
        return False, False
    if excused and not sway_holds(limits, DEFAULT_MARGIN, step.friction, step):
        return True, True  # the low level chooses the width, so the policy cannot help it
    holds, x, v = _glide(limits, step, step.time)
    recovers = _next_step_holds(limits, step.next_friction, x - step.length, v)
    if not excused:  # a push in mid-step excuses a step that was sound without it
        return holds and recovers, holds and recovers

    if not holds:  # how far a sliding foot slows the body is uncertain, so either guess will do
        end = flow(natural_frequency(limits), step.x, step.v, step.time - step.elapsed)
        recovers |= _next_step_holds(limits, step.next_friction, end[0] - step.length, end[1])
    shortest = earliest_landing(limits, step.elapsed)
    if step.elapsed > 0 and not _sound_revision_exists(limits, step, swing):
        return True, True
    quickest = step.time <= QUICK * shortest
    forced = holds or quickest or not _glide(limits, step, shortest)[0]
    ahead = (step.length - x) * math.copysign(1.0, v)
    brakes = _brakes(limits, step.next_friction, x, v, ahead)
    brakes |= _brakes(limits, sure_friction, x, v, ahead)
    return forced, forced and (recovers or (quickest and brakes and step.elapsed == 0))


@compiled
def _glide(limits: Limits, step: Step, time: float) -> tuple[bool, float, float]:
    """Whether the stance foot holds until this step time, and the state then."""
    reach, omega = floor_reach(limits, step.friction), natural_frequency(limits)
    x, v, farthest = slipping_flow(omega, reach, step.x, step.v, time - step.elapsed)
    return farthest < reach, x, v


@compiled
def _next_step_holds(limits: Limits, friction: float, x: float, v: float) -> bool:
    reach = floor_reach(limits, friction)
    return slipping_flow(natural_frequency(limits), reach, x, v, limits.min_time)[2] < reach


@compiled
def _brakes(limits: Limits, friction: float, x: float, v: float, ahead: float) -> bool:
    """Is it too fast for any landing to hold, and does a foot this far `ahead` slow it down?"""
    holding = holding_offset(limits, v)
    if in_3d(limits):  # a humanoid needs the firmer brake
        return ahead >= 0.99 * min(holding, floor_reach(limits, friction))
    longest = limits.max_length - x * math.copysign(1.0, v)
    if holding < min(DEFAULT_MARGIN * floor_reach(limits, friction), longest / BRAKING[1]):
        return False
    least = min(BRAKING[0] * holding, longest)
    if holding < floor_reach(
        limits, friction
    ):  # at the very edge, all the friction is the best brake
        least = min(least, floor_reach(limits, friction))
    return 0.99 * least <= ahead <= BRAKING[1] * holding


@compiled
def _sound_revision_exists(limits: Limits, step: Step, swing: Swing) -> bool:
    """Can the swing foot still reach a landing in the safe set, with no slip on the way?"""
    allowed = true_bounds(limits, DEFAULT_MARGIN, step.next_friction, step.next_friction)
    for time in np.linspace(earliest_landing(limits, step.elapsed), limits.max_time, TRIED_TIMES):
        holds, x, v = _glide(limits, step, time)
        if not holds or abs(x) > DEFAULT_MARGIN * floor_reach(limits, step.friction):
            return False
        nearest, farthest = reachable_lengths(limits, swing, time)
        low, high = safe_landings(limits, allowed, v)
        if max(low, x - farthest) <= min(high, x - nearest):
            return True
    return False
