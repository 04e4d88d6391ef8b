"""The records through which the task and a walker talk, one for each env."""

from typing import Any

import numpy as np

Record = Any
"""One element of a structured array, whose fields compiled code reads as attributes."""


def record(**fields: Any) -> np.dtype:
    return np.dtype(list(fields.items()), align=True)


STRIDE = record(
    # What the task asks of the walker.
    length=float,  # L [m]
    time=float,  # T [s]
    friction=float,  # under the stance foot
    next_friction=float,  # where the swing foot lands
    late_push=float,  # an impulse during the step [N·s]
    late_phase=float,  # and when it comes, as a share of T
    next_push=float,  # the impulse that opens the next step [N·s]
    # What came of it.
    real_length=float,
    real_time=float,
    travel=float,  # of the centre of mass [m]
    required_friction=float,
    slip_distance=float,
    slipped=bool,
    fell=bool,
    diverged=bool,
    # The state at touchdown, after the push that opens the next step.
    x=float,
    v=float,
    trailing_foot=float,
    pitch=float,
    pitch_rate=float,
    height_error=float,
    height_rate=float,
)

TICK = record(
    time=float,  # since the step began [s]
    qpos=(float, 9),
    qvel=(float, 9),
    torque=(float, 6),
    com=complex,  # positions and velocities are x + iz in the world [m, m/s]
    com_velocity=complex,
    stance=complex,
    swing=complex,
    swing_velocity=complex,
    force=complex,  # of the floor on the robot [N]
    pressure_centre=float,  # ahead of the stance ankle [m]
    slip=float,  # path of the stance foot so far [m]
)
"""One instant of a recorded step."""

RUNAWAY = 1e3
"""A speed [m/s or rad/s] that no walk reaches. Beyond it the simulation counts as diverged."""
