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
from ..control.sensed.stepping import needs_replanning, write_estimate
from ..control.step_state import StepState, schedule_interruption, should_interrupt_step
from ..control.whole_body.workspace import MAX_DOFS, ByDof, Workspace
from .gantry import GantryState, is_lifted
from .guards import ReadingLog, check_readings
from .slip_detection import SlipSettings, SlipState, detect_slip

# The statuses of `run_tick`. A positive status is one of the faults in `guards`.
DONE, NEEDS_DECISION, NEEDS_HOLDING = 0, -1, -2


class Supervisor(Record):
    """What `WalkingController` keeps beside the low-level `Memory`, to plan and to spot faults."""

    dofs: Annotated[np.ndarray, MAX_DOFS, int]  # of each of the user's joints, in our model
    offsets: ByDof  # each joint's angle in the user's file when ours is zero [rad]
    step: StepState
    readings: Readings
    log: ReadingLog
    slip: SlipState
    gantry: GantryState


def pack_records(controller: Controller, memory: Memory, supervisor: Supervisor) -> tuple[Any, ...]:
    """Wrap each record in an array of length 1, which is ten times as fast to pass to numba."""
    robot, model, frames, state, qp = controller.work
    records = (robot, model, state, qp, controller.hardware, memory, supervisor)
    return (*(np.asarray(record)[None] for record in records), frames, controller.tuning)


@compiled
def run_tick(
    limits: Limits,
    slip_settings: SlipSettings,
    packed: tuple[Any, ...],
    commands: np.ndarray,
    quaternion: np.ndarray,
    gyro: np.ndarray,
    accelerometer: np.ndarray,
    q: np.ndarray,
    dq: np.ndarray,
) -> int:
    """Process the readings and return a status. `commands` is written only if that is `DONE`."""
    robot, model, state, qp, hardware, memories, supervisors, frames, tuning = packed
    work = Workspace(robot[0], model[0], frames, state[0], qp[0])
    controller, memory, supervisor = (
        Controller(work, hardware[0], tuning),
        memories[0],
        supervisors[0],
    )
    readings, gait = supervisor.readings, memory.gait
    readings.quaternion[:], readings.gyro[:] = quaternion, gyro
    readings.accelerometer[:] = accelerometer
    for k in range(len(q)):
        dof = supervisor.dofs[k]
        readings.angles[dof], readings.rates[dof] = q[k] - supervisor.offsets[k], dq[k]
    fault = check_readings(controller, supervisor.log, readings)
    if fault:
        return fault
    sense(controller, memory, readings)
    supervisor.gantry.is_hanging |= gait.age > 0 and is_lifted(controller, gait)
    if supervisor.gantry.is_hanging and gait.phase != FALLEN:
        gait.phase, gait.should_walk = STANDING, False
        return NEEDS_HOLDING
    detect_slip(controller, slip_settings, memory, readings, supervisor.slip)
    step, time = supervisor.step, gait.plan.ticks * controller.hardware.period
    if gait.phase == STEPPING and needs_replanning(controller, gait):
        schedule_interruption(limits, step, time)
    if gait.phase == DECIDING or (
        gait.phase == STEPPING and should_interrupt_step(limits, step, time)
    ):
        step.elapsed, step.replan_at, step.swing_side = time, math.inf, 2.0 * gait.stance - 1
        step.revisions = step.revisions + 1 if gait.phase == STEPPING else 0
        write_estimate(controller, gait, step)
        return NEEDS_DECISION
    write_commands(controller, memory, supervisor, commands)
    return DONE


@compiled
def write_commands(
    controller: Controller, memory: Memory, supervisor: Supervisor, commands: np.ndarray
) -> None:
    """Run the controller, and fill in the five rows q, dq, kp, kd and tau in the user's order."""
    motors = memory.motors
    act(controller, memory)
    if not math.isfinite(motors.tau.sum() + motors.q.sum() + motors.dq.sum()):
        memory.gait.phase = FALLEN  # physically impossible readings have broken the QP
        act(controller, memory)
    for k in range(commands.shape[1]):
        i = supervisor.dofs[k]
        commands[0, k], commands[1, k] = motors.q[i] + supervisor.offsets[k], motors.dq[i]
        commands[2, k], commands[3, k], commands[4, k] = motors.kp[i], motors.kd[i], motors.tau[i]
