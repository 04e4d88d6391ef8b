"""The paper's controller as a policy, and two simple baselines."""

import hashlib
from typing import Any

import numpy as np

from ...common.record_types import Records
from ...envs.task.observation import Observation, as_matrix
from ..policy import Policy, StepPolicy
from .analytic import FootstepController


class AnalyticPolicy(StepPolicy):
    revises = on_paper = True

    def __init__(self, env: Any, **options: Any) -> None:
        super().__init__(env)
        self._controller = FootstepController(self.limits, **options)

    def remembers(self, memory: np.ndarray) -> bool:
        return bool(memory.any())

    def steps(self, now: Records[Observation], memory: np.ndarray) -> np.ndarray:
        results = self._controller.on_records(now, memory)
        memory[:] = results[:, -1]
        return results[:, :2].copy()


class QuickestStep(AnalyticPolicy):
    """Always takes the shortest T, with the paper's step-length law for the commanded speed."""

    def steps(self, now: Records[Observation], memory: np.ndarray) -> np.ndarray:
        rescaled: Any = now.copy()
        rescaled["command_length"] *= self.limits.min_time / now["command_time"]
        rescaled["command_time"] = self.limits.min_time
        return super().steps(rescaled, memory)


class RandomPolicy(Policy):
    """Uniform actions, hashed from the observation so that they do not depend on the batch."""

    revises = True

    def actions(self, now: Records[Observation], memory: np.ndarray) -> np.ndarray:
        memory += 1  # count the steps, so that a repeated state gets a new action
        rows = np.column_stack([as_matrix(now)[:, self.task.layout.slots], memory])
        digests = b"".join(hashlib.blake2b(row.tobytes(), digest_size=8).digest() for row in rows)
        return (np.frombuffer(digests, "<u4").reshape(-1, 2) / 2**31 - 1).astype(np.float32)
