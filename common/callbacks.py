"""MuJoCo's global callbacks, which see the env's plant and no other model of ours."""

import contextlib
import ctypes
import functools
import threading
from collections.abc import Iterator
from typing import Any

import mujoco

from .native import LIBRARY

_NAMES = ("passive", "control", "contactfilter", "sensor", "act_dyn", "act_gain", "act_bias")
_POINTERS = {name: ctypes.c_void_p.in_dll(LIBRARY, f"mjcb_{name}") for name in (*_NAMES, "time")}
_HIDING = threading.RLock()


class _Callbacks:
    """Takes away the timer, and holds back an exception in a user's Python callback until the end.

    With the timer that the bindings install, the engine reads the clock many times in each
    timestep. An exception within compiled code would end the interpreter. Threads share one guard.
    """

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0
        self._timer: int | None = None
        self._found: dict[str, Any] = {}
        self._errors: list[BaseException] = []

    def __enter__(self) -> None:
        with self._lock:
            self._users += 1
            if self._users > 1:
                return
            self._timer, _POINTERS["time"].value = _POINTERS["time"].value, None
            for name in (name for name in _NAMES if _POINTERS[name].value):
                callback = getattr(mujoco, f"get_mjcb_{name}")()
                if callable(callback) and not hasattr(callback, "argtypes"):  # not a C function
                    self._found[name] = callback
                    getattr(mujoco, f"set_mjcb_{name}")(functools.partial(self._call, callback))

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            errors, self._errors = self._errors, []
            if not self._users:
                _POINTERS["time"].value = _POINTERS["time"].value or self._timer
                while self._found:
                    name, callback = self._found.popitem()
                    getattr(mujoco, f"set_mjcb_{name}")(callback)
        if errors:
            raise errors[0]

    def _call(self, callback: Any, *arguments: Any) -> Any:
        try:
            return 0 if self._errors else callback(*arguments)
        except BaseException as error:
            self._errors.append(error)
            return 0


guarded_callbacks = _Callbacks()


def has_passive_callback() -> bool:
    return bool(_POINTERS["passive"].value)


@contextlib.contextmanager
def hidden_from_callbacks() -> Iterator[None]:
    """Take the callbacks away while a model is read, built or drawn: it is not the user's.

    MuJoCo has one set for the process, so for that moment other threads have none either.
    """
    with _HIDING:
        found = {name: _POINTERS[name].value for name in _NAMES if _POINTERS[name].value}
        for name in found:
            _POINTERS[name].value = None
        try:
            yield
        finally:
            for name, address in found.items():
                _POINTERS[name].value = _POINTERS[name].value or address


@contextlib.contextmanager
def unlogged() -> Iterator[None]:
    """Drop MuJoCo's warnings, which it would also write into a log in the working folder."""
    before = mujoco.get_mju_user_warning()
    mujoco.set_mju_user_warning(lambda _: None)
    try:
        yield
    finally:
        mujoco.set_mju_user_warning(before)
