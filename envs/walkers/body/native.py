"""MuJoCo's C functions and arrays, as compiled code reaches them.

A whole step then runs without Python or its lock. The functions are linked by name, which
numba's cache can hold; a ctypes pointer it cannot.
"""

from pathlib import Path
from typing import Any, NamedTuple

import mujoco
import numpy as np
from llvmlite import binding
from numba import types
from numba.extending import intrinsic

_FOLDER = Path(mujoco.__file__).parent
_NAMES = ("libmujoco.so*", "libmujoco.*.dylib", "mujoco.dll")
binding.load_library_permanently(str(next(p for name in _NAMES for p in _FOLDER.glob(name))))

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
    qpos: np.ndarray
    qvel: np.ndarray
    qacc: np.ndarray
    warmstart: np.ndarray
    ctrl: np.ndarray
    floor_sensors: np.ndarray  # for each foot: force, torque and where they act, in 3D


def engine_of(model: mujoco.MjModel, data: mujoco.MjData) -> Engine:
    """The caller must keep `model` and `data` alive for as long as the result is used."""
    return Engine(
        model._address,
        data._address,
        model.opt.timestep,
        model.pair_friction,
        data.qpos,
        data.qvel,
        data.qacc,
        data.qacc_warmstart,
        data.ctrl,
        data.sensordata.reshape(2, 3, 3),
    )


@intrinsic
def take_ticket(_: Any, counter: Any) -> Any:
    """Add one to `counter[0]` and return its old value, atomically: threads share out work."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, arguments[0])
        one = context.get_constant(types.int64, 1)
        return builder.atomic_rmw("add", array.data, one, "monotonic")

    return types.int64(counter), generate
