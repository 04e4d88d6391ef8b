"""Compilation with numba, and a disk cache that is invalidated by every relevant edit.

numba checks only the file that defines a function, so it keeps stale code when a function in
another file changes. Here each module's cache folder is named after a hash of its source and of the
sources that it imports.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
import platformdirs
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys

ROOT = Path(__file__).parents[1]
JIT_DISABLED = bool(numba.config.DISABLE_JIT)

# The longest path of the cache's root, which keeps its files within Windows' 260 characters.
LONGEST_BASE = 170
_VERSIONS = (numba.__version__, np.__version__, sys.version)
_SAID: set[str] = set()
Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile on first use, without the GIL. Division by zero gives infinity, as in NumPy."""
    return _compile(function)


def inlined(function: Function) -> Function:
    """Like `compiled`, but inlined into each caller. Use it for code that runs at every tick."""
    return _compile(function, forceinline=True)


def kernel(function: Function) -> Function:
    """Like `compiled`, for tight loops: it has no reference counting, and cannot allocate.

    It must not use `fastmath`. A function inherits that from whichever caller compiles it first, so
    an episode's last digits would depend on what had been run before the cache was filled.
    """
    return _compile(function, _nrt=False)


def cache_folder(source: Path) -> Path | None:
    """Return the cache folder for this source file, or None if no location is writable."""
    base = _cache_base()
    return base and base / f"{source.stem}-{_fingerprint(source)}"


@contextlib.contextmanager
def caching(path: Path) -> Iterator[None]:
    """A context for writing a cache file. A failure is reported once, and raises no error."""
    try:
        path.parent.mkdir(exist_ok=True)
        yield
    except OSError as error:
        _print_once("cache", f"cannot write {path} ({error.strerror}); going on without the cache")


def _compile(function: Function, **options: Any) -> Function:
    if JIT_DISABLED:
        return function
    options |= {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    return cast(Function, _PythonEntry(function, options))


class _Dispatcher(CPUDispatcher):
    """A compiled function that uses our cache."""

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        super().__init__(function, targetoptions=options)
        self._cache = _Cache(function, options)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Offer only the overload for these exact types, since other record types warn."""
        template, signature, args, kws = super().get_call_template(args, kws)
        exact = [case for case in template.cases if case.args == tuple(args)]
        template.cases = exact or template.cases
        return template, signature, args, kws


class _PythonEntry(_Dispatcher):
    """A compiled function that Python can call. Compiled callers use an inner copy instead.

    The wrapper for calls from Python unpacks every record argument. Most functions never need it,
    and leaving it out of the inner copy saves a quarter of the compile time.
    """

    @functools.cached_property
    def _numba_type_(self) -> Any:
        self._inner = _Dispatcher(self.py_func, self.targetoptions | {"no_cpython_wrapper": True})
        return numba.typeof(self._inner)  # numba holds it weakly, so `self` keeps it alive


class _Cache(NullCache):
    """A cache with one file for each signature of a function, with short names and no index.

    It changes none of numba's global settings, and loads without starting numba's compiler, which
    would take a third of our start-up time. Whatever cannot be loaded is compiled.
    """

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        self._folder = cache_folder(Path(function.__code__.co_filename))
        self._key = (function.__qualname__, sorted(options.items()), *_VERSIONS)

    def load_overload(self, signature: Any, context: Any) -> Any:
        if path := self._path(signature, context.codegen()):
            with contextlib.suppress(Exception):  # the file may be missing, or damaged in any way
                stored = pickle.loads(path.read_bytes())
                rtsys.initialize(context)
                return CompileResult._rebuild(context, *stored)
        _print_once("compiling", "compiling; later starts use the cache")
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        from .files import write_bytes  # a warm start does not need it

        path = self._path(signature, result.codegen)
        if path and not result.library.has_dynamic_globals:
            with caching(path):
                write_bytes(path, serialize.dumps(result._reduce()))

    def _path(self, signature: Any, codegen: Any) -> Path | None:
        key = repr((self._key, [*map(str, signature)], codegen.magic_tuple()))
        name = f"{hashlib.sha256(key.encode()).hexdigest()[:16]}.nbc"
        return self._folder / name if self._folder else None


def _print_once(topic: str, message: str) -> None:
    if topic not in _SAID:
        _SAID.add(topic)
        with contextlib.suppress(OSError):  # the stream may be on the full disk too
            print(f"slippery_biped: {message}", file=sys.stderr)


@functools.cache
def _cache_base() -> Path | None:
    user_cache = platformdirs.user_cache_path("slippery_biped")
    for base in filter(None, (numba.config.CACHE_DIR, ROOT / "__pycache__", user_cache)):
        if sys.platform == "win32" and len(os.path.abspath(base)) > LONGEST_BASE:
            continue
        with contextlib.suppress(OSError):
            os.makedirs(base, exist_ok=True)
            tempfile.TemporaryFile(dir=base).close()
            return Path(base)
    return None


@functools.cache
def _fingerprint(source: Path) -> str:
    """Return a hash of a module's source and of the modules from which it imports names."""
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
