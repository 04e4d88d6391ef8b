"""What the humanoid's compiled code works on.

A quantity that depends on the accelerations q̈ is an affine *row*: a coefficient for each degree of
freedom, and the constant in the place `ONE`. All rows have one width, so their loops vectorise.
"""

from typing import Annotated

import numpy as np

from ...common.records import Record
from ..walkers.records import Tick

WIDTH = 24
ONE = MOST_FREEDOMS = WIDTH - 1
BASE = 6  # the free base's degrees of freedom come first
LEFT, RIGHT, PELVIS, TORSO = range(4)  # the frames that the controller knows
MOST_BOUNDS = 40
SOLVER_ROOM = WIDTH**2 + (WIDTH + MOST_BOUNDS) * (2 * WIDTH + MOST_BOUNDS + 13)  # as mju_QP asks

Row = Annotated[np.ndarray, WIDTH]
Vector = Annotated[np.ndarray, 3]


class Mechanism(Record):
    """All that the controller knows of a robot beside MuJoCo's model. It holds no friction."""

    size: int  # degrees of freedom
    mass: float  # [kg]
    height: float  # h [m]
    gravity: float  # [m/s²]
    omega: float  # [1/s]
    half_length: float  # of a sole [m]
    half_width: float
    torso: int  # the body that is pushed and loaded
    sites: Annotated[np.ndarray, 4]  # of each frame
    moves: Annotated[np.ndarray, (4, WIDTH)]  # 1 where a degree of freedom moves that frame
    upper: Row  # 1 for a joint of the waist or an arm
    low: Row  # the range that the controller keeps a joint in [rad]
    high: Row
    torque: Row  # [N·m]
    damping: Row  # [N·m·s]
    dry_friction: Row  # [N·m]


class Addresses(Record):
    """The addresses of a model, its data and their arrays, by MuJoCo's names."""

    model: int
    data: int
    pair_friction: int
    body_mass: int
    qpos: int
    qvel: int
    qacc: int
    qacc_warmstart: int
    ctrl: int
    qfrc_applied: int
    qfrc_bias: int
    qfrc_passive: int
    qfrc_constraint: int
    site_xpos: int
    site_xmat: int
    cdof: int
    cdof_dot: int
    subtree_com: int
    subtree_linvel: int
    subtree_angmom: int


class Frame(Record):
    """A point of a body. Each six are its linear and then its angular part, in the world."""

    position: Vector
    turn: Vector  # from level and ahead [rad]
    velocity: Annotated[np.ndarray, 6]
    acceleration: Annotated[np.ndarray, (6, WIDTH)]  # rows: the Jacobian, and J̇q̇


class Work(Record):
    """One tick's state and quadratic programme."""

    com: Vector
    com_velocity: Vector
    spin: float  # the angular momentum about the vertical [N·m·s]
    angles: Row
    rates: Row
    forces: Annotated[np.ndarray, (WIDTH, WIDTH)]  # rows: Mq̈ + bias
    wrench: Annotated[np.ndarray, (6, WIDTH)]  # rows: the floor's, at the stance sole's centre
    twist: Row  # the floor's yaw moment about the centre of pressure
    row: Row  # the one being written
    cost: Annotated[np.ndarray, (WIDTH, WIDTH)]  # and then its Cholesky factor
    best: Row  # q̈ with no bounds
    chosen: Row  # q̈ within them
    torques: Row
    bounds: Annotated[np.ndarray, MOST_BOUNDS * WIDTH]  # as the solver takes them
    lower: Annotated[np.ndarray, MOST_BOUNDS]
    compliance: Annotated[np.ndarray, WIDTH + MOST_BOUNDS]
    origin: Annotated[np.ndarray, WIDTH + MOST_BOUNDS]
    identity: Annotated[np.ndarray, WIDTH**2]
    room: Annotated[np.ndarray, SOLVER_ROOM]


class Body(Record):
    """All that one robot carries from one call to the next. Places are in the world."""

    qpos: Annotated[np.ndarray, WIDTH]
    qvel: Row
    warmstart: Row
    ticks: int  # of the step in progress
    duration: float  # [s]
    aimed_at: float  # when the step was last revised [s]
    target: complex  # of the swing sole, as x + iy [m]
    path: Annotated[np.ndarray, (3, 3)]  # its planned place, speed and acceleration on each axis
    path_speed: Vector  # its mean over the last tick
    since: float  # when the pendulum had the state below [s]
    offset: complex
    speed: complex
    first_com: float  # [m]
    corners: Annotated[np.ndarray, (4, 3)]  # of the stance sole: x, y and the path so far [m]
    stance: complex


class HumanoidTick(Tick):
    qpos: Annotated[np.ndarray, WIDTH]
    qvel: Row
    torque: Row
