"""The true robot on its floor: MuJoCo's step in two halves, with the motors and the pushes."""

from typing import Annotated, Self

import mujoco
import numpy as np

from ....common.compiled import inlined, kernel
from ....common.native import (
    Addresses,
    doubles,
    mj_applyFT,
    mj_Euler,
    mj_forwardSkip,
    mj_fwdPosition,
    mj_fwdVelocity,
    mj_solveM,
    within,
)
from ....common.record_types import Record
from ....common.vectors import Triple, cross, horizontal, moved, triple
from ....control.whole_body.workspace import BASE, MOST_DOFS, SITES, ByDof, stance_of
from ..records import RUNAWAY, Step

AFTER_VELOCITY = 2  # MuJoCo's mjSTAGE_VEL


class PlantModel(Addresses):
    pair_friction: int
    body_mass: int
    geom_size: int
    site_quat: int


class Plant(PlantModel):
    """One thread's simulation, which takes robot after robot."""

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
    # The rest are no addresses.
    timestep: float  # [s]
    dofs: int
    bodies: int
    torso: int  # the body that is pushed and loaded
    torso_mass: float  # without a load [kg]
    pushed_site: int
    pelvis_site: int
    soles: Annotated[np.ndarray, 2, int]  # their geoms
    feet: Annotated[np.ndarray, 2, int]  # their bodies
    wrench: Annotated[np.ndarray, 6]  # room to work in, as is the next
    forces: ByDof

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


class Motion(Record):
    """All that the plant keeps of one robot from one call to the next."""

    qpos: Annotated[np.ndarray, MOST_DOFS + 1]
    qvel: ByDof
    warmstart: ByDof


@inlined
def use_model(plant: Plant, model: PlantModel) -> None:
    """Go on with a model that differs from the last only in its numbers."""
    plant.model, plant.pair_friction = model.model, model.pair_friction
    plant.body_mass = model.body_mass
    plant.geom_size, plant.site_quat = model.geom_size, model.site_quat


@inlined
def set_floor(plant: Plant, foot: int, friction: float) -> None:
    for tangent in range(2):
        doubles(plant.pair_friction)[5 * foot + tangent] = friction


@kernel
def load_state(plant: Plant, motion: Motion, step: Step) -> None:
    """Load one robot into the plant, with its extra mass and its two footholds."""
    doubles(plant.qpos)[plant.dofs] = motion.qpos[plant.dofs]
    for i in range(plant.dofs):
        doubles(plant.qpos)[i], doubles(plant.qvel)[i] = motion.qpos[i], motion.qvel[i]
        doubles(plant.qacc_warmstart)[i] = motion.warmstart[i]
    set_floor(plant, stance_of(step), step.friction)
    set_floor(plant, 1 - stance_of(step), step.next_friction)
    plant.torso_mass = doubles(plant.body_mass)[plant.torso]
    doubles(plant.body_mass)[plant.torso] *= 1 + step.load


@kernel
def store_state(plant: Plant, motion: Motion) -> None:
    doubles(plant.body_mass)[plant.torso] = plant.torso_mass
    motion.qpos[plant.dofs] = doubles(plant.qpos)[plant.dofs]
    for i in range(plant.dofs):
        motion.qpos[i], motion.qvel[i] = doubles(plant.qpos)[i], doubles(plant.qvel)[i]
        motion.warmstart[i] = doubles(plant.qacc_warmstart)[i]


@kernel
def forward(plant: Plant) -> bool:
    """The first half of `mj_step`: places, contacts and speeds. False if it has run away.

    `mj_step` itself would then reset the robot silently and write a log file.
    """
    if not (within(plant.qvel, plant.dofs, RUNAWAY) and within(plant.qpos, plant.dofs + 1, 1e9)):
        return False
    mj_fwdPosition(plant.model, plant.data)
    mj_fwdVelocity(plant.model, plant.data)
    return True


@inlined
def drive(plant: Plant, dof: int, torque: float) -> None:
    """Ask a joint's motor for this torque. MuJoCo holds it to the motor's limit."""
    doubles(plant.ctrl)[dof - BASE] = torque


@kernel
def accelerate(plant: Plant, push: complex) -> bool:
    """The accelerations under the motors' torques, with a level force [N] on the torso."""
    applied = doubles(plant.qfrc_applied)
    for i in range(plant.dofs):
        plant.forces[i] = applied[i]  # a user may have set it
    if push != 0:
        _spread(plant, push, plant.qfrc_applied)
    sound = within(plant.ctrl, plant.dofs - BASE, 1e9)
    sound &= within(plant.qfrc_applied, plant.dofs, 1e9)
    if sound:
        mj_forwardSkip(plant.model, plant.data, AFTER_VELOCITY, 1)
    for i in range(plant.dofs):
        applied[i] = plant.forces[i]
    return sound and within(plant.qacc, plant.dofs, RUNAWAY / plant.timestep)


@inlined
def integrate(plant: Plant) -> None:
    """Integrate the accelerations over one timestep."""
    mj_Euler(plant.model, plant.data)


@kernel
def strike(plant: Plant, impulse: complex) -> None:
    """A level impulse on the torso's centre of mass: q̇ jumps by M⁻¹Q, as in the paper."""
    jump = plant.forces
    for i in range(plant.dofs):
        jump[i] = 0.0
    _spread(plant, impulse, jump.ctypes.data)
    mj_solveM(plant.model, plant.data, jump.ctypes.data, jump.ctypes.data, 1)
    for i in range(plant.dofs):
        doubles(plant.qvel)[i] += jump[i]


@inlined
def floor_force(plant: Plant) -> tuple[complex, float]:
    """The level and the normal force [N]: no other constraint acts on the base's position."""
    return horizontal(doubles(plant.qfrc_constraint)), doubles(plant.qfrc_constraint)[2]


@inlined
def velocity_at(plant: Plant, body: int, point: Triple) -> Triple:
    motion, arm = doubles(plant.cvel), moved(point, triple(doubles(plant.subtree_com), 3), -1.0)
    return moved(triple(motion, 6 * body + 3), cross(triple(motion, 6 * body), arm), 1.0)


@inlined
def _spread(plant: Plant, push: complex, forces: int) -> None:
    """Add the generalised force Q of a level push on the torso to the array at this address."""
    plant.wrench[0], plant.wrench[1] = push.real, push.imag
    force, place = plant.wrench.ctypes.data, plant.site_xpos + 24 * plant.pushed_site
    mj_applyFT(
        plant.model, plant.data, force, plant.wrench[3:].ctypes.data, place, plant.torso, forces
    )
