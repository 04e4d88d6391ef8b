"""Guards for MuJoCo's global callbacks, which should see only the env's simulated robot."""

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
_HIDING_LOCK = threading.RLock()


class _CallbackGuard:
    """A context that disables MuJoCo's timer and defers exceptions from users' Python callbacks.

    The timer that the bindings install makes the engine read the clock many times per timestep. An
    exception inside compiled code would crash the interpreter, so it is raised when the context
    exits. All threads share one guard.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._depth = 0  # how many times the context is currently entered
        self._timer: int | None = None
        self._python_callbacks: dict[str, Any] = {}
        self._errors: list[BaseException] = []

    def __enter__(self) -> None:
        with self._lock:
            self._depth += 1
            if self._depth > 1:
                return
            self._timer, _POINTERS["time"].value = _POINTERS["time"].value, None
            for name in (name for name in _NAMES if _POINTERS[name].value):
                callback = getattr(mujoco, f"get_mjcb_{name}")()
                if callable(callback) and not hasattr(callback, "argtypes"):  # not a C function
                    self._python_callbacks[name] = callback
                    getattr(mujoco, f"set_mjcb_{name}")(functools.partial(self._call, callback))

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._depth -= 1
            errors, self._errors = self._errors, []
            if not self._depth:
                _POINTERS["time"].value = _POINTERS["time"].value or self._timer
                while self._python_callbacks:
                    name, callback = self._python_callbacks.popitem()
                    getattr(mujoco, f"set_mjcb_{name}")(callback)
        if errors:
            raise errors[0]

    def _call(self, callback: Any, *arguments: Any) -> Any:
        try:
            return 0 if self._errors else callback(*arguments)
        except BaseException as error:
            self._errors.append(error)
            return 0


guarded_callbacks = _CallbackGuard()


def has_passive_callback() -> bool:
    return bool(_POINTERS["passive"].value)


@contextlib.contextmanager
def hidden_from_callbacks() -> Iterator[None]:
    """Disable the user's callbacks while one of our internal models is read, built or rendered.

    MuJoCo has one set of callbacks per process, so they are disabled in other threads too.
    """
    with _HIDING_LOCK:
        installed = {name: _POINTERS[name].value for name in _NAMES if _POINTERS[name].value}
        for name in installed:
            _POINTERS[name].value = None
        try:
            yield
        finally:
            for name, address in installed.items():
                _POINTERS[name].value = _POINTERS[name].value or address


@contextlib.contextmanager
def silenced_warnings() -> Iterator[None]:
    """Silence MuJoCo's warnings, which it would also write to a log in the working folder."""
    handler = mujoco.get_mju_user_warning()
    mujoco.set_mju_user_warning(lambda _: None)
    try:
        yield
    finally:
        mujoco.set_mju_user_warning(handler)
