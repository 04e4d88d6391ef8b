"""An adversarial policy that is optimised against the shield or filter that it is given."""

import contextlib
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ..common.record_types import Records
from ..control.pendulum.limits import in_3d
from ..envs.making import make_batch
from ..envs.registration import DEFAULT_ENV
from ..envs.task.observation import Observation
from ..envs.task.settings import SETTINGS
from .hostile import (
    MUJOCO_ROUNDS,
    NO_RNG,
    PENDULUM_ROUNDS,
    Actor,
    ActorPolicy,
    Log,
    concatenate_logs,
    env_indices,
    linear_actor,
    search_adversary,
)
from .policy import Policy
from .rollout import rollout


class FoundBySearch(Policy):
    """The most harmful linear policy that a search finds against its own shield or wrappers.

    The search runs when the policy first acts, and has the same budget against every filter.
    """

    revises = True
    defend: Callable[[Any], Any] | None = None  # puts a candidate inside the user's wrappers
    _actor: Actor | None = None

    def actions(self, now: Records[Observation], memory: np.ndarray) -> np.ndarray:
        if self._actor is None:
            # A humanoid is too slow in MuJoCo, so its search uses only the pendulum model.
            is_planar_mujoco = self.task.on_body and not in_3d(self.limits)
            rounds = [PENDULUM_ROUNDS, MUJOCO_ROUNDS] if is_planar_mujoco else [PENDULUM_ROUNDS]
            self._actor = search_adversary(rounds, play=self._play)
        return self._actor(self.task.layout.rows(now), NO_RNG).astype(np.float32)

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the result of the search, since a copy may get a different shield."""
        return vars(self) | {"_actor": None}

    def _play(self, weights: np.ndarray, seeds: list[int], walker: str) -> Log:
        settings = {name: getattr(self.task, name) for name in SETTINGS if name != "episode_steps"}
        if walker == "pendulum":
            settings |= {"low_level": "realtime", "model_error": 0.0, "motor_delay": 0.0}
        envs = make_batch(DEFAULT_ENV, len(seeds), walker=walker, **settings)
        with contextlib.closing(envs):
            policy: Policy
            if self.defend is None:
                policy = ActorPolicy(envs, linear_actor(weights), seed=0)
                policy.shield, policy.estimator = self.shield, self.estimator
            else:
                functions = (functools.partial(_linear_action, row) for row in weights)
                policy = _PerEnvModels(envs, [self.defend(function) for function in functions])
            steps = rollout(policy, envs, seeds)
            keys = ("fell", "slipped", "slip_distance")
            return concatenate_logs(
                {"env": live} | {key: info[key] for key in keys} for live, _, info in steps
            )


class _PerEnvModels(Policy):
    """A policy with a separate model, and a separate model state, for each env of a batch."""

    revises = True

    def __init__(self, envs: Any, models: list[Any]) -> None:
        super().__init__(envs)
        self._models, self._states = models, [None] * len(models)

    def actions(self, now: Records[Observation], memory: np.ndarray) -> np.ndarray:
        actions = np.empty((len(now), 2))
        envs = env_indices(memory)
        for action, env, observation in zip(actions, envs, self.task.layout.rows(now), strict=True):
            action[:], self._states[env] = self._models[env].predict(observation, self._states[env])
        return actions


def _linear_action(weights: np.ndarray, observation: np.ndarray) -> np.ndarray:
    return linear_actor(weights)(observation[None], NO_RNG)[0].astype(np.float32)
