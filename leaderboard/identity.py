"""What a method consists of: its source text, arrays, settings and files, and this package's code.

Two methods with the same identity give the same results, so a ranking can resume. If some part of
a method cannot be read, its identity is unknown.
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
"""A hash of everything, and the first few values by name, to say what has changed.

Numbers are stored as they are. Text may be a secret or a path, so only its hash is stored.
"""
EVERYTHING, OUR_CODE = "its content", "the code of slippery-biped"
UNREADABLE = "cannot be read"
RUN_FLAGS = ("resume", "overwrite")  # a script's arguments for the ranking itself
MOST_OBJECTS, MOST_NAMED = 200_000, 100
_LOADS = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF")
Parts = Iterator[tuple[str, Any]]


def identify(
    parts: Mapping[str, Any], read_named_files: bool = True, may_lack_text: bool = False
) -> Identity:
    """The identity of these objects.

    Args:
        parts: The objects, by the names that messages give them.
        read_named_files: Whether a path stands for its file's content too.
        may_lack_text: Whether code that came from another process counts without its text.
    """
    walk = _Walk(read_named_files, may_lack_text)
    try:
        digests = [walk.digest(name, part) for name, part in parts.items()]
    except Exception:  # a user's object may hold anything, such as a generator
        return {UNREADABLE: walk.last_name}
    for variable in sorted(walk.texts & os.environ.keys()) if walk.reads_environment else ():
        digests.append(walk.digest(f"the environment variable {variable}", os.environ[variable]))
    return walk.named | {EVERYTHING: short_hash(digests), OUR_CODE: _hash_of_our_code()}


def is_known(identity: Identity | None) -> bool:
    return identity is not None and UNREADABLE not in identity


def changes(old: Identity | None, new: Identity | None) -> str:
    """The difference between two identities, as a clause."""
    if old is None or new is None or UNREADABLE in old | new:
        part = ((old or {}) | (new or {})).get(UNREADABLE, "its code")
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


class _Walk:
    """Hashes an object by hashing all that it refers to."""

    def __init__(self, read_named_files: bool, may_lack_text: bool) -> None:
        self.named: Identity = {}
        self.texts, self.reads_environment, self.last_name = set[str](), False, ""
        self._read_named_files, self._may_lack_text = read_named_files, may_lack_text
        self._seen: dict[int, tuple[Any, str]] = {}  # each object is kept, so its id stays its own

    def digest(self, name: str, thing: Any) -> str:
        self.last_name = name or self.last_name
        if isinstance(thing, _Code):
            self.reads_environment |= bool({"environ", "getenv"} & {*thing.code.co_names})
            thing = "" if self._may_lack_text and thing.was_sent else thing.text()
        if (value := self._value(thing)) is not None:
            if name and len(self.named) < MOST_NAMED:
                self.named.setdefault(name, value)
            return value
        if id(thing) not in self._seen:
            if len(self._seen) > MOST_OBJECTS:
                raise MemoryError("too many objects")
            self._seen[id(thing)] = thing, "a cycle"
            digests = [self.digest(*part) for part in _parts(name, thing)]
            is_unordered = isinstance(thing, set | frozenset)
            self._seen[id(thing)] = thing, short_hash(sorted(digests) if is_unordered else digests)
        return self._seen[id(thing)][1]

    def _value(self, thing: Any) -> str | None:
        if isinstance(thing, np.generic):
            thing = thing.item()
        if thing is None or isinstance(thing, int | float | complex):
            return repr(thing)
        if isinstance(thing, str | os.PathLike):
            self.texts.add(os.fspath(thing))
            is_file = self._read_named_files and os.path.isfile(thing)
            return file_hash(thing) if is_file else short_hash(os.fspath(thing))
        if isinstance(thing, np.ndarray) and not thing.dtype.hasobject:
            return short_hash(f"{thing.dtype}{thing.shape}".encode() + thing.tobytes())
        return short_hash(bytes(thing)) if isinstance(thing, bytes | bytearray) else None


def _parts(name: str, thing: Any) -> Parts:
    """What an object refers to, each with a name for messages. An empty name is not reported."""
    kind = type(thing)
    if isinstance(thing, types.ModuleType | type | types.FunctionType):
        yield from _parts_of_code(thing)
        return
    yield "", kind
    if isinstance(thing, Task | BipedEnv):  # the protocol covers these
        return
    if kind in (list, tuple, set, frozenset):
        yield from ((name and f"{name}[{index}]", item) for index, item in enumerate(thing))
    elif kind in (dict, types.MappingProxyType):
        for key, item in thing.items():
            if isinstance(key, str) and key in RUN_FLAGS:
                continue
            is_plain = isinstance(key, str) and key.isidentifier() and not key.startswith("_")
            yield from (("", key), (f"{name}.{key}".lstrip(".") if is_plain else "", item))
    elif kind.__module__.startswith("slippery_biped.") and hasattr(kind, "identity"):
        yield name, thing.identity()
    elif kind.__module__.startswith("torch") and hasattr(thing, "detach"):
        yield name, thing.detach().cpu().numpy()
    elif isinstance(thing, io.IOBase) and thing.writable():  # a log changes no result
        return
    elif is_sb3(thing) and not is_user_module(kind.__module__):
        network = getattr(thing, "policy", thing)
        yield from (("", repr(network)), (name, dict(network.state_dict())))
    elif isinstance(thing, types.MethodType):
        yield from ((name, thing.__func__), (name, thing.__self__))
    elif isinstance(thing, property | functools.cached_property):
        yield name, thing.fget if isinstance(thing, property) else thing.func
    elif callable(getattr(thing, "__wrapped__", None)):  # a decorated function
        yield name, thing.__wrapped__
    else:  # all that a pickle would hold
        reduced = thing.__reduce_ex__(4)
        for part in [reduced] if isinstance(reduced, str) else reduced:
            yield name, list(part) if isinstance(part, Iterator) else part


def _parts_of_code(thing: Any) -> Parts:
    """A user's code counts by its text and by what it reads, and a library's by its version."""
    module = thing.__name__ if isinstance(thing, types.ModuleType) else thing.__module__
    if isinstance(thing, types.FunctionType) and is_user_file(thing.__code__.co_filename):
        yield f"the code of {thing.__name__}", _Code(thing.__code__, thing.__globals__)
        yield from _read_by(thing)
        yield "", (thing.__defaults__, thing.__kwdefaults__)
    elif not isinstance(thing, types.FunctionType) and is_user_module(module):
        yield from (item for item in vars(thing).items() if _is_written_by_hand(*item))
        yield "", getattr(thing, "__bases__", ())
    else:
        package = sys.modules.get(str(module).partition(".")[0])
        is_library = package and package.__name__ != "slippery_biped"  # ours has its own hash
        version = vars(package).get("__version__") if is_library else None
        yield "", f"{module} {getattr(thing, '__qualname__', '')} {version}"
        if isinstance(thing, types.FunctionType):  # a library's decorator may hold a user's code
            yield from (("", cell.cell_contents) for cell in thing.__closure__ or ())


def _is_written_by_hand(name: str, member: Any) -> bool:
    """Whether a member of a module or a class is the user's, and not one that Python has added."""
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
    def was_sent(self) -> bool:
        return self.code.co_filename == "<dynamic-code>"  # as cloudpickle names it

    def text(self) -> str:
        """The function without its comments. Its constants tell lambdas on one line apart."""
        code = self.code
        linecache.checkcache(code.co_filename)
        source = "".join(linecache.getlines(code.co_filename, self.scope))
        constants = [c for c in code.co_consts if not isinstance(c, frozenset | types.CodeType)]
        return f"{_functions_by_line(source)[code.co_firstlineno]} {code.co_names} {constants}"


