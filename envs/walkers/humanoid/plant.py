"""The plant, which is the simulated robot: MuJoCo's step in two halves, with motors and pushes."""

from typing import Annotated, Self

import mujoco
import numpy as np

from ....common.compiled import inlined, kernel
from ....common.native import (
    Addresses,
    all_within,
    doubles,
    mj_applyFT,
    mj_Euler,
    mj_forwardSkip,
    mj_fwdPosition,
    mj_fwdVelocity,
    mj_solveM,
)
from ....common.record_types import Record
from ....common.vectors import Triple, add_scaled, cross, horizontal, triple
from ....control.whole_body.workspace import BASE, MAX_DOFS, SITES, VECTOR_BYTES, ByDof, stance_of
from ..records import DIVERGED_SPEED, Step

VELOCITY_STAGE = 2  # MuJoCo's mjSTAGE_VEL
MAX_VALUE = 1e9  # a larger position, torque or force means that the simulation has diverged


class PlantModel(Addresses):
    pair_friction: int
    body_mass: int
    geom_size: int
    site_quat: int


class Plant(PlantModel):
    """One thread's simulation, into which the robots are loaded one at a time."""

    qpos: int
    qvel: int
    qacc: int
    qacc_warmstart: int
    ctrl: int
    actuator_force: int
    qfrc_applied: int
    qfrc_constraint: int
    xpos: int
    xmat: int
    xipos: int
    site_xpos: int
    site_xmat: int
    geom_xpos: int
    geom_xmat: int
    subtree_com: int
    cvel: int
    # The remaining fields are not addresses.
    timestep: float  # [s]
    dofs: int
    bodies: int
    torso: int  # the body that is pushed and loaded
    torso_mass: float  # without a load [kg]
    pushed_site: int
    pelvis_site: int
    soles: Annotated[np.ndarray, 2, int]  # geom ids
    feet: Annotated[np.ndarray, 2, int]  # body ids
    wrench: Annotated[np.ndarray, 6]  # scratch space
    forces: ByDof  # scratch space

    @classmethod
    def of(cls, model: mujoco.MjModel, data: mujoco.MjData) -> Self:
        plant, torso = super().of(model, data), model.site("torso")
        plant["timestep"], plant["dofs"] = model.opt.timestep, model.nv
        plant["bodies"] = model.nbody
        plant["torso"], plant["pushed_site"] = torso.bodyid[0], torso.id
        plant["pelvis_site"] = model.site("pelvis").id
        plant["soles"] = [model.geom(name).id for name in SITES[:2]]
        plant["feet"] = model.geom_bodyid[plant["soles"]]
        return plant


class PlantState(Record):
    """The simulation state of one robot, which is stored between calls."""

    qpos: Annotated[np.ndarray, MAX_DOFS + 1]
    qvel: ByDof
    warmstart: ByDof


@inlined
def use_model(plant: Plant, model: PlantModel) -> None:
    """Switch to a model that has the same structure as the last one, and other parameters."""
    plant.model, plant.pair_friction = model.model, model.pair_friction
    plant.body_mass = model.body_mass
    plant.geom_size, plant.site_quat = model.geom_size, model.site_quat


@inlined
def set_friction(plant: Plant, foot: int, friction: float) -> None:
    for tangent in range(2):
        doubles(plant.pair_friction)[5 * foot + tangent] = friction


@kernel
def load_state(plant: Plant, state: PlantState, step: Step) -> None:
    """Load one robot into the plant, with its payload and the friction under each foot."""
    doubles(plant.qpos)[plant.dofs] = state.qpos[plant.dofs]
    for i in range(plant.dofs):
        doubles(plant.qpos)[i], doubles(plant.qvel)[i] = state.qpos[i], state.qvel[i]
        doubles(plant.qacc_warmstart)[i] = state.warmstart[i]
    set_friction(plant, stance_of(step), step.friction)
    set_friction(plant, 1 - stance_of(step), step.next_friction)
    plant.torso_mass = doubles(plant.body_mass)[plant.torso]
    doubles(plant.body_mass)[plant.torso] *= 1 + step.load


