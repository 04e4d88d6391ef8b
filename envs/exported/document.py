"""Reads deploy.yaml as plain data. It runs no code from the file, and validates each value."""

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

SLICE_TAG = "tag:yaml.org,2002:python/object/apply:builtins.slice"
TYPO_SIMILARITY = 0.8  # a key this similar to an expected key counts as a misspelling of it


class Section:
    """A mapping in the file. Errors name the path of keys that leads to it."""

    def __init__(self, content: Any, where: str = "") -> None:
        if not isinstance(content, dict | None):
            raise ValueError(
                f"{where or 'the file'} must be a mapping, got {checks.shown(content)}"
            )
        self.content, self.where = content or {}, where

    def name(self, key: str) -> str:
        return f"{self.where}.{key}".lstrip(".")

    def section(self, key: str) -> "Section":
        return Section(self.content.get(key), self.name(key))

    def refuse_other_keys(self, expected: Collection[str], harmless: Collection[str] = ()) -> None:
        """Raise an error for any key that is neither `expected` nor known to be `harmless`."""
        keys = (key for key in self.content if key not in harmless)
        checks.known_keys(f"key in {self.where}", keys, expected)

    def refuse_misspellings(self, expected: Collection[str]) -> None:
        """Raise an error for a key that resembles a missing one. Allow users' other keys."""
        missing = [key for key in expected if key not in self.content]
        for key in (key for key in self.content if key not in expected):
            if matches := difflib.get_close_matches(str(key).lower(), missing, 1, TYPO_SIMILARITY):
                raise ValueError(
                    f"the file has the key {checks.shown(self.name(key))}, which would be ignored; "
                    f"did you mean {matches[0]}?"
                )

    def required(self, key: str) -> Any:
        if self.content.get(key) is None:
            raise ValueError(f"the file has no {self.name(key)}; export the policy again")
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
        """Return distinct indices below `count`, from a list or a slice. The default is all."""
        if isinstance(value := self.content.get(key), slice | None):
            indices = [*range(count)[value or slice(None)]]
        else:
            indices = [integer(self.name(key), index, 0, count - 1) for index in self.numbers(key)]
        if len({*indices}) < len(indices) or not indices:
            raise ValueError(
                f"{self.name(key)} must list one or more indices, once each, got "
                f"{checks.shown(indices)}"
            )
        return np.array(indices)


def number(name: str, value: Any, infinity: float | None = None) -> float:
    """Return a number, also from 1e-3 or a quoted number, which YAML 1.1 reads as text.

    Unitree's runner accepts both of those forms.
    """
    with contextlib.suppress(ValueError):
        value = float(value) if isinstance(value, str) else value
    return value if infinity and value in (-infinity, infinity) else checks.number(name, value)


def integer(name: str, value: Any, low: int, high: float) -> int:
    parsed = number(name, value)
    return checks.whole_number(name, int(parsed) if parsed.is_integer() else parsed, low, high)


def read_yaml(path: Path) -> Section:
    import yaml

    class Loader(yaml.SafeLoader):
        def construct_mapping(self, node: Any, deep: bool = False) -> Any:
            keys = [key.value for key, _ in node.value if isinstance(key, yaml.ScalarNode)]
            if len({*keys}) < len(keys):
                repeated = next(key for key in keys if keys.count(key) > 1)
                raise ValueError(f"the file has the key {checks.shown(repeated)} twice; keep one")
            return super().construct_mapping(node, deep)

    def construct_slice(loader: Any, node: Any) -> slice:
        ends = loader.construct_sequence(node)
        if not (1 <= len(ends) <= 3 and all(end is None or type(end) is int for end in ends)):
            raise ValueError(f"a slice needs up to three whole numbers, got {checks.shown(ends)}")
        return slice(*ends)

    def refuse_tag(_: Any, node: Any) -> None:
        raise ValueError(
            f"line {node.start_mark.line + 1} has the tag {checks.shown(node.tag)}, which could "
            "run code; write that value as plain numbers"
        )

    Loader.add_constructor(SLICE_TAG, construct_slice)
    Loader.add_constructor(None, refuse_tag)
    text = re.sub("[\N{NO-BREAK SPACE}\t]", " ", files.read_text(path, MAX_YAML_BYTES))
    try:
        _check_size(yaml.parse(text, Loader))
        return Section(yaml.load(text, Loader))
    except (yaml.YAMLError, TypeError) as error:
        problem = " ".join(str(error).replace('in "<unicode string>", ', "in ").split())[:300]
        raise ValueError(f"the file is truncated or is not YAML: {problem}") from None


def _check_size(events: Any) -> None:
    """Refuse deep nesting and aliases that expand to too many values, before anything is built."""
    import yaml

    total, sizes, open_collections = 0, dict[str, int](), list[tuple[Any, int]]()
    for event in events:
        if isinstance(event, yaml.CollectionStartEvent):
            open_collections.append((event.anchor, total))
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, first = open_collections.pop()
            sizes[anchor] = total - first
        total += sizes.get(event.anchor or "", 1) if isinstance(event, yaml.AliasEvent) else 1
        if len(open_collections) > MAX_YAML_DEPTH or total > MAX_YAML_ITEMS:
            raise ValueError(
                f"the file is nested over {MAX_YAML_DEPTH} deep or has over {MAX_YAML_ITEMS:,} "
                "values, which is too much for an exported policy; give the file that the "
                "framework wrote"
            )
