"""Readings that cannot be right: the wrong units, the wrong order, or no numbers at all."""

import math
from typing import Annotated

import numpy as np

from ..common.compiled import inlined, kernel
from ..common.record_types import Record
from ..common.vectors import Quaternion, inverse, product, quaternion
from ..control.sensed.memory import Controller, Readings
from ..control.whole_body.workspace import BASE, ByDof, Vector

NOT_FINITE, NOT_UNIT, OUT_OF_RANGE, W_LAST, GYRO_IN_DEGREES, RATES_IN_DEGREES, NO_GRAVITY = range(
    1, 8
)
LARGEST = 1e6  # of any reading
UNIT_TOLERANCE = 0.02
# How far [rad] a joint may be beyond its range. In a fall, a few soft stops may give way.
FIRST_SLACK, LATER_SLACK, BROKEN_STOPS = 0.3, 1.5, 2
DEGREES = 180 / math.pi
MEMORY = 0.3  # [s], over which turns are compared
NOTABLE_TURN = 0.012  # [rad]: more than noise gives
FIT = 0.3  # a mix-up must leave at most this share of the disagreement
GRAVITY_TIME, LEAST_GRAVITY = 0.3, 0.3  # by then [s], the mean reading must be this share of g


class ReadingLog(Record):
    """What the readings have said. Turns are those of the last `MEMORY`, in the IMU's frame."""

    low: ByDof  # each joint's range [rad]
    high: ByDof
    ticks: int
    last: Annotated[np.ndarray, 4]  # quaternion
    by_gyro: Vector
    by_quaternion: Vector
    by_reordered: Vector  # if the quaternion were x, y, z, w
    last_angles: ByDof
    by_angles: ByDof  # each joint's turn
    by_rates: ByDof
    gravity: float  # the sum of the accelerometer's lengths
    culprit: int  # the degree of freedom of the last fault


@kernel
def check_readings(
    controller: Controller, log: ReadingLog, readings: Readings, fallen: bool
) -> int:
    """The first fault, or 0. It scales the quaternion to a length of exactly 1."""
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
    length = _length(readings.quaternion)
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
    if fallen:
        return 0
    _remember(log, readings, dofs, period)
    if _fits(log.by_gyro, log.by_quaternion, DEGREES):
        return GYRO_IN_DEGREES
    if _fits(log.by_rates, log.by_angles, DEGREES):
        return RATES_IN_DEGREES
    wrong = _distance(log.by_gyro, log.by_quaternion, 1.0)
    if wrong > 2 * NOTABLE_TURN and _distance(log.by_gyro, log.by_reordered, 1.0) < FIT * wrong:
        return W_LAST
    weak = log.gravity < LEAST_GRAVITY * controller.work.robot.gravity * log.ticks
    return NO_GRAVITY if weak and log.ticks * period > GRAVITY_TIME else 0


@inlined
def _remember(log: ReadingLog, readings: Readings, dofs: int, period: float) -> None:
    kept = 1 - period / MEMORY
    if log.ticks:
        last, now = quaternion(log.last, 0), quaternion(readings.quaternion, 0)
        _add_turn(log.by_quaternion, kept, last, now)
        _add_turn(log.by_reordered, kept, _w_first(last), _w_first(now))
        for k in range(3):
            log.by_gyro[k] = kept * log.by_gyro[k] + readings.gyro[k] * period
        for i in range(BASE, dofs):
            log.by_angles[i] = kept * log.by_angles[i] + readings.angles[i] - log.last_angles[i]
            log.by_rates[i] = kept * log.by_rates[i] + readings.rates[i] * period
    for k in range(4):
        log.last[k] = readings.quaternion[k]
    for i in range(BASE, dofs):
        log.last_angles[i] = readings.angles[i]
    log.gravity, log.ticks = log.gravity + _length(readings.accelerometer), log.ticks + 1


@inlined
def _w_first(turn: Quaternion) -> Quaternion:
    return turn[3], turn[0], turn[1], turn[2]


@inlined
def _add_turn(total: np.ndarray, kept: float, last: Quaternion, now: Quaternion) -> None:
    change = product(inverse(last), now)
    for k in range(3):
        total[k] = kept * total[k] + math.copysign(2.0, change[0]) * change[1 + k]


@inlined
def _fits(large: np.ndarray, small: np.ndarray, factor: float) -> bool:
    """Whether the first turn is about this many times the second, and both are more than noise."""
    size = _length(small)
    return size > NOTABLE_TURN and _distance(
        small, large, 1 / factor
    ) < 2 * FIT * size < 0.2 * _length(large)


@inlined
def _distance(a: np.ndarray, b: np.ndarray, factor: float) -> float:
    total = 0.0
    for k in range(len(a)):
        total += (a[k] - factor * b[k]) ** 2
    return math.sqrt(total)


@inlined
def _length(values: np.ndarray) -> float:
    return _distance(values, values, 0.0)
