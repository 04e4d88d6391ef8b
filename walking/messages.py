"""The words for a faulty reading."""

import math
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from ..robots.humanoid.whole import WholeRobot
from . import guards

MOST_TILT = 0.4  # at the start [rad]
_ORDER = "give it as w, x, y, z (SciPy, ROS and PyBullet put w last)"
_MESSAGES = {
    guards.W_LAST: f"the quaternion agrees with the gyro only if it is x, y, z, w; {_ORDER}",
    guards.GYRO_IN_DEGREES: "the gyro turns 57 times as fast as the quaternion, so it seems to be "
    "in degrees; give it in rad/s",
    guards.RATES_IN_DEGREES: "dq is 57 times the rate at which q changes, so it seems to be in "
    "degrees; give it in rad/s",
    guards.NO_GRAVITY: "the accelerometer does not show gravity; give it in m/s², not in g, and "
    "with gravity left in, so that it reads 9.81 upward at rest",
}


def fault_message(fault: int, readings: dict[str, np.ndarray], robot: WholeRobot, port: Any) -> str:
    if fault == guards.NOT_FINITE:
        name, values = next(
            one for one in readings.items() if not (abs(one[1]) < guards.LARGEST).all()
        )
        place = int(np.argmin(abs(values) < guards.LARGEST))
        where = robot.joints[place] if name in ("q", "dq") else f"index {place}"
        return f"{name} must be finite, got {values[place]} at {where}; check that sensor"
    if fault == guards.NOT_UNIT:
        given = readings["quaternion"]
        return (
            f"the quaternion must have a length of 1, got {given.round(3).tolist()} of length "
            f"{np.linalg.norm(given):.3g}; normalise it, and in MuJoCo call mj_forward before the "
            "first tick"
        )
    if fault == guards.OUT_OF_RANGE:
        place = robot.dofs.tolist().index(port["log"]["culprit"])
        low, high = robot.model.joint(robot.joints[place]).range + robot.zeros[place]
        return (
            f"q has {readings['q'][place]:.3g} for {robot.joints[place]}, whose range is {low:.3g} "
            f"to {high:.3g} rad; give radians, not degrees, in the order of controller.joints"
        )
    return _MESSAGES[fault]


def start_problem(tilt: float, fallen: bool, quaternion: np.ndarray, robot: WholeRobot) -> str:
    """What is wrong with the first pose; nothing if the robot can stand up from it."""
    if tilt <= MOST_TILT:
        return "the robot starts too low to stand; start it upright on its feet" * fallen
    imu = Rotation.from_quat(robot.hardware["imu_turn"][0], scalar_first=True)
    if (Rotation.from_quat(quaternion) * imu.inv()).as_matrix()[2, 2] > math.cos(MOST_TILT):
        return f"the robot is upright only if the quaternion is x, y, z, w; {_ORDER}"
    return (
        f"the robot must start upright, within {math.degrees(MOST_TILT):.0f}°, and the quaternion "
        f"says that it leans by {math.degrees(tilt):.0f}°; stand it on its feet, give w, x, y, z, "
        "and name the IMU with imu= unless its frame is the root body's"
    )
