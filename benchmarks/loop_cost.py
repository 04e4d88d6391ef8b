"""What a walk in `Simulator` costs, beside its controller's ticks and its bare `mj_step`s."""

import copy
import time
from typing import Any, NamedTuple
from unittest import mock

import mujoco
import numpy as np

from ..common.callbacks import guarded_callbacks
from ..walking.simulator import Simulator

STRETCH, BARE_STEPS = 0.1, 5  # after each stretch of the walk [s], a copy takes these bare steps


class LoopCost(NamedTuple):
    step: float  # the mean of an `mj_step` [s]
    tick: float
    longest_tick: float
    loop: float  # the whole run, as a multiple of its `mj_step`s


def loop_cost(robot: Simulator, controller: Any, seconds: float) -> LoopCost:
    def timed_tick(*readings: Any) -> Any:
        began = time.perf_counter()
        commands = tick(*readings)
        spent = time.perf_counter() - began
        ticks[:] = ticks[0] + 1, ticks[1] + spent, max(ticks[2], spent)
        return commands

    robot.run(controller, 1.0)  # loads the code
    tick, ticks, spare, stretches = controller.tick, [0.0] * 3, copy.copy(robot.data), []
    with mock.patch.object(controller, "tick", timed_tick):
        for _ in range(round(seconds / STRETCH)):
            began = time.perf_counter()
            robot.run(controller, STRETCH)
            walking = time.perf_counter() - began
            mujoco.mj_copyData(spare, robot.model, robot.data)
            with guarded_callbacks:  # it takes MuJoCo's timer away, as in a walk
                mujoco.mj_step(robot.model, spare)  # warms the caches
                began = time.perf_counter()
                mujoco.mj_step(robot.model, spare, BARE_STEPS)
                stretches.append((walking, (time.perf_counter() - began) / BARE_STEPS))
    walking, step = np.mean(stretches, axis=0)
    loop = walking / (step * STRETCH / robot.model.opt.timestep)
    return LoopCost(step, ticks[1] / ticks[0], ticks[2], loop)
