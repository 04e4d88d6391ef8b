"""The training env: the public wrappers, a penalty on cost, and counts of events."""

from collections import Counter
from typing import Any, Self

import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper

from ...baselines.wrapper_chain import task_of
from ...baselines.wrappers import VectorEstimateFriction, VectorShield
from ...envs.making import make_batch
from ..config import TrainConfig
from ..residual import VectorResidual

_COUNTED_KEYS = {
    "touchdowns": "touchdown",
    "cost": "cost",
    "slips": "slipped",
    "forced_slips": "slip_forced",
    "falls": "fell",
    "interventions": "shield_intervened",
}


def with_estimator(envs: VectorEnv, config: TrainConfig) -> VectorEnv:
    hidden = config.estimate and not task_of(envs).friction_told
    return VectorEstimateFriction(envs) if hidden else envs


class CostTracker(VectorWrapper):
    """A vector wrapper that subtracts the weighted cost from the reward, and counts events."""

    def __init__(self, config: TrainConfig, envs: VectorEnv) -> None:
        super().__init__(envs)
        self.cost_weight = config.cost_weight
        # The Lagrangian methods apply the weight to their cost critic instead of the reward.
        self._penalises_cost = not config.algorithm.endswith("lagrangian")
        self.interrupted = np.zeros(self.num_envs, bool)  # steps just interrupted for replanning
        self._returns = np.zeros(self.num_envs)
        self._totals: Counter[str] = Counter()

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        self._returns[info["_cost"]] = 0.0
        return observations, info

    def step(self, actions: np.ndarray) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        self._returns += rewards + self._penalty(info)
        ended = terminated | truncated
        self.interrupted = ~(info["touchdown"] | ended)
        self._totals.update(
            {name: np.count_nonzero(info.get(key, 0)) for name, key in _COUNTED_KEYS.items()}
        )
        self._totals.update(episodes=ended.sum(), returns=self._returns[ended].sum())
        weight = self.cost_weight if self._penalises_cost else 0.0
        return observations, rewards - weight * info["cost"], terminated, truncated, info

    def take_totals(self) -> dict[str, float]:
        """Return the counts summed over all envs and steps since the last call, and reset them."""
        totals, self._totals = self._totals, Counter()
        return {name: float(value) for name, value in totals.items()}

    def _penalty(self, info: dict[str, Any]) -> Any:
        """Return what the inner wrappers have subtracted from the env's own reward."""
        return 0.0


class LearnerEnv(CostTracker):
    """A config's wrappers. The agent learns from its own actions, not the shield's corrections."""

    def __init__(self, config: TrainConfig, envs: VectorEnv) -> None:
        envs = with_estimator(envs, config)
        if config.shield != "none":
            envs = VectorShield(
                envs,
                friction_margin=config.friction_margin,
                mode=config.shield,
                push_reserve=config.push_reserve,
            )
        self._residual = VectorResidual(
            envs,
            correction_cost=config.correction_cost,
            actions=config.actions,
            observations=config.observations,
            friction_margin=config.friction_margin,
        )
        super().__init__(config, self._residual)

    @classmethod
    def of(cls, config: TrainConfig, num_envs: int, threads: int = 1, **overrides: Any) -> Self:
        """Make a new vector env as the config describes, and wrap it."""
        settings = config.env_settings | overrides
        return cls(config, make_batch(config.env, num_envs, threads, **settings))

    def _penalty(self, info: dict[str, Any]) -> Any:
        return self._residual.layer.penalty(info)
