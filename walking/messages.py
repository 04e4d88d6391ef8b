"""The messages for faulty readings, a bad initial pose, hanging and falls."""

import math
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from ..robots.humanoid.whole import WholeRobot
from . import guards

MAX_INITIAL_TILT = 0.4  # [rad]
QUATERNION_ORDER = "give it as w, x, y, z (SciPy, ROS and PyBullet put w last)"
_JOINT_ORDER = (
    "check that q, dq and the commands are in the order of controller.joints, with no joints or "
    "legs swapped"
)
FALL_PREFIX = "the robot has fallen: "
HANGING = (
    "q and the quaternion say that the soles are not on the floor, so the robot holds its pose "
    "until they carry its weight. If it is standing on the floor, those two readings disagree: "
    f"{_JOINT_ORDER}"
)
STOPPED = "The last command only damps the joints. Correct the readings, and call reset()"


def fall_message(cause: str, hints: list[str]) -> str:
    no_cause = (
        "its IMU's readings agree with each other, and q with dq. Unless it was pushed or the "
        f"floor is too slippery, {_JOINT_ORDER}, and that the motors apply the commanded torques"
    )
    return ". ".join([f"{FALL_PREFIX}{cause or no_cause}", *hints])


def fault_message(fault: int, readings: dict[str, np.ndarray], robot: WholeRobot, log: Any) -> str:
    if fault == guards.NOT_FINITE:
        finite = {name: abs(values) < guards.MAX_READING for name, values in readings.items()}
        name = next(name for name in finite if not finite[name].all())
        values, index = readings[name], int(np.argmin(finite[name]))
        where = robot.joints[index] if name in ("q", "dq") else f"index {index}"
        return f"{name} must be finite, got {values[index]} at {where}; check that sensor"
    if fault == guards.NOT_UNIT:
        quaternion = readings["quaternion"]
        return (
            f"the quaternion must have a length of 1, got {quaternion.round(3).tolist()} of length "
            f"{np.linalg.norm(quaternion):.3g}; normalise it, and in MuJoCo call mj_forward "
            "before the first tick"
        )
    index = robot.dofs.tolist().index(log["faulty_dof"])
    low, high = robot.model.joint(robot.joints[index]).range + robot.zero_angles[index]
    return (
        f"q has {readings['q'][index]:.3g} for {robot.joints[index]}, whose range is {low:.3g} "
        f"to {high:.3g} rad; give radians, not degrees, in the order of controller.joints"
    )


def start_problem(tilt: float, fallen: bool, quaternion: np.ndarray, robot: WholeRobot) -> str:
    """Describe what is wrong with the initial pose, or return "" if the robot can stand from it."""
    if tilt <= MAX_INITIAL_TILT:
        return "the robot starts too low to stand; start it upright on its feet" if fallen else ""
    imu = Rotation.from_quat(robot.hardware["imu_mount"][0], scalar_first=True)
    if (Rotation.from_quat(quaternion) * imu.inv()).as_matrix()[2, 2] > math.cos(MAX_INITIAL_TILT):
        return f"the robot is upright only if the quaternion is x, y, z, w; {QUATERNION_ORDER}"
    return (
        f"the robot must start upright, within {math.degrees(MAX_INITIAL_TILT):.0f}°, and the "
        f"quaternion says that it leans by {math.degrees(tilt):.0f}°; stand it on its feet, give "
        "w, x, y, z, and name the IMU with imu= unless its frame is the root body's"
    )
