"""Fingerprints of methods, which decide whether a ranking can resume from stored results.

A method's identity covers its source code, arrays, settings and files, and this package's code. Two
methods with the same identity give the same results. If some part of a method cannot be read, its
identity is unknown.
"""

import argparse
import ast
import dataclasses
import dis
import functools
import hashlib
import importlib.util
import io
import itertools
import linecache
import os
import sys
import types
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..agents.sb3_models import is_sb3
from ..common.user_code import PACKAGE, is_user_file, is_user_module
from ..envs.base import BipedEnv
from ..envs.task.settings import Task

Identity = dict[str, str]
"""A hash of the whole method, and its first few named values, for reporting what has changed.

Numbers are stored as they are. A string may be a secret or a path, so only its hash is stored.
"""
CONTENT_KEY, PACKAGE_CODE_KEY = "its content", "the code of slippery-biped"
UNREADABLE_KEY = "cannot be read"
RUN_FLAGS = ("resume", "overwrite")  # a script's flags that control the ranking, not the method
MAX_OBJECTS, MAX_NAMED_VALUES = 200_000, 100
_LOAD_OPCODES = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF")
Parts = Iterator[tuple[str, Any]]


def identify(
    parts: Mapping[str, Any], read_named_files: bool = True, allow_missing_source: bool = False
) -> Identity:
    """Return the identity of these objects.

    Args:
        parts: The objects, keyed by the names to use for them in messages.
        read_named_files: Whether to hash the content of the file at a path, rather than the path.
        allow_missing_source: Whether to accept code from another process, which has no source text.
    """
    hasher = _ObjectHasher(read_named_files, allow_missing_source)
    try:
        digests = [hasher.digest(name, part) for name, part in parts.items()]
    except Exception:  # a user's object may hold anything, such as a generator
        return {UNREADABLE_KEY: hasher.last_name}
    if hasher.reads_environment:
        for name in sorted(hasher.strings & os.environ.keys()):
            digests.append(hasher.digest(f"the environment variable {name}", os.environ[name]))
    return hasher.named | {CONTENT_KEY: short_hash(digests), PACKAGE_CODE_KEY: _hash_of_our_code()}


def is_known(identity: Identity | None) -> bool:
    return identity is not None and UNREADABLE_KEY not in identity


def describe_change(old: Identity | None, new: Identity | None) -> str:
    """Describe how two identities differ, as a clause for an error message."""
    if old is None or new is None or UNREADABLE_KEY in old | new:
        part = ((old or {}) | (new or {})).get(UNREADABLE_KEY, "its code")
        return f"{part} cannot be read, so it cannot be compared"
    name = next((name for name in old if new.get(name, old[name]) != old[name]), None)
    if name is None:
        return "something outside its code and settings has changed"
    if old[name].startswith("#"):
        return f"{name} has changed"
    return f"{name} was {old[name]} and is now {new[name]}"


def short_hash(content: Any) -> str:
    data = content if isinstance(content, bytes) else ascii(content).encode()
    return "#" + hashlib.sha256(data).hexdigest()[:12]


def file_hash(path: str | os.PathLike[str]) -> str:
    with open(path, "rb") as file:
        return "#" + hashlib.file_digest(file, "sha256").hexdigest()[:12]


