"""From an env's keyword arguments to its task and its walker."""

import pkgutil
from typing import Any

from ..common import checks
from ..common.sizes import MAX_WALKER_ENTRIES
from ..robots.loading import load_robot
from .task.settings import SETTINGS, Settings, Task
from .walkers.protocol import Walker

SENSED_WALKER = f"{__package__}.walkers.humanoid.sensed_walker:SensedWalker"


def task_and_walker(walker: str = "mujoco", **settings: Any) -> tuple[Task, type[Walker]]:
    """`walker` is `"mujoco"` for the robot's body, `"pendulum"`, or `"module:Class"`."""
    checks.known_keywords(settings, SETTINGS)
    robot = load_robot(settings.get("robot", Settings.robot))
    body = SENSED_WALKER if settings.get("low_level") == "sensed" else robot.body
    homes = {"mujoco": body, "pendulum": f"{__package__}.walkers.pendulum:PendulumWalker"}
    if not (isinstance(walker, str) and ":" in walker):
        checks.choice("walker", walker, [*homes, "module:Class for your own"])
    kind: type[Walker] = pkgutil.resolve_name(homes.get(walker, walker))
    checks.whole_number(
        f"the number of {walker}'s entries", len(kind.entries), 0, MAX_WALKER_ENTRIES
    )
    return Task.of(robot, settings, walker_entries=kind.entries, on_body=not kind.ideal), kind


def make_task(**settings: Any) -> Task:
    return task_and_walker(**settings)[0]
