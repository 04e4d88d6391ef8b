"""The step for a state outside the safe set, about which the paper says nothing."""

import math

from ...common.compiled import clip, compiled
from ...envs.pendulum.flow import slipping_flow, step_matrix
from ...envs.pendulum.limits import Limits, natural_frequency, sure_reach
from ...envs.pendulum.safe_set import footing, safe_landings

FULL_GRIP = 0.9995  # at μ itself the foot slips
# Multiples of the offset that merely holds the speed. Past 1.3 the sliding foot causes falls.
LEAST_BRAKING, OVERREACH = 1.1, 1.3
STRETCH = 1.2  # of `max_offset`: what the body bears for a step or two


@compiled
def braking_step(
    limits: Limits, margin: float, x: float, v: float, friction: float, next_friction: float
) -> tuple[float, float]:
    """The quickest step, landing where the safe set is regained with the least friction.

    It may use what the margin keeps in reserve. If even all of that cannot slow the walker, it
    reaches further, and slips.
    """
    omega, time = natural_frequency(limits), limits.min_time
    x, v, _ = slipping_flow(omega, sure_reach(limits, friction), x, v, time)
    feet = footing(limits, margin, friction, next_friction)
    low, high = safe_landings(limits, feet, abs(v))
    if low <= high:
        brake = -(low + high) / 2
    else:
        a11, a12, _ = step_matrix(omega, time)
        holding = a12 * abs(v) / (a11 + 1)
        floor = FULL_GRIP * sure_reach(limits, next_friction)
        body = max(STRETCH * limits.max_offset, LEAST_BRAKING * holding)
        # Once it must slip, a timid brake would only creep towards the edge, slipping all the way.
        brake = min(body, min(-high, floor) if holding < floor else OVERREACH * holding)
    length = x + math.copysign(1.0, v) * brake
    return clip(length, -limits.max_length, limits.max_length), time
