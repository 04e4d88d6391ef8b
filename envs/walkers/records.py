"""The records through which the task and a walker talk, one for each env."""

from typing import Annotated

import numpy as np

from ...common.compiled import inlined
from ...common.record_types import Record
from ...control.step_state import StepState

RUNAWAY = 1e3
"""A speed [m/s or rad/s] that no walk reaches. Beyond it the simulation counts as diverged."""
TRANSIENT = 0.05
"""The load moves to the new foot for this long [1/ω]: forces then say nothing of the gait."""
LOWEST_COM, STEEPEST_TILT = 0.75, 1.0
"""A body has fallen once its centre of mass is this low [h], or it leans this far [rad]."""


@inlined
def has_fallen(com_height: float, height: float, tilt: float) -> bool:
    """Whether a body whose h is `height` [m] has fallen, at this height [m] and tilt [rad]."""
    return com_height < LOWEST_COM * height or tilt > STEEPEST_TILT


class Step(StepState):
    """What the task asks of a walker, and what came of it. It has the fields of `StepState` too.

    A push is complex: ahead + i·to the left. In a plane, all that is sideways stays 0.
    """

    # What the task asks of the walker.
    re_aim: bool  # L and T differ from the plan of the step in progress
    friction: float  # under the stance foot
    next_friction: float  # where the swing foot lands
    late_push: complex  # an impulse that is still to come in this step [N·s]
    late_phase: float  # when it starts, as a share of T
    late_duration: float  # how long it lasts [s]
    next_push: complex  # the impulse that opens the next step [N·s]
    load: float  # the torso's extra mass, as a share of it

    # The push that is under way. It goes on across a touchdown.
    pushed_at: float  # when in the step the late push started [s]
    push_left: complex  # [N·s]
    push_time_left: float  # [s]
    stray: complex  # change of speed that the floor's force does not explain [m/s]

    # What came of it.
    real_length: float
    real_width: float
    real_time: float
    farthest: float  # that the centre of mass got from the stance foot [m]
    travel: float  # of the centre of mass [m]
    required_friction: float
    peak_ratio: float  # the largest |Fx/Fz| that the settled stance foot sensed
    slip_distance: float
    slipped: bool
    fell: bool
    diverged: bool

    # For a walker that makes its own noise.
    key: np.uint64  # of the episode's random draws
    sensor_noise: float


class Tick(Record):
    """One instant of a recorded step. Points and vectors are x + iz in the world."""

    time: float  # since the step began [s]
    qpos: Annotated[np.ndarray, 9]
    qvel: Annotated[np.ndarray, 9]
    torque: Annotated[np.ndarray, 6]
    com: complex
    com_velocity: complex
    stance: complex
    swing: complex
    swing_velocity: complex
    force: complex  # of the floor on the robot [N]
    pressure_centre: float  # ahead of the stance ankle [m]
    slip: float  # path of the stance foot so far [m]
    com_y: float  # these four are to the left
    stance_y: float
    swing_y: float
    force_y: float
