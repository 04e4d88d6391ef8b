"""The swing foot's minimum-jerk path, replanned from its planned state at every tick.

A new step width or a revised step therefore bends the path without a jump in position, velocity or
acceleration.
"""

from typing import NamedTuple

import numpy as np

from ...common.compiled import inlined, kernel
from .workspace import Mechanism, Plan

SEARCH_SPEED = 0.1  # [ωh]: a foot that has not landed on time keeps descending at this speed


class SwingShape(NamedTuple):
    """The shape of the path. Lengths are in units of h, and times in units of 1/ω."""

    clearance: float
    landing_depth: float  # the path ends this far below the floor; a foot loaded above it skids
    start_delay: float  # the foot only rises for this long, before it moves horizontally
    arrival_lead: float  # the foot is above its target this long before it lands


@kernel
def begin_path(robot: Mechanism, shape: SwingShape, plan: Plan, foot: np.ndarray) -> None:
    for k in range(3):
        plan.path[k, 0], plan.path[k, 1], plan.path[k, 2] = foot[k], 0.0, 0.0
        plan.path_velocity[k] = 0.0
    plan.path[2, 2] = 32 * shape.clearance * robot.height / plan.duration**2


@kernel
def advance_path(robot: Mechanism, shape: SwingShape, plan: Plan, time: float, dt: float) -> None:
    """Advance the planned state by one tick.

    In a swing of duration T that is not revised, the height at the phase s is 16·apex·(s(1 − s))².
    Its acceleration is 32·apex/T² at both ends, and −16·apex/T² at the top.
    """
    remaining, span = plan.duration - time, plan.duration - plan.revised_at
    if time >= shape.start_delay / robot.omega:
        until_arrival = remaining - shape.arrival_lead / robot.omega
        follow_quintic(plan.path[0], plan.target.real, 0.0, until_arrival, dt)
        follow_quintic(plan.path[1], plan.target.imag, 0.0, until_arrival, dt)
    apex, z = shape.clearance * robot.height * min(robot.omega * span, 1.0), plan.path[2]
    if remaining > span / 2 + dt / 4:
        follow_quintic(z, apex, -16 * apex / span**2, remaining - span / 2, dt)
    elif remaining > dt / 2:
        follow_quintic(z, -shape.landing_depth * robot.height, 32 * apex / span**2, remaining, dt)
    else:
        z[0] -= SEARCH_SPEED * robot.omega * robot.height * dt


@inlined
def follow_quintic(
    state: np.ndarray, target: float, final_acceleration: float, duration: float, dt: float
) -> None:
    """Advance `state` by `dt` along the quintic that stops at `target` after `duration`."""
    if duration < 1.01 * dt:
        state[0], state[1], state[2] = target, 0.0, final_acceleration
        return
    gap, v = target - state[0], state[1] * duration
    a, final_a = state[2] * duration**2, final_acceleration * duration**2
    s = dt / duration
    c3 = 10 * gap - 6 * v - 1.5 * a + 0.5 * final_a
    c4 = -15 * gap + 8 * v + 1.5 * a - final_a
    c5 = 6 * gap - 3 * v - 0.5 * a + 0.5 * final_a
    state[0] += s * (v + s * (a / 2 + s * (c3 + s * (c4 + s * c5))))
    state[1] = (v + s * (a + s * (3 * c3 + s * (4 * c4 + s * 5 * c5)))) / duration
    state[2] = (a + s * (6 * c3 + s * (12 * c4 + s * 20 * c5))) / duration**2
