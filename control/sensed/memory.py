"""The inputs, outputs and persistent state of the controller with state estimation.

Joints are indexed by degree of freedom in our model, and angles are measured from its zero pose.
The controller's frame has its origin at the stance sole, and is aligned with the next footstep.
"""

from typing import Annotated, NamedTuple

import numpy as np

from ...common.record_types import Record
from ..whole_body.workspace import MAX_DOFS, ByDof, Plan, Vector, Workspace
from .tuning import Tuning

STANDING, LEANING, DECIDING, STEPPING, FALLEN = range(5)
NO_LEG = -1


class Readings(Record):
    quaternion: Annotated[np.ndarray, 4]  # of the IMU
    gyro: Vector  # in the IMU's frame [rad/s]
    accelerometer: Vector  # [m/s²]
    angles: ByDof
    rates: ByDof


class Motors(Record):
    """The motor commands. Each motor applies tau + kp·(q − its angle) + kd·(dq − its rate)."""

    q: ByDof
    dq: ByDof
    kp: ByDof
    kd: ByDof
    tau: ByDof


class Hardware(Record):
    """The IMU and the motors, as the robot's file describes them."""

    period: float  # between two ticks [s]
    imu: int  # the id of the IMU's site
    imu_mount: Annotated[np.ndarray, 4]  # the IMU's quaternion relative to its body
    torso: int  # the body whose centre of mass is moved to correct the model
    torso_com: complex  # that body's nominal centre of mass [m]
    torso_share: float  # of the robot's mass
    moves_imu: Annotated[np.ndarray, MAX_DOFS, int]  # 1 where a degree of freedom moves the IMU
    axes: Annotated[np.ndarray, (MAX_DOFS, 3)]  # of each hinge
    leg: Annotated[np.ndarray, MAX_DOFS, int]  # `LEFT`, `RIGHT` or `NO_LEG`
    is_ankle: Annotated[np.ndarray, MAX_DOFS, int]
    max_torque: ByDof  # [N·m]
    inertia: ByDof  # the smallest effective inertia that each servo drives [kg·m²]
    dry_friction: ByDof  # [N·m]


class Estimate(Record):
    """The state estimate. A complex number is a horizontal vector: forward + i·left."""

    qpos: Annotated[np.ndarray, MAX_DOFS + 1]  # with the base at the origin
    qvel: ByDof
    qacc: ByDof  # the accelerations that were last commanded
    rates: ByDof  # the unfiltered readings of the joints' rates
    heading: float  # of the controller's frame, in the IMU's world frame [rad]
    imu_velocity: Vector  # [m/s]
    com_velocity: complex  # filtered [m/s]
    com_bias: complex  # the real centre of mass's offset from the nominal one [m]
    slip_velocity: complex  # of the loaded feet, if a slip detector reports one [m/s]
    commanded_acceleration: complex  # of the centre of mass [m/s²]


class Gait(Record):
    """The gait's state machine, its inputs, and the step in progress."""

    phase: int
    stance: int  # `LEFT` or `RIGHT`
    load_share: float  # the share of the load on the foot that is not the stance foot
    age: float  # the time since the first tick [s]
    initial_height: float  # of the centre of mass [m]
    initial_angles: ByDof
    initial_overshoot: float  # how far a joint, such as a straight knee, began out of range [rad]
    height_integral: float  # the height control's integral term, for an error in mass [m/s²]
    standing_placement: Vector  # the other foot's x, y and yaw from the stance foot, to be held
    # The caller sets these four.
    should_walk: bool
    friction: float  # the lowest that the floor may have
    side_offset: float  # b, how far outside the capture point a foot lands [m]
    min_width: float  # between the soles' centres [m]
    # The rest describe the step in progress.
    is_recovery: bool  # a push has forced the standing robot to step
    plan: Plan
    end_tick: int  # the tick of the next decision
    initial_load_share: float
    length: float  # L [m]
    expected_capture: complex  # the capture point at `end_tick`, as the last decision predicted [m]
    # The next two predict that capture point relative to the landing foot [m].
    planned_capture: complex  # as of the step's first decision
    targeted_capture: complex  # as of the swing foot's last target
    capture_bias: complex  # the mean error of `targeted_capture` in recent steps [m]
    turn: float  # the yaw of the landing foot relative to the stance foot [rad]
    last_turn: float
    swing_yaw: Vector  # the swing foot's planned yaw, with its rate and its acceleration


class Memory(Record):
    """Everything that one controller carries from tick to tick. It starts as all zeros."""

    estimate: Estimate
    gait: Gait
    motors: Motors


class Controller(NamedTuple):
    work: Workspace
    hardware: Hardware
    tuning: Tuning