class _ObjectHasher:
    """Hashes an object by recursively hashing everything that it refers to."""

    def __init__(self, read_named_files: bool, allow_missing_source: bool) -> None:
        self.named: Identity = {}
        self.strings: set[str] = set()
        self.reads_environment = False
        self.last_name = ""
        self._read_named_files, self._allow_missing_source = read_named_files, allow_missing_source
        # Each hashed object is kept alive here, so that Python cannot reuse its id.
        self._seen: dict[int, tuple[Any, str]] = {}

    def digest(self, name: str, obj: Any) -> str:
        self.last_name = name or self.last_name
        if isinstance(obj, _Code):
            self.reads_environment |= bool({"environ", "getenv"} & {*obj.code.co_names})
            obj = "" if self._allow_missing_source and obj.is_from_another_process else obj.text()
        if (value := self._leaf_digest(obj)) is not None:
            if name and len(self.named) < MAX_NAMED_VALUES:
                self.named.setdefault(name, value)
            return value
        if id(obj) not in self._seen:
            if len(self._seen) > MAX_OBJECTS:
                raise MemoryError("too many objects")
            self._seen[id(obj)] = obj, "a cycle"
            digests = [self.digest(*part) for part in _parts(name, obj)]
            is_unordered = isinstance(obj, set | frozenset)
            self._seen[id(obj)] = obj, short_hash(sorted(digests) if is_unordered else digests)
        return self._seen[id(obj)][1]

    def _leaf_digest(self, obj: Any) -> str | None:
        if isinstance(obj, np.generic):
            obj = obj.item()
        if obj is None or isinstance(obj, int | float | complex):
            return repr(obj)
        if isinstance(obj, str | os.PathLike):
            self.strings.add(os.fspath(obj))
            is_file = self._read_named_files and os.path.isfile(obj)
            return file_hash(obj) if is_file else short_hash(os.fspath(obj))
        if isinstance(obj, np.ndarray) and not obj.dtype.hasobject:
            return short_hash(f"{obj.dtype}{obj.shape}".encode() + obj.tobytes())
        return short_hash(bytes(obj)) if isinstance(obj, bytes | bytearray) else None


def _parts(name: str, obj: Any) -> Parts:
    """Yield what an object refers to, with names for messages. An empty name is not reported."""
    kind = type(obj)
    if isinstance(obj, types.ModuleType | type | types.FunctionType):
        yield from _parts_of_code(obj)
        return
    yield "", kind
    if isinstance(obj, Task | BipedEnv):  # the protocol already identifies these
        return
    if kind in (list, tuple, set, frozenset):
        yield from ((name and f"{name}[{index}]", item) for index, item in enumerate(obj))
    elif kind in (dict, types.MappingProxyType):
        for key, item in obj.items():
            if isinstance(key, str) and key in RUN_FLAGS:
                continue
            is_plain = isinstance(key, str) and key.isidentifier() and not key.startswith("_")
            yield from (("", key), (f"{name}.{key}".lstrip(".") if is_plain else "", item))
    elif kind.__module__.startswith("slippery_biped.") and hasattr(kind, "identity"):
        yield name, obj.identity()
    elif kind.__module__.startswith("torch") and hasattr(obj, "detach"):
        yield name, obj.detach().cpu().numpy()
    elif isinstance(obj, io.IOBase) and obj.writable():  # a log file does not affect the results
        return
    elif is_sb3(obj) and not is_user_module(kind.__module__):
        network = getattr(obj, "policy", obj)
        yield from (("", repr(network)), (name, dict(network.state_dict())))
    elif isinstance(obj, types.MethodType):
        yield from ((name, obj.__func__), (name, obj.__self__))
    elif isinstance(obj, property | functools.cached_property):
        yield name, obj.fget if isinstance(obj, property) else obj.func
    elif callable(getattr(obj, "__wrapped__", None)):  # a decorated function
        yield name, obj.__wrapped__
    else:  # use everything that pickling would store
        reduced = obj.__reduce_ex__(4)
        for part in [reduced] if isinstance(reduced, str) else reduced:
            yield name, list(part) if isinstance(part, Iterator) else part


def _parts_of_code(obj: Any) -> Parts:
    """Yield the source and dependencies of user code, or the name and version of library code."""
    module = obj.__name__ if isinstance(obj, types.ModuleType) else obj.__module__
    if isinstance(obj, types.FunctionType) and is_user_file(obj.__code__.co_filename):
        yield f"the code of {obj.__name__}", _Code(obj.__code__, obj.__globals__)
        yield from _dependencies_of(obj)
        yield "", (obj.__defaults__, obj.__kwdefaults__)
    elif not isinstance(obj, types.FunctionType) and is_user_module(module):
        yield from (item for item in vars(obj).items() if _is_user_defined(*item))
        yield "", getattr(obj, "__bases__", ())
    else:
        package = sys.modules.get(str(module).partition(".")[0])
        # This package's code is hashed separately.
        is_library = package and package.__name__ != "slippery_biped"
        version = vars(package).get("__version__") if is_library else None
        yield "", f"{module} {getattr(obj, '__qualname__', '')} {version}"
        if isinstance(obj, types.FunctionType):  # a library decorator may wrap user code
            yield from (("", cell.cell_contents) for cell in obj.__closure__ or ())


