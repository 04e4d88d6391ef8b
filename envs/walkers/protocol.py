"""What the env asks of a walker. docs/architecture.md says how to add one."""

from typing import Any, ClassVar, Protocol

import numpy as np

from ...common.record_types import Records
from ...robots.looks import Looks
from ...robots.looks import Mesh as Mesh
from ..task.observation import Entry
from ..task.settings import Task
from .records import Step, Tick


class Walker(Protocol):
    """Carries out the steps of a batch of robots. Subclass it, and write `start` and `step`."""

    entries: ClassVar[tuple[Entry, ...]] = ()  # what it adds to the observation
    ideal: ClassVar[bool] = False  # a model with no body, so the safety limit does not apply
    model: Any = None  # MuJoCo's model and data, if it has them
    data: Any = None
    recording: bool = False  # if set, a lone robot keeps the ticks of its last step in `trace`
    trace: Records[Tick] = Tick.zeros(0)

    def __init__(self, task: Task, count: int, threads: int) -> None: ...

    def start(self, steps: Records[Step], ids: np.ndarray) -> None:
        """Put these robots in the state that their steps hold, and give each its `next_push`."""

    def step(self, steps: Records[Step], ids: np.ndarray) -> None:
        """Take the step that each record asks for, and write into it what came of it."""

    def sense(self, steps: Records[Step]) -> np.ndarray:
        """A row for each robot, with the values of `entries`."""
        return np.empty((len(steps), 0))

    def estimates(self, steps: Records[Step]) -> Records[Step]:
        """The steps as the robots sense them, for the observation. The rules judge the truth."""
        return steps

    def stance(self, index: int = 0) -> complex:
        """Where a robot's stance foot is on the floor, as x + iy [m]."""
        return 0.0

    def landing_error(self, index: int) -> float:
        """How far [m] the foot has just landed from its target on the floor."""
        return 0.0

    def looks(self) -> Looks:
        return Looks(self.model)

    def watch_edits(self) -> None:
        """Called before `model` is handed to a user."""

    def check_edits(self) -> None:
        """Called before each reset and step of a lone robot."""

    def check_state(self) -> None:
        """Called before each step of a lone robot, whose `data` a user may have written to."""

    def tampered_with(self) -> bool:
        """Whether a user has edited the model, or applies a force."""
        return False

    def use_task(self, task: Task) -> None:
        """A curriculum has changed the task's ranges. Most walkers do not depend on them."""

    def close(self) -> None:
        """Free its threads."""
