"""The records that the task and a walker exchange. Each env has one `Step`."""

from typing import Annotated

import numpy as np

from ...common.compiled import inlined
from ...common.record_types import Record
from ...control.step_state import StepState

DIVERGED_SPEED = 1e3
"""A speed [m/s or rad/s] that no walk reaches. Beyond it the simulation counts as diverged."""
LOAD_TRANSFER_TIME = 0.05
"""The time [1/ω] in which the load moves to the new foot. Until then, forces are transients."""
MIN_COM_HEIGHT, MAX_TILT = 0.75, 1.0
"""A fall is a centre of mass below this share of h, or a tilt beyond this angle [rad]."""


@inlined
def has_fallen(com_height: float, height: float, tilt: float) -> bool:
    """Return whether a robot with h = `height` has fallen. The units are metres and radians."""
    return com_height < MIN_COM_HEIGHT * height or tilt > MAX_TILT


class Step(StepState):
    """The step that the task requests, and its result. It also has the fields of `StepState`.

    A push is a complex number, forward + i·left. For a planar robot all lateral values are 0.
    """

    # The task writes these fields to request a step.
    re_aim: bool  # L and T differ from the plan of the step in progress
    friction: float  # μ under the stance foot
    next_friction: float  # μ where the swing foot lands
    late_push: complex  # an impulse that is still to come in this step [N·s]
    late_phase: float  # when the late push starts, as a share of T
    late_duration: float  # how long the late push lasts [s]
    next_push: complex  # the impulse at the start of the next step [N·s]
    load: float  # extra mass on the torso, as a share of the torso's mass

    # These fields describe the push in progress, which continues across a touchdown.
    pushed_at: float  # when in the step the late push started [s]
    push_left: complex  # the impulse that remains to be applied [N·s]
    push_time_left: float  # the time for which the push still acts [s]
    stray: complex  # the change of speed that the ground reaction force does not explain [m/s]

    # The walker writes the result of the step into these fields.
    real_length: float
    real_width: float
    real_time: float
    farthest: float  # the largest distance from the stance foot to the centre of mass [m]
    travel: float  # the distance that the centre of mass moved forward [m]
    required_friction: float
    peak_ratio: float  # the largest |Fx/Fz| under the stance foot, after the load has moved to it
    slip_distance: float
    slipped: bool
    fell: bool
    diverged: bool

    # These fields are for a walker that adds its own noise.
    key: np.uint64  # the key of the episode's random draws
    sensor_noise: float


class Tick(Record):
    """One instant of a recorded step. Points and vectors are x + iz in the world frame."""

    time: float  # since the step began [s]
    qpos: Annotated[np.ndarray, 9]
    qvel: Annotated[np.ndarray, 9]
    torque: Annotated[np.ndarray, 6]
    com: complex
    com_velocity: complex
    stance: complex
    swing: complex
    swing_velocity: complex
    force: complex  # the ground reaction force [N]
    pressure_centre: float  # ahead of the stance ankle [m]
    slip: float  # the distance that the stance foot has slid so far [m]
    # The lateral components are positive to the left.
    com_y: float
    stance_y: float
    swing_y: float
    force_y: float
