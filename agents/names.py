"""A policy's name: module:attribute, and the ends that add or remove a shield or an estimator."""

import re
from pathlib import Path
from typing import Any

from ..control.pendulum.limits import in_3d
from ..envs.task.settings import Task

HUMANOID = "humanoid"
SUFFIXES = ("+shield", "+noshield", "+reserve", "+estimate", "+noestimate")


def is_import(source: str) -> bool:
    return bool(re.fullmatch(r"[\w.]+:\w+", source)) and not Path(source).exists()


def split_suffixes(name: str) -> tuple[str, frozenset[str]]:
    suffixes = set()
    while suffix := next((suffix for suffix in SUFFIXES if name.endswith(suffix)), ""):
        suffixes.add(suffix)
        name = name.removesuffix(suffix)
    return name, frozenset(suffixes)


def check_suffixes(name: str, suffixes: frozenset[str]) -> None:
    for off, on in (("+noshield", {"+shield", "+reserve"}), ("+noestimate", {"+estimate"})):
        if off in suffixes and suffixes & on:
            raise ValueError(f"{name} has {off} beside {min(suffixes & on)}; give only one")


def suffix_options(suffixes: frozenset[str], task: Task) -> dict[str, Any]:
    """The arguments of `make_policy` that they stand for. None leaves that part as it is."""
    options: dict[str, Any] = {"push_reserve": task.max_push if "+reserve" in suffixes else None}
    for part in ("shield", "estimate"):
        options[part] = False if f"+no{part}" in suffixes else f"+{part}" in suffixes or None
    return options


def track_name(task: Task) -> str:
    """The kind of task, as the folders of weights and the ends of configs' names have it."""
    if in_3d(task.limits):
        return HUMANOID
    if task.hidden_friction:
        return "field" if task.revise_steps else "blind"
    return "reactive" if task.revise_steps else "default"
