"""The braking step for states outside the safe set, which the paper does not cover."""

import math

from ...common.compiled import clip, compiled
from ...control.pendulum.flow import slipping_flow, step_matrix
from ...control.pendulum.limits import (
    Limits,
    in_3d,
    min_forward_reach,
    min_friction_radius,
    natural_frequency,
)
from ...control.pendulum.safe_set import holding_offset, safe_landings, step_bounds
from ...control.pendulum.swing import earliest_landing
from ...envs.task.observation import Observation

FULL_MARGIN = 0.9995  # a friction margin that uses nearly all of μ; the foot slips at μ itself
# Braking ratios are multiples of `holding_offset`. Above 1.3, the sliding foot causes falls.
MIN_BRAKING_RATIO, SLIPPING_BRAKING_RATIO = 1.1, 1.3
BRIEF_OFFSET_RATIO = 1.2  # the multiple of `max_offset` that the robot tolerates for a step or two
# A humanoid's braking offset is limited by a fraction of μh, a fraction of h and a braking ratio.
HUMANOID_FRICTION_SHARE = 0.9
HUMANOID_HEIGHT_SHARE = 0.3
HUMANOID_BRAKING_RATIO = 1.15


@compiled
def braking_step(limits: Limits, margin: float, now: Observation) -> tuple[float, float]:
    """Return the earliest possible step, with the foot at the `braking_offset`."""
    time = earliest_landing(limits, now.elapsed)
    reach = min_friction_radius(limits, now.friction)
    x, v, _ = slipping_flow(natural_frequency(limits), reach, now.x, now.v, time - now.elapsed)
    length = x - braking_offset(limits, margin, now.next_friction, v)
    return clip(length, -limits.max_length, limits.max_length), time


@compiled
def braking_offset(limits: Limits, margin: float, friction: float, v: float) -> float:
    """Return the x₀ from which the robot regains the safe set with the least friction.

    It may use the friction that the margin leaves unused. If even that cannot slow the robot, the
    foot lands further ahead and slips.
    """
    low, high = safe_landings(limits, step_bounds(limits, margin, friction, friction), abs(v))
    if in_3d(limits):
        for speed_limited in (False, True):
            if low > high:
                allowed = step_bounds(limits, FULL_MARGIN, friction, friction, speed_limited)
                low, high = safe_landings(limits, allowed, abs(v))
        safe_distance = -low if low <= high else math.inf
        distance = _humanoid_braking_offset(limits, friction, abs(v), safe_distance)
    elif low <= high:
        distance = -(low + high) / 2
    else:
        holding = holding_offset(limits, v)
        friction_limit = FULL_MARGIN * min_forward_reach(limits, friction)
        robot_limit = max(BRIEF_OFFSET_RATIO * limits.max_offset, MIN_BRAKING_RATIO * holding)
        if holding < friction_limit:
            distance = min(robot_limit, min(-high, friction_limit))
        else:  # slip is unavoidable, and gentle braking would slip for many more steps
            distance = min(robot_limit, SLIPPING_BRAKING_RATIO * holding)
    return -math.copysign(1.0, v) * distance


@compiled
def _humanoid_braking_offset(
    limits: Limits, friction: float, speed: float, safe_distance: float
) -> float:
    """Return how far ahead [m] a humanoid lands to halve its speed.

    With the planar robot's braking offset, a humanoid's speed would run away. The result is at most
    `safe_distance`, which is infinite if no landing is safe, and the `HUMANOID_` limits apply.
    """
    a11, _, a21 = step_matrix(natural_frequency(limits), limits.min_time)
    friction_limit = HUMANOID_FRICTION_SHARE * min_friction_radius(limits, friction)
    reach = min(friction_limit, HUMANOID_HEIGHT_SHARE * limits.height)
    farthest = max(reach, HUMANOID_BRAKING_RATIO * holding_offset(limits, speed))
    return min((a11 - 0.5) * speed / a21, safe_distance, farthest)
