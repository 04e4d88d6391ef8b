"""Reading and writing files: writes are atomic, and reading runs no code from the file."""

import codecs
import io
import json
import math
import os
import re
import tomllib
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

MEGABYTE = 2**20
MAX_ARRAY_BYTES = 256 * MEGABYTE
FORMAT_VERSIONS = {"config": 1, "scenario": 1, "policy": 1, "checkpoint": 1, "run": 1, "results": 1}
"""The newest version of each format. Whoever raises one adds its migration to `check_format`."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def write_bytes(path: Path, content: bytes) -> None:
    """After a crash or a full disk, `path` holds all of its old content or all of the new."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode())


def stamp(kind: str) -> dict[str, Any]:
    """The two keys with which every stored format opens."""
    return {"format": f"slippery-biped-{kind}", "format_version": FORMAT_VERSIONS[kind]}


def check_format(path: Path, kind: str, content: Any) -> dict[str, Any]:
    """The content without its stamp, if it is of this kind and not from a newer release."""
    found = content.get("format") if isinstance(content, dict) else None
    if found != stamp(kind)["format"]:
        raise ValueError(f"{path} is not a Slippery Biped {kind} file (its format is {found!r})")
    version = content.get("format_version")
    if type(version) is not int or version < 1:
        raise ValueError(f"{path} is damaged: its format_version is {version!r}")
    if version > FORMAT_VERSIONS[kind]:
        raise ValueError(
            f"{path} has {kind} format version {version}, newer than this release's "
            f"{FORMAT_VERSIONS[kind]}; upgrade slippery-biped"
        )
    return {key: value for key, value in content.items() if key not in stamp(kind)}


def write_json(path: Path, kind: str, content: Mapping[str, Any]) -> None:
    """Indented, but with each list of numbers on one line."""
    text = json.dumps(stamp(kind) | dict(content), indent=1, allow_nan=False)
    text = re.sub(r"\[\n[-+\d\s.,e]+\]", lambda found: "".join(found[0].split()), text)
    write_text(path, text + "\n")


def read_json(path: Path, kind: str, max_bytes: int = MEGABYTE) -> dict[str, Any]:
    text = _read_text(path, max_bytes)
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is truncated or is not JSON: {error}") from None
    return check_format(path, kind, content)


def read_toml(path: Path, kind: str) -> dict[str, Any]:
    """A file that users type, so its stamp may be left out: it then counts as version 1."""
    text = _read_text(path, MEGABYTE).replace("\N{NO-BREAK SPACE}", " ")  # pasted from a page
    _refuse_decimal_commas(path, text)
    try:
        content = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is not valid TOML: {error}") from None
    return check_format(path, kind, stamp(kind) | {"format_version": 1} | content)


def write_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    content = io.BytesIO()
    np.savez(content, allow_pickle=False, **arrays)
    write_bytes(path, content.getvalue())


def read_arrays(path: Path, max_bytes: int = MAX_ARRAY_BYTES) -> dict[str, np.ndarray]:
    """The numeric arrays of an .npz file. No more is allocated than the file really holds."""
    _check_size(path, max_bytes)
    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(entry.file_size for entry in archive.infolist())
            if unpacked > max_bytes:
                raise ValueError(f"it is too large, {unpacked // MEGABYTE} MB when unpacked")
            return {
                name.removesuffix(".npy"): _array(archive.read(name)) for name in archive.namelist()
            }
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise ValueError(f"{path} is truncated or is not an .npz file: {error}") from None
    except ValueError as error:
        raise ValueError(f"{path} cannot be loaded: {error}") from None


def _array(content: bytes) -> np.ndarray:
    stream = io.BytesIO(content)
    if np.lib.format.read_magic(stream) != (1, 0):
        raise ValueError("it holds an array in a foreign layout")
    shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
    if dtype.kind not in "fiu":
        raise ValueError(f"it holds {dtype} data; only numbers are loaded, never pickled objects")
    if math.prod(shape) * dtype.itemsize != len(content) - stream.tell():
        raise ValueError(f"an array of shape {shape} is truncated")
    return np.load(io.BytesIO(content), allow_pickle=False)


def _check_size(path: Path, max_bytes: int) -> None:
    if not path.is_file():
        raise FileNotFoundError(f"there is no file {path}")
    if (size := path.stat().st_size) > max_bytes:
        raise ValueError(
            f"{path} is too large: {size / MEGABYTE:.1f} MB, and at most "
            f"{max_bytes // MEGABYTE} MB is read"
        )


def _read_text(path: Path, max_bytes: int) -> str:
    _check_size(path, max_bytes)
    content = path.read_bytes()
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in content[:2]:  # UTF-16 with no mark
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        return re.sub(r"\r\n?", "\n", content.decode(encoding))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise ValueError(
            f"{path} is not UTF-8 or UTF-16 text (line {line}); save it as UTF-8"
        ) from None


def _refuse_decimal_commas(path: Path, text: str) -> None:
    """Look before parsing: in a list or in quotes, 0,4 is valid TOML with another meaning."""
    for number, line in enumerate(text.split("\n"), start=1):
        value = line.partition("#")[0].partition("=")[2].strip().strip("\"'")
        whole_pair = re.fullmatch(r"\[[^,]*,[^,]*\]", value) or value.startswith("{")
        if (comma := re.search(r"(?<![\d.])\d+,\d+(?![\d.])", value)) and not whole_pair:
            thousands = re.fullmatch(r"[1-9]\d*,\d{3}", comma[0])
            raise ValueError(
                f"{path}, line {number}: {comma[0]} has a decimal comma; write "
                f"{comma[0].replace(',', '.')}"
                + (", or leave out the commas if they mark thousands" if thousands else "")
            )
