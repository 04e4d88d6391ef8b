"""Validated `Observation` records, from an env's observations or from a user's own numbers."""

from typing import Any

import numpy as np

from ..common import checks
from ..common.compiled import compiled
from ..common.record_types import Records
from ..control.pendulum.limits import Limits, in_3d
from ..control.pendulum.swing import Swing
from ..envs.task.observation import Observation

# The least μ and T* [s]. The observation space includes 0, where the formulas divide by zero.
MIN_POSITIVE = 1e-3
SWING_ENTRIES = ("elapsed", "swing_foot", "swing_speed", "plan_length", "plan_time")


@compiled
def clamp_to_positive(now: Records[Observation]) -> Records[Observation]:
    """Raise both frictions and the commanded step time to at least `MIN_POSITIVE`, in place."""
    for i in range(len(now)):
        observation = now[i]
        observation.friction = max(observation.friction, MIN_POSITIVE)
        observation.next_friction = max(observation.next_friction, MIN_POSITIVE)
        observation.command_time = max(observation.command_time, MIN_POSITIVE)
    return now


def to_observations(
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
    """Validate and broadcast the arguments of a controller's or a filter's call.

    Returns flat records, a flat column for each of the `extras`, and the broadcast shape.
    """
    length, time = checks.pair("gait", gait, "(length in m, time in s)")
    landing_friction = friction if next_friction is None else next_friction
    entries = {"x": x, "v": v, "friction": friction, "next_friction": landing_friction}
    entries |= {"command_length": length, "command_time": time}
    if swing is not None:
        if not isinstance(swing, tuple | list) or len(swing) != len(Swing._fields):
            raise ValueError(f"swing must be {Swing._fields}, got {checks.shown(swing)}")
        entries |= zip(SWING_ENTRIES, swing, strict=True)
    if (sway is None) == in_3d(limits):
        raise ValueError(
            "a humanoid needs sway=(y, side_speed), and a planar robot needs sway=None; "
            f"got {checks.shown(sway)}"
        )
    if sway is not None:
        entries["y"], entries["side_speed"] = checks.pair("sway", sway, "(y, side_speed)")
    arrays = []
    for name, value in (entries | extras).items():
        label = name.replace("command_", "the gait's ")
        arrays.append(checks.finite_array(label, value, np.shape(value)))
        if name in ("friction", "next_friction", "command_time") and (arrays[-1] <= 0).any():
            raise ValueError(f"{label} must be above 0, got {arrays[-1].min():g}")
    broadcast = np.broadcast_arrays(*arrays)
    now = Observation.zeros(broadcast[0].size)
    for name, column in zip(entries, broadcast, strict=False):
        now[name] = column.ravel()
    return now, [column.flatten() for column in broadcast[len(entries) :]], broadcast[0].shape


def restore_shape(columns: list[np.ndarray], shape: tuple[int, ...]) -> list[Any]:
    """Reshape flat columns to the shape of the input. Scalar inputs give Python scalars."""
    return [column.reshape(shape) if shape else column.item() for column in columns]


def checked_margin(friction_margin: Any) -> float:
    return checks.number("friction_margin (the share of friction to use)", friction_margin, 0.1, 1)
