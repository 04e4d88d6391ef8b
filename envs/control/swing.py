"""The swing foot's path: least jerk from its planned state to its target, planned at every tick.

So a new width or a revised step bends the path with no jump in its place, speed or acceleration.
"""

import numpy as np

from ...common.compiled import inlined, kernel
from .records import Body, Mechanism

# Lengths are shares of h, and times multiples of 1/ω.
LIFT = 0.04
PRESS = 0.0002  # a foot that takes the load a hair above the floor skids, so it ends just below
WAIT = 0.01  # the foot rises before it moves on,
SETTLE = 0.02  # and is over its target before it lands
SEARCH_SPEED = 0.1  # of a late foot, downward


@kernel
def begin_path(mechanism: Mechanism, body: Body, foot: np.ndarray) -> None:
    for k in range(3):
        body.path[k, 0], body.path[k, 1], body.path[k, 2] = foot[k], 0.0, 0.0
        body.path_speed[k] = 0.0
    body.path[2, 2] = 32 * LIFT * mechanism.height / body.duration**2


@kernel
def advance_path(mechanism: Mechanism, body: Body, time: float, dt: float) -> None:
    """Move the planned state on by one tick. Unrevised, its height is 16·LIFT·(s(1 − s))²."""
    left, span = body.duration - time, body.duration - body.aimed_at
    if time >= WAIT / mechanism.omega:
        _approach(body.path[0], body.target.real, 0.0, left - SETTLE / mechanism.omega, dt)
        _approach(body.path[1], body.target.imag, 0.0, left - SETTLE / mechanism.omega, dt)
    lift, height = LIFT * mechanism.height * min(mechanism.omega * span, 1.0), body.path[2]
    if left > span / 2 + dt / 4:
        _approach(height, lift, -16 * lift / span**2, left - span / 2, dt)
    elif left > dt / 2:
        _approach(height, -PRESS * mechanism.height, 32 * lift / span**2, left, dt)
    else:
        height[0] -= SEARCH_SPEED * mechanism.omega * mechanism.height * dt


@inlined
def _approach(state: np.ndarray, target: float, curve: float, left: float, dt: float) -> None:
    """Follow for `dt` the quintic that stops on `target` after `left`, accelerating by `curve`."""
    if left < 1.01 * dt:
        state[0], state[1], state[2] = target, 0.0, curve
        return
    gap, v, a, end, s = (
        target - state[0],
        state[1] * left,
        state[2] * left**2,
        curve * left**2,
        dt / left,
    )
    c3 = 10 * gap - 6 * v - 1.5 * a + 0.5 * end
    c4 = -15 * gap + 8 * v + 1.5 * a - end
    c5 = 6 * gap - 3 * v - 0.5 * a + 0.5 * end
    state[0] += s * (v + s * (a / 2 + s * (c3 + s * (c4 + s * c5))))
    state[1] = (v + s * (a + s * (3 * c3 + s * (4 * c4 + s * 5 * c5)))) / left
    state[2] = (a + s * (6 * c3 + s * (12 * c4 + s * 20 * c5))) / left**2
