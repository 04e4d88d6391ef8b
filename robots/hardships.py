"""How a real robot differs from its file and from its senses, at a level of 1."""

from typing import Any, NamedTuple

import mujoco
import numpy as np

from .stages import derive_constants


class Errors(NamedTuple):
    """Standard deviations."""

    tilt: float  # [rad]
    gyro: float  # [rad/s]
    accelerometer: float  # [m/s²]
    angle: float  # [rad]
    rate: float  # [rad/s]


NOISE = Errors(0.001, 0.02, 0.2, 0.0005, 0.1)  # of each reading
OFFSETS = Errors(0.005, 0.005, 0.05, 0.003, 0.0)  # for a whole episode

# Bounds of uniform errors, as shares unless they have a unit.
MASS, LOAD, STRENGTH, DRY_FRICTION, ARMATURE = 0.1, 0.05, 0.05, 0.5, 0.2
TORSO_SHIFT = 0.03  # [m]
PERTURBED = ("body_mass", "body_inertia", "body_ipos", "dof_frictionloss", "dof_armature")
LEAST = 0.05  # of what the file says, at any level


def perturb(
    model: mujoco.MjModel, torso: int, level: float, rng: np.random.Generator
) -> np.ndarray:
    """Make this model wrong. Returns a strength for each motor, as a share of what is asked."""
    strength = add_model_errors(model, torso, level, rng)
    derive_constants(model)
    return strength


def add_model_errors(model: Any, torso: int, level: float, rng: np.random.Generator) -> np.ndarray:
    """`perturb`, for any object with a model's `PERTURBED` arrays and its `body_rootid`."""
    bodies, dofs = len(model.body_mass), len(model.dof_armature)

    def factors(bound: float, count: int) -> np.ndarray:
        return np.maximum(1 + level * bound * rng.uniform(-1, 1, count), LEAST)

    total = model.body_mass[model.body_rootid == model.body_rootid[torso]].sum()
    masses = factors(MASS, bodies)
    model.body_mass[:] *= masses
    model.body_inertia[:] *= masses[:, None]
    model.body_mass[torso] += level * LOAD * rng.uniform() * total
    model.body_ipos[torso] += level * TORSO_SHIFT * rng.uniform(-1, 1, 3)
    model.dof_frictionloss[:] *= factors(DRY_FRICTION, dofs)
    model.dof_armature[:] *= factors(ARMATURE, dofs)
    return factors(STRENGTH, dofs)
