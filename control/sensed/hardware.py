"""Builds the `Hardware` record from our MuJoCo model of a humanoid with all its joints."""

from collections.abc import Sequence

import mujoco
import numpy as np

from ...common.record_types import Records
from ..whole_body.mechanism import dofs_moving
from ..whole_body.workspace import BASE
from .memory import NO_LEG, Hardware

# A servo's gain limits assume this share of the links' inertia, as aligned joints move together.
LINK_INERTIA_SHARE = 0.6


def hardware_of(
    model: mujoco.MjModel, legs: Sequence[Sequence[str]], period: float
) -> Records[Hardware]:
    """A model's IMU and motors. `legs` names the left and the right leg's joints, hip first."""
    records, imu, joints = Hardware.zeros(1), model.site("imu"), slice(BASE, model.nv)
    hardware, hinges = records[0], model.jnt_type[1:] == mujoco.mjtJoint.mjJNT_HINGE
    hardware["period"], hardware["imu"], hardware["imu_mount"] = period, imu.id, imu.quat
    torso = model.body(model.site("torso").bodyid[0])
    hardware["torso"], hardware["torso_com"] = torso.id, complex(*torso.ipos[:2])
    hardware["torso_share"] = torso.mass[0] / model.body_subtreemass[1]
    hardware["moves_imu"][dofs_moving(model, imu.bodyid[0])] = 1
    hardware["axes"][joints], hardware["leg"] = model.jnt_axis[1:] * hinges[:, None], NO_LEG
    for side, names in enumerate(legs):
        dofs = [model.joint(name).dofadr[0] for name in names]
        hardware["leg"][dofs], hardware["is_ankle"][dofs[-2:]] = side, 1
    link_inertia = np.maximum(1 / model.dof_invweight0 - model.dof_armature, 0)
    hardware["inertia"][: model.nv] = model.dof_armature + LINK_INERTIA_SHARE * link_inertia
    hardware["max_torque"][joints] = model.actuator_ctrlrange[:, 1]
    hardware["dry_friction"][: model.nv] = model.dof_frictionloss
    return records
