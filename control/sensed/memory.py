"""What the sensed controller takes, gives and remembers.

Joints are listed by degree of freedom, in our model's order and from its zero. The controller's
frame has its origin at the stance sole, and faces the way in which the next foot will land.
"""

from typing import Annotated, NamedTuple

import numpy as np

from ...common.record_types import Record
from ..whole_body.workspace import MOST_DOFS, ByDof, Plan, Vector, Work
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
    """A motor gives tau + kp·(q − its angle) + kd·(dq − its rate)."""

    q: ByDof
    dq: ByDof
    kp: ByDof
    kd: ByDof
    tau: ByDof


class Hardware(Record):
    """The IMU and the motors, as the robot's file has them."""

    period: float  # between two ticks [s]
    imu: int  # its site
    imu_turn: Annotated[np.ndarray, 4]  # within its body
    torso: int  # the body that takes up an error of the centre of mass
    torso_centre: complex  # in the file [m]
    torso_share: float  # of the robot's mass
    moves_imu: Annotated[np.ndarray, MOST_DOFS, int]
    axes: Annotated[np.ndarray, (MOST_DOFS, 3)]  # of each hinge
    leg: Annotated[np.ndarray, MOST_DOFS, int]  # `LEFT`, `RIGHT` or `NO_LEG`
    ankle: Annotated[np.ndarray, MOST_DOFS, int]
    torque: ByDof  # [N·m]
    inertia: ByDof  # the least that a servo meets [kg·m²]
    dry_friction: ByDof  # [N·m]


class Estimate(Record):
    qpos: Annotated[np.ndarray, MOST_DOFS + 1]  # with the base at the origin
    qvel: ByDof
    qacc: ByDof  # of the last command
    rates: ByDof  # as they were read
    heading: float  # of the controller's frame, as the IMU has it [rad]
    imu_velocity: Vector  # [m/s]
    com_velocity: complex  # smoothed [m/s]
    shift: complex  # of the robot's centre of mass from the file's, ahead + i·to the left [m]
    slide: complex  # the speed of the loaded feet over the floor, if anything has felt one [m/s]
    commanded_acceleration: complex  # of the centre of mass [m/s²]


class Gait(Record):
    phase: int
    stance: int  # `LEFT` or `RIGHT`
    share: float  # of the load that the other foot has
    age: float  # since the first tick [s]
    first_height: float  # of the centre of mass [m]
    first_angles: ByDof
    first_excess: float  # by which a free joint began outside its range, as a straight knee does
    lift: float  # what makes up for a wrong mass [m/s²]
    stood: Vector  # the other foot's x, y and yaw from the stance foot, when it came to stand
    # What it is told.
    walks: bool  # if it stands, it is to start
    friction: float  # the least that the floor may have
    offset: float  # b [m]
    least_width: float  # between the soles' centres [m]
    # The step in progress.
    urgent: bool  # a push has ended the standing
    plan: Plan
    due: int  # the tick of the next decision
    first_share: float
    length: float  # L [m]
    capture: complex  # where the last decision expects it at the next [m]
    planned_capture: complex  # from the landing foot, by the step's first decision [m]
    targeted_capture: complex  # and by the foot's last target [m]
    miss: complex  # by which it has come to lie elsewhere in recent steps [m]
    turn: float  # of the landing foot from the stance foot [rad]
    last_turn: float
    yaw: Vector  # the swing foot's planned yaw, with its speed and acceleration


class Memory(Record):
    """All that one controller carries from tick to tick. It is all zero at the start."""

    estimate: Estimate
    gait: Gait
    motors: Motors


class Controller(NamedTuple):
    work: Work
    hardware: Hardware
    tuning: Tuning
