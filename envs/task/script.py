"""Scripted scenarios: the `options` of `reset`."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...common import checks
from .scenario import STAGE, Odds
from .settings import FRICTION_BOUNDS, Task

OPTIONS = ("friction", "gait", "pushes", "commands")


class Script(NamedTuple):
    stages: np.ndarray  # NaN where nothing is scripted
    odds: Odds  # with no chance of what the script has taken over
    first_gait: tuple[float, float]  # whose limit cycle the walk starts on; NaN: the first command


def read_script(task: Task, options: Mapping[str, Any] | None) -> Script:
    """Check the options in full, before anything is changed."""
    options = {} if options is None else options
    if not isinstance(options, Mapping):
        raise ValueError(f"options must be a dict with keys from {OPTIONS}, got {options!r}")
    checks.known_keys("option", options, OPTIONS)
    stages = np.full(task.episode_steps + 2, np.nan, STAGE)
    odds = Odds.of(task)
    first_gait = (np.nan, np.nan)

    if "friction" in options:
        floors = options["friction"]
        floors = floors if isinstance(floors, Mapping) else {1: floors}
        for k, friction in _by_step(task, "friction", floors):
            stages["friction"][k] = checks.number("friction", friction, *FRICTION_BOUNDS)
        odds = odds._replace(floor_change=0.0)
    if "gait" in options:
        first_gait = _gait(task, "gait", options["gait"])
        stages["length"][0], stages["time"][0] = first_gait
    if "pushes" in options:
        for k, impulse in _by_step(task, "pushes", options["pushes"]):
            stages["push"][k] = checks.number(f"the push at step {k + 1} (N·s)", impulse)
        odds = odds._replace(push=0.0)
    if "commands" in options:
        for k, gait in _by_step(task, "commands", options["commands"]):
            stages["length"][k], stages["time"][k] = _gait(
                task, f"the command at step {k + 1}", gait
            )
        odds = odds._replace(command_change=0.0)
    return Script(stages, odds, first_gait)


def _by_step(task: Task, name: str, events: Any) -> Iterator[tuple[int, Any]]:
    if not isinstance(events, Mapping):
        raise ValueError(f"{name} must be a dict from step number to value, got {events!r}")
    for step, value in events.items():
        yield checks.whole_number(f"a step in {name}", step, 1, task.episode_steps) - 1, value


def _gait(task: Task, name: str, gait: Any) -> tuple[float, float]:
    limits = task.limits
    length, time = checks.pair(name, gait, "(length in m, time in s)")
    return (
        checks.number(f"the length of {name}", length, -limits.max_length, limits.max_length),
        checks.number(f"the time of {name}", time, limits.min_time, limits.max_time),
    )
