"""The interface that `Simulator` and the ice test expect of a controller, and its checks."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..common import checks
from ..envs.exported.layout import PERIOD_RANGE

_REQUIRED = ("joints", "period", "reset", "command", "tick")
READINGS = ("quaternion", "gyro", "accelerometer", "q", "dq")
MAX_COMMAND = 1e12  # larger entries of a motor command are clipped


class MotorCommands(NamedTuple):
    """What a controller's `tick` returns: five new arrays, with an entry for each joint.

    Each motor should apply `tau + kp * (q - its angle) + kd * (dq - its rate)`.

    Attributes:
        q: The target angle [rad].
        dq: The target rate [rad/s].
        kp: The stiffness [N·m/rad].
        kd: The damping [N·m·s/rad].
        tau: The feedforward torque [N·m].
    """

    q: np.ndarray
    dq: np.ndarray
    kp: np.ndarray
    kd: np.ndarray
    tau: np.ndarray


def checked_command(ahead: Any, sideways: Any, turn: Any) -> np.ndarray:
    named = {"ahead (m/s)": ahead, "sideways (m/s)": sideways, "turn (rad/s)": turn}
    return np.array([checks.number(name, value) for name, value in named.items()])


def checked_readings(readings: Sequence[Any], joints: int) -> list[np.ndarray]:
    """The five readings as float arrays. One that needs no conversion may still be non-finite."""
    arrays = [*readings]
    for k, (reading, size) in enumerate(zip(readings, (4, 3, 3, joints, joints), strict=True)):
        is_floats = type(reading) is np.ndarray and reading.dtype == float
        if not (is_floats and reading.shape == (size,) and reading.flags.carray):
            arrays[k] = checks.finite_array(READINGS[k], reading, (size,))
    return arrays


def check_controller(controller: Any, motors: Sequence[str]) -> None:
    """Raise an error unless this is a controller whose joints are all among `motors`."""
    missing = [name for name in _REQUIRED if not hasattr(controller, name)]
    if missing or isinstance(controller, type):
        raise TypeError(
            f"a controller is an object with {', '.join(_REQUIRED)}, like WalkingController; "
            f"got {checks.shown(controller)}, which "
            + (f"has no {', '.join(missing)}" if missing else "is a class")
        )
    checks.number("the controller's period (s)", controller.period, *PERIOD_RANGE)
    joints = [*controller.joints]
    checks.known_keys("joint with a motor", joints, motors)
    if repeated := [name for name in joints if joints.count(name) > 1]:
        raise ValueError(f"the controller's joints have {repeated[0]} twice; name each joint once")


def checked_motors(returned: Any, joints: Sequence[str]) -> np.ndarray:
    """Check what `tick` returned, and convert it to five rows."""
    try:
        rows = np.array(returned, float)
        if rows.shape == (5, len(joints)) and abs(rows).max(initial=0) < MAX_COMMAND:
            return rows
    except (TypeError, ValueError):
        pass
    names = MotorCommands._fields
    if all(hasattr(returned, name) for name in names):
        returned = [getattr(returned, name) for name in names]
    if not (isinstance(returned, tuple | list | np.ndarray) and len(returned) == 5):
        raise TypeError(f"tick must return {', '.join(names)}, got {checks.shown(returned)}")
    rows = np.empty((5, len(joints)))
    for row, name, values in zip(rows, names, returned, strict=True):
        shape = () if np.isscalar(values) else row.shape
        row[:] = checks.finite_array(f"the {name} that tick returns", values, shape)
    return rows.clip(-MAX_COMMAND, MAX_COMMAND)
