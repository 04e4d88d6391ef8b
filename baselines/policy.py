"""What every policy shares: Stable-Baselines3's `predict`, on one observation or a batch."""

import hashlib
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ..common import checks
from ..envs.pendulum.limits import to_actions
from ..envs.single import HasTask
from ..envs.spaces import OBSERVATION
from ..envs.task.settings import Task
from .controllers.analytic import FootstepController
from .shield.filter import SafetyFilter


def task_of(env: Any) -> Task:
    """The task of one of our envs, however it is wrapped or vectorised."""
    bare = getattr(env, "unwrapped", None)
    if isinstance(bare, HasTask):
        return bare._task
    if hasattr(bare, "get_attr"):  # Gymnasium's sync and async vector envs, and SB3's
        found = bare.get_attr("unwrapped")[0]  # type: ignore[union-attr]
        if isinstance(found, HasTask):
            return found._task
    raise TypeError(f'expected an env such as gym.make("SlipperyBiped-v0"), got {env!r}')


class Policy(ABC):
    """Acts on the bare env: if it has a `shield`, that is applied to what it proposes."""

    def __init__(self, task: Task) -> None:
        self._limits = task.limits
        self._shield: SafetyFilter | None = None

    def predict(
        self,
        observation: np.ndarray,
        state: tuple[np.ndarray, ...] | None = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
        """The action, and the state to pass to the next call.

        `episode_start` marks the envs whose state is to be forgotten. The same inputs always
        give the same action, so `deterministic` is only there for Stable-Baselines3's callers.
        """
        batch = np.shape(observation)[:-1][:1]
        rows = checks.finite_array("the observation", observation, (*batch, len(OBSERVATION)))
        rows = rows.reshape(-1, len(OBSERVATION))
        memory = np.zeros(len(rows))
        if state is not None:
            memory = checks.finite_array("the state", state, (1, len(rows)))[0]
        if episode_start is not None:
            memory[np.asarray(episode_start, bool).reshape(-1)] = 0.0
        actions, _ = self._act(rows, memory)
        return actions.reshape(*batch, 2), (memory,)

    def _act(self, rows: np.ndarray, memory: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """The actions, and the shield's verdicts if there is one."""
        actions = self._actions(rows, memory)
        if self._shield is None:
            return actions, None
        filtered, verdicts = self._shield._filter_actions(rows, actions.astype(np.float64))
        return filtered.astype(np.float32), verdicts

    @abstractmethod
    def _actions(self, rows: np.ndarray, memory: np.ndarray) -> np.ndarray:
        """An action for each observation. One number for each env may go into `memory`."""


class FootstepPolicy(Policy):
    """A policy that thinks in metres and seconds."""

    def _actions(self, rows: np.ndarray, memory: np.ndarray) -> np.ndarray:
        return to_actions(self._limits, self._propose(rows, memory))

    @abstractmethod
    def _propose(self, rows: np.ndarray, memory: np.ndarray) -> np.ndarray:
        """A row of (L, T) for each observation."""


class AnalyticPolicy(FootstepPolicy):
    """The paper's controller."""

    def __init__(self, task: Task, **choices: Any) -> None:
        super().__init__(task)
        self._controller = FootstepController(task.limits, **choices)

    def _propose(self, rows: np.ndarray, memory: np.ndarray) -> np.ndarray:
        results = self._controller._decide(rows, memory)
        memory[:] = results[:, -1]
        return results[:, :2].copy()


class RandomPolicy(Policy):
    """Uniform actions, hashed from the observation so that they do not depend on the batch."""

    def _actions(self, rows: np.ndarray, memory: np.ndarray) -> np.ndarray:
        memory += 1  # or a state that recurs would get the same action again
        seen = np.column_stack([rows, memory])
        digests = b"".join(hashlib.blake2b(row.tobytes(), digest_size=8).digest() for row in seen)
        return (np.frombuffer(digests, "<u4").reshape(-1, 2) / 2**31 - 1).astype(np.float32)
