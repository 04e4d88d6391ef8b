"""Builds a whole-body controller's records from our MuJoCo model of a humanoid."""

from collections.abc import Mapping

import mujoco
import numpy as np

from ...common.record_types import Records
from .workspace import (
    BASE,
    CONSTANT,
    QP,
    SITES,
    ControllerModel,
    Frame,
    Mechanism,
    State,
    Workspace,
)


def mechanism_of(
    model: mujoco.MjModel, height: float, free: Mapping[str, tuple[float, float]], upper: list[str]
) -> Records[Mechanism]:
    """The model's `Mechanism`. `free` maps each free joint to its range; the others are held."""
    records, gravity = Mechanism.zeros(1), -model.opt.gravity[2]
    robot, names = records[0], sorted(free, key=lambda name: model.joint(name).id)
    dofs = np.array([*range(BASE), *(model.joint(name).dofadr[0] for name in names)])
    robot["size"], robot["dofs"], robot["mass"] = len(dofs), model.nv, model.body_subtreemass[1]
    robot["height"], robot["gravity"], robot["omega"] = height, gravity, np.sqrt(gravity / height)
    robot["half_length"], robot["half_width"] = model.geom(SITES[0]).size[:2]
    for index, site in enumerate(map(model.site, SITES)):
        robot["sites"][index] = site.id
        robot["moves"][index, dofs_moving(model, site.bodyid[0])] = True
    robot["column"], robot["dof"][: len(dofs)] = CONSTANT, dofs
    robot["column"][dofs] = np.arange(len(dofs))
    joints = slice(BASE, len(dofs))
    robot["upper"][joints] = [name in upper for name in names]
    robot["low"][joints], robot["high"][joints] = np.transpose([free[name] for name in names])
    robot["torque"][joints] = [model.actuator(name).ctrlrange[1] for name in names]
    robot["damping"][joints] = model.dof_damping[dofs[joints]]
    robot["dry_friction"][joints] = model.dof_frictionloss[dofs[joints]]
    return records


def dofs_moving(model: mujoco.MjModel, body: int) -> list[int]:
    """The degrees of freedom that move this body, starting with those of the base."""
    own = np.flatnonzero(model.dof_bodyid == body).tolist()
    return dofs_moving(model, model.body_parentid[body]) + own if body else []


def make_workspace(
    robot: Records[Mechanism], model: mujoco.MjModel, data: mujoco.MjData
) -> Workspace:
    """A new workspace. It points into the model and the data, so keep those alive."""
    state = State.zeros(1)[0]
    state["factor"] = 1.0
    addresses = ControllerModel.of(model, data)
    return Workspace(robot[0], addresses, Frame.zeros(len(SITES)), state, QP.zeros(1)[0])
