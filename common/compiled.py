"""Compilation with numba, and a disk cache that notices every edit.

numba checks only the file that defines a function, and so keeps stale code when something that
the function calls changes elsewhere. Here each module's cache folder is named after its source
and the sources of all that it imports.
"""

import contextlib
import functools
import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import event
from numba.core.registry import CPUDispatcher

ROOT = Path(__file__).parents[1]
JIT_DISABLED = bool(numba.config.DISABLE_JIT)

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile on first use, without the GIL. Division by zero gives infinity, as in NumPy."""
    return _compile(function)


def inlined(function: Function) -> Function:
    """`compiled`, and copied into each caller: for what runs at every tick of a simulation."""
    return _compile(function, forceinline=True)


def kernel(function: Function) -> Function:
    """`compiled` for dense loops: it cannot allocate, and counts no references.

    It must not use `fastmath`. A function inherits that from whichever caller compiles it first,
    so an episode's last digits would depend on what had been run before the cache was filled.
    """
    return _compile(function, _nrt=False)


def cache_folder(source: Path) -> Path | None:
    """A writable folder for what is derived from this module, if there is one."""
    base = _cache_base()
    return base and base / f"{source.stem}-{_fingerprint(source)}"


def _compile(function: Function, **options: Any) -> Function:
    if JIT_DISABLED:
        return function
    options |= {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    return cast(Function, _cached(_Entry(function, targetoptions=options), "entries"))


class _Entry(CPUDispatcher):
    """A compiled function as Python calls it. Compiled code calls a twin that Python cannot.

    An entry from Python unpacks every record that it is given. Most functions never need one,
    and leaving those out saves a quarter of the time to compile.
    """

    @functools.cached_property
    def _numba_type_(self) -> Any:
        options = self.targetoptions | {"no_cpython_wrapper": True}
        self._twin = _cached(CPUDispatcher(self.py_func, targetoptions=options), "twins")
        return numba.typeof(self._twin)  # a weak reference, so the twin is kept here


def _cached(dispatcher: Any, kind: str) -> Any:
    """Cache a function. numba's cache ignores its options, so each `kind` has its own folder."""
    if folder := cache_folder(Path(dispatcher.py_func.__code__.co_filename)):
        users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder / kind)
        try:
            dispatcher.enable_caching()
        finally:
            numba.config.CACHE_DIR = users_folder
        _load_without_compiler(dispatcher)
    return dispatcher


def _load_without_compiler(dispatcher: Any) -> None:
    """Start only numba's runtime to load cached code: its compiler is a third of our start-up.

    This shortcut uses numba's internals. Where they differ, the plain cache does the job.
    """
    with contextlib.suppress(AttributeError):
        cache = dispatcher._cache
        plain = cache.load_overload

        def load(signature: Any, context: Any) -> Any:
            try:
                from numba.core.runtime import rtsys

                rtsys.initialize(context)
                return cache._load_overload(signature, context)
            except (AttributeError, ImportError, OSError, TypeError):
                return plain(signature, context)

        cache.load_overload = load


@functools.cache
def _cache_base() -> Path | None:
    users = platformdirs.user_cache_path("slippery_biped")
    for base in filter(None, (numba.config.CACHE_DIR, ROOT / "__pycache__", users)):
        with contextlib.suppress(OSError):
            os.makedirs(base, exist_ok=True)
            tempfile.TemporaryFile(dir=base).close()
            return Path(base)
    return None


@functools.cache
def _fingerprint(source: Path) -> str:
    """A hash of a module and of the modules from which it imports names."""
    text = source.read_bytes()
    digest = hashlib.sha256(text)
    for dots, name in re.findall(rb"\nfrom (\.+)([\w.]+) import", text):
        imported = source.parents[len(dots) - 1].joinpath(*name.decode().split("."))
        if imported.with_suffix(".py").exists():
            digest.update(_fingerprint(imported.with_suffix(".py")).encode())
    return digest.hexdigest()[:16]


@inlined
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
