"""The hostile policy that is searched for against the very filter that it is given."""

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
    BODY_ROUNDS,
    PENDULUM_ROUNDS,
    Actor,
    ActorPolicy,
    Log,
    joined,
    linear_actor,
    search_adversary,
)
from .policy import Policy
from .rollout import rollout

NO_CHANCE: Any = None  # a linear actor draws no random numbers


class FoundBySearch(Policy):
    """The linear policy that does most harm with this policy's shield, or inside its wrappers.

    The search runs when the policy first acts. Every filter gets the same budget.
    """

    revises = True
    defend: Callable[[Any], Any] | None = None  # puts a function inside a user's wrappers
    _actor: Actor | None = None

    def actions(self, now: Records[Observation], memory: np.ndarray) -> np.ndarray:
        if self._actor is None:
            on_planar_body = self.task.on_body and not in_3d(self.limits)  # a humanoid is too slow
            rounds = [PENDULUM_ROUNDS, BODY_ROUNDS] if on_planar_body else [PENDULUM_ROUNDS]
            self._actor = search_adversary(rounds, play=self._play)
        return self._actor(self.task.layout.rows(now), NO_CHANCE).astype(np.float32)

    def __getstate__(self) -> dict[str, Any]:
        """A copy may get another shield, so it searches again."""
        return vars(self) | {"_actor": None}

    def _play(self, weights: np.ndarray, seeds: list[int], walker: str) -> Log:
        settings = {name: getattr(self.task, name) for name in SETTINGS if name != "episode_steps"}
        if walker == "pendulum":
            settings |= {"low_level": "realtime", "model_error": 0.0, "motor_delay": 0.0}
        with contextlib.closing(
            make_batch(DEFAULT_ENV, len(seeds), walker=walker, **settings)
        ) as envs:
            policy: Policy
            if self.defend is None:
                policy = ActorPolicy(envs, linear_actor(weights), seed=0)
                policy.shield, policy.estimator = self.shield, self.estimator
            else:
                policy = _OneModelEach(envs, [self.defend(_function(one)) for one in weights])
            steps = rollout(policy, envs, seeds)
            keys = ("fell", "slipped", "slip_distance")
            return joined(
                {"env": live} | {key: info[key] for key in keys} for live, _, info in steps
            )


class _OneModelEach(Policy):
    """Plays a batch with a separate model, and that model's state, for each env."""

    revises = True

    def __init__(self, envs: Any, models: list[Any]) -> None:
        super().__init__(envs)
        self._models, self._states = models, [None] * len(models)

    def actions(self, now: Records[Observation], memory: np.ndarray) -> np.ndarray:
        if not memory.any():
            memory[:] = 1 + np.arange(len(memory))
        actions, envs = np.empty((len(now), 2)), memory.astype(int) - 1
        for action, env, observation in zip(actions, envs, self.task.layout.rows(now), strict=True):
            action[:], self._states[env] = self._models[env].predict(observation, self._states[env])
        return actions


def _function(weights: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    return functools.partial(_act, linear_actor(weights))


def _act(actor: Actor, observation: np.ndarray) -> np.ndarray:
    return actor(observation[None], NO_CHANCE)[0].astype(np.float32)
