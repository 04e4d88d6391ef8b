"""Where the shipped robots lie, and the identity of any robot's model."""

import hashlib
from pathlib import Path

import mujoco
import numpy as np

ASSETS = Path(__file__).parents[2] / "assets"
_STATED = (  # what the forces at one state do not show
    *("jnt_range", "jnt_limited", "dof_frictionloss", "actuator_ctrlrange", "eq_data"),
    *("pair_solref", "pair_solimp", "pair_margin", "pair_dim"),
)


def fingerprint(model: mujoco.MjModel, *numbers: float) -> str:
    """A hash of all that shapes the walk, which does not depend on how the file puts it."""
    data, pattern = mujoco.MjData(model), np.sin(1.0 + np.arange(model.nv))
    mujoco.mj_integratePos(model, data.qpos, pattern, 0.4)
    data.qvel[:], inertial = pattern[::-1], np.zeros(model.nv)
    for stage in (mujoco.mj_fwdPosition, mujoco.mj_fwdVelocity):
        stage(model, data)
    mujoco.mj_mulM(model, data, inertial, pattern)
    soles, options = np.unique([*model.pair_geom1, *model.pair_geom2]), model.opt
    parts = [inertial, data.qfrc_bias, data.qfrc_passive, model.geom_size[soles], numbers]
    parts += [(data.geom_xpos - data.xpos[model.geom_bodyid])[soles]]
    parts += [[options.timestep, options.impratio, options.cone]]
    values = np.concatenate(
        [np.ravel(one) for one in (*parts, *(getattr(model, n) for n in _STATED))]
    )
    text = " ".join(f"{value:.5g}" for value in values.round(7) + 0.0)
    return hashlib.sha256(text.encode()).hexdigest()[:12]
