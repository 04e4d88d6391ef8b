"""A sensed controller's records, from our MuJoCo model of a humanoid with all its joints."""

from collections.abc import Sequence

import mujoco
import numpy as np

from ...common.record_types import Records
from ..whole_body.mechanism import moving
from ..whole_body.workspace import BASE
from .memory import NO_LEG, Hardware

LINKS_SHARE = 0.6  # of the links' inertia that a servo counts on: joints in a line move together


def hardware_of(
    model: mujoco.MjModel, legs: Sequence[Sequence[str]], period: float
) -> Records[Hardware]:
    """A model's IMU and motors. `legs` names the left and the right leg's joints, hip first."""
    records, imu, joints = Hardware.zeros(1), model.site("imu"), slice(BASE, model.nv)
    hardware, hinges = records[0], model.jnt_type[1:] == mujoco.mjtJoint.mjJNT_HINGE
    hardware["period"], hardware["imu"], hardware["imu_turn"] = period, imu.id, imu.quat
    torso = model.body(model.site("torso").bodyid[0])
    hardware["torso"], hardware["torso_centre"] = torso.id, complex(*torso.ipos[:2])
    hardware["torso_share"] = torso.mass[0] / model.body_subtreemass[1]
    hardware["moves_imu"][moving(model, imu.bodyid[0])] = 1
    hardware["axes"][joints], hardware["leg"] = model.jnt_axis[1:] * hinges[:, None], NO_LEG
    for side, names in enumerate(legs):
        dofs = [model.joint(name).dofadr[0] for name in names]
        hardware["leg"][dofs], hardware["ankle"][dofs[-2:]] = side, 1
    links = np.maximum(1 / model.dof_invweight0 - model.dof_armature, 0)
    hardware["inertia"][: model.nv] = model.dof_armature + LINKS_SHARE * links
    hardware["torque"][joints] = model.actuator_ctrlrange[:, 1]
    hardware["dry_friction"][: model.nv] = model.dof_frictionloss
    return records
