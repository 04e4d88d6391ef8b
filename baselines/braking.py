"""The step for a state outside the safe set, about which the paper says nothing."""

import math

from ..envs.compiled import clip, compiled
from ..envs.limits import Limits, grip, natural_frequency
from ..envs.pendulum import slipping_flow, step_matrix
from ..envs.safe_set import footing, safe_landings

FULL_GRIP = 0.9995  # at μ itself the foot slips
OVERREACH = 1.3
"""How far past the offset that merely holds its speed the foot lands, if it must slip anyway."""


@compiled
def braking_step(
    limits: Limits, margin: float, x: float, v: float, friction: float, next_friction: float
) -> tuple[float, float]:
    """The quickest step, landing where the safe set is regained with the least friction.

    It may use what the margin keeps in reserve. If even all of that cannot slow the walker, it
    reaches further, and slips.
    """
    omega, time = natural_frequency(limits), limits.min_time
    sure_reach = friction / (1 + limits.friction_noise) * limits.height
    x, v, _ = slipping_flow(omega, sure_reach, x, v, time)
    feet = footing(limits, margin, friction, next_friction)
    low, high = safe_landings(limits, feet, abs(v))
    if low <= high:
        brake = -(low + high) / 2
    else:
        a11, a12, _ = step_matrix(omega, time)
        holding = a12 * abs(v) / (a11 + 1)
        most = FULL_GRIP * grip(limits, next_friction)
        brake = min(-high, most if holding < most else OVERREACH * holding)
    length = x + math.copysign(1.0, v) * brake
    return clip(length, -limits.max_length, limits.max_length), time
