"""What the agent is shown: one table of named entries. Everything else looks them up by name."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple, get_type_hints

import numpy as np
from gymnasium.spaces import Box

from ...common.compiled import compiled, kernel
from ...common.record_types import Record, Records
from ...common.sizes import MAX_WALKER_ENTRIES
from ...control.pendulum.limits import FRICTION_BOUNDS, Limits, in_3d
from ...control.pendulum.swing import Swing, earliest_landing
from ...control.step_state import StepState

STATE = "copied from the field of `StepState` with this name"
LONG_ONLY = "only where steps are revised or the friction is hidden"
SIDEWAYS = "only in 3D"


def _within(bound: float, unit: str = "", low: float = -1) -> Callable[[Limits], tuple[float, ...]]:
    """A range from `low` times the bound to the bound, in SI units or of the limit named."""
    return lambda limits: (low * (most := bound * getattr(limits, unit, 1)), most)


class Observation(Record):
    """Every entry that a track may have. Only a falling robot is ever clipped to the bounds."""

    x: Annotated[float, _within(2, "height"), STATE]
    v: Annotated[float, _within(20), STATE]
    friction: Annotated[float, _within(2 * FRICTION_BOUNDS[1], low=0)]
    next_friction: Annotated[float, _within(2 * FRICTION_BOUNDS[1], low=0)]
    command_length: Annotated[float, _within(1, "max_length")]
    command_time: Annotated[float, lambda limits: (limits.min_time, limits.max_time)]
    trailing_foot: Annotated[float, _within(3, "height"), STATE]
    pitch: Annotated[float, _within(4), STATE]
    pitch_rate: Annotated[float, _within(100), STATE]
    height_error: Annotated[float, _within(1, "height"), STATE]
    height_rate: Annotated[float, _within(20), STATE]
    elapsed: Annotated[float, _within(1, "max_time", low=0), LONG_ONLY, STATE]
    plan_length: Annotated[float, _within(1, "max_length"), LONG_ONLY]
    plan_time: Annotated[float, _within(1, "max_time", low=0), LONG_ONLY]
    swing_foot: Annotated[float, _within(3, "height"), LONG_ONLY, STATE]
    swing_speed: Annotated[float, _within(50), LONG_ONLY, STATE]
    earliest_landing: Annotated[float, _within(1, "max_time", low=0), LONG_ONLY]
    force_ratio: Annotated[float, _within(2 * FRICTION_BOUNDS[1], low=0), LONG_ONLY]
    slide: Annotated[float, _within(1, "height", low=0), LONG_ONLY]
    y: Annotated[float, _within(2, "height"), SIDEWAYS, STATE]
    side_speed: Annotated[float, _within(20), SIDEWAYS, STATE]
    added: Annotated[np.ndarray, MAX_WALKER_ENTRIES]


TABLE = {
    name: hint.__metadata__
    for name, hint in get_type_hints(Observation, include_extras=True).items()
    if name in Observation.names[:-1]
}


class Entry(NamedTuple):
    """An entry that a walker adds at the end of the observation."""

    name: str
    low: float
    high: float


@dataclass(frozen=True)
class Layout:
    """The entries of one track's observation, in their order."""

    limits: Limits
    senses: bool
    added: tuple[Entry, ...] = ()

    @functools.cached_property
    def entries(self) -> list[Entry]:
        absent = {LONG_ONLY: not self.senses, SIDEWAYS: not in_3d(self.limits)}
        present = (name for name, notes in TABLE.items() if not any(map(absent.get, notes)))
        return [*(Entry(name, *TABLE[name][0](self.limits)) for name in present), *self.added]

    @functools.cached_property
    def dtype(self) -> np.dtype:
        """`Observation`, with the walker's entries under their names."""
        names = [*TABLE, *(entry.name for entry in self.added)]
        size = Observation.dtype.itemsize
        return np.dtype({"names": names, "formats": [float] * len(names), "itemsize": size})

    @functools.cached_property
    def slots(self) -> np.ndarray:
        """Where each entry lies in an `Observation`, seen as a row of numbers."""
        return np.array([(self.dtype.names or ()).index(entry.name) for entry in self.entries])

    @property
    def size(self) -> int:
        return len(self.entries)

    def space(self) -> Box:
        low, high = np.array([entry[1:] for entry in self.entries], np.float32).T
        # TorchRL pads with zeros. The shortest space is released, and stays.
        return Box(low if self.size == len(SHORT_LAYOUT.entries) else np.minimum(low, 0), high)

    def records(self, rows: np.ndarray) -> Records[Observation]:
        """A named copy of rows of observations. Entries that the track lacks are zero."""
        records = Observation.zeros(len(rows))
        as_matrix(records)[:, self.slots] = rows
        return records

    def rows(self, records: Records[Observation]) -> np.ndarray:
        """The float32 observations that these records hold."""
        return as_matrix(records)[:, self.slots].astype(np.float32, order="C")


SHORT_LAYOUT, LONG_LAYOUT = Layout(Limits(), False), Layout(Limits(), True)
"""The entries with which every observation begins, and every one with senses."""


def as_matrix(records: Any) -> np.ndarray:
    """A view of records as rows of numbers."""
    return records.view(float).reshape(len(records), records.itemsize // 8)


# For each entry that is part of the state: its place in an `Observation`, and in a `StepState`.
_COPIED = np.array(
    [(j, StepState.place(key)) for j, key in enumerate(TABLE) if STATE in TABLE[key]]
)


@kernel
def show_step(limits: Limits, steps: Records[StepState], i: int, out: Records[Observation]) -> None:
    """Write the entries that come from step i, and from the body's state, into `out[0]`."""
    step, seen = steps[i], out[0]
    values, state = out.view(np.float64), steps[i : i + 1].view(np.float64)
    for j in range(len(_COPIED)):
        values[_COPIED[j, 0]] = state[_COPIED[j, 1]]
    seen.earliest_landing = earliest_landing(limits, step.elapsed)
    seen.plan_length, seen.plan_time = step.length, step.time
    if step.elapsed == 0:
        seen.plan_length = seen.plan_time = seen.swing_speed = 0.0
        seen.swing_foot = step.trailing_foot


@compiled
def swing_of(now: Observation) -> Swing:
    return Swing(now.elapsed, now.swing_foot, now.swing_speed, now.plan_length, now.plan_time)
