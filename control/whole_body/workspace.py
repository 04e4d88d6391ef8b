"""The records that the compiled whole-body controllers work on.

The QP's unknowns are the accelerations q̈ of the *free* degrees of freedom and, in double support,
the second foot's wrench. A quantity that depends on them is stored as an affine *row*: one
coefficient for each unknown, and the constant term at the index `CONSTANT`. All rows have the same
width, so their loops vectorise. The remaining joints are *held*: their accelerations are chosen
before the QP is built, and go into the constant term.
"""

from typing import Annotated, NamedTuple

import numpy as np

from ...common.compiled import inlined
from ...common.native import Addresses
from ...common.record_types import Record, Records
from ..step_state import StepState

WIDTH = 32  # of a row
CONSTANT = WIDTH - 1
BASE = 6  # the degrees of freedom of the floating base, which come before the joints
MAX_DOFS = 96  # free and held together
LEFT, RIGHT, PELVIS = range(3)  # indices of the frames that a controller tracks
SITES = ("left_sole", "right_sole", "pelvis")  # the MuJoCo site of each frame
VECTOR_BYTES, MATRIX_BYTES = 24, 72  # strides of MuJoCo's arrays of 3-vectors and 3×3 matrices
MAX_CONSTRAINTS = 40
# The number of doubles of scratch memory that `mju_QP` requires.
SOLVER_MEMORY = WIDTH**2 + (WIDTH + MAX_CONSTRAINTS) * (2 * WIDTH + MAX_CONSTRAINTS + 13)

Row = Annotated[np.ndarray, WIDTH]
Rows = Annotated[np.ndarray, (WIDTH, WIDTH)]
Vector = Annotated[np.ndarray, 3]
ByDof = Annotated[np.ndarray, MAX_DOFS]


class Mechanism(Record):
    """The robot's constants that supplement MuJoCo's model. The floor's friction is not one."""

    size: int  # the number of free degrees of freedom
    dofs: int  # the number of all degrees of freedom
    mass: float  # [kg]
    height: float  # h, the height of the centre of mass [m]
    gravity: float  # [m/s²]
    omega: float  # ω = √(g/h) [1/s]
    half_length: float  # of a sole [m]
    half_width: float
    sites: Annotated[np.ndarray, 3, int]  # the site id of each frame
    moves: Annotated[np.ndarray, (3, MAX_DOFS), int]  # 1 where a degree of freedom moves a frame
    column: Annotated[np.ndarray, MAX_DOFS, int]  # a dof's index in a row; `CONSTANT` if held
    # The remaining fields are indexed like a row.
    dof: Annotated[np.ndarray, WIDTH, int]
    upper: Row  # 1 for a joint of the waist or an arm
    low: Row  # the range that the controller keeps a joint in [rad]
    high: Row
    torque: Row  # the motor's limit [N·m]
    damping: Row  # [N·m·s]
    dry_friction: Row  # [N·m]


class Frame(Record):
    """A frame on a body, in world axes. A 6-vector has the linear part and then the angular one."""

    position: Vector
    rotation: Vector  # the rotation vector from level and facing forward [rad]
    velocity: Annotated[np.ndarray, 6]
    acceleration: Annotated[np.ndarray, (6, WIDTH)]  # rows: the Jacobian J, and J̇q̇ as the constant


class State(Record):
    """The robot's state at this tick, according to the controller's model."""

    com: Vector
    com_velocity: Vector
    yaw_momentum: float  # the angular momentum about the vertical [N·m·s]
    angles: Row
    rates: Row
    factor: ByDof  # multiplies a dof's column: 1 if the dof is free, and its acceleration if held
    inertia: Annotated[np.ndarray, MAX_DOFS**2]  # the mass matrix M, row by row


class QP(Record):
    """The QP of one tick, with its solution."""

    size: int  # the number of unknowns
    contacts: int  # 1 or 2. Contact 0 is the stance foot, and contact 1 the other foot
    stance: int  # `LEFT` or `RIGHT`
    forces: Rows  # the generalised forces Mq̈ + bias
    total_wrench: Annotated[np.ndarray, (6, WIDTH)]  # of the ground, about the stance sole
    yaw_moment: Row  # of that wrench, about the centre of pressure
    wrench: Annotated[np.ndarray, (2, 6, WIDTH)]  # on each contact, about its sole's centre
    sole_moments: Annotated[np.ndarray, (2, 2, WIDTH)]  # roll and pitch, in each sole's own axes
    row: Row  # scratch space for the row being built
    cost: Rows  # `solve` overwrites it with its Cholesky factor
    unconstrained: Row  # the solution if the constraints are ignored
    solution: Row
    torques: Row
    # The remaining fields are the arguments of `mju_QP`.
    constraints: Annotated[np.ndarray, MAX_CONSTRAINTS * WIDTH]
    lower: Annotated[np.ndarray, MAX_CONSTRAINTS]
    compliance: Annotated[np.ndarray, WIDTH + MAX_CONSTRAINTS]
    all_zeros: Annotated[np.ndarray, WIDTH + MAX_CONSTRAINTS]
    identity: Annotated[np.ndarray, WIDTH**2]
    solver_memory: Annotated[np.ndarray, SOLVER_MEMORY]


class ControllerModel(Addresses):
    """Addresses into the controller's nominal MuJoCo model, and into its data."""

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


class Workspace(NamedTuple):
    """A controller's constants and scratch space. Nothing here carries over to the next tick."""

    robot: Mechanism
    model: ControllerModel
    frames: Records[Frame]
    state: State
    qp: QP


class Plan(Record):
    """The plan of the step in progress."""

    ticks: int  # since the step began
    duration: float  # of the swing [s]
    revised_at: float  # when the swing was last revised [s]
    target: complex  # of the swing sole, as x + iy [m]
    path: Annotated[np.ndarray, (3, 3)]  # the sole's position, velocity and acceleration, by axis
    path_velocity: Vector  # the path's mean velocity over the last tick
    # The centre of mass tracks the pendulum model that has this state at this time [s].
    reference_time: float
    com_offset: complex
    com_velocity: complex


@inlined
def stance_of(step: StepState) -> int:
    return LEFT if step.swing_side < 0 else RIGHT
