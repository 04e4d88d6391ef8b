"""Detect whether an observation continues the episode of the last call of `predict`.

Users of Stable-Baselines3 write `action, _ = policy.predict(observation)`, which drops the state.
"""

from typing import NamedTuple

import numpy as np

from ..common.record_types import Records
from ..envs.task.observation import Observation
from ..envs.task.settings import Task

# How far the trailing foot may be from where the last step should have left it, as a fraction of
# that step's length and a fraction of the height h. With hidden friction, the tolerance is wider to
# allow for sensor noise and slips.
FOOT_TOLERANCE, NOISY_FOOT_TOLERANCE = (0.02, 1e-4), (0.1, 0.02)


class LastCall(NamedTuple):
    """A call of `predict` that was given no state. Each field has a row for each env."""

    observed: Records[Observation]
    lengths: np.ndarray  # the step lengths that the call returned [m]
    memory_before: np.ndarray
    memory_after: np.ndarray

    def repeated_by(self, now: Records[Observation]) -> np.ndarray:
        return (now["x"] == self.observed["x"]) & (now["v"] == self.observed["v"])

    def continued_by(self, now: Records[Observation], task: Task) -> np.ndarray:
        """Return, for each env, whether the observation is the next one of the same episode."""
        relative, absolute = FOOT_TOLERANCE if task.friction_told else NOISY_FOOT_TOLERANCE
        absolute *= task.limits.height
        landed = np.isclose(-now["trailing_foot"], self.lengths, relative, absolute)
        if task.friction_told:
            follows = (landed | (now["elapsed"] > 0)) & ~_is_initial_state(now)
        else:
            same_command = now["command_length"] == self.observed["command_length"]
            follows = (landed | same_command) & ~starts_hidden_friction_episode(now)
        return follows & ~self.repeated_by(now)


def starts_hidden_friction_episode(now: Records[Observation]) -> np.ndarray:
    """Whether no step has ended yet. Afterwards, the noisy force ratio is never exactly 0."""
    return (now["force_ratio"] == 0) & (now["slide"] == 0) & (now["elapsed"] == 0)


def _is_initial_state(now: Records[Observation]) -> np.ndarray:
    """Every episode starts upright, with the centre of mass midway between the feet."""
    return (np.abs(2 * now["x"] - now["trailing_foot"]) < 1e-6) & (np.abs(now["pitch"]) < 1e-9)
