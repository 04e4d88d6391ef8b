"""The step for a state outside the safe set, about which the paper says nothing."""

import math

from ...common.compiled import clip, compiled
from ...control.pendulum.flow import slipping_flow, step_matrix
from ...control.pendulum.limits import (
    Limits,
    friction_reach,
    in_3d,
    natural_frequency,
    sliding_reach,
)
from ...control.pendulum.safe_set import holding_offset, safe_landings, step_bounds
from ...control.pendulum.swing import earliest_landing
from ...envs.task.observation import Observation

FULL_GRIP = 0.9995  # at μ itself the foot slips
# Multiples of the offset that merely holds the speed. Past 1.3 the sliding foot causes falls.
LEAST_BRAKING, OVERREACH = 1.1, 1.3
STRETCH = 1.2  # of `max_offset`: what the body bears for a step or two
# A humanoid's brake: a share of μh, a share of h, and a multiple of the holding offset.
FIRM_GRIP, FIRM_REACH, FIRM_LEAST = 0.9, 0.3, 1.15


@compiled
def braking_step(limits: Limits, margin: float, now: Observation) -> tuple[float, float]:
    """The quickest step, with the foot at the `braking_offset`."""
    time, reach = earliest_landing(limits, now.elapsed), sliding_reach(limits, now.friction)
    x, v, _ = slipping_flow(natural_frequency(limits), reach, now.x, now.v, time - now.elapsed)
    length = x - braking_offset(limits, margin, now.next_friction, v)
    return clip(length, -limits.max_length, limits.max_length), time


@compiled
def braking_offset(limits: Limits, margin: float, friction: float, v: float) -> float:
    """The x₀ from which the safe set is regained with the least of this friction.

    It may use what the margin leaves unused. If even all of that cannot slow the walker, it
    reaches further, and slips.
    """
    low, high = safe_landings(limits, step_bounds(limits, margin, friction, friction), abs(v))
    if in_3d(limits):
        for slowed in (False, True):
            if low > high:
                within = step_bounds(limits, FULL_GRIP, friction, friction, slowed)
                low, high = safe_landings(limits, within, abs(v))
        brake = _firm_offset(limits, friction, abs(v), -low if low <= high else math.inf)
    elif low <= high:
        brake = -(low + high) / 2
    else:
        holding = holding_offset(limits, v)
        floor = FULL_GRIP * friction_reach(limits, friction)
        body = max(STRETCH * limits.max_offset, LEAST_BRAKING * holding)
        # Once it must slip, a timid brake would only creep towards the edge, slipping all the way.
        brake = min(body, min(-high, floor) if holding < floor else OVERREACH * holding)
    return -math.copysign(1.0, v) * brake


@compiled
def _firm_offset(limits: Limits, friction: float, speed: float, safe: float) -> float:
    """A humanoid would run away under the planar brake. It lands so as to halve its speed.

    That is no further ahead than the `safe` offset if there is one, and else within reason.
    """
    a11, _, a21 = step_matrix(natural_frequency(limits), limits.min_time)
    grip = min(FIRM_GRIP * sliding_reach(limits, friction), FIRM_REACH * limits.height)
    return min(
        (a11 - 0.5) * speed / a21, safe, max(grip, FIRM_LEAST * holding_offset(limits, speed))
    )
