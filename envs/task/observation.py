"""The observation, defined as one table of named entries that other modules look up by name."""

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

# An entry's annotation holds a function that gives its bounds, and then any of these tags.
STATE = "copied from the field of `StepState` with this name"
LONG_ONLY = "only where steps are revised or the friction is hidden"
SIDEWAYS = "only in 3D"


def _within(bound: float, unit: str = "", low: float = -1) -> Callable[[Limits], tuple[float, ...]]:
    """Return a function of the limits that gives an entry's range, from `low` × bound to bound.

    The bound is in SI units, or is a multiple of the field of `Limits` that `unit` names.
    """

    def bounds(limits: Limits) -> tuple[float, ...]:
        high = bound * getattr(limits, unit, 1)
        return low * high, high

    return bounds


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
    added: Annotated[np.ndarray, MAX_WALKER_ENTRIES]  # the walker's own entries


ENTRY_TABLE = {
    name: hint.__metadata__
    for name, hint in get_type_hints(Observation, include_extras=True).items()
    if name in Observation.names[:-1]
}


class Entry(NamedTuple):
    """The name and the bounds of an entry that a walker appends to the observation."""

    name: str
    low: float
    high: float


@dataclass(frozen=True)
class Layout:
    """The entries of one track's observation, in their order."""

    limits: Limits
    senses: bool  # whether the `LONG_ONLY` entries are included
    added: tuple[Entry, ...] = ()  # the walker's own entries

    @functools.cached_property
    def entries(self) -> list[Entry]:
        absent = {LONG_ONLY: not self.senses, SIDEWAYS: not in_3d(self.limits)}
        present = (name for name, tags in ENTRY_TABLE.items() if not any(map(absent.get, tags)))
        return [*(Entry(name, *ENTRY_TABLE[name][0](self.limits)) for name in present), *self.added]

    @functools.cached_property
    def dtype(self) -> np.dtype:
        """The dtype of `Observation`, with the walker's entries as named fields."""
        names = [*ENTRY_TABLE, *(entry.name for entry in self.added)]
        size = Observation.dtype.itemsize
        return np.dtype({"names": names, "formats": [float] * len(names), "itemsize": size})

    @functools.cached_property
    def slots(self) -> np.ndarray:
        """The index of each entry in an `Observation` that is viewed as a row of floats."""
        return np.array([(self.dtype.names or ()).index(entry.name) for entry in self.entries])

    @property
    def size(self) -> int:
        return len(self.entries)

    def space(self) -> Box:
        low, high = np.array([entry[1:] for entry in self.entries], np.float32).T
        # TorchRL pads with zeros, so the bounds include 0. `SHORT_LAYOUT` keeps its released ones.
        return Box(low if self.size == len(SHORT_LAYOUT.entries) else np.minimum(low, 0), high)

    def records(self, rows: np.ndarray) -> Records[Observation]:
        """Convert rows of observations to records. Entries that the track lacks are zero."""
        records = Observation.zeros(len(rows))
        as_matrix(records)[:, self.slots] = rows
        return records

    def rows(self, records: Records[Observation]) -> np.ndarray:
        """Convert records to rows of float32 observations."""
        return as_matrix(records)[:, self.slots].astype(np.float32, order="C")


SHORT_LAYOUT, LONG_LAYOUT = Layout(Limits(), False), Layout(Limits(), True)
"""The entries that begin every observation, without and with the `LONG_ONLY` ones."""


def as_matrix(records: Any) -> np.ndarray:
    """Return a view of the records as rows of floats."""
    return records.view(float).reshape(len(records), records.itemsize // 8)


# Each row is the index of a `STATE` entry in an `Observation`, and its index in a `StepState`.
_COPIED = np.array(
    [(j, StepState.place(key)) for j, key in enumerate(ENTRY_TABLE) if STATE in ENTRY_TABLE[key]]
)


@kernel
def write_step_entries(
    limits: Limits, steps: Records[StepState], i: int, out: Records[Observation]
) -> None:
    """Write the entries for the state and the step in progress from `steps[i]` to `out[0]`."""
    step, observation = steps[i], out[0]
    values, state = out.view(np.float64), steps[i : i + 1].view(np.float64)
    for j in range(len(_COPIED)):
        values[_COPIED[j, 0]] = state[_COPIED[j, 1]]
    observation.earliest_landing = earliest_landing(limits, step.elapsed)
    observation.plan_length, observation.plan_time = step.length, step.time
    if step.elapsed == 0:
        observation.plan_length = observation.plan_time = observation.swing_speed = 0.0
        observation.swing_foot = step.trailing_foot


@compiled
def swing_of(observation: Observation) -> Swing:
    return Swing(
        observation.elapsed,
        observation.swing_foot,
        observation.swing_speed,
        observation.plan_length,
        observation.plan_time,
    )
