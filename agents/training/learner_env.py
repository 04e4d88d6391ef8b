"""The env as PPO meets it: features in, coded actions out, and a tally of what happened."""

from collections import Counter
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from ...baselines.policy import task_of
from ...baselines.wrappers import VectorShield
from ...envs.pendulum.limits import to_actions
from ..coding import CODINGS, FEATURE_BOUND, FEATURES, write_features, write_steps
from ..config import TrainConfig

_COUNTED = {
    "slips": "slipped",
    "forced_slips": "slip_forced",
    "falls": "fell",
    "interventions": "shield_intervened",
}


class LearnerEnv(VectorWrapper):
    """The shield sits inside, so PPO learns from the action that it proposed."""

    def __init__(self, config: TrainConfig, num_envs: int, **overrides: Any) -> None:
        envs: VectorEnv = gym.make_vec(config.env, num_envs, **config.env_settings | overrides)
        if config.shield != "none":
            envs = VectorShield(envs, friction_margin=config.friction_margin, mode=config.shield)
        super().__init__(envs)
        self.single_observation_space = Box(-FEATURE_BOUND, FEATURE_BOUND, (FEATURES,), np.float32)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.cost_weight = config.cost_weight
        self._constants = (task_of(envs).limits, config.friction_margin)
        self._coding = CODINGS.index(config.actions)
        self._returns = np.zeros(num_envs)
        self._tally: Counter[str] = Counter()

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        self._returns[info["_cost"]] = 0.0
        return self._see(observations), info

    def step(self, actions: np.ndarray) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        steps = np.empty((self.num_envs, 2))
        write_steps(*self._constants, self._coding, self._rows, actions, steps)
        observations, rewards, terminated, truncated, info = self.env.step(
            to_actions(self._constants[0], steps)
        )
        self._returns += rewards
        ended = terminated | truncated
        self._tally.update(
            {name: np.count_nonzero(info.get(key, 0)) for name, key in _COUNTED.items()}
        )
        self._tally.update(
            touchdowns=self.num_envs,
            cost=info["cost"].sum(),
            episodes=ended.sum(),
            returns=self._returns[ended].sum(),
        )
        rewards = rewards - self.cost_weight * info["cost"]
        return self._see(observations), rewards, terminated, truncated, info

    def take_tally(self) -> dict[str, float]:
        """Sums over every env and step since the last call, so that no rare event is lost."""
        tally, self._tally = self._tally, Counter()
        return {name: float(value) for name, value in tally.items()}

    def _see(self, observations: np.ndarray) -> np.ndarray:
        self._rows = observations.astype(np.float64)
        features = np.empty((self.num_envs, FEATURES), np.float32)
        write_features(*self._constants, self._rows, features)
        return features
