"""A controller's records, from our MuJoCo model of a humanoid."""

from collections.abc import Mapping

import mujoco
import numpy as np

from ...common.record_types import Records
from .workspace import BASE, ONE, SITES, Frame, KnownModel, Mechanism, Programme, State, Work


def mechanism_of(
    model: mujoco.MjModel, height: float, free: Mapping[str, tuple[float, float]], upper: list[str]
) -> Records[Mechanism]:
    """A model's mechanism. `free` has each free joint's range, and the other joints are held."""
    records, gravity = Mechanism.zeros(1), -model.opt.gravity[2]
    robot, names = records[0], sorted(free, key=lambda name: model.joint(name).id)
    dofs = np.array([*range(BASE), *(model.joint(name).dofadr[0] for name in names)])
    robot["size"], robot["dofs"], robot["mass"] = len(dofs), model.nv, model.body_subtreemass[1]
    robot["height"], robot["gravity"], robot["omega"] = height, gravity, np.sqrt(gravity / height)
    robot["half_length"], robot["half_width"] = model.geom(SITES[0]).size[:2]
    for index, site in enumerate(map(model.site, SITES)):
        robot["sites"][index], robot["moves"][index, moving(model, site.bodyid[0])] = site.id, True
    robot["column"], robot["dof"][: len(dofs)] = ONE, dofs
    robot["column"][dofs], joints = np.arange(len(dofs)), slice(BASE, len(dofs))
    robot["upper"][joints] = [name in upper for name in names]
    robot["low"][joints], robot["high"][joints] = np.transpose([free[name] for name in names])
    robot["torque"][joints] = [model.actuator(name).ctrlrange[1] for name in names]
    robot["damping"][joints] = model.dof_damping[dofs[joints]]
    robot["dry_friction"][joints] = model.dof_frictionloss[dofs[joints]]
    return records


def moving(model: mujoco.MjModel, body: int) -> list[int]:
    """The degrees of freedom that move this body, from the base's on."""
    own = np.flatnonzero(model.dof_bodyid == body).tolist()
    return moving(model, model.body_parentid[body]) + own if body else []


def work_for(robot: Records[Mechanism], model: mujoco.MjModel, data: mujoco.MjData) -> Work:
    """A new workspace. It points into the model and the data, so keep those alive."""
    state = State.zeros(1)[0]
    state["factor"] = 1.0
    return Work(robot[0], KnownModel.of(model, data), Frame.zeros(3), state, Programme.zeros(1)[0])
