"""From an env's keyword arguments to its task and its walker."""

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
    """The task, and the class of the walker: `"mujoco"`, `"pendulum"` or `"module:Class"`."""
    checks.known_keywords(settings, SETTINGS)
    robot = load_robot(settings.get("robot", Settings.robot))
    if not (isinstance(walker, str) and ":" in walker):
        checks.choice("walker", walker, ["mujoco", "pendulum", "module:Class for your own"])
    body = "exact" if in_3d(robot.limits) else "planar"
    body = "sensed" if settings.get("low_level") == "sensed" else body
    ours = _WALKERS.get(body if walker == "mujoco" else walker)
    kind: type[Walker] = pkgutil.resolve_name(f"{__package__}.walkers.{ours}" if ours else walker)
    checks.whole_number(
        f"the number of {walker}'s entries", len(kind.entries), 0, MAX_WALKER_ENTRIES
    )
    return Task.of(robot, settings, walker_entries=kind.entries, on_body=not kind.ideal), kind


def as_made(
    call: MakeCall, limit: int | None, walker: str, settings: dict[str, Any]
) -> tuple[Task, type[Walker], int | None]:
    """`task_and_walker` under a call of `gym.make`, and its `limit` on the calls of `step`."""
    if limit == -1:  # Gymnasium's other way to say that there is none
        limit = None
    elif limit is not None:
        checks.whole_number("max_episode_steps", limit, 1)
    task, kind = task_and_walker(walker, **call.migrated(settings))
    steps = call.episode_steps(task, "episode_steps" in settings, limit)
    return dataclasses.replace(task, episode_steps=steps), kind, limit


def make_task(**settings: Any) -> Task:
    return task_and_walker(**settings)[0]
