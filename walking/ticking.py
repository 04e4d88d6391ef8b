"""The compiled part of `WalkingController.tick`, between the user's arrays and the controller."""

import math
from typing import Annotated, Any

import numpy as np

from ..common.compiled import compiled
from ..common.record_types import Record
from ..control.pendulum.limits import Limits
from ..control.sensed.controller import act, sense
from ..control.sensed.memory import (
    DECIDING,
    FALLEN,
    STANDING,
    STEPPING,
    Controller,
    Memory,
    Readings,
)
from ..control.sensed.stepping import strays, write_estimate
from ..control.step_state import StepState, hands_back, raise_alarm
from ..control.whole_body.workspace import MOST_DOFS, ByDof, Work
from .feeling import Feel, Feeling, feel_slide
from .guards import ReadingLog, check_readings
from .hanging import Hanging, is_lifted

# What `take_readings` returns, unless that is one of the guards' faults.
DONE, DECIDE, HOLD = 0, -1, -2


class Port(Record):
    """The user's side of the controller: their joints in our model, and their readings."""

    dofs: Annotated[np.ndarray, MOST_DOFS, int]
    offsets: ByDof  # the maker's angle at our zero [rad]
    step: StepState
    readings: Readings
    log: ReadingLog
    feel: Feel
    hanging: Hanging


def packed(controller: Controller, memory: Memory, port: Port) -> tuple[Any, ...]:
    """Each record as an array of one, which numba takes from Python ten times as fast."""
    robot, model, frames, state, programme = controller.work
    records = (robot, model, state, programme, controller.hardware, memory, port)
    return (*(np.asarray(one)[None] for one in records), frames, controller.tuning)


@compiled
def take_readings(
    limits: Limits,
    feeling: Feeling,
    parts: tuple[Any, ...],
    quaternion: np.ndarray,
    gyro: np.ndarray,
    accelerometer: np.ndarray,
    q: np.ndarray,
    dq: np.ndarray,
    commands: np.ndarray,
) -> int:
    """A whole tick, unless a reading is faulty, a decision is due, or the robot hangs."""
    robot, model, state, programme, hardware, memories, ports, frames, tuning = parts
    work = Work(robot[0], model[0], frames, state[0], programme[0])
    controller, memory, port = Controller(work, hardware[0], tuning), memories[0], ports[0]
    readings, gait = port.readings, memory.gait
    readings.quaternion[:], readings.gyro[:] = quaternion, gyro
    readings.accelerometer[:] = accelerometer
    for k in range(len(q)):
        readings.angles[port.dofs[k]], readings.rates[port.dofs[k]] = q[k] - port.offsets[k], dq[k]
    fault = check_readings(controller, port.log, readings)
    if fault:
        return fault
    sense(controller, memory, readings)
    port.hanging.hangs |= gait.age > 0 and is_lifted(controller, gait)
    if port.hanging.hangs and gait.phase != FALLEN:
        gait.phase, gait.walks = STANDING, False
        return HOLD
    feel_slide(controller, feeling, memory, readings, port.feel)
    step, time = port.step, gait.plan.ticks * controller.hardware.period
    if gait.phase == STEPPING and strays(controller, gait):
        raise_alarm(limits, step, time)
    if gait.phase == DECIDING or (gait.phase == STEPPING and hands_back(limits, step, time)):
        step.elapsed, step.alarm, step.swing_side = time, math.inf, 2.0 * gait.stance - 1
        step.revisions = step.revisions + 1 if gait.phase == STEPPING else 0
        write_estimate(controller, gait, step)
        return DECIDE
    give_commands(controller, memory, port, commands)
    return DONE


@compiled
def give_commands(controller: Controller, memory: Memory, port: Port, commands: np.ndarray) -> None:
    """Fill in five rows: q, dq, kp, kd and tau."""
    motors = memory.motors
    act(controller, memory)
    if not math.isfinite(motors.tau.sum() + motors.q.sum() + motors.dq.sum()):
        memory.gait.phase = FALLEN  # readings that no robot could give have broken the programme
        act(controller, memory)
    for k in range(commands.shape[1]):
        i = port.dofs[k]
        commands[0, k], commands[1, k] = motors.q[i] + port.offsets[k], motors.dq[i]
        commands[2, k], commands[3, k], commands[4, k] = motors.kp[i], motors.kd[i], motors.tau[i]
