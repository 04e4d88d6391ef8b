"""The env as a learner meets it: the public wrappers, a price on cost, and a tally of events."""

from collections import Counter
from typing import Any, Self

import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper

from ...baselines.wrapper_chain import task_of
from ...baselines.wrappers import VectorEstimateFriction, VectorShield
from ...envs.making import make_batch
from ..config import TrainConfig
from ..residual import VectorResidual

_COUNTED = {
    "touchdowns": "touchdown",
    "cost": "cost",
    "slips": "slipped",
    "forced_slips": "slip_forced",
    "falls": "fell",
    "interventions": "shield_intervened",
}


def estimating(envs: VectorEnv, config: TrainConfig) -> VectorEnv:
    hidden = config.estimate and not task_of(envs).friction_told
    return VectorEstimateFriction(envs) if hidden else envs


class Tallied(VectorWrapper):
    """A batch with a price on its cost, and a tally of its events."""

    def __init__(self, config: TrainConfig, envs: VectorEnv) -> None:
        super().__init__(envs)
        self.cost_weight = config.cost_weight
        self._priced = not config.algorithm.endswith("lagrangian")  # those weigh their cost critic
        self.handed_back = np.zeros(self.num_envs, bool)  # by the last call of `step`
        self._returns = np.zeros(self.num_envs)
        self._tally: Counter[str] = Counter()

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
        self.handed_back = ~(info["touchdown"] | ended)
        self._tally.update(
            {name: np.count_nonzero(info.get(key, 0)) for name, key in _COUNTED.items()}
        )
        self._tally.update(episodes=ended.sum(), returns=self._returns[ended].sum())
        price = self.cost_weight * self._priced
        return observations, rewards - price * info["cost"], terminated, truncated, info

    def take_tally(self) -> dict[str, float]:
        """Sums over every env and step since the last call, so that no rare event is lost."""
        tally, self._tally = self._tally, Counter()
        return {name: float(value) for name, value in tally.items()}

    def _penalty(self, info: dict[str, Any]) -> Any:
        """What the wrappers inside have taken off the env's own reward."""
        return 0.0


class LearnerEnv(Tallied):
    """The shield sits inside, so the learner learns from the action that it proposed."""

    def __init__(self, config: TrainConfig, envs: VectorEnv) -> None:
        envs = estimating(envs, config)
        if config.shield != "none":
            envs = VectorShield(
                envs,
                friction_margin=config.friction_margin,
                mode=config.shield,
                push_reserve=config.push_reserve,
            )
        self._coded = VectorResidual(
            envs,
            correction_cost=config.correction_cost,
            actions=config.actions,
            observations=config.observations,
            friction_margin=config.friction_margin,
        )
        super().__init__(config, self._coded)

    @classmethod
    def of(cls, config: TrainConfig, num_envs: int, threads: int = 1, **overrides: Any) -> Self:
        """The learner's env, on a new batch of the config's env."""
        settings = config.env_settings | overrides
        return cls(config, make_batch(config.env, num_envs, threads, **settings))

    def _penalty(self, info: dict[str, Any]) -> Any:
        return self._coded.layer.penalty(info)
