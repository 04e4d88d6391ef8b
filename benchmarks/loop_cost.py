"""Time a walk in `Simulator`, and compare it with the controller's ticks and plain `mj_step`s."""

import copy
import time
from typing import Any, NamedTuple
from unittest import mock

import mujoco
import numpy as np

from ..common.callbacks import guarded_callbacks
from ..walking.simulator import Simulator

STRETCH = 0.1  # the walk is timed in stretches of this length [s]
BARE_STEPS = 5  # after each stretch, this many plain `mj_step`s are timed on a copy of the state


class LoopCost(NamedTuple):
    step: float  # the mean time of an `mj_step` [s]
    tick: float  # the mean time of the controller's `tick` [s]
    longest_tick: float
    loop: float  # the time of the whole walk, divided by the time of its `mj_step`s


def loop_cost(robot: Simulator, controller: Any, seconds: float) -> LoopCost:
    # Only running totals are kept, since the caller measures the growth of memory.
    tick_count, tick_total, longest_tick = 0, 0.0, 0.0

    def timed_tick(*readings: Any) -> Any:
        nonlocal tick_count, tick_total, longest_tick
        began = time.perf_counter()
        commands = tick(*readings)
        spent = time.perf_counter() - began
        tick_count += 1
        tick_total += spent
        longest_tick = max(longest_tick, spent)
        return commands

    robot.run(controller, 1.0)  # loads the compiled code
    tick = controller.tick
    data_copy = copy.copy(robot.data)
    stretches = []
    with mock.patch.object(controller, "tick", timed_tick):
        for _ in range(round(seconds / STRETCH)):
            began = time.perf_counter()
            robot.run(controller, STRETCH)
            walking = time.perf_counter() - began
            mujoco.mj_copyData(data_copy, robot.model, robot.data)
            with guarded_callbacks:  # this disables MuJoCo's timer, as a walk does
                mujoco.mj_step(robot.model, data_copy)  # warms the caches
                began = time.perf_counter()
                mujoco.mj_step(robot.model, data_copy, BARE_STEPS)
                stretches.append((walking, (time.perf_counter() - began) / BARE_STEPS))
    walking, step = np.mean(stretches, axis=0)
    loop = walking / (step * STRETCH / robot.model.opt.timestep)
    return LoopCost(step, tick_total / tick_count, longest_tick, loop)
