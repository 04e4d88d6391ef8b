"""A plain MuJoCo loop like those of Unitree's two simulators, apart from our `Simulator`.

Their servos and the controller read the joints from `sensordata`, which is one timestep old.
"""

import collections
import copy
from collections.abc import Callable
from pathlib import Path
from typing import Any

import mujoco
import numpy as np

from ..envs.scene.model import load_scene

# The timestep, and the delay of a command in timesteps.
SIMULATORS = {"Unitree's Python simulator": (0.005, 0), "its C++ one, 4 ms late": (0.002, 2)}


class MakersLoop:
    """The robot starts as its file has it. `tick` is called at every timestep."""

    def __init__(
        self, path: str | Path, controller: Any, timestep: float = 0.002, delay: int = 0
    ) -> None:
        scene = load_scene(path)
        self.model = model = copy.copy(scene.model)
        scene.mount_imu(model, controller.imu)
        model.opt.timestep, self.data, self.root = timestep, mujoco.MjData(model), scene.root
        self.tick: Callable[..., Any] = controller.tick
        joints = [model.joint(name).id for name in controller.joints]
        self.angles, self.dofs = model.jnt_qposadr[joints], model.jnt_dofadr[joints]
        self.limits = np.transpose([scene.torques[name] for name in controller.joints])
        self._sent: Any = collections.deque(maxlen=delay + 1)
        self._read = self.data.qpos[self.angles], self.data.qvel[self.dofs]
        mujoco.mj_forward(model, self.data)

    def run(self, seconds: float) -> float:
        """Returns the mean speed [m/s]."""
        data, start = self.data, self.data.subtree_com[self.root, :2].copy()
        for _ in range(round(seconds / self.model.opt.timestep)):
            (q, dq), self._read = self._read, (data.qpos[self.angles], data.qvel[self.dofs])
            self._sent.append(self.tick(*np.split(data.sensordata.copy(), [4, 7]), q, dq))
            target, rate, kp, kd, tau = self._sent[0]
            torque = tau + kp * (target - q) + kd * (rate - dq)
            data.qfrc_applied[self.dofs] = torque.clip(*self.limits)
            mujoco.mj_step(self.model, data)
        return float(np.linalg.norm(data.subtree_com[self.root, :2] - start)) / seconds
