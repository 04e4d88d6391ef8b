"""Adds noise and bias to the readings of a robot's IMU and encoders."""

import math

import numpy as np

from ...common.compiled import kernel
from ...common.vectors import axis_angle_quat, quat_multiply, quaternion
from ...robots.noise_and_model_error import SensorErrors
from .model import IMU_SIZE

IMU_ERRORS = 9  # three each for the orientation, the gyro and the accelerometer


def error_sizes(errors: SensorErrors, motors: int) -> np.ndarray:
    """Return the standard deviations of the IMU's errors, the joint angles and the joint rates."""
    return np.repeat(errors, (3, 3, 3, motors, motors))


@kernel
def add_errors(readings: np.ndarray, errors: np.ndarray, sensed: np.ndarray) -> None:
    """Write `readings` plus `errors` into `sensed`. The first three errors are a rotation."""
    angle = math.sqrt(errors[0] ** 2 + errors[1] ** 2 + errors[2] ** 2) + 1e-300
    rotation = axis_angle_quat((errors[0] / angle, errors[1] / angle, errors[2] / angle), angle)
    sensed[0], sensed[1], sensed[2], sensed[3] = quat_multiply(quaternion(readings, 0), rotation)
    for i in range(4, len(readings)):
        sensed[i] = readings[i] + errors[i - 1]


def split_readings(sensed: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the quaternion, gyro, accelerometer, joint angles and joint rates in the readings."""
    first_rate = (IMU_SIZE + sensed.shape[-1]) // 2
    imu = sensed[..., :4], sensed[..., 4:7], sensed[..., 7:IMU_SIZE]
    return *imu, sensed[..., IMU_SIZE:first_rate], sensed[..., first_rate:]
