"""The planar biped's MuJoCo model and data, in a form that compiled code can take."""

from typing import NamedTuple

import mujoco
import numpy as np

from ....common.native import address_of


class Engine(NamedTuple):
    """The addresses of one model and its data, and views of the arrays that the simulation uses."""

    model: int
    data: int
    timestep: float
    friction: np.ndarray  # one row for each foot's contact pair
    torso_mass: np.ndarray  # an array of length 1
    qpos: np.ndarray
    qvel: np.ndarray
    qacc: np.ndarray
    warmstart: np.ndarray
    ctrl: np.ndarray
    applied: np.ndarray  # generalised forces
    floor_sensors: np.ndarray  # each foot's contact force, torque and point of action, in 3D


def engine_of(model: mujoco.MjModel, data: mujoco.MjData) -> Engine:
    """Return the engine. The caller must keep `model` and `data` alive while it is in use."""
    return Engine(
        address_of(model),
        address_of(data),
        model.opt.timestep,
        model.pair_friction,
        model.body("torso").mass,
        data.qpos,
        data.qvel,
        data.qacc,
        data.qacc_warmstart,
        data.ctrl,
        data.qfrc_applied,
        data.sensordata.reshape(2, 3, 3),
    )
