"""The user's files that a method reads while it runs. A resumed ranking needs them unchanged."""

import contextlib
import functools
import inspect
import os
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import platformdirs

from ..common.user_code import is_user_file
from .identity import file_hash

_SYSTEM = ("/proc/", "/sys/", "/dev/", "/etc/", "/usr/", platformdirs.user_cache_dir())
_CACHES = (".nbi", ".nbc")  # numba's
# These read modules and tracebacks. Whether they do so depends on Python's caches.
_READERS_OF_CODE = ("importlib._bootstrap_external", "_frozen_importlib_external", "tokenize")
_LISTENERS: list[dict[str, bool]] = []  # each notes whether a path was only read


@contextlib.contextmanager
def recording_reads(is_on: bool, known: Iterable[Any] = ()) -> Iterator[dict[str, str]]:
    """Gives a dict which, at the end, holds the hash of each file that was read and not written.

    Modules that were imported meanwhile count too. The `known` files are left out.
    """
    hashes, only_read, start = dict[str, str](), dict[str, bool](), Path.cwd()
    if not is_on:
        yield hashes
        return
    _install_hook()
    _LISTENERS.append(only_read)
    modules = set(sys.modules)
    try:
        yield hashes
    finally:
        _LISTENERS.pop()
    imported = (
        getattr(sys.modules[name], "__file__", None) for name in sys.modules.keys() - modules
    )
    paths = {path for path in only_read if only_read[path]} | {*filter(None, imported)}
    for path in paths - {os.path.abspath(file) for file in known}:
        is_system = path.startswith(_SYSTEM) or path.endswith(_CACHES)
        if is_user_file(path) and not is_system and os.path.isfile(path):
            hashes[_without_home(Path(path), start)] = file_hash(path)


def first_changed(hashes: dict[str, str]) -> str | None:
    for name, stored in hashes.items():
        path = os.path.expanduser(name)
        if not os.path.isfile(path) or file_hash(path) != stored:
            return name
    return None


def _without_home(path: Path, working_folder: Path) -> str:
    if path.is_relative_to(Path.home()) and not working_folder.is_relative_to(Path.home()):
        return f"~/{path.relative_to(Path.home()).as_posix()}"
    return (
        os.path.relpath(path, working_folder) if path.drive == working_folder.drive else str(path)
    )


@functools.cache
def _install_hook() -> None:
    """Python cannot remove an audit hook, so there is one for the whole process."""
    sys.addaudithook(_on_event)


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open" or not _LISTENERS or not isinstance(arguments[0], str | os.PathLike):
        return
    frame: Any = inspect.currentframe()
    if frame.f_back and frame.f_back.f_globals.get("__name__") not in _READERS_OF_CODE:
        path, is_written = os.path.abspath(arguments[0]), arguments[2] & (os.O_WRONLY | os.O_RDWR)
        _LISTENERS[-1][path] = not is_written and _LISTENERS[-1].get(path, True)
