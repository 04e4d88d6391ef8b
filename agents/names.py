"""The suffixes of a policy's name, which add or remove a shield or an estimator."""

import os
from typing import Any

from ..control.pendulum.limits import in_3d
from ..envs.task.settings import Task

HUMANOID = "humanoid"
SUFFIXES = ("+shield", "+noshield", "+reserve", "+estimate", "+noestimate")


def split_suffixes(name: str, others: frozenset[str] = frozenset()) -> tuple[str, frozenset[str]]:
    """Return the name without its suffixes, and the set of those suffixes and `others`."""
    base_name, suffixes = name, set(others)
    while base_name.endswith(SUFFIXES) and not os.path.exists(base_name):
        suffix = next(filter(base_name.endswith, SUFFIXES))
        suffixes.add(suffix)
        base_name = base_name.removesuffix(suffix)
    for off, on in (("+noshield", {"+shield", "+reserve"}), ("+noestimate", {"+estimate"})):
        if off in suffixes and suffixes & on:
            raise ValueError(f"{name} has both {off} and {min(suffixes & on)}; give only one")
    return base_name, frozenset(suffixes)


def suffix_options(suffixes: frozenset[str], task: Task) -> dict[str, Any]:
    """Return the arguments of `make_policy` that the suffixes stand for. None means no change."""
    options: dict[str, Any] = {"push_reserve": task.max_push if "+reserve" in suffixes else None}
    for part in ("shield", "estimate"):
        options[part] = True if f"+{part}" in suffixes else None
        if f"+no{part}" in suffixes:
            options[part] = False
    return options


def track_name(task: Task) -> str:
    """Return the track's name, as used in the folders of weights and in the names of configs."""
    if in_3d(task.limits):
        return HUMANOID
    if task.hidden_friction:
        return "field" if task.revise_steps else "blind"
    return "reactive" if task.revise_steps else "default"
