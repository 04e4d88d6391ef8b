"""The noise and the offsets of a robot's IMU and encoders."""

import math

import numpy as np

from ...common.compiled import kernel
from ...common.vectors import about, product, quaternion
from ...robots.hardships import Errors
from .model import IMU_SIZE

IMU_ERRORS = 9  # of the orientation, the gyro and the accelerometer


def error_sizes(errors: Errors, motors: int) -> np.ndarray:
    """A standard deviation for each of the IMU's errors, each motor's angle, and each rate."""
    return np.repeat(errors, (3, 3, 3, motors, motors))


@kernel
def add_errors(readings: np.ndarray, errors: np.ndarray, sensed: np.ndarray) -> None:
    """Write the readings with these errors into `sensed`. The first three errors are a rotation."""
    angle = math.sqrt(errors[0] ** 2 + errors[1] ** 2 + errors[2] ** 2) + 1e-300
    turn = about((errors[0] / angle, errors[1] / angle, errors[2] / angle), angle)
    sensed[0], sensed[1], sensed[2], sensed[3] = product(quaternion(readings, 0), turn)
    for i in range(4, len(readings)):
        sensed[i] = readings[i] + errors[i - 1]


def split_readings(sensed: np.ndarray) -> tuple[np.ndarray, ...]:
    """The quaternion, the gyro, the accelerometer, the angles and the rates."""
    rates = (IMU_SIZE + sensed.shape[-1]) // 2
    imu = sensed[..., :4], sensed[..., 4:7], sensed[..., 7:IMU_SIZE]
    return *imu, sensed[..., IMU_SIZE:rates], sensed[..., rates:]
