"""Other people's wrappers around a model, played back so that it meets what it met in training."""

import copy
from collections import defaultdict
from types import SimpleNamespace
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.wrappers import TransformObservation

from ..envs.base import BipedEnv
from ..envs.task.settings import Task
from .external import caller

TRIAL_STEPS = 4


class StubEnv(BipedEnv, gym.Env):
    """Stands where the env stood. It hands on one observation, and notes the actions sent."""

    def __init__(self, space: Any, task: Task, filler: float = np.nan) -> None:
        self.observation_space, self.action_space = space, gym.spaces.Box(-1, 1, (2,))
        self.episodes: Any = SimpleNamespace(task=task)
        self._filler, self.sent = filler, list[Any]()
        self.observation: Any = None

    def reset(self, **_: Any) -> Any:
        return self.observation.copy(), defaultdict(lambda: self._filler)

    def step(self, action: Any) -> Any:
        self.sent.append(np.array(action))
        return self.observation.copy(), self._filler, False, False, self.reset()[1]

    def __deepcopy__(self, _: Any) -> "StubEnv":
        return self


def _over(stub: StubEnv, wrappers: list[Any]) -> Any:
    """Copies of the wrappers, given outermost first, whose statistics are held still."""
    chain: Any = stub
    for wrapper in reversed(wrappers):
        inner, chain = chain, copy.copy(wrapper)
        chain.env = inner
        if hasattr(chain, "update_running_mean"):
            chain.update_running_mean = False
    return copy.deepcopy(chain)


def changes_anything(wrapper: Any, task: Task) -> bool:
    """Whether a copy of it, on a few made-up steps, alters an observation or an action."""
    stub, rng = StubEnv(wrapper.env.observation_space, task, 0.0), np.random.default_rng(0)
    chain, space = _over(stub, [wrapper]), stub.observation_space
    if (chain.observation_space.shape, chain.action_space.shape) != (space.shape, (2,)):
        return True
    for step in range(TRIAL_STEPS):
        stub.observation = rng.uniform(0.1, 1, space.shape).astype(space.dtype)
        action = rng.uniform(-1, 1, 2)
        stub.sent = []
        seen = chain.step(action)[0] if step else chain.reset()[0]
        kept = len(stub.sent) == 1 and np.allclose(stub.sent[0], action)
        if not (np.allclose(seen, stub.observation) and (kept or not step)):
            return True
    return False


class Replayed:
    """A model and the wrappers that stood between it and an env, as one model for that env.

    The wrappers get NaN for the reward and the info, since no policy may read those.
    """

    def __init__(self, model: Any, wrappers: list[Any], task: Task) -> None:
        self.observation_space = wrappers[-1].env.observation_space
        self._model, self._stub = caller(model), StubEnv(self.observation_space, task)
        self._fresh = _over(self._stub, wrappers)

    def predict(self, observation: np.ndarray, state: Any = None) -> tuple[np.ndarray, Any]:
        chain, last, memory = state or (copy.deepcopy(self._fresh), None, None)
        self._stub.observation = observation
        seen = chain.step(last)[0] if state else chain.reset()[0]
        if np.isnan(np.asarray(gym.spaces.flatten(chain.observation_space, seen))).any():
            raise ValueError(
                "a wrapper shows the model the reward or the info, which is not allowed"
            )
        action, memory = self._model(seen, memory, not state)
        # The true step must wait for its observation, so a copy finds what the action becomes.
        self._stub.sent = []
        copy.deepcopy(chain).step(action)
        if len(self._stub.sent) != 1:
            raise ValueError("a wrapper repeats actions; write that into a class with predict")
        return self._stub.sent[0], (chain, action, memory)


def normalising(statistics: Any, task: Task) -> Any:
    """Stable-Baselines3's `VecNormalize` as a wrapper of one env. Copies share its statistics."""
    inner = StubEnv(statistics.observation_space, task)
    return TransformObservation(inner, lambda seen: statistics.normalize_obs(seen), None)
