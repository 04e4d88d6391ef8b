"""One planar model and its data, as compiled code takes them."""

from typing import NamedTuple

import mujoco
import numpy as np

from ....common.native import address_of


class Engine(NamedTuple):
    """One model and its data: their addresses, and live views of the arrays that we use."""

    model: int
    data: int
    timestep: float
    friction: np.ndarray  # one row for each foot's contact pair
    torso_mass: np.ndarray  # one number
    qpos: np.ndarray
    qvel: np.ndarray
    qacc: np.ndarray
    warmstart: np.ndarray
    ctrl: np.ndarray
    applied: np.ndarray  # generalised forces
    floor_sensors: np.ndarray  # for each foot: force, torque and where they act, in 3D


def engine_of(model: mujoco.MjModel, data: mujoco.MjData) -> Engine:
    """The caller must keep `model` and `data` alive for as long as the result is used."""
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
