"""What a learner is, so that `resume` never pools the runs of two."""

import argparse
import contextlib
import dataclasses
import dis
import functools
import hashlib
import os
import sys
import types
from collections.abc import Iterator
from typing import Any

from .evaluation import is_users

_VALUES = (bool, int, float, complex, str, bytes, type(None), os.PathLike)


def identity_of(learn: Any) -> list[str]:
    """Two hashes: of its code and fixed values, and of the dicts that it reads.

    A dict may hold settings or a count of calls, so a change in one proves nothing. Comments
    and the code of installed libraries do not count.
    """
    parts = list(_parts(learn, True, {}))
    texts = ([text for fixed, text in parts if fixed == kind] for kind in (True, False))
    return [hashlib.sha256(repr(text).encode()).hexdigest()[:12] for text in texts]


def _parts(thing: Any, fixed: bool, seen: dict[int, Any]) -> Iterator[tuple[bool, str]]:
    if isinstance(thing, _VALUES) or getattr(type(thing), "__module__", "") == "numpy":
        yield fixed, repr(thing) if getattr(thing, "ndim", 0) == 0 else ""
    elif id(thing) not in seen:
        seen[id(thing)] = thing  # kept alive, so that its id stays its own
        for part in _inside(thing):
            yield from _parts(part, fixed and not isinstance(thing, dict), seen)


def _inside(thing: Any) -> list[Any]:
    if isinstance(thing, types.CodeType):
        return [thing.co_code, thing.co_names, thing.co_consts]
    if isinstance(thing, tuple):
        return list(thing)
    if isinstance(thing, dict):
        return [(key, _frozen(value)) for key, value in thing.items()]
    if isinstance(thing, functools.partial):
        return [thing.func, _frozen([*thing.args]), _frozen(thing.keywords)]
    if isinstance(thing, types.MethodType):
        return [thing.__func__, thing.__self__]
    if isinstance(thing, types.FunctionType) and is_users(thing.__code__.co_filename):
        return _inside_function(thing)
    if isinstance(thing, type) and _is_users_class(thing):
        methods = [one for name, one in vars(thing).items() if callable(one) or name[0] != "_"]
        return [*methods, thing.__bases__]
    if isinstance(thing, type | types.FunctionType):
        return [thing.__qualname__]
    if _is_users_class(kind := type(thing)):
        state = _assigned(*vars(kind).values())
        return [
            kind,
            *(one for one in getattr(thing, "__dict__", {}).items() if one[0] not in state),
        ]
    if dataclasses.is_dataclass(thing):  # a field that a later release adds leaves it as it was
        given = ((one, getattr(thing, one.name, None)) for one in dataclasses.fields(thing))
        return [
            (one.name, _frozen(it))
            for one, it in given
            if repr(it) not in ("{}", repr(one.default))
        ]
    return []


def _inside_function(function: types.FunctionType) -> list[Any]:
    code, state = function.__code__, _assigned(function)
    names = [name for name in _names(code) if name not in state]
    used = [function.__globals__[name] for name in names if name in function.__globals__]
    cells = zip(code.co_freevars, function.__closure__ or (), strict=True)
    for name, cell in cells:
        with contextlib.suppress(ValueError):  # it is empty
            used += [cell.cell_contents] * (name not in state)
    read = (part for one in used for part in _read_of(one, names))
    return [code, _frozen([*(function.__defaults__ or ()), function.__kwdefaults__]), *read]


def _read_of(thing: Any, names: list[str]) -> list[Any]:
    """Of a module or a script's arguments, what the code names. The rest may be `resume` itself."""
    if isinstance(thing, types.ModuleType):
        own = is_users(vars(thing).get("__file__") or "<frozen>")
        return [vars(thing).get(name) for name in names if own]
    spaces = (argparse.Namespace, types.SimpleNamespace)
    if isinstance(thing, spaces) or (dataclasses.is_dataclass(thing) and not callable(thing)):
        values = getattr(thing, "__dict__", {})
        return [_frozen({name: values[name] for name in names if name in values}), values]
    return [thing]


def _assigned(*functions: Any) -> set[str]:
    """The outer variables and the attributes that these set: a state, and no settings."""
    codes = (one.__code__ for one in functions if isinstance(one, types.FunctionType))
    steps = (step for code in codes if "init__" not in code.co_name for step in dis.Bytecode(code))
    return {
        one.argval for one in steps if one.opname in ("STORE_GLOBAL", "STORE_DEREF", "STORE_ATTR")
    }


def _names(code: types.CodeType) -> list[str]:
    inner = (one for one in code.co_consts if isinstance(one, types.CodeType))
    return [*code.co_names, *(name for one in inner for name in _names(one))]


def _frozen(value: Any) -> Any:
    """Arguments are settings, whatever holds them."""
    if isinstance(value, dict):
        return tuple((key, _frozen(value[key])) for key in sorted(value, key=str))
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def _is_users_class(kind: type) -> bool:
    file = getattr(sys.modules.get(kind.__module__), "__file__", None)
    return kind.__module__ == "__main__" or bool(file and is_users(file))
