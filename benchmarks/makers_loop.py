"""A plain MuJoCo loop like those of Unitree's two simulators, independent of `Simulator`.

In those simulators, the servos and the controller read the joints from `sensordata`, which is one
timestep old.
"""

import collections
import copy
from collections.abc import Callable
from pathlib import Path
from typing import Any

import mujoco
import numpy as np

from ..envs.scene.model import load_scene

# The timestep [s], and the delay of a command in timesteps.
SIMULATORS = {
    "Unitree's Python simulator": (0.005, 0),
    "Unitree's C++ simulator, 4 ms delay": (0.002, 2),
}


class UnitreeLoop:
    """Simulates the robot from its file's default pose, and calls `tick` at every timestep."""

    def __init__(
        self, path: str | Path, controller: Any, timestep: float = 0.002, delay: int = 0
    ) -> None:
        scene = load_scene(path)
        self.model = model = copy.copy(scene.model)
        scene.mount_imu(model, controller.imu)
        model.opt.timestep = timestep
        self.data = mujoco.MjData(model)
        self.root = scene.root
        self.tick: Callable[..., Any] = controller.tick
        joints = [model.joint(name).id for name in controller.joints]
        self.angles, self.dofs = model.jnt_qposadr[joints], model.jnt_dofadr[joints]
        self.limits = np.transpose([scene.torques[name] for name in controller.joints])
        self._commands: Any = collections.deque(maxlen=delay + 1)
        self._joint_readings = self.data.qpos[self.angles], self.data.qvel[self.dofs]
        mujoco.mj_forward(model, self.data)

    def run(self, seconds: float) -> float:
        """Simulate for this long, and return the mean speed [m/s]."""
        data = self.data
        start = self.data.subtree_com[self.root, :2].copy()
        for _ in range(round(seconds / self.model.opt.timestep)):
            q, dq = self._joint_readings
            self._joint_readings = data.qpos[self.angles], data.qvel[self.dofs]
            quaternion, gyro, accelerometer = np.split(data.sensordata.copy(), [4, 7])
            self._commands.append(self.tick(quaternion, gyro, accelerometer, q, dq))
            target, rate, kp, kd, tau = self._commands[0]
            torque = tau + kp * (target - q) + kd * (rate - dq)
            data.qfrc_applied[self.dofs] = torque.clip(*self.limits)
            mujoco.mj_step(self.model, data)
        return float(np.linalg.norm(data.subtree_com[self.root, :2] - start)) / seconds
