"""Access to MuJoCo's C functions and arrays from compiled code.

This lets a whole step run without Python or the GIL. The functions are linked by name, because
numba can cache a name but not a ctypes pointer.
"""

import ctypes
import functools
import re
import sys
from typing import Any, Self

import mujoco
import numpy as np
from llvmlite import binding
from numba import types
from numba.extending import intrinsic

from .compiled import inlined
from .record_types import Record

TESTED_VERSION = "4.2.0"
# MuJoCo's Python module has already loaded the C library, so its symbols resolve through it.
LIBRARY = ctypes.CDLL("mujoco.dll" if sys.platform == "win32" else mujoco._functions.__file__)

_C_TYPES = {"mjtNum": "f8", "int": "i4", "mjtSize": "i8", "uint64_t": "u8", "size_t": "P"}
_C_TYPES |= {"uintptr_t": "P", "mjtBool": "u1", "mjtByte": "u1"}
_DECLARED: dict[str, list[tuple[str, str]]] = {}  # each function's parameters, as (type, name)


def _link(name: str, parameters: str = "", returns: Any = types.void) -> Any:
    """Bind a C function. "..." stands for the model and the data. Pointers are integers."""
    declaration = parameters.replace("...", "mjModel* m, mjData* d") or "mjModel* m, mjData* d"
    _DECLARED[name] = [
        (kind, argument) for kind, argument in map(str.split, declaration.split(", "))
    ]
    binding.add_symbol(name, ctypes.cast(getattr(LIBRARY, name), ctypes.c_void_p).value)
    kinds = (types.intc if kind == "int" else types.intp for kind, _ in _DECLARED[name])
    return types.ExternalFunction(name, returns(*kinds))


mj_forward = _link("mj_forward")
mj_Euler = _link("mj_Euler")
mj_fwdPosition = _link("mj_fwdPosition")
mj_solveM = _link("mj_solveM", "..., mjtNum* x, mjtNum* y, int n")
PLANAR_FUNCTIONS = tuple(_DECLARED)

mj_forwardSkip = _link("mj_forwardSkip", "..., int skipstage, int skipsensor")
mj_fwdVelocity = _link("mj_fwdVelocity")
mj_kinematics = _link("mj_kinematics")
mj_comPos = _link("mj_comPos")
mj_makeM = _link("mj_makeM")
mj_subtreeVel = _link("mj_subtreeVel")
mj_fullM = _link("mj_fullM", "..., mjtNum* dst")
mj_applyFT = _link(
    "mj_applyFT", "..., mjtNum* force, mjtNum* torque, mjtNum* point, int body, mjtNum* qfrc_target"
)
mj_step = _link("mj_step")
mj_step1 = _link("mj_step1")
mj_step2 = _link("mj_step2")
mj_makeConstraint = _link("mj_makeConstraint")
mj_island = _link("mj_island")
mj_projectConstraint = _link("mj_projectConstraint")
mj_referenceConstraint = _link("mj_referenceConstraint")
mj_contactForce = _link("mj_contactForce", "..., int id, mjtNum* result")
mju_QP = _link(
    "mju_QP",
    "mjtNum* res, mjtNum* dual, int* active, mjtNum* work, mjtNum* H, mjtNum* g, int n, "
    "mjtNum* lower, mjtNum* upper, mjtNum* A, mjtNum* alower, mjtNum* aupper, int m, "
    "mjtNum* threshold, mjtNum* compliance",
    returns=types.intc,
)


def check_functions(humanoid: bool) -> None:
    """Reject a MuJoCo whose signatures differ from ours, since a call would corrupt its memory."""
    from mujoco.introspect.functions import FUNCTIONS

    for name in _DECLARED if humanoid else PLANAR_FUNCTIONS:
        expected = _DECLARED[name]
        parameters = getattr(FUNCTIONS.get(name), "parameters", ())
        actual = [(_normalised_type(str(param.type)), param.name) for param in parameters]
        positions = {argument: i for i, (_, argument) in enumerate(actual)}
        reordered = any(positions.get(argument, i) != i for i, (_, argument) in enumerate(expected))
        if reordered or [kind for kind, _ in expected] != [kind for kind, _ in actual]:
            has, calls = (", ".join(map(" ".join, params)) for params in (actual, expected))
            raise ImportError(
                f"MuJoCo {mujoco.__version__} has {name}({has}), and we call {name}({calls}); "
                f'upgrade slippery-biped, or run: pip install "mujoco=={TESTED_VERSION}"'
            )


def _normalised_type(declared: str) -> str:
    return re.sub(r"\[\d*\]", "*", re.sub(r"const| ", "", declared))


class Addresses(Record):
    """The addresses of a model and its data. A subclass adds those of arrays, by MuJoCo name."""

    model: int
    data: int

    @classmethod
    def of(cls, model: mujoco.MjModel, data: mujoco.MjData) -> Self:
        record = cls.zeros(1)[0]
        record["model"], record["data"] = address_of(model), address_of(data)
        for name in cls.names[2:]:
            if (array := getattr(model, name, getattr(data, name, None))) is not None:
                record[name] = array.ctypes.data
        return record


def address_of(model_or_data: Any) -> int:
    return model_or_data._address


@functools.cache
def field_offsets(struct: str) -> dict[str, int]:
    """Return the byte offset of each field of a MuJoCo struct, and its size under "size"."""
    layout = _c_dtype(struct)
    return {name: layout.fields[name][1] for name in layout.names} | {"size": layout.itemsize}


def _c_dtype(declared: str) -> Any:
    """Return the dtype of a C type, from the struct descriptions that MuJoCo ships."""
    from mujoco.introspect.structs import STRUCTS

    if declared.endswith("*"):
        return np.dtype(np.intp)
    if array := re.fullmatch(r"(\w+) ?\[(\d+)\]", declared):
        return np.dtype((_c_dtype(array[1]), int(array[2])))
    if declared in STRUCTS:
        fields = [(field.name, _c_dtype(str(field.type))) for field in STRUCTS[declared].fields]
        return np.dtype(fields, align=True)
    return np.dtype(_C_TYPES[declared])


def _pointer_to(element: Any) -> Any:
    """Make a compiled function that casts an address to a pointer, which can only be indexed."""
    pointer = types.CPointer(element)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(pointer))

    return intrinsic(lambda _, address: (pointer(types.intp), generate))


doubles, integers, addresses = map(_pointer_to, (types.float64, types.intc, types.intp))


@inlined
def all_within(address: int, count: int, bound: float) -> bool:
    """Whether all `count` numbers at this address are within ±bound, and none is NaN."""
    inside = True
    for i in range(count):
        inside &= abs(doubles(address)[i]) < bound
    return inside


@intrinsic
def atomic_increment(_: Any, counter: Any) -> Any:
    """Atomically add 1 to `counter[0]` and return its old value. Threads use it to share work."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, arguments[0])
        increment = context.get_constant(types.int64, 1)
        return builder.atomic_rmw("add", array.data, increment, "monotonic")

    return types.int64(counter), generate
