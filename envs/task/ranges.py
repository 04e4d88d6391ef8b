"""The settings that a curriculum may change between episodes."""

import dataclasses
from collections.abc import Iterable
from typing import Any, NamedTuple

from .settings import SETTINGS, Task


class Ranges(NamedTuple):
    friction: tuple[float, float]
    max_push: float
    max_side_push: float
    push_probability: float

    @classmethod
    def of(cls, task: Task) -> "Ranges":
        return cls(*(getattr(task, name) for name in cls._fields))

    @classmethod
    def covering(cls, all_ranges: Iterable["Ranges"]) -> "Ranges":
        """Return the narrowest ranges that contain all of these."""
        frictions, *pushes = zip(*all_ranges, strict=True)
        lows, highs = zip(*frictions, strict=True)
        return cls((min(lows), max(highs)), *map(max, pushes))


def with_ranges(task: Task, **changes: Any) -> Task:
    """Return a copy of the task with these settings validated, and its derived values updated."""
    settings = {name: getattr(task, name) for name in SETTINGS} | changes
    changed = Task.of(task.robot_spec, settings)
    return dataclasses.replace(changed, walker_entries=task.walker_entries, on_body=task.on_body)
