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

    def refuse_other_keys(self, expected: Collection[str], harmless: Collection[str]) -> None:
        """Raise an error for any key that is neither `expected` nor known to be `harmless`."""
        keys = (key for key in self.content if key not in harmless)
        checks.known_keys(f"key in {self.where}", keys, expected)

    def refuse_misspellings(self, expected: Collection[str]) -> None:
        """Raise an error for a key that resembles a missing one. Other unknown keys are allowed."""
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
        """Return a list of numbers. If `size` is given, a single number is repeated that often."""
        value = self.content.get(key)
        if value is None:
            value = self.required(key) if default is None else default
        items = value if type(value) is list else [value]
        numbers = [number(self.name(key), item) for item in items]
        if size is not None and len(numbers) not in (1, size):
            raise ValueError(f"{self.name(key)} has {len(numbers)} numbers, and needs {size}")
        return np.resize(numbers, size or len(numbers))

    def bounds(self, key: str, size: int) -> np.ndarray:
        """Return a row of lower and a row of upper bounds, from one pair or from `size` pairs."""
        name = self.name(key)
        value = self.content.get(key) or [-math.inf, math.inf]
        items = value if type(value) is list and type(value[0]) is list else [value] * size
        pairs = [checks.pair(name, item, "[min, max]") for item in items]
        bounds = np.array([[number(name, end, allow_inf=True) for end in pair] for pair in pairs])
        if len(bounds) not in (1, size) or (bounds[:, 0] > bounds[:, 1]).any():
            raise ValueError(
                f"{name} must be [min, max] or {size} such pairs, got {checks.shown(value)}"
            )
        return np.resize(bounds, (size, 2)).T

    def indices(self, key: str, count: int) -> np.ndarray:
        """Return distinct indices below `count`, from a list or a slice. The default is all."""
        name, value = self.name(key), self.content.get(key)
        if isinstance(value, slice | None):
            indices = [*range(count)[value or slice(None)]]
        else:
            indices = [integer(name, index, 0, count - 1) for index in self.numbers(key)]
        if len({*indices}) < len(indices) or not indices:
            raise ValueError(
                f"{name} must list one or more indices, once each, got {checks.shown(indices)}"
            )
        return np.array(indices)


def number(name: str, value: Any, allow_inf: bool = False) -> float:
    """Return the value as a number, even if YAML 1.1 has read it as text.

    That happens to 1e-3 and to quoted numbers, both of which Unitree's deployment code accepts.
    """
    with contextlib.suppress(ValueError):
        value = float(value) if isinstance(value, str) else value
    return value if allow_inf and value in (-math.inf, math.inf) else checks.number(name, value)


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

    total = 0
    sizes: dict[str, int] = {}  # the number of values under each anchor
    open_collections: list[tuple[Any, int]] = []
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