@kernel
def store_state(plant: Plant, state: PlantState) -> None:
    doubles(plant.body_mass)[plant.torso] = plant.torso_mass
    state.qpos[plant.dofs] = doubles(plant.qpos)[plant.dofs]
    for i in range(plant.dofs):
        state.qpos[i], state.qvel[i] = doubles(plant.qpos)[i], doubles(plant.qvel)[i]
        state.warmstart[i] = doubles(plant.qacc_warmstart)[i]


@kernel
def forward(plant: Plant) -> bool:
    """The first half of `mj_step`: positions, contacts and velocities. False if it has diverged.

    In that case `mj_step` itself would reset the robot silently and write a log file.
    """
    dofs = plant.dofs
    if not (
        all_within(plant.qvel, dofs, DIVERGED_SPEED) and all_within(plant.qpos, dofs + 1, MAX_VALUE)
    ):
        return False
    mj_fwdPosition(plant.model, plant.data)
    mj_fwdVelocity(plant.model, plant.data)
    return True


@inlined
def set_torque(plant: Plant, dof: int, torque: float) -> None:
    """Command a joint's motor. MuJoCo clips the torque to the motor's limit."""
    doubles(plant.ctrl)[dof - BASE] = torque


@kernel
def compute_accelerations(plant: Plant, push: complex) -> bool:
    """Compute `qacc` with a horizontal force [N] on the torso. Returns False if it has diverged."""
    applied = doubles(plant.qfrc_applied)
    for i in range(plant.dofs):
        plant.forces[i] = applied[i]  # saved, since a user may have set it
    if push != 0:
        _add_generalised_force(plant, push, plant.qfrc_applied)
    stable = all_within(plant.ctrl, plant.dofs - BASE, MAX_VALUE)
    stable &= all_within(plant.qfrc_applied, plant.dofs, MAX_VALUE)
    if stable:
        mj_forwardSkip(plant.model, plant.data, VELOCITY_STAGE, 1)
    for i in range(plant.dofs):
        applied[i] = plant.forces[i]
    return stable and all_within(plant.qacc, plant.dofs, DIVERGED_SPEED / plant.timestep)


@inlined
def integrate(plant: Plant) -> None:
    """Integrate the accelerations over one timestep."""
    mj_Euler(plant.model, plant.data)


@kernel
def apply_impulse(plant: Plant, impulse: complex) -> None:
    """Apply a horizontal impulse at the torso's centre of mass.

    As in the paper, the joint velocities jump by M⁻¹Q, where Q is the generalised impulse.
    """
    jump = plant.forces
    for i in range(plant.dofs):
        jump[i] = 0.0
    _add_generalised_force(plant, impulse, jump.ctypes.data)
    mj_solveM(plant.model, plant.data, jump.ctypes.data, jump.ctypes.data, 1)
    for i in range(plant.dofs):
        doubles(plant.qvel)[i] += jump[i]


@inlined
def ground_force(plant: Plant) -> tuple[complex, float]:
    """The horizontal and normal ground force [N], read from the constraint force on the base.

    No other constraint acts on the base's position.
    """
    return horizontal(doubles(plant.qfrc_constraint)), doubles(plant.qfrc_constraint)[2]


@inlined
def velocity_at(plant: Plant, body: int, point: Triple) -> Triple:
    cvel, arm = doubles(plant.cvel), add_scaled(point, triple(doubles(plant.subtree_com), 3), -1.0)
    return add_scaled(triple(cvel, 6 * body + 3), cross(triple(cvel, 6 * body), arm), 1.0)


@inlined
def _add_generalised_force(plant: Plant, push: complex, forces: int) -> None:
    """Add the generalised force Q of a horizontal push on the torso to the array at `forces`."""
    plant.wrench[0], plant.wrench[1] = push.real, push.imag
    force, torque = plant.wrench.ctypes.data, plant.wrench[3:].ctypes.data
    point = plant.site_xpos + VECTOR_BYTES * plant.pushed_site
    mj_applyFT(plant.model, plant.data, force, torque, point, plant.torso, forces)
