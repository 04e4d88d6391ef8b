"""What a controller is, to `Simulator` and the ice test, and the checks that an object is one."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..common import checks
from ..envs.exported.layout import PERIODS

_NEEDED = ("joints", "period", "reset", "command", "tick")
READINGS = ("quaternion", "gyro", "accelerometer", "q", "dq")


class MotorCommands(NamedTuple):
    """What a controller's `tick` returns: five new arrays, with an entry for each joint.

    A motor is to give `tau + kp * (q - its angle) + kd * (dq - its rate)`.

    Attributes:
        q: [rad].
        dq: [rad/s].
        kp: [N·m/rad].
        kd: [N·m·s/rad].
        tau: [N·m].
    """

    q: np.ndarray
    dq: np.ndarray
    kp: np.ndarray
    kd: np.ndarray
    tau: np.ndarray


def checked_command(ahead: Any, sideways: Any, turn: Any) -> np.ndarray:
    named = {"ahead (m/s)": ahead, "sideways (m/s)": sideways, "turn (rad/s)": turn}
    return np.array([checks.number(*one) for one in named.items()])


def checked_readings(readings: Sequence[Any], joints: int) -> list[np.ndarray]:
    """The five readings as arrays of floats. One that already is one is not looked into."""
    found = [*readings]
    for k, (one, size) in enumerate(zip(readings, (4, 3, 3, joints, joints), strict=True)):
        plain = type(one) is np.ndarray and one.dtype == float and one.shape == (size,)
        if not (plain and one.flags.carray):
            found[k] = checks.finite_array(READINGS[k], one, (size,))
    return found


def check_controller(controller: Any, motors: Sequence[str]) -> None:
    """Refuse what is no controller of a robot whose joints with a motor are these."""
    lacks = [name for name in _NEEDED if not hasattr(controller, name)]
    if lacks or isinstance(controller, type):
        raise TypeError(
            f"a controller is an object with {', '.join(_NEEDED)}, as WalkingController has them; "
            f"got {checks.shown(controller)}, which "
            + (f"has no {', '.join(lacks)}" if lacks else "is a class")
        )
    checks.number("the controller's period (s)", controller.period, *PERIODS)
    joints = [*controller.joints]
    checks.known_keys("joint with a motor", joints, motors)
    if twice := [name for name in joints if joints.count(name) > 1]:
        raise ValueError(f"the controller's joints have {twice[0]} twice; name each joint once")


def checked_motors(returned: Any, joints: Sequence[str]) -> np.ndarray:
    """What `tick` returned, as five rows."""
    try:
        rows = np.array(returned, float)
        if rows.shape == (5, len(joints)) and abs(rows).max(initial=0) < 1e12:
            return rows
    except (TypeError, ValueError):
        pass
    names = MotorCommands._fields
    if all(hasattr(returned, name) for name in names):
        returned = [getattr(returned, name) for name in names]
    if not (isinstance(returned, tuple | list | np.ndarray) and len(returned) == 5):
        raise TypeError(f"tick must return {', '.join(names)}, got {checks.shown(returned)}")
    rows = np.empty((5, len(joints)))
    for row, name, one in zip(rows, names, returned, strict=True):
        shape = () if np.isscalar(one) else row.shape
        row[:] = checks.finite_array(f"the {name} that tick returns", one, shape).clip(-1e12, 1e12)
    return rows
