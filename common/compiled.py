"""Compilation with numba, and a disk cache that notices every edit.

numba checks only the file that defines a function, and so keeps stale code when something that
the function calls changes elsewhere. Here the cache folder is named after all the sources that
the function can reach.
"""

import functools
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

_ROOT = Path(__file__).parents[1]
_LAYERS = ("common", "envs", "baselines", "agents")  # each may call those before it

Function = TypeVar("Function", bound=Callable[..., Any])


@functools.cache
def cache_folder(layer: str) -> Path | None:
    """A writable folder for what is derived from this layer's sources, if there is one."""
    digest = hashlib.sha256()
    for name in _LAYERS[: _LAYERS.index(layer) + 1]:
        for source in sorted((_ROOT / name).rglob("*.py")):
            text = source.read_bytes()
            if b"compiled import" in text or b"NamedTuple" in text or b"np.dtype" in text:
                digest.update(text)
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    for base in (numba.config.CACHE_DIR, _ROOT / "__pycache__", user_cache / "slippery_biped"):
        if not base:
            continue
        folder = Path(base) / f"{layer}-{digest.hexdigest()[:16]}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


class _Cache(FunctionCache):
    """numba's cache, in our folder. It rests on numba's internals, so numba's range is narrow."""

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            super().__init__(function)
        finally:
            numba.config.CACHE_DIR = users_folder

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Start numba's runtime alone. Loading its whole compiler is a third of our start-up."""
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


def compiled(function: Function) -> Function:
    """Compile on first use, without the GIL. Division by zero gives infinity, as in NumPy."""
    dispatcher = numba.njit(nogil=True, error_model="numpy")(function)
    if folder := cache_folder(function.__module__.split(".")[1]):
        dispatcher._cache = _Cache(function, folder)
    return cast(Function, dispatcher)


@compiled
def clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


class _Notice(event.Listener):
    """Says once why the first start is slow."""

    given = False

    def on_start(self, started: Any) -> None:
        if not self.given and started.data["dispatcher"].__module__.startswith("slippery_biped"):
            self.given = True
            print("slippery_biped: compiling; later starts use the cache", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Notice())
