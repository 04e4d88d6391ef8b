"""Track the user's files that a method reads, so that resuming can check they are unchanged."""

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

_SYSTEM_FOLDERS = ("/proc/", "/sys/", "/dev/", "/etc/", "/usr/", platformdirs.user_cache_dir())
_NUMBA_CACHE_SUFFIXES = (".nbi", ".nbc")
# These modules read source code for imports and tracebacks. Their reads are ignored, because they
# depend on the state of Python's caches.
_SOURCE_READERS = ("importlib._bootstrap_external", "_frozen_importlib_external", "tokenize")
_RECORDINGS: list[dict[str, bool]] = []  # each maps a path to whether it was read and never written


@contextlib.contextmanager
def recording_reads(enabled: bool, ignored: Iterable[Any] = ()) -> Iterator[dict[str, str]]:
    """Yield a dict that is filled, on exit, with the hash of each file read but not written.

    Modules that are imported inside the block are included. The `ignored` files are left out.
    """
    hashes: dict[str, str] = {}
    working_folder = Path.cwd()
    if not enabled:
        yield hashes
        return
    _install_hook()
    only_read: dict[str, bool] = {}
    _RECORDINGS.append(only_read)
    modules_before = set(sys.modules)
    try:
        yield hashes
    finally:
        _RECORDINGS.pop()
    new_modules = sys.modules.keys() - modules_before
    imported = (getattr(sys.modules[name], "__file__", None) for name in new_modules)
    paths = {path for path in only_read if only_read[path]} | {*filter(None, imported)}
    for path in paths - {os.path.abspath(file) for file in ignored}:
        is_system = path.startswith(_SYSTEM_FOLDERS) or path.endswith(_NUMBA_CACHE_SUFFIXES)
        if is_user_file(path) and not is_system and os.path.isfile(path):
            hashes[_without_home(Path(path), working_folder)] = file_hash(path)


def first_changed_file(hashes: dict[str, str]) -> str | None:
    for name, stored in hashes.items():
        path = os.path.expanduser(name)
        if not os.path.isfile(path) or file_hash(path) != stored:
            return name
    return None


def _without_home(path: Path, working_folder: Path) -> str:
    if path.is_relative_to(Path.home()) and not working_folder.is_relative_to(Path.home()):
        return f"~/{path.relative_to(Path.home()).as_posix()}"
    if path.drive != working_folder.drive:
        return str(path)
    return os.path.relpath(path, working_folder)


@functools.cache
def _install_hook() -> None:
    """Install the audit hook once per process, because Python cannot remove one."""
    sys.addaudithook(_on_event)


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open" or not _RECORDINGS or not isinstance(arguments[0], str | os.PathLike):
        return
    frame: Any = inspect.currentframe()
    if frame.f_back and frame.f_back.f_globals.get("__name__") not in _SOURCE_READERS:
        path = os.path.abspath(arguments[0])
        is_written = arguments[2] & (os.O_WRONLY | os.O_RDWR)
        _RECORDINGS[-1][path] = not is_written and _RECORDINGS[-1].get(path, True)
