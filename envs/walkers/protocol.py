"""The interface between the env and a walker. docs/architecture.md says how to add a walker."""

from typing import Any, ClassVar, Protocol

import numpy as np

from ...common.record_types import Records
from ...robots.looks import Looks
from ...robots.looks import Mesh as Mesh
from ..task.observation import Entry
from ..task.settings import Task
from .records import Step, Tick


class Walker(Protocol):
    """Carries out the footsteps of a batch of robots. A subclass implements `start` and `step`."""

    entries: ClassVar[tuple[Entry, ...]] = ()  # the entries that it adds to the observation
    ideal: ClassVar[bool] = False  # true for a model like the pendulum, which has no safety limit
    model: Any = None  # the `MjModel`, if the walker has one
    data: Any = None  # the `MjData`, if the walker has one
    recording: bool = False  # if set, a single env keeps the ticks of its last step in `trace`
    trace: Records[Tick] = Tick.zeros(0)

    def __init__(self, task: Task, count: int, threads: int) -> None: ...

    def start(self, steps: Records[Step], ids: np.ndarray) -> None:
        """Put each robot in `ids` in the state that its `Step` holds, and apply its `next_push`."""

    def step(self, steps: Records[Step], ids: np.ndarray) -> None:
        """Take the step that each record in `ids` requests, and write the result into it."""

    def sense(self, steps: Records[Step]) -> np.ndarray:
        """Return an array with a row for each robot, which holds the values of `entries`."""
        return np.empty((len(steps), 0))

    def estimates(self, steps: Records[Step]) -> Records[Step]:
        """Return the steps with the estimated state. Only the observation uses the estimate."""
        return steps

    def stance(self, index: int = 0) -> complex:
        """Return the position of a robot's stance foot on the floor, as x + iy [m]."""
        return 0.0

    def landing_error(self, index: int) -> float:
        """Return the distance [m] between the foot that has just landed and its target."""
        return 0.0

    def looks(self) -> Looks:
        return Looks(self.model)

    def watch_edits(self) -> None:
        """Start to watch for edits. The env calls this before it gives `model` to a user."""

    def check_edits(self) -> None:
        """Check for edits to `model`. A single env calls this before each reset and step."""

    def check_state(self) -> None:
        """Check what a user has written to `data`. A single env calls this before each step."""

    def tampered_with(self) -> bool:
        """Return whether a user has edited the model or is applying a force."""
        return False

    def use_task(self, task: Task) -> None:
        """Adopt a task whose ranges a curriculum has changed. Most walkers can ignore this."""

    def close(self) -> None:
        """Release the walker's threads."""
