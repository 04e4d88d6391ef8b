"""What the agent is shown: each entry of the observation, with its bounds, and the noise on it."""

from collections.abc import Callable
from typing import Annotated, Any, get_type_hints

import numpy as np

from ...common.compiled import compiled
from ...common.records import Record, Records
from ..pendulum.limits import Limits
from ..pendulum.swing import Swing
from .draws import Draw, normal_pair
from .settings import FRICTION_BOUNDS, MAX_REVISIONS, Noise

Bounds = Callable[[Limits], tuple[float, float]]


def _within(bound: float, unit: str | None = None) -> Bounds:
    """±bound, in SI units or in multiples of the limit named."""
    return lambda limits: (-(most := bound * (getattr(limits, unit) if unit else 1)), most)


def _up_to(bound: float, unit: str | None = None) -> Bounds:
    return lambda limits: (0, _within(bound, unit)(limits)[1])


class BasicObservation(Record):
    """The bounds are wide enough that only a robot that is falling is ever clipped to them."""

    x: Annotated[float, _within(2, "height")]
    v: Annotated[float, _within(20)]
    friction: Annotated[float, _up_to(2 * FRICTION_BOUNDS[1])]
    next_friction: Annotated[float, _up_to(2 * FRICTION_BOUNDS[1])]
    command_length: Annotated[float, _within(1, "max_length")]
    command_time: Annotated[float, lambda limits: (limits.min_time, limits.max_time)]
    trailing_foot: Annotated[float, _within(3, "height")]
    pitch: Annotated[float, _within(4)]
    pitch_rate: Annotated[float, _within(100)]
    height_error: Annotated[float, _within(1, "height")]
    height_rate: Annotated[float, _within(20)]


class Observation(BasicObservation):
    """With the step in progress, and what the foot sensed over the last finished step."""

    elapsed: Annotated[float, _up_to(1, "max_time")]
    plan_length: Annotated[float, _within(1, "max_length")]
    plan_time: Annotated[float, _up_to(1, "max_time")]
    swing_foot: Annotated[float, _within(3, "height")]
    swing_speed: Annotated[float, _within(50)]
    earliest_landing: Annotated[float, _up_to(1, "max_time")]
    force_ratio: Annotated[float, _up_to(2 * FRICTION_BOUNDS[1])]
    slide: Annotated[float, _up_to(1, "height")]


BASIC_SIZE, FULL_SIZE = len(BasicObservation.names), len(Observation.names)


def observation_bounds(limits: Limits, size: int) -> np.ndarray:
    """The lowest and the highest value of the first `size` entries, as two rows."""
    hints = get_type_hints(Observation, include_extras=True)
    bounds = [hints[name].__metadata__[0](limits) for name in Observation.names[:size]]
    return np.array(bounds, np.float32).T.copy()


def as_records(rows: np.ndarray) -> Records[Observation]:
    """A named copy of rows of observations. Entries that a track lacks are zero."""
    matrix = np.zeros((len(rows), FULL_SIZE))
    matrix[:, : rows.shape[1]] = rows
    records: Any = matrix.view(Observation.dtype)[:, 0]
    return records


def as_rows(records: Records[Observation], size: int) -> np.ndarray:
    """The float32 observations that these records hold."""
    return records.view(float).reshape(len(records), FULL_SIZE)[:, :size].astype(np.float32)


@compiled
def swing_of(now: Observation) -> Swing:
    return Swing(now.elapsed, now.swing_foot, now.swing_speed, now.plan_length, now.plan_time)


@compiled
def add_noise(
    noise: Noise, level: float, key: np.uint64, step: int, revision: int, seen: Observation
) -> None:
    """The state is sensed anew at each decision, and the foot once a step."""
    offset, speed = normal_pair(key, step * (MAX_REVISIONS + 1) + revision, Draw.STATE_NOISE)
    seen.x += level * noise.offset * offset
    seen.v += level * noise.speed * speed
    if step > 0:
        force, slide = normal_pair(key, step, Draw.FOOT_NOISE)
        seen.force_ratio *= 1 + level * noise.force * force
        seen.slide += level * noise.slide * slide
