"""The compiled part of `WalkingController.tick`, between the user's arrays and the controller."""

import math
from typing import Annotated, Any

import numpy as np

from ..common.compiled import compiled
from ..common.record_types import Record
from ..common.vectors import horizontal
from ..control.sensed.controller import act, sense
from ..control.sensed.memory import (
    DECIDING,
    FALLEN,
    STEPPING,
    Controller,
    Memory,
    Readings,
)
from ..control.sensed.stepping import half_ramp, ideal_state, strays
from ..control.whole_body.workspace import MOST_DOFS, PELVIS, ByDof
from .guards import ReadingLog, check_readings

DONE, DECIDE = 0, -1  # what `take_readings` returns, unless that is one of the guards' faults


class Port(Record):
    """The user's side of the controller: their joints in our model, and their readings."""

    dofs: Annotated[np.ndarray, MOST_DOFS, int]
    offsets: ByDof  # the maker's angle at our zero [rad]
    latest_revision: float  # a step is handed back only with this long to go [s]
    revise_from: int  # and only from this tick of it on
    readings: Readings
    log: ReadingLog


@compiled
def take_readings(
    controller: Controller,
    memory: Memory,
    port: Port,
    quaternion: np.ndarray,
    gyro: np.ndarray,
    accelerometer: np.ndarray,
    q: np.ndarray,
    dq: np.ndarray,
    commands: np.ndarray,
) -> int:
    """A whole tick, unless a reading is faulty or a decision is due."""
    readings, gait = port.readings, memory.gait
    readings.quaternion[:], readings.gyro[:] = quaternion, gyro
    readings.accelerometer[:] = accelerometer
    for k in range(len(q)):
        readings.angles[port.dofs[k]], readings.rates[port.dofs[k]] = q[k] - port.offsets[k], dq[k]
    fault = check_readings(controller, port.log, readings, gait.phase == FALLEN)
    if fault:
        return fault
    sense(controller, memory, readings)
    left = (gait.due - gait.plan.ticks) * controller.hardware.period
    in_time = gait.plan.ticks >= port.revise_from and left >= port.latest_revision
    if gait.phase == DECIDING or (gait.phase == STEPPING and in_time and strays(controller, gait)):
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


@compiled
def sensed_state(controller: Controller, memory: Memory) -> tuple[Any, ...]:
    """The fields of a `Sensed`."""
    work, gait, period = controller.work, memory.gait, controller.hardware.period
    (offset, speed), pelvis = ideal_state(controller, gait), work.frames[PELVIS]
    foot, swing_speed = horizontal(work.frames[1 - gait.stance].position), 0.0
    if gait.plan.ticks > half_ramp(controller):
        foot = complex(gait.plan.path[0, 0], gait.plan.path[1, 0])
        swing_speed = gait.plan.path[0, 1]
    revising = 1.0 if gait.phase == STEPPING else 0.0
    return (
        offset,
        speed,
        foot,
        2.0 * gait.stance - 1,
        -pelvis.turn[1],
        -pelvis.velocity[4],
        work.state.com[2] - work.robot.height,
        work.state.com_velocity[2],
        gait.plan.ticks * period,
        swing_speed,
        revising * gait.length,
        revising * gait.due * period,
    )