@functools.lru_cache(maxsize=16)
def _functions_by_line(source: str) -> dict[int, str]:
    texts: dict[int, str] = {}
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda):
            line = min(part.lineno for part in (node, *getattr(node, "decorator_list", ())))
            texts[line] = texts.get(line, "") + ast.unparse(node)
    return texts


def _read_by(function: types.FunctionType) -> Parts:
    """The outer variables, modules, environment variables and file names that a function uses."""
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    closure = {name: cell.cell_contents for name, cell in cells}
    for code in _nested(function.__code__):
        for step, following in itertools.pairwise(dis.get_instructions(code)):
            scope = closure if step.opname == "LOAD_DEREF" else function.__globals__
            if step.opname in _LOADS and step.argval in scope:
                name, value = step.argval, scope[step.argval]
                if following.opname in ("LOAD_ATTR", "LOAD_METHOD") and _is_namespace(value):
                    name, value = f"{name}.{following.argval}", getattr(value, following.argval)
                yield name, value
            elif step.opname == "IMPORT_NAME":
                yield from _imported_by(step.argval, code.co_names)
        yield from (("", text) for text in code.co_consts if isinstance(text, str))
        if {"argv", "parse_args", "parse_known_args"} & {*code.co_names}:
            yield "the command line", [word for word in sys.argv[1:] if word[2:] not in RUN_FLAGS]


def _imported_by(name: str, names: tuple[str, ...]) -> Parts:
    """The user's module that an import statement names, with the submodules among the `names`."""
    spec = importlib.util.find_spec(name.partition(".")[0]) if name else None
    places = (
        [spec.origin] if spec and spec.has_location else spec and spec.submodule_search_locations
    )
    if any(is_user_file(str(place)) for place in places or ()):
        yield name, __import__(name, fromlist=names)


def _is_namespace(value: Any) -> bool:
    """Whether only the attribute that is read counts. Another may be the flag `resume` itself."""
    if isinstance(value, types.ModuleType):
        return is_user_module(value.__name__)
    is_settings = dataclasses.is_dataclass(value) and not callable(value)
    return is_settings or isinstance(value, argparse.Namespace | types.SimpleNamespace)


def _nested(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _nested(constant)


@functools.cache
def _hash_of_our_code() -> str:
    folders = [path.parent for path in PACKAGE.glob("*/__init__.py")]
    paths = [
        path for folder in folders if folder.name != "benchmarks" for path in folder.rglob("*")
    ]
    read = sorted(path for path in paths if path.suffix in (".py", ".toml", ".xml", ".npz"))
    return short_hash([file_hash(path) for path in read])
