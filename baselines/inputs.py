"""Checked `Observation` records, from an env's observations or from a user's own numbers."""

from typing import Any

import numpy as np

from ..common import checks
from ..common.compiled import compiled
from ..common.record_types import Records
from ..control.pendulum.limits import Limits, in_3d
from ..control.pendulum.swing import Swing
from ..envs.task.observation import Observation

LEAST = 1e-3  # μ and T* [s]: the space starts at 0, where the formulas divide by zero
SWING_ENTRIES = ("elapsed", "swing_foot", "swing_speed", "plan_length", "plan_time")


@compiled
def without_zeros(now: Records[Observation]) -> Records[Observation]:
    for i in range(len(now)):
        seen = now[i]
        seen.friction = max(seen.friction, LEAST)
        seen.next_friction = max(seen.next_friction, LEAST)
        seen.command_time = max(seen.command_time, LEAST)
    return now


def from_numbers(
    limits: Limits,
    x: Any,
    v: Any,
    friction: Any,
    next_friction: Any,
    gait: Any,
    swing: Any,
    sway: Any,
    **extras: Any,
) -> tuple[Records[Observation], list[np.ndarray], tuple[int, ...]]:
    """Flat records, a flat column for each extra, and the shape that the numbers came in."""
    length, time = checks.pair("gait", gait, "(length in m, time in s)")
    ahead = friction if next_friction is None else next_friction
    given = {"x": x, "v": v, "friction": friction, "next_friction": ahead}
    given |= {"command_length": length, "command_time": time}
    if swing is not None:
        if not isinstance(swing, tuple | list) or len(swing) != len(Swing._fields):
            raise ValueError(f"swing must be {Swing._fields}, got {checks.shown(swing)}")
        given |= zip(SWING_ENTRIES, swing, strict=True)
    if (sway is None) == in_3d(limits):
        raise ValueError("give sway=(y, side_speed) for a humanoid, and leave it out in a plane")
    if sway is not None:
        given |= zip(("y", "side_speed"), checks.pair("sway", sway, "(y, side_speed)"), strict=True)
    arrays = []
    for name, value in (given | extras).items():
        spoken = name.replace("command_", "the gait's ")
        arrays.append(checks.finite_array(spoken, value, np.shape(value)))
        if name in ("friction", "next_friction", "command_time") and (arrays[-1] <= 0).any():
            raise ValueError(f"{spoken} must be above 0, got {arrays[-1].min():g}")
    spread = np.broadcast_arrays(*arrays)
    now = Observation.zeros(spread[0].size)
    for name, column in zip(given, spread, strict=False):
        now[name] = column.ravel()
    return now, [column.flatten() for column in spread[len(given) :]], spread[0].shape


def shaped(columns: list[np.ndarray], shape: tuple[int, ...]) -> list[Any]:
    """Flat columns in the shape that the input came in: plain numbers for plain numbers."""
    return [column.reshape(shape) if shape else column.item() for column in columns]


def checked_margin(friction_margin: Any) -> float:
    return checks.number("friction_margin (the share of friction to use)", friction_margin, 0.1, 1)
