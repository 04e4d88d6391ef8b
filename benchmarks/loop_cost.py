"""What a walk in `Simulator` costs, with its `mj_step`s and its ticks timed within it."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple
from unittest import mock

import mujoco

from ..walking.simulator import Simulator


class LoopCost(NamedTuple):
    step: float  # the mean of an `mj_step` [s]
    tick: float
    longest_tick: float
    loop: float  # the whole run, as a multiple of its `mj_step`s


def loop_cost(robot: Simulator, controller: Any, seconds: float) -> LoopCost:
    def timed(call: Callable[..., Any], tally: list[float]) -> Callable[..., Any]:
        def wrapper(*arguments: Any) -> Any:
            began = time.perf_counter()
            result = call(*arguments)
            spent = time.perf_counter() - began
            tally[:] = tally[0] + 1, tally[1] + spent, max(tally[2], spent)
            return result

        return wrapper

    robot.run(controller, 1.0)  # loads the code
    steps, ticks, began = [0.0] * 3, [0.0] * 3, time.perf_counter()
    with (
        mock.patch.object(mujoco, "mj_step", timed(mujoco.mj_step, steps)),
        mock.patch.object(controller, "tick", timed(controller.tick, ticks)),
    ):
        robot.run(controller, seconds)
    loop = (time.perf_counter() - began) / steps[1]
    return LoopCost(steps[1] / steps[0], ticks[1] / ticks[0], ticks[2], loop)
