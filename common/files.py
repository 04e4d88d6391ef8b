"""Reading and writing files: writes are atomic, and reading runs no code from the file."""

import errno
import io
import json
import math
import os
import re
import tomllib
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from .checks import comma_hint
from .formats import check_format, stamp
from .sizes import MAX_DATA_BYTES, MAX_KEY_PARTS, MAX_TEXT_BYTES, MEGABYTE

_LOCKS_UNSUPPORTED = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL)
_ASSETS = Path(__file__).parents[1] / "assets"
# With more encodings to choose from, a few accented letters could be misread as another code page.
_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")


@contextmanager
def _atomic_write(path: Path) -> Iterator[Path]:
    """Yield a temporary file that then replaces `path`, so a crash never leaves half a file."""
    partial = path.with_name(f".{path.stem}.{os.getpid()}.partial{path.suffix}")
    try:
        with naming(path):
            yield partial
            with partial.open("r+b") as file:
                os.fsync(file.fileno())
            partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Add this path to any OS error, since the error for a full disk names no file."""
    try:
        yield
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, str(path)) from error


@contextmanager
def locked_folder(folder: Path) -> Iterator[None]:
    """Create a folder, and lock it against our other commands for the duration of the context."""
    import filelock  # it is slow to import, and an env does not need it

    make_folder(folder)
    lock: filelock.BaseFileLock = filelock.FileLock(folder / ".lock", fallback_to_soft=False)
    remedy = "wait for it, or choose another --out"
    try:
        try:
            lock.acquire(blocking=False)
        except OSError as error:
            if error.errno not in _LOCKS_UNSUPPORTED:
                raise
            # This file system has no locks, so the existence of a file serves as one.
            lock = filelock.SoftFileLock(folder / ".in-use")
            remedy += f". If no command is running, delete {lock.lock_file}"
            lock.acquire(blocking=False)
    except filelock.Timeout:
        raise FileExistsError(f"another command is writing to {folder}; {remedy}") from None
    try:
        yield
    finally:
        lock.release()


def make_folder(folder: Path) -> None:
    if blocker := next((part for part in (folder, *folder.parents) if part.is_file()), None):
        raise NotADirectoryError(f"{blocker} is a file, and a folder is needed; choose another")
    folder.mkdir(parents=True, exist_ok=True)


def write_bytes(path: Path, content: bytes) -> None:
    with _atomic_write(path) as partial:
        partial.write_bytes(content)


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode())


def write_json(path: Path, kind: str, content: Mapping[str, Any]) -> None:
    """Write indented JSON with a format header, keeping each list on one line."""
    write_text(path, _json_text(stamp(kind) | dict(content)) + "\n")


def _json_text(value: Any, indent: str = "\n") -> str:
    if not (isinstance(value, dict) and value):
        return json.dumps(value, allow_nan=False, separators=(",", ":"))
    inner = indent + " "
    items = (f"{inner}{json.dumps(key)}: {_json_text(item, inner)}" for key, item in value.items())
    return "{" + ",".join(items) + indent + "}"


def read_json(path: Path, kind: str, max_bytes: int = MAX_TEXT_BYTES) -> dict[str, Any]:
    text = read_text(path, max_bytes)
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is truncated or is not JSON: {error}") from None
    return check_format(path, kind, content)


@contextmanager
def reading_toml(path: Path, kind: str) -> Iterator[dict[str, Any]]:
    """Yield the content of a hand-written TOML file, and add its path to errors in the context.

    A file without a format header counts as the newest version.
    """
    # No-break spaces are common in pasted text, and are not valid whitespace in TOML.
    text = read_text(path, MAX_TEXT_BYTES).replace("\N{NO-BREAK SPACE}", " ")
    _refuse_long_keys(path, text)
    try:
        yield check_format(path, kind, stamp(kind) | tomllib.loads(text))
    except (ValueError, RecursionError) as error:
        prefix = "" if str(path) in str(error) else f"{path}: "
        raise ValueError(f"{prefix}{error}{comma_hint(text)}") from None


def write_toml(path: Path, kind: str, content: Mapping[str, Any]) -> None:
    """Write TOML with a format header, keeping each list of numbers on one line."""
    text = tomli_w.dumps(stamp(kind) | dict(content))
    text = re.sub(r"\[\n([-+\d\s.,e]+),\n\]", lambda match: f"[{' '.join(match[1].split())}]", text)
    write_text(path, text)


def write_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    content = io.BytesIO()
    np.savez(content, **arrays)
    write_bytes(path, content.getvalue())


def read_arrays(path: Path, max_bytes: int = MAX_DATA_BYTES) -> dict[str, np.ndarray]:
    """Read the numeric arrays of an .npz file, allocating no more than the file really holds."""
    check_size(path, max_bytes)
    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(entry.file_size for entry in archive.infolist())
            if unpacked > max_bytes:
                raise ValueError(f"it is too large, {unpacked // MEGABYTE} MB when unpacked")
            # In old files of ours, NumPy 2.0 and 2.1 stored savez's keyword as an array.
            names = [name for name in archive.namelist() if name != "allow_pickle.npy"]
            return {name.removesuffix(".npy"): _parse_array(archive.read(name)) for name in names}
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise ValueError(f"{path} is truncated or is not an .npz file: {error}") from None
    except ValueError as error:
        raise ValueError(f"{path} cannot be loaded: {error}") from None


def _parse_array(content: bytes) -> np.ndarray:
    stream = io.BytesIO(content)
    if np.lib.format.read_magic(stream) != (1, 0):
        raise ValueError("it holds an array in an .npy format other than version 1.0")
    shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
    if dtype.kind not in "fiu":
        raise ValueError(f"it holds {dtype} data; only numbers are loaded, never pickled objects")
    if math.prod(shape) * dtype.itemsize != len(content) - stream.tell():
        raise ValueError(f"an array of shape {shape} is truncated")
    return np.load(io.BytesIO(content), allow_pickle=False)


def check_size(path: Path, max_bytes: int) -> None:
    if not path.is_file():
        raise FileNotFoundError(f"there is no file {path}")
    if (size := path.stat().st_size) > max_bytes:
        raise ValueError(
            f"{path} is too large: {size / MEGABYTE:.1f} MB, and at most "
            f"{max_bytes / MEGABYTE:g} MB is read"
        )


def read_text(path: Path, max_bytes: int) -> str:
    check_size(path, max_bytes)
    return re.sub(r"\r\n?", "\n", decoded(path))


def decoded(path: Path) -> str:
    """Read a file in UTF-8, UTF-16, UTF-32 or Windows-1252, and drop any byte order mark."""
    content = path.read_bytes()
    if path.is_relative_to(_ASSETS):  # our own files are UTF-8, so an env starts without chardet
        return content.decode()
    import chardet

    # By default only the start of a file is examined, and its first accent may come later.
    detected = chardet.detect(content, max_bytes=len(content) + 1, include_encodings=_ENCODINGS)
    if detected["encoding"] is None:
        raise ValueError(f"{path} is not a text file; give a text file, saved as UTF-8")
    return content.decode(detected["encoding"], "replace")


def _refuse_long_keys(path: Path, text: str) -> None:
    """Reject keys with many dotted parts, because the TOML parser takes quadratic time on them."""
    for number, line in enumerate(text.split("\n"), start=1):
        keys = re.split(r"[=,]", line.partition("#")[0] if '"' not in line else line)
        is_comment = line.lstrip().startswith("#")
        if max(key.count(".") for key in keys) >= MAX_KEY_PARTS and not is_comment:
            raise ValueError(f"{path}, line {number}: a key may have {MAX_KEY_PARTS} dotted parts")
