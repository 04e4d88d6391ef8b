"""The folder of the shipped robots, and the hash that identifies a robot's model."""

import hashlib
from pathlib import Path

import mujoco
import numpy as np

ASSETS = Path(__file__).parents[2] / "assets"
_HASHED_FIELDS = (  # these affect a walk, but not the forces that `fingerprint` hashes
    *("jnt_range", "jnt_limited", "dof_frictionloss", "actuator_ctrlrange", "eq_data"),
    *("pair_solref", "pair_solimp", "pair_margin", "pair_dim"),
)


def fingerprint(model: mujoco.MjModel, *numbers: float) -> str:
    """Return a hash of the model's dynamics and of `numbers`, however the file is written."""
    data = mujoco.MjData(model)
    pattern = np.sin(1.0 + np.arange(model.nv))
    mujoco.mj_integratePos(model, data.qpos, pattern, 0.4)
    data.qvel[:] = pattern[::-1]
    inertial = np.zeros(model.nv)
    for stage in (mujoco.mj_fwdPosition, mujoco.mj_fwdVelocity):
        stage(model, data)
    mujoco.mj_mulM(model, data, inertial, pattern)
    soles = np.unique([*model.pair_geom1, *model.pair_geom2])
    options = model.opt
    parts = [inertial, data.qfrc_bias, data.qfrc_passive, model.geom_size[soles], numbers]
    parts += [(data.geom_xpos - data.xpos[model.geom_bodyid])[soles]]
    parts += [[options.timestep, options.impratio, options.cone]]
    parts += [getattr(model, name) for name in _HASHED_FIELDS]
    values = np.concatenate([np.ravel(part) for part in parts])
    text = " ".join(f"{value:.5g}" for value in values.round(7) + 0.0)
    return hashlib.sha256(text.encode()).hexdigest()[:12]
