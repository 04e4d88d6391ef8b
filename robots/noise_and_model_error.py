"""Sensor noise and model error. The sizes here hold for `sensor_noise=1` and `model_error=1`."""

from typing import Any, NamedTuple

import mujoco
import numpy as np

from .stages import derive_constants


class SensorErrors(NamedTuple):
    """The standard deviation of the error of each kind of sensor."""

    tilt: float  # [rad]
    gyro: float  # [rad/s]
    accelerometer: float  # [m/s²]
    angle: float  # of a joint's angle [rad]
    rate: float  # of a joint's velocity [rad/s]


NOISE = SensorErrors(0.001, 0.02, 0.2, 0.0005, 0.1)  # drawn anew for each reading
BIASES = SensorErrors(0.005, 0.005, 0.05, 0.003, 0.0)  # drawn once for a whole episode

# The model errors are uniform within these bounds, which are relative unless they have a unit.
MASS_ERROR = 0.1
PAYLOAD = 0.05  # added to the torso, as a fraction of the robot's mass
STRENGTH_ERROR = 0.05
DRY_FRICTION_ERROR = 0.5
ARMATURE_ERROR = 0.2
TORSO_SHIFT = 0.03  # the shift of the torso's centre of mass along each axis [m]
PERTURBED_FIELDS = ("body_mass", "body_inertia", "body_ipos", "dof_frictionloss", "dof_armature")
MIN_FACTOR = 0.05  # no value is scaled by less than this, at any level of model error


def perturb(
    model: mujoco.MjModel, torso: int, level: float, rng: np.random.Generator
) -> np.ndarray:
    """Add random errors to the model in place.

    Returns each motor's strength: the torque that it gives, divided by the commanded torque.
    """
    strength = add_model_errors(model, torso, level, rng)
    derive_constants(model)
    return strength


def add_model_errors(model: Any, torso: int, level: float, rng: np.random.Generator) -> np.ndarray:
    """Like `perturb`, for any object with the arrays in `PERTURBED_FIELDS` and `body_rootid`."""
    bodies, dofs = len(model.body_mass), len(model.dof_armature)

    def factors(bound: float, count: int) -> np.ndarray:
        return np.maximum(1 + level * bound * rng.uniform(-1, 1, count), MIN_FACTOR)

    total_mass = model.body_mass[model.body_rootid == model.body_rootid[torso]].sum()
    mass_factors = factors(MASS_ERROR, bodies)
    model.body_mass[:] *= mass_factors
    model.body_inertia[:] *= mass_factors[:, None]
    model.body_mass[torso] += level * PAYLOAD * rng.uniform() * total_mass
    model.body_ipos[torso] += level * TORSO_SHIFT * rng.uniform(-1, 1, 3)
    model.dof_frictionloss[:] *= factors(DRY_FRICTION_ERROR, dofs)
    model.dof_armature[:] *= factors(ARMATURE_ERROR, dofs)
    return factors(STRENGTH_ERROR, dofs)
