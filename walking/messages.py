"""The words for a faulty reading, and for a fall."""

import math
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from ..robots.humanoid.whole import WholeRobot
from . import guards

MOST_TILT = 0.4  # at the start [rad]
ORDER = "give it as w, x, y, z (SciPy, ROS and PyBullet put w last)"
_JOINT_ORDER = (
    "check that q, dq and the commands are in the order of controller.joints, with no joints or "
    "legs swapped"
)
FELL = "the robot has fallen: "
HANGS = (
    "q and the quaternion say that the soles are not on the floor, so it holds its pose until they "
    f"bear its weight. If it does stand on the floor, those two disagree: {_JOINT_ORDER}"
)
STOPPED = "The last command only damps the joints. Correct the readings, and call reset()"


def fall_message(cause: str, hints: list[str]) -> str:
    unknown = (
        "its IMU's readings agree with each other, and q with dq. Unless it was pushed or the "
        f"floor is too slick, {_JOINT_ORDER}, and that the motors give the torques asked"
    )
    return ". ".join([f"{FELL}{cause or unknown}", *hints])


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
    place = robot.dofs.tolist().index(port["log"]["culprit"])
    low, high = robot.model.joint(robot.joints[place]).range + robot.zeros[place]
    return (
        f"q has {readings['q'][place]:.3g} for {robot.joints[place]}, whose range is {low:.3g} "
        f"to {high:.3g} rad; give radians, not degrees, in the order of controller.joints"
    )


def start_problem(tilt: float, fallen: bool, quaternion: np.ndarray, robot: WholeRobot) -> str:
    """What is wrong with the first pose; nothing if the robot can stand up from it."""
    if tilt <= MOST_TILT:
        return "the robot starts too low to stand; start it upright on its feet" * fallen
    imu = Rotation.from_quat(robot.hardware["imu_turn"][0], scalar_first=True)
    if (Rotation.from_quat(quaternion) * imu.inv()).as_matrix()[2, 2] > math.cos(MOST_TILT):
        return f"the robot is upright only if the quaternion is x, y, z, w; {ORDER}"
    return (
        f"the robot must start upright, within {math.degrees(MOST_TILT):.0f}°, and the quaternion "
        f"says that it leans by {math.degrees(tilt):.0f}°; stand it on its feet, give w, x, y, z, "
        "and name the IMU with imu= unless its frame is the root body's"
    )
