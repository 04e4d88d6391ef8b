"""The suffixes of a policy's name, which add or remove a shield or an estimator."""

import os
from typing import Any

from ..control.pendulum.limits import in_3d
from ..envs.task.settings import Task

HUMANOID = "humanoid"
SUFFIXES = ("+shield", "+noshield", "+reserve", "+estimate", "+noestimate")


def split_suffixes(name: str, others: frozenset[str] = frozenset()) -> tuple[str, frozenset[str]]:
    """The name without its suffixes, and those together with the `others`."""
    bare, suffixes = name, set(others)
    while not os.path.exists(bare) and (suffix := next(filter(bare.endswith, SUFFIXES), "")):
        suffixes.add(suffix)
        bare = bare.removesuffix(suffix)
    for off, on in (("+noshield", {"+shield", "+reserve"}), ("+noestimate", {"+estimate"})):
        if off in suffixes and suffixes & on:
            raise ValueError(f"{name} has {off} beside {min(suffixes & on)}; give only one")
    return bare, frozenset(suffixes)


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