def _is_user_defined(name: str, member: Any) -> bool:
    """Return whether the user defined this member of a module or class, rather than Python."""
    if name.startswith("__") and name != "__call__":
        return (
            isinstance(member, types.FunctionType)
            and member.__code__.co_filename != "<string>"
            and not hasattr(member, "__wrapped__")
        )
    return name != "_abc_impl" and not isinstance(member, types.MemberDescriptorType)


class _Code(NamedTuple):
    code: types.CodeType
    scope: dict[str, Any]

    @property
    def is_from_another_process(self) -> bool:
        return self.code.co_filename == "<dynamic-code>"  # the file name that cloudpickle uses

    def text(self) -> str:
        """Return the source without comments, plus the names and constants that the code uses.

        The constants distinguish lambdas that are defined on the same line.
        """
        code = self.code
        linecache.checkcache(code.co_filename)
        source = "".join(linecache.getlines(code.co_filename, self.scope))
        constants = [
            value for value in code.co_consts if not isinstance(value, frozenset | types.CodeType)
        ]
        return f"{_functions_by_line(source)[code.co_firstlineno]} {code.co_names} {constants}"


@functools.lru_cache(maxsize=16)
def _functions_by_line(source: str) -> dict[int, str]:
    texts: dict[int, str] = {}
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda):
            line = min(part.lineno for part in (node, *getattr(node, "decorator_list", ())))
            texts[line] = texts.get(line, "") + ast.unparse(node)
    return texts


def _dependencies_of(function: types.FunctionType) -> Parts:
    """Yield the outer variables, modules, environment variables and paths that a function uses."""
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    closure = {name: cell.cell_contents for name, cell in cells}
    for code in _nested_code(function.__code__):
        for instruction, following in itertools.pairwise(dis.get_instructions(code)):
            scope = closure if instruction.opname == "LOAD_DEREF" else function.__globals__
            if instruction.opname in _LOAD_OPCODES and instruction.argval in scope:
                name, value = instruction.argval, scope[instruction.argval]
                if following.opname in ("LOAD_ATTR", "LOAD_METHOD") and _is_namespace(value):
                    name, value = f"{name}.{following.argval}", getattr(value, following.argval)
                yield name, value
            elif instruction.opname == "IMPORT_NAME":
                yield from _imported_by(instruction.argval, code.co_names)
        yield from (("", text) for text in code.co_consts if isinstance(text, str))
        if {"argv", "parse_args", "parse_known_args"} & {*code.co_names}:
            yield "the command line", [word for word in sys.argv[1:] if word[2:] not in RUN_FLAGS]


def _imported_by(name: str, names: tuple[str, ...]) -> Parts:
    """Yield the user module that an import statement loads, with its submodules in `names`."""
    spec = importlib.util.find_spec(name.partition(".")[0]) if name else None
    if spec is None:
        return
    locations = [spec.origin] if spec.has_location else spec.submodule_search_locations
    if any(is_user_file(str(location)) for location in locations or ()):
        yield name, __import__(name, fromlist=names)


def _is_namespace(value: Any) -> bool:
    """Return whether to hash only those attributes of this object that the code reads.

    Hashing all of them could include the `resume` flag itself.
    """
    if isinstance(value, types.ModuleType):
        return is_user_module(value.__name__)
    is_settings = dataclasses.is_dataclass(value) and not callable(value)
    return is_settings or isinstance(value, argparse.Namespace | types.SimpleNamespace)


def _nested_code(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _nested_code(constant)


@functools.cache
def _hash_of_our_code() -> str:
    folders = {path.parent for path in PACKAGE.glob("*/__init__.py")} - {PACKAGE / "benchmarks"}
    paths = [path for folder in folders for path in folder.rglob("*")]
    sources = sorted(path for path in paths if path.suffix in (".py", ".toml", ".xml", ".npz"))
    return short_hash([file_hash(path) for path in sources])
