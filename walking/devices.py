"""Between a controller and a scene: the noisy senses, the delay, and the motors."""

import collections
from collections.abc import Mapping
from typing import Any, NamedTuple

import mujoco
import numpy as np

from ..robots.hardships import NOISE, OFFSETS
from .interface import checked_motors
from .plant import Motor

HOLDING_RATE = 60.0  # of the servo of a joint that the controller does not name [1/s]
_IMU = 9  # errors: of the tilt, the gyro and the accelerometer


class Flaws(NamedTuple):
    noise: float  # the level of the senses' noise and offsets
    delay: float  # [s]
    strength: np.ndarray  # by degree of freedom
    seed: int


class Devices:
    """Errors are drawn for each of the scene's motors, so they are the same for any controller."""

    def __init__(
        self,
        controller: Any,
        model: mujoco.MjModel,
        torques: Mapping[str, tuple[float, float]],
        flaws: Flaws,
    ) -> None:
        self.controller, self._joints, dt = controller, [*controller.joints], model.opt.timestep
        self._every = round(controller.period / dt)
        whole, self._late_share = divmod(round(flaws.delay / dt, 9), 1)
        self._sent: Any = collections.deque(maxlen=int(whole) + 2)

        self._rng, sizes = np.random.default_rng([flaws.seed, 1]), (3, 3, 3, *[len(torques)] * 2)
        self._noise = flaws.noise * np.repeat(NOISE, sizes)
        self._offsets = flaws.noise * np.repeat(OFFSETS, sizes) * self._rng.normal(size=sum(sizes))
        names = [*dict.fromkeys([*self._joints, *torques])]
        order = _IMU + np.array([[*torques].index(name) for name in names], int)
        self.motors = motors = Motor.zeros(len(names))
        joints = [model.joint(name).id for name in names]
        motors["angle"], motors["rate"] = model.jnt_qposadr[joints], model.jnt_dofadr[joints]
        motors["low"], motors["high"] = np.reshape([torques[name] for name in names], (-1, 2)).T
        motors["strength"], motors["zero"] = flaws.strength[motors["rate"]], self._offsets[order]

        count = len(self._joints)
        self._errors = order[:count], order[:count] + len(torques)  # of the angles and the rates
        self._places = motors["angle"][:count].copy(), motors["rate"][:count].copy()
        self._held = _holding(model, motors["angle"][count:], motors["rate"][count:])

    def commands(self, data: mujoco.MjData, step: int) -> np.ndarray:
        """The rows that the motors act on in this timestep. The controller ticks if it is due."""
        if step % self._every == 0:
            rows = checked_motors(self.controller.tick(*self._readings(data)), self._joints)
            self._latest = np.hstack([rows, self._held]) if self._held.size else rows
        self._sent.extend([self._latest] * (1 if step else self._sent.maxlen))
        old, new = self._sent[0], self._sent[1]
        if self._late_share and old is not new:  # it arrives within the timestep
            return new + self._late_share * (old - new)
        return new

    def _readings(self, data: mujoco.MjData) -> tuple[np.ndarray, ...]:
        errors = self._offsets + self._noise * self._rng.standard_normal(len(self._noise))
        imu = data.sensordata.copy()  # the scene has no other sensors
        mujoco.mju_quatIntegrate(imu[:4], errors[:3], 1.0)
        imu[4:] += errors[3:_IMU]
        q = data.qpos[self._places[0]] + errors[self._errors[0]]
        return imu[:4], imu[4:7], imu[7:], q, data.qvel[self._places[1]] + errors[self._errors[1]]


def _holding(model: mujoco.MjModel, angles: np.ndarray, dofs: np.ndarray) -> np.ndarray:
    """Commands that hold joints in the file's pose, as stiffly as the timestep allows."""
    stable = 0.5 / model.opt.timestep / model.dof_invweight0[dofs]
    damping, none = np.minimum(2 * HOLDING_RATE * model.dof_M0[dofs], stable), np.zeros(len(dofs))
    return np.array([model.qpos0[angles], none, HOLDING_RATE * damping / 2, damping, none])
