"""The noisy sensors and the delayed motors that connect a controller to a simulated scene."""

import math
from typing import Any, NamedTuple

import mujoco
import numpy as np

from ..envs.scene.model import IMU_SIZE, Scene
from ..envs.scene.physics import motors_for
from ..envs.scene.sensors import IMU_ERRORS, add_errors, error_sizes, split_readings
from ..robots.noise_and_model_error import BIASES, NOISE
from .interface import checked_motors

HOLDING_RATE = 60.0  # of the servos on joints that the controller does not list [1/s]


class Imperfections(NamedTuple):
    noise: float  # the level of the sensors' noise and offsets
    delay: float  # [s]
    strength: np.ndarray  # the share of the commanded torque that a motor delivers, by dof
    seed: int


class Devices:
    """One controller's sensors and motors.

    Errors are drawn for all of the scene's motors, so they are the same for every controller.

    Attributes:
        motors: The controller's motors in its own order, followed by the scene's other motors.
        commands: A ring buffer of the latest ticks' commands.
        readings: The true readings, which the simulation writes.
    """

    def __init__(
        self, controller: Any, model: mujoco.MjModel, scene: Scene, imperfections: Imperfections
    ) -> None:
        self.controller, self._joints = controller, [*controller.joints]
        driven = [*scene.torques]
        names, count = [*dict.fromkeys([*self._joints, *driven])], len(self._joints)
        angle_errors = IMU_ERRORS + np.array([driven.index(name) for name in names], int)
        self._order = np.r_[:IMU_ERRORS, angle_errors, angle_errors + len(driven)]
        self._rng = np.random.default_rng([imperfections.seed, 1])
        self._noise = imperfections.noise * error_sizes(NOISE, len(driven))
        self._offsets = imperfections.noise * error_sizes(BIASES, len(driven))
        self._offsets *= self._rng.normal(size=len(self._noise))

        self.motors = motors = motors_for(scene, names)
        motors["strength"] = imperfections.strength[motors["rate"]]
        motors["zero"] = self._offsets[angle_errors]
        self.readings = np.zeros(IMU_SIZE + 2 * len(names))
        buffered_ticks = math.ceil(imperfections.delay / controller.period) + 2
        self.commands = np.zeros((buffered_ticks, 5, len(names)))
        held = motors[count:]
        self.commands[..., count:] = _holding_commands(model, held["angle"], held["rate"])

    def tick(self, index: int) -> None:
        """Give the controller its readings, and send its commands."""
        errors = self._offsets + self._noise * self._rng.standard_normal(len(self._noise))
        add_errors(self.readings, errors[self._order], noisy := np.empty_like(self.readings))
        *imu, q, dq = split_readings(noisy)
        count = len(self._joints)
        returned = self.controller.tick(*imu, q[:count], dq[:count])
        slot = index % len(self.commands)
        self.commands[slot, :, :count] = checked_motors(returned, self._joints)


def _holding_commands(model: mujoco.MjModel, angles: np.ndarray, dofs: np.ndarray) -> np.ndarray:
    """Commands that hold joints in the file's pose, as stiffly as the timestep allows."""
    max_stable = 0.5 / model.opt.timestep / model.dof_invweight0[dofs]
    damping = np.minimum(2 * HOLDING_RATE * model.dof_M0[dofs], max_stable)
    zeros = np.zeros(len(dofs))
    return np.array([model.qpos0[angles], zeros, HOLDING_RATE * damping / 2, damping, zeros])
