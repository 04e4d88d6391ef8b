"""Checks each reading on its own, removes glitches, and logs the readings for cross-checks."""

import math
from typing import Annotated

import numpy as np

from ..common.compiled import inlined, kernel
from ..common.record_types import Record
from ..control.sensed.memory import Controller, Readings
from ..control.whole_body.workspace import BASE, MAX_DOFS, ByDof

NOT_FINITE, NOT_UNIT, OUT_OF_RANGE = range(1, 4)
MAX_READING = 1e6  # a larger reading counts as not finite
UNIT_TOLERANCE = 0.02  # of the quaternion's length
# How far [rad] a joint may be beyond its range, at the first tick and later.
INITIAL_RANGE_SLACK, RANGE_SLACK = 0.3, 1.5
MAX_JOINTS_OUT_OF_RANGE = 2  # after the first tick; in a fall, a few soft limits may give way
# An angle has glitched if it changes by more than `ANGLE_NOISE` plus one tick at its largest rate.
MAX_IMU_RATE, MAX_JOINT_RATE, ANGLE_NOISE = 15.0, 40.0, 0.03  # [rad/s], [rad/s], [rad]
# Any other reading has glitched if it changes by more than this in one tick.
GYRO_JUMP, ACCELEROMETER_JUMP, RATE_JUMP = 4.0, 150.0, 25.0  # [rad/s], [m/s²], [rad/s]
MAX_GLITCH_TICKS = 2  # a jump that lasts for more ticks in a row is real
LOG_LENGTH = 256  # readings
LOG_PERIOD = 0.002  # the shortest time between two logged readings [s]


class ReadingLog(Record):
    low: ByDof  # each joint's range [rad]
    high: ByDof
    ticks: int
    faulty_dof: int  # the last one that was out of range
    last: Readings  # after glitches were removed
    glitch_ticks: int  # the number of consecutive ticks with a glitch, up to now
    last_glitch: int  # the last tick with a glitch, or 0
    # These two are ring buffers of the latest readings.
    imu: Annotated[np.ndarray, (LOG_LENGTH, 10)]  # the quaternion, gyro and accelerometer
    joints: Annotated[np.ndarray, (LOG_LENGTH, 2, MAX_DOFS)]  # the angles and the rates


@inlined
def log_stride(period: float) -> int:
    """The number of ticks between two logged readings."""
    return max(round(LOG_PERIOD / period), 1)


@kernel
def check_readings(controller: Controller, log: ReadingLog, readings: Readings) -> int:
    """Return the first fault, or 0. It also normalises the quaternion and removes glitches."""
    dofs, period = controller.work.robot.dofs, controller.hardware.period
    for values in (
        readings.quaternion[:],
        readings.gyro[:],
        readings.accelerometer[:],
        readings.angles[:dofs],
        readings.rates[:dofs],
    ):
        for reading in values:
            if not abs(reading) < MAX_READING:
                return NOT_FINITE
    length = math.sqrt(_dot(readings.quaternion, readings.quaternion))
    if abs(length - 1) > UNIT_TOLERANCE:
        return NOT_UNIT
    for k in range(4):
        readings.quaternion[k] /= length
    slack = RANGE_SLACK if log.ticks else INITIAL_RANGE_SLACK
    out_of_range = 0
    for i in range(BASE, dofs):
        if not log.low[i] - slack < readings.angles[i] < log.high[i] + slack:
            out_of_range += 1
            log.faulty_dof = i
    if out_of_range > (MAX_JOINTS_OUT_OF_RANGE if log.ticks else 0):
        return OUT_OF_RANGE
    _drop_glitches(log, readings, dofs, period)
    _append_to_log(log, readings, dofs, log.ticks // log_stride(period) % LOG_LENGTH)
    log.ticks += 1
    return 0


@kernel
def _drop_glitches(log: ReadingLog, now: Readings, dofs: int, period: float) -> None:
    """Replace each reading that has jumped with its last value."""
    last, filtering = log.last, log.ticks > 0 and log.glitch_ticks < MAX_GLITCH_TICKS
    turn = 2 * math.acos(min(abs(_dot(now.quaternion, last.quaternion)), 1.0))
    has_jumped = filtering and turn > ANGLE_NOISE + MAX_IMU_RATE * period
    limit = -1.0 if has_jumped else math.inf  # a negative limit replaces all four components
    glitched = _reject_jumps(now.quaternion[:], last.quaternion[:], limit)
    for values, last_values, max_change in (
        (now.gyro[:], last.gyro[:], GYRO_JUMP),
        (now.accelerometer[:], last.accelerometer[:], ACCELEROMETER_JUMP),
        (now.angles[:dofs], last.angles[:dofs], ANGLE_NOISE + MAX_JOINT_RATE * period),
        (now.rates[:dofs], last.rates[:dofs], RATE_JUMP),
    ):
        glitched |= _reject_jumps(values, last_values, max_change if filtering else math.inf)
    log.glitch_ticks = log.glitch_ticks + 1 if glitched else 0
    if glitched:
        log.last_glitch = log.ticks


@kernel
def _reject_jumps(values: np.ndarray, last: np.ndarray, max_change: float) -> bool:
    """Undo each change beyond `max_change`, and update `last`. Returns whether any was undone."""
    rejected = False
    for k in range(len(values)):
        if abs(values[k] - last[k]) > max_change:
            values[k], rejected = last[k], True
        last[k] = values[k]
    return rejected


@inlined
def _append_to_log(log: ReadingLog, readings: Readings, dofs: int, row: int) -> None:
    for k in range(4):
        log.imu[row, k] = readings.quaternion[k]
    for k in range(3):
        log.imu[row, 4 + k], log.imu[row, 7 + k] = readings.gyro[k], readings.accelerometer[k]
    for i in range(BASE, dofs):
        log.joints[row, 0, i], log.joints[row, 1, i] = readings.angles[i], readings.rates[i]


@inlined
def _dot(a: np.ndarray, b: np.ndarray) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3]
