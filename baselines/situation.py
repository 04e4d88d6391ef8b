"""What a footstep policy decides on, from an observation or from a user's own numbers."""

from typing import Any, NamedTuple

import numpy as np

from ..common import checks
from ..common.compiled import compiled
from ..envs.spaces import COMMAND_LENGTH, COMMAND_TIME, FRICTION, NEXT_FRICTION, V, X


class Situation(NamedTuple):
    """The opening entries of an observation."""

    x: float
    v: float
    friction: float
    next_friction: float
    length: float  # L*
    time: float  # T*


@compiled
def situation_of(row: np.ndarray) -> Situation:
    return Situation(
        np.float64(row[X]),
        np.float64(row[V]),
        np.float64(row[FRICTION]),
        np.float64(row[NEXT_FRICTION]),
        np.float64(row[COMMAND_LENGTH]),
        np.float64(row[COMMAND_TIME]),
    )


def situations(
    x: Any, v: Any, friction: Any, next_friction: Any, gait: Any, **extras: Any
) -> tuple[np.ndarray, tuple[int, ...]]:
    """Checked rows of a `Situation` followed by the extras, and the shape that they came in."""
    length, time = checks.pair("gait", gait, "(length in m, time in s)")
    ahead = friction if next_friction is None else next_friction
    positive = {"friction": friction, "next_friction": ahead, "the gait's time": time}
    given = {"x": x, "v": v, "friction": friction, "next_friction": ahead}
    given |= {"the gait's length": length, "the gait's time": time} | extras
    columns = {}
    for name, value in given.items():
        columns[name] = checks.finite_array(name, value, np.shape(value))
        if name in positive and (columns[name] <= 0).any():
            raise ValueError(f"{name} must be above 0, got {columns[name].min():g}")
    rows = np.stack(np.broadcast_arrays(*columns.values()), axis=-1)
    return rows.reshape(-1, len(columns)), rows.shape[:-1]


def checked_margin(friction_margin: Any) -> float:
    return checks.number("friction_margin (the share of friction to use)", friction_margin, 0.1, 1)
