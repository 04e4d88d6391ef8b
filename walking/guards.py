"""Single readings that cannot be right, and the log from which the others are reviewed."""

import math
from typing import Annotated

import numpy as np

from ..common.compiled import inlined, kernel
from ..common.record_types import Record
from ..control.sensed.memory import Controller, Readings
from ..control.whole_body.workspace import BASE, MOST_DOFS, ByDof

NOT_FINITE, NOT_UNIT, OUT_OF_RANGE = range(1, 4)
LARGEST = 1e6  # of any reading
UNIT_TOLERANCE = 0.02
# How far [rad] a joint may be beyond its range. In a fall, a few soft stops may give way.
FIRST_SLACK, LATER_SLACK, BROKEN_STOPS = 0.3, 1.5, 2
# No robot's readings change by more in one tick. Those of angles are rates [rad/s], over a floor.
FASTEST_TILT, FASTEST_JOINT, NOISY_ANGLE = 15.0, 40.0, 0.03
GYRO_JUMP, ACCELEROMETER_JUMP, RATE_JUMP = 4.0, 150.0, 25.0  # [rad/s], [m/s²], [rad/s]
MOST_HELD = 2  # ticks in a row. A jump that lasts longer is real
LOGGED, LOG_PERIOD = 256, 0.002  # readings, and the least time between two of them [s]


class ReadingLog(Record):
    low: ByDof  # each joint's range [rad]
    high: ByDof
    ticks: int
    culprit: int  # the degree of freedom of the last fault
    last: Readings  # as they were believed
    held: int  # ticks in a row in which a reading was not
    last_glitch: int  # the last tick in which one was not, or 0
    imu: Annotated[np.ndarray, (LOGGED, 10)]  # a ring of the last readings, as is the next
    joints: Annotated[np.ndarray, (LOGGED, 2, MOST_DOFS)]


@inlined
def log_stride(period: float) -> int:
    """The ticks between two logged readings."""
    return max(round(LOG_PERIOD / period), 1)


@kernel
def check_readings(controller: Controller, log: ReadingLog, readings: Readings) -> int:
    """The first fault, or 0. It makes the quaternion a unit, and takes glitches out."""
    dofs, period = controller.work.robot.dofs, controller.hardware.period
    for values in (
        readings.quaternion[:],
        readings.gyro[:],
        readings.accelerometer[:],
        readings.angles[:dofs],
        readings.rates[:dofs],
    ):
        for reading in values:
            if not abs(reading) < LARGEST:
                return NOT_FINITE
    length = math.sqrt(_dot(readings.quaternion, readings.quaternion))
    if abs(length - 1) > UNIT_TOLERANCE:
        return NOT_UNIT
    for k in range(4):
        readings.quaternion[k] /= length
    beyond, slack = 0, LATER_SLACK if log.ticks else FIRST_SLACK
    for i in range(BASE, dofs):
        if not log.low[i] - slack < readings.angles[i] < log.high[i] + slack:
            beyond, log.culprit = beyond + 1, i
    if beyond > (BROKEN_STOPS if log.ticks else 0):
        return OUT_OF_RANGE
    _drop_glitches(log, readings, dofs, period)
    _remember(log, readings, dofs, log.ticks // log_stride(period) % LOGGED)
    log.ticks += 1
    return 0


@kernel
def _drop_glitches(log: ReadingLog, now: Readings, dofs: int, period: float) -> None:
    """Put the last value in place of one that has jumped."""
    last, doubts, held = log.last, log.ticks > 0 and log.held < MOST_HELD, False
    turn = 2 * math.acos(min(abs(_dot(now.quaternion, last.quaternion)), 1.0))
    tilted = doubts and turn > NOISY_ANGLE + FASTEST_TILT * period
    held |= _keep(now.quaternion[:], last.quaternion[:], -1.0 if tilted else math.inf)
    for values, before, most in (
        (now.gyro[:], last.gyro[:], GYRO_JUMP),
        (now.accelerometer[:], last.accelerometer[:], ACCELEROMETER_JUMP),
        (now.angles[:dofs], last.angles[:dofs], NOISY_ANGLE + FASTEST_JOINT * period),
        (now.rates[:dofs], last.rates[:dofs], RATE_JUMP),
    ):
        held |= _keep(values, before, most if doubts else math.inf)
    log.held = log.held + 1 if held else 0
    log.last_glitch = log.ticks if held else log.last_glitch


@kernel
def _keep(values: np.ndarray, last: np.ndarray, most: float) -> bool:
    """Undo each change beyond `most`, and remember the values. Returns whether there was one."""
    held = False
    for k in range(len(values)):
        if abs(values[k] - last[k]) > most:
            values[k], held = last[k], True
        last[k] = values[k]
    return held


@inlined
def _remember(log: ReadingLog, readings: Readings, dofs: int, row: int) -> None:
    for k in range(4):
        log.imu[row, k] = readings.quaternion[k]
    for k in range(3):
        log.imu[row, 4 + k], log.imu[row, 7 + k] = readings.gyro[k], readings.accelerometer[k]
    for i in range(BASE, dofs):
        log.joints[row, 0, i], log.joints[row, 1, i] = readings.angles[i], readings.rates[i]


@inlined
def _dot(a: np.ndarray, b: np.ndarray) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3]
