"""MuJoCo's C functions and arrays, as compiled code reaches them.

A whole step then runs without Python or its lock. The functions are linked by name, which
numba's cache can hold; a ctypes pointer it cannot.
"""

import ctypes
import threading
from pathlib import Path
from typing import Any, NamedTuple

import mujoco
import numpy as np
from llvmlite import binding
from numba import types
from numba.extending import intrinsic

_FOLDER = Path(mujoco.__file__).parent
_NAMES = ("libmujoco.so*", "libmujoco.*.dylib", "mujoco.dll")
_LIBRARY = str(next(path for name in _NAMES for path in _FOLDER.glob(name)))
binding.load_library_permanently(_LIBRARY)

_POINTER = types.intp
mj_forward = types.ExternalFunction("mj_forward", types.void(_POINTER, _POINTER))
mj_Euler = types.ExternalFunction("mj_Euler", types.void(_POINTER, _POINTER))
mj_fwdPosition = types.ExternalFunction("mj_fwdPosition", types.void(_POINTER, _POINTER))
mj_solveM = types.ExternalFunction(
    "mj_solveM", types.void(_POINTER, _POINTER, types.voidptr, types.voidptr, types.intc)
)


class Engine(NamedTuple):
    """One model and its data: their addresses, and live views of the arrays that we use."""

    model: int
    data: int
    timestep: float
    friction: np.ndarray  # one row for each foot's contact pair
    torso_mass: np.ndarray  # one number
    qpos: np.ndarray
    qvel: np.ndarray
    qacc: np.ndarray
    warmstart: np.ndarray
    ctrl: np.ndarray
    applied: np.ndarray  # generalised forces
    floor_sensors: np.ndarray  # for each foot: force, torque and where they act, in 3D


def engine_of(model: mujoco.MjModel, data: mujoco.MjData) -> Engine:
    """The caller must keep `model` and `data` alive for as long as the result is used."""
    return Engine(
        model._address,
        data._address,
        model.opt.timestep,
        model.pair_friction,
        model.body("torso").mass,
        data.qpos,
        data.qvel,
        data.qacc,
        data.qacc_warmstart,
        data.ctrl,
        data.qfrc_applied,
        data.sensordata.reshape(2, 3, 3),
    )


class _TimerPause:
    """Takes away MuJoCo's timer callback for a while, and then puts back what was there.

    The Python bindings install one, and the engine then reads the clock many times in each
    timestep, only to fill `data.timer`. The callback is global, so threads share one pause.
    """

    def __init__(self) -> None:
        self._callback = ctypes.c_void_p.in_dll(ctypes.CDLL(_LIBRARY), "mjcb_time")
        self._lock, self._users = threading.Lock(), 0
        self._found: int | None = None

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._found, self._callback.value = self._callback.value, None
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users and self._callback.value is None:
                self._callback.value = self._found


without_timers = _TimerPause()


@intrinsic
def take_ticket(_: Any, counter: Any) -> Any:
    """Add one to `counter[0]` and return its old value, atomically: threads share out work."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, arguments[0])
        one = context.get_constant(types.int64, 1)
        return builder.atomic_rmw("add", array.data, one, "monotonic")

    return types.int64(counter), generate
