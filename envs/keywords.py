"""Builds the task and selects the walker from an env's keyword arguments."""

import dataclasses
import pkgutil
from typing import Any

from ..common import checks
from ..common.sizes import MAX_WALKER_ENTRIES
from ..control.pendulum.limits import in_3d
from ..robots.loading import load_robot
from .make_call import MakeCall
from .task.settings import SETTINGS, Settings, Task
from .walkers.protocol import Walker

_WALKERS = {  # each is imported only if it is used
    "pendulum": "pendulum:PendulumWalker",
    "planar": "planar.walker:PlanarWalker",
    "exact": "humanoid.exact_walker:ExactWalker",
    "sensed": "humanoid.sensed_walker:SensedWalker",
}


def task_and_walker(walker: str = "mujoco", **settings: Any) -> tuple[Task, type[Walker]]:
    """Return the task and the walker's class, for `"mujoco"`, `"pendulum"` or `"module:Class"`."""
    checks.known_keywords(settings, SETTINGS)
    robot = load_robot(settings.get("robot", Settings.robot))
    if not (isinstance(walker, str) and ":" in walker):
        checks.choice("walker", walker, ["mujoco", "pendulum", "module:Class for your own"])
    if settings.get("low_level") == "sensed":
        mujoco_kind = "sensed"
    else:
        mujoco_kind = "exact" if in_3d(robot.limits) else "planar"
    built_in = _WALKERS.get(mujoco_kind if walker == "mujoco" else walker)
    path = f"{__package__}.walkers.{built_in}" if built_in else walker
    walker_class: type[Walker] = pkgutil.resolve_name(path)
    entries = walker_class.entries
    checks.whole_number(f"the number of {walker}'s entries", len(entries), 0, MAX_WALKER_ENTRIES)
    task = Task.of(robot, settings, walker_entries=entries, on_body=not walker_class.ideal)
    return task, walker_class


def resolve_make_call(
    call: MakeCall, limit: int | None, walker: str, settings: dict[str, Any]
) -> tuple[Task, type[Walker], int | None]:
    """Return the task, the walker's class and the validated `limit` for a call of `gym.make`.

    `limit` is Gymnasium's `max_episode_steps`, which counts calls of `step`.
    """
    if limit == -1:  # Gymnasium accepts both -1 and None for no limit
        limit = None
    elif limit is not None:
        checks.whole_number("max_episode_steps", limit, 1)
    task, walker_class = task_and_walker(walker, **call.migrated(settings))
    steps = call.episode_steps(task, "episode_steps" in settings, limit)
    return dataclasses.replace(task, episode_steps=steps), walker_class, limit


def make_task(**settings: Any) -> Task:
    return task_and_walker(**settings)[0]
