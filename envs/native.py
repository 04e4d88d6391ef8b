"""MuJoCo's C functions and arrays, as compiled code reaches them.

A whole step then runs without Python or its lock. The functions are linked by name, which
numba's cache can hold; a ctypes pointer it cannot.
"""

import ctypes
import sys
from typing import Any

import mujoco
from llvmlite import binding
from numba import types
from numba.extending import intrinsic

# Wherever MuJoCo's library lies, its Python module has loaded it and finds its symbols.
LIBRARY = ctypes.CDLL("mujoco.dll" if sys.platform == "win32" else mujoco._functions.__file__)

_ADDRESS, _ARRAY, _INT = types.intp, types.voidptr, types.intc


def _link(name: str, *arguments: Any, returns: Any = types.void) -> Any:
    if hasattr(LIBRARY, name):  # an older MuJoCo lacks what only a humanoid calls
        binding.add_symbol(name, ctypes.cast(getattr(LIBRARY, name), ctypes.c_void_p).value)
    return types.ExternalFunction(name, returns(*arguments))


mj_forward = _link("mj_forward", _ADDRESS, _ADDRESS)
mj_forwardSkip = _link("mj_forwardSkip", _ADDRESS, _ADDRESS, _INT, _INT)
mj_Euler = _link("mj_Euler", _ADDRESS, _ADDRESS)
mj_fwdPosition = _link("mj_fwdPosition", _ADDRESS, _ADDRESS)
mj_fwdVelocity = _link("mj_fwdVelocity", _ADDRESS, _ADDRESS)
mj_subtreeVel = _link("mj_subtreeVel", _ADDRESS, _ADDRESS)
mj_fullM = _link("mj_fullM", _ADDRESS, _ADDRESS, _ARRAY)
mj_solveM = _link("mj_solveM", _ADDRESS, _ADDRESS, _ARRAY, _ARRAY, _INT)
mju_QP = _link(  # the arguments that we leave out are null addresses
    "mju_QP",
    *(_ARRAY, _ADDRESS, _ADDRESS, _ARRAY),
    *(_ARRAY, _ARRAY, _INT, _ADDRESS, _ADDRESS),
    *(_ARRAY, _ARRAY, _ADDRESS, _INT, _ARRAY, _ARRAY),
    returns=_INT,
)


def address_of(model_or_data: Any) -> int:
    return model_or_data._address


@intrinsic
def doubles(_: Any, address: Any) -> Any:
    """The array of float64 at this address, for indexing only."""
    pointer = types.CPointer(types.float64)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(pointer))

    return pointer(_ADDRESS), generate


@intrinsic
def take_ticket(_: Any, counter: Any) -> Any:
    """Add one to `counter[0]` and return its old value, atomically: threads share out work."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, arguments[0])
        one = context.get_constant(types.int64, 1)
        return builder.atomic_rmw("add", array.data, one, "monotonic")

    return types.int64(counter), generate
