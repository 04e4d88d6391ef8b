"""deploy.yaml as plain data. It runs no code, and each value that is read is checked."""

import contextlib
import difflib
import math
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from ...common import checks, files
from ...common.sizes import MAX_YAML_BYTES, MAX_YAML_DEPTH, MAX_YAML_ITEMS

SLICE = "tag:yaml.org,2002:python/object/apply:builtins.slice"
MISSPELT = 0.8  # the similarity from which two keys are taken for one


class Section:
    """A mapping of the file. An error names the keys that lead to it."""

    def __init__(self, content: Any, where: str = "") -> None:
        if not isinstance(content, dict | None):
            raise ValueError(f"{where or 'it'} must hold keys, got {checks.shown(content)}")
        self.content, self.where = content or {}, where

    def name(self, key: str) -> str:
        return f"{self.where}.{key}".lstrip(".")

    def section(self, key: str) -> "Section":
        return Section(self.content.get(key), self.name(key))

    def refuse_other_keys(self, read: Collection[str], unread: Collection[str] = ()) -> None:
        """Refuse a key whose value would be ignored, unless it is known to have no effect."""
        keys = (key for key in self.content if key not in unread)
        checks.known_keys(f"key in {self.where}", keys, read)

    def refuse_misspellings(self, read: Collection[str]) -> None:
        """Where users add keys of their own, refuse only one that resembles a missing key."""
        missing = [key for key in read if key not in self.content]
        for key in (key for key in self.content if key not in read):
            if meant := difflib.get_close_matches(str(key).lower(), missing, 1, MISSPELT):
                raise ValueError(
                    f"it has the key {checks.shown(self.name(key))}, which would be ignored; did "
                    f"you mean {meant[0]}?"
                )

    def required(self, key: str) -> Any:
        if self.content.get(key) is None:
            raise ValueError(f"it has no {self.name(key)}; export the policy again")
        return self.content[key]

    def numbers(self, key: str, size: int | None = None, default: Any = None) -> np.ndarray:
        """A list of numbers. With a `size`, one number stands for all."""
        given = self.content.get(key)
        given = given if given is not None else self.required(key) if default is None else default
        found = [number(self.name(key), one) for one in (given if type(given) is list else [given])]
        if size is not None and len(found) not in (1, size):
            raise ValueError(f"{self.name(key)} has {len(found)} numbers, and needs {size}")
        return np.resize(found, size or len(found))

    def bounds(self, key: str, size: int) -> np.ndarray:
        """The rows of least and largest values, from one pair or a pair for each entry."""
        given = self.content.get(key) or [-math.inf, math.inf]
        pairs = given if type(given) is list and type(given[0]) is list else [given] * size
        ends = [checks.pair(self.name(key), one, "[least, largest]") for one in pairs]
        found = np.array([[number(self.name(key), end, math.inf) for end in one] for one in ends])
        if len(found) not in (1, size) or (found[:, 0] > found[:, 1]).any():
            raise ValueError(
                f"{self.name(key)} must be [least, largest] or {size} such pairs, got "
                f"{checks.shown(given)}"
            )
        return np.resize(found, (size, 2)).T

    def indices(self, key: str, count: int) -> np.ndarray:
        """Some of so many places, from a list or a slice; by default all."""
        if isinstance(given := self.content.get(key), slice | None):
            found = [*range(count)[given or slice(None)]]
        else:
            found = [whole(self.name(key), one, 0, count - 1) for one in self.numbers(key)]
        if len({*found}) < len(found) or not found:
            raise ValueError(
                f"{self.name(key)} must list some places once each, got {checks.shown(found)}"
            )
        return np.array(found)


def number(name: str, value: Any, infinity: float | None = None) -> float:
    """Unitree's runner reads 1e-3 and a number in quotes, which are text to YAML 1.1."""
    with contextlib.suppress(ValueError):
        value = float(value) if isinstance(value, str) else value
    return value if infinity and value in (-infinity, infinity) else checks.number(name, value)


def whole(name: str, value: Any, low: int, high: float) -> int:
    found = number(name, value)
    return checks.whole_number(name, int(found) if found.is_integer() else found, low, high)


def read_yaml(path: Path) -> Section:
    import yaml

    class Loader(yaml.SafeLoader):
        def construct_mapping(self, node: Any, deep: bool = False) -> Any:
            keys = [key.value for key, _ in node.value if isinstance(key, yaml.ScalarNode)]
            if len({*keys}) < len(keys):
                twice = next(key for key in keys if keys.count(key) > 1)
                raise ValueError(f"it has the key {checks.shown(twice)} twice; keep one")
            return super().construct_mapping(node, deep)

    def sliced(loader: Any, node: Any) -> slice:
        ends = loader.construct_sequence(node)
        if not (1 <= len(ends) <= 3 and all(one is None or type(one) is int for one in ends)):
            raise ValueError(f"a slice needs up to three whole numbers, got {checks.shown(ends)}")
        return slice(*ends)

    def refused(_: Any, node: Any) -> None:
        raise ValueError(
            f"line {node.start_mark.line + 1} has the tag {checks.shown(node.tag)}, which could "
            "run code; write that value as plain numbers"
        )

    Loader.add_constructor(SLICE, sliced)
    Loader.add_constructor(None, refused)
    text = re.sub("[\N{NO-BREAK SPACE}\t]", " ", files.read_text(path, MAX_YAML_BYTES))
    try:
        _check_growth(yaml.parse(text, Loader))
        return Section(yaml.load(text, Loader))
    except (yaml.YAMLError, TypeError) as error:
        problem = " ".join(str(error).replace('in "<unicode string>", ', "in ").split())[:300]
        raise ValueError(f"it is truncated or is not YAML: {problem}") from None


def _check_growth(events: Any) -> None:
    """Refuse deep nesting, and aliases that multiply, before anything is built."""
    import yaml

    total, sizes, begun = 0, dict[str, int](), list[tuple[Any, int]]()
    for event in events:
        if isinstance(event, yaml.CollectionStartEvent):
            begun.append((event.anchor, total))
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, first = begun.pop()
            sizes[anchor] = total - first
        total += sizes.get(event.anchor or "", 1) if isinstance(event, yaml.AliasEvent) else 1
        if len(begun) > MAX_YAML_DEPTH or total > MAX_YAML_ITEMS:
            raise ValueError(
                f"it is nested over {MAX_YAML_DEPTH} deep or has over {MAX_YAML_ITEMS:,} values, "
                "so it is no exported policy's; give the file that the framework wrote"
            )
