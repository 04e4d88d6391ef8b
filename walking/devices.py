"""Between a controller and a scene: the noisy sensors, the delay, and the motors."""

import math
from typing import Any, NamedTuple

import mujoco
import numpy as np

from ..envs.scene.model import IMU_SIZE, Scene
from ..envs.scene.physics import motors_for
from ..envs.scene.sensors import IMU_ERRORS, add_errors, error_sizes, split_readings
from ..robots.hardships import NOISE, OFFSETS
from .interface import checked_motors

HOLDING_RATE = 60.0  # of the servo of a joint that the controller does not name [1/s]


class Flaws(NamedTuple):
    noise: float  # the level of the sensors' noise and offsets
    delay: float  # [s]
    strength: np.ndarray  # by degree of freedom
    seed: int


class Devices:
    """Errors are drawn for each of the scene's motors, so they are the same for any controller.

    Attributes:
        motors: The controller's, in its order, and then the others.
        commands: A ring with those of the latest ticks.
        readings: The true ones, which the simulation writes.
    """

    def __init__(self, controller: Any, model: mujoco.MjModel, scene: Scene, flaws: Flaws) -> None:
        self.controller, self._joints, driven = controller, [*controller.joints], [*scene.torques]
        names, count = [*dict.fromkeys([*self._joints, *driven])], len(self._joints)
        places = IMU_ERRORS + np.array([driven.index(name) for name in names], int)
        self._order = np.r_[:IMU_ERRORS, places, places + len(driven)]
        self._rng = np.random.default_rng([flaws.seed, 1])
        self._noise = flaws.noise * error_sizes(NOISE, len(driven))
        self._offsets = flaws.noise * error_sizes(OFFSETS, len(driven))
        self._offsets *= self._rng.normal(size=len(self._noise))

        self.motors = motors = motors_for(scene, names)
        motors["strength"], motors["zero"] = flaws.strength[motors["rate"]], self._offsets[places]
        self.readings = np.zeros(IMU_SIZE + 2 * len(names))
        self.commands = np.zeros((math.ceil(flaws.delay / controller.period) + 2, 5, len(names)))
        self.commands[..., count:] = _holding(
            model, motors["angle"][count:], motors["rate"][count:]
        )

    def tick(self, number: int) -> None:
        """Give the controller its readings, and send its commands."""
        errors = self._offsets + self._noise * self._rng.standard_normal(len(self._noise))
        add_errors(self.readings, errors[self._order], sensed := np.empty_like(self.readings))
        *imu, q, dq = split_readings(sensed)
        count = len(self._joints)
        returned = self.controller.tick(*imu, q[:count], dq[:count])
        self.commands[number % len(self.commands), :, :count] = checked_motors(
            returned, self._joints
        )


def _holding(model: mujoco.MjModel, angles: np.ndarray, dofs: np.ndarray) -> np.ndarray:
    """Commands that hold joints in the file's pose, as stiffly as the timestep allows."""
    stable = 0.5 / model.opt.timestep / model.dof_invweight0[dofs]
    damping, none = np.minimum(2 * HOLDING_RATE * model.dof_M0[dofs], stable), np.zeros(len(dofs))
    return np.array([model.qpos0[angles], none, HOLDING_RATE * damping / 2, damping, none])
