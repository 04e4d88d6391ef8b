"""What the controllers' compiled code works on.

The unknowns of a tick are the accelerations q̈ of the *free* degrees of freedom and, on two feet,
the second foot's wrench. What depends on them is an affine *row*: a coefficient for each unknown,
and the constant in the place `ONE`. All rows have one width, so their loops vectorise. The other
joints are *held*: their accelerations are chosen first, and go into the constant.
"""

from typing import Annotated, NamedTuple

import numpy as np

from ...common.compiled import inlined
from ...common.native import Addresses
from ...common.record_types import Record, Records
from ..step_state import StepState

WIDTH = 32
ONE = WIDTH - 1
BASE = 6  # the free base's degrees of freedom come first
MOST_DOFS = 96  # with the held ones
LEFT, RIGHT, PELVIS = range(3)  # the frames that a controller knows
SITES = ("left_sole", "right_sole", "pelvis")  # of those frames
MOST_BOUNDS = 40
SOLVER_ROOM = WIDTH**2 + (WIDTH + MOST_BOUNDS) * (2 * WIDTH + MOST_BOUNDS + 13)  # as mju_QP asks

Row = Annotated[np.ndarray, WIDTH]
Rows = Annotated[np.ndarray, (WIDTH, WIDTH)]
Vector = Annotated[np.ndarray, 3]
ByDof = Annotated[np.ndarray, MOST_DOFS]


class Mechanism(Record):
    """All that a controller knows of a robot beside MuJoCo's model. It holds no friction."""

    size: int  # free degrees of freedom
    dofs: int  # all of them
    mass: float  # [kg]
    height: float  # h [m]
    gravity: float  # [m/s²]
    omega: float  # [1/s]
    half_length: float  # of a sole [m]
    half_width: float
    sites: Annotated[np.ndarray, 3, int]  # of each frame
    moves: Annotated[np.ndarray, (3, MOST_DOFS), int]  # 1 where a degree of freedom moves a frame
    column: Annotated[np.ndarray, MOST_DOFS, int]  # its place in a row; `ONE` if it is held
    dof: Annotated[np.ndarray, WIDTH, int]  # of each place in a row, as are the rest
    upper: Row  # 1 for a joint of the waist or an arm
    low: Row  # the range that the controller keeps a joint in [rad]
    high: Row
    torque: Row  # [N·m]
    damping: Row  # [N·m·s]
    dry_friction: Row  # [N·m]


class Frame(Record):
    """A point of a body. Each six are its linear and then its angular part, in the world."""

    position: Vector
    turn: Vector  # from level and ahead [rad]
    velocity: Annotated[np.ndarray, 6]
    acceleration: Annotated[np.ndarray, (6, WIDTH)]  # rows: the Jacobian, and J̇q̇


class State(Record):
    """The robot at this tick, as the controller's model has it."""

    com: Vector
    com_velocity: Vector
    spin: float  # the angular momentum about the vertical [N·m·s]
    angles: Row
    rates: Row
    factor: ByDof  # of its column in a row: 1 if it is free, and its acceleration if it is held
    inertia: Annotated[np.ndarray, MOST_DOFS**2]  # M, row by row


class Programme(Record):
    """One tick's quadratic programme."""

    size: int  # unknowns
    contacts: int  # 1 or 2. The stance foot is the first
    stance: int  # `LEFT` or `RIGHT`
    forces: Rows  # Mq̈ + bias
    total: Annotated[np.ndarray, (6, WIDTH)]  # the floor's wrench, about the stance sole's centre
    twist: Row  # its yaw moment about the centre of pressure
    wrench: Annotated[np.ndarray, (2, 6, WIDTH)]  # on each contact, about its sole's centre
    tilting: Annotated[np.ndarray, (2, 2, WIDTH)]  # the roll and the pitch moment on each sole
    row: Row  # the one being written
    cost: Rows  # and then its Cholesky factor
    best: Row  # the unknowns with no bounds
    chosen: Row  # and within them
    torques: Row
    bounds: Annotated[np.ndarray, MOST_BOUNDS * WIDTH]  # as the solver takes them
    lower: Annotated[np.ndarray, MOST_BOUNDS]
    compliance: Annotated[np.ndarray, WIDTH + MOST_BOUNDS]
    origin: Annotated[np.ndarray, WIDTH + MOST_BOUNDS]
    identity: Annotated[np.ndarray, WIDTH**2]
    room: Annotated[np.ndarray, SOLVER_ROOM]


class KnownModel(Addresses):
    """The MuJoCo model of the robot's file, and the data in which a controller works."""

    body_ipos: int
    jnt_stiffness: int
    qpos_spring: int
    dof_damping: int
    qpos: int
    qvel: int
    qfrc_bias: int
    qfrc_passive: int
    site_xpos: int
    site_xmat: int
    cdof: int
    cdof_dot: int
    subtree_com: int
    subtree_linvel: int
    subtree_angmom: int


class Work(NamedTuple):
    """What a controller works with. It keeps nothing here from one tick to the next."""

    robot: Mechanism
    model: KnownModel
    frames: Records[Frame]
    state: State
    programme: Programme


class Plan(Record):
    """The step in progress."""

    ticks: int  # so far
    duration: float  # of the swing [s]
    aimed_at: float  # when the swing was last revised [s]
    target: complex  # of the swing sole, as x + iy [m]
    path: Annotated[np.ndarray, (3, 3)]  # its planned place, speed and acceleration on each axis
    path_speed: Vector  # its mean over the last tick
    since: float  # when the pendulum had the state below [s]
    offset: complex
    speed: complex


@inlined
def stance_of(step: StepState) -> int:
    return LEFT if step.swing_side < 0 else RIGHT
