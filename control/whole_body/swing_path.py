"""The swing foot's path: least jerk from its planned state to its target, planned at every tick.

So a new width or a revised step bends the path with no jump in its place, speed or acceleration.
"""

from typing import NamedTuple

import numpy as np

from ...common.compiled import inlined, kernel
from .workspace import Mechanism, Plan

SEARCH_SPEED = 0.1  # of a late foot, downward [ωh]


class Arc(NamedTuple):
    """The path's shape. Lengths are shares of h, and times multiples of 1/ω."""

    lift: float
    press: float  # a foot that takes the load a hair above the floor skids, so it ends just below
    wait: float  # the foot rises before it moves on,
    settle: float  # and is over its target before it lands


@kernel
def begin_path(robot: Mechanism, arc: Arc, plan: Plan, foot: np.ndarray) -> None:
    for k in range(3):
        plan.path[k, 0], plan.path[k, 1], plan.path[k, 2] = foot[k], 0.0, 0.0
        plan.path_speed[k] = 0.0
    plan.path[2, 2] = 32 * arc.lift * robot.height / plan.duration**2


@kernel
def advance_path(robot: Mechanism, arc: Arc, plan: Plan, time: float, dt: float) -> None:
    """Move the planned state on by one tick. Unrevised, its height is 16·lift·(s(1 − s))²."""
    left, span = plan.duration - time, plan.duration - plan.aimed_at
    if time >= arc.wait / robot.omega:
        approach(plan.path[0], plan.target.real, 0.0, left - arc.settle / robot.omega, dt)
        approach(plan.path[1], plan.target.imag, 0.0, left - arc.settle / robot.omega, dt)
    lift, height = arc.lift * robot.height * min(robot.omega * span, 1.0), plan.path[2]
    if left > span / 2 + dt / 4:
        approach(height, lift, -16 * lift / span**2, left - span / 2, dt)
    elif left > dt / 2:
        approach(height, -arc.press * robot.height, 32 * lift / span**2, left, dt)
    else:
        height[0] -= SEARCH_SPEED * robot.omega * robot.height * dt


@inlined
def approach(state: np.ndarray, target: float, curve: float, left: float, dt: float) -> None:
    """Follow for `dt` the quintic that stops on `target` after `left`, accelerating by `curve`."""
    if left < 1.01 * dt:
        state[0], state[1], state[2] = target, 0.0, curve
        return
    gap, v, a, end = target - state[0], state[1] * left, state[2] * left**2, curve * left**2
    s = dt / left
    c3 = 10 * gap - 6 * v - 1.5 * a + 0.5 * end
    c4 = -15 * gap + 8 * v + 1.5 * a - end
    c5 = 6 * gap - 3 * v - 0.5 * a + 0.5 * end
    state[0] += s * (v + s * (a / 2 + s * (c3 + s * (c4 + s * c5))))
    state[1] = (v + s * (a + s * (3 * c3 + s * (4 * c4 + s * 5 * c5)))) / left
    state[2] = (a + s * (6 * c3 + s * (12 * c4 + s * 20 * c5))) / left**2
