"""The shield as a wrapper, for single and for vector envs."""

from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper

from ..common import checks
from ..envs.pendulum.safe_set import DEFAULT_MARGIN
from .policy import task_of
from .shield.filter import VERDICT, SafetyFilter

VERDICT_KEYS: tuple[str, ...] = VERDICT.names or ()


def _filter_for(env: Any, friction_margin: float, mode: str) -> SafetyFilter:
    """The shield reads observations and actions as the bare env defines them."""
    limits = task_of(env).limits
    inner = env
    while inner is not env.unwrapped:
        spaces = (inner.observation_space, inner.action_space)
        if spaces != (env.unwrapped.observation_space, env.unwrapped.action_space):
            raise ValueError(
                f"the shield needs the env's own observations and actions, but {inner} changes "
                "them; put the shield inside that wrapper"
            )
        inner = inner.env
    return SafetyFilter(limits, friction_margin=friction_margin, mode=mode)


class Shield(gym.Wrapper, gym.utils.RecordConstructorArgs):
    """Passes safe steps on unchanged, and corrects the others. See docs/shield.md."""

    def __init__(
        self, env: gym.Env, *, friction_margin: float = DEFAULT_MARGIN, mode: str = "project"
    ) -> None:
        if isinstance(env, VectorEnv):
            raise TypeError("Shield wraps a single env, got a vector env; use VectorShield")
        gym.utils.RecordConstructorArgs.__init__(self, friction_margin=friction_margin, mode=mode)
        self._filter = _filter_for(env, friction_margin, mode)
        gym.Wrapper.__init__(self, env)
        self._seen: np.ndarray | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._seen = observation[None].copy()
        return observation, info

    def step(
        self, action: np.ndarray
    ) -> tuple[np.ndarray, SupportsFloat, bool, bool, dict[str, Any]]:
        proposed = checks.finite_array("the action", action, (2,))[None]
        if self._seen is None:
            raise gym.error.ResetNeeded("call reset() on the shield before step()")
        actions, verdicts = self._filter._filter_actions(self._seen, proposed)
        observation, reward, terminated, truncated, info = self.env.step(actions[0])
        self._seen = observation[None].copy()
        info.update(zip(VERDICT_KEYS, verdicts.item(), strict=True))
        return observation, reward, terminated, truncated, info


class VectorShield(VectorWrapper):
    """`Shield` for a vector env."""

    def __init__(
        self, env: VectorEnv, *, friction_margin: float = DEFAULT_MARGIN, mode: str = "project"
    ) -> None:
        self._filter = _filter_for(env, friction_margin, mode)
        super().__init__(env)
        self._seen: np.ndarray | None = None
        self._idle = np.zeros(self.num_envs, bool)  # ended, so that the next action is ignored

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        mask = options.get("reset_mask", slice(None)) if isinstance(options, dict) else slice(None)
        observations, info = self.env.reset(seed=seed, options=options)
        self._seen, self._idle[mask] = observations.copy(), False
        return observations, info

    def step(self, actions: np.ndarray) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        proposed = checks.finite_array("the actions", actions, (self.num_envs, 2))
        if self._seen is None:
            raise gym.error.ResetNeeded("call reset() on the shield before step()")
        actions, verdicts = self._filter._filter_actions(self._seen, proposed)
        observations, reward, terminated, truncated, info = self.env.step(actions)
        self._seen = observations.copy()

        ended, mode = terminated | truncated, self.metadata["autoreset_mode"]
        if mode is AutoresetMode.SAME_STEP:
            _add_verdicts(info, verdicts, ~ended)
            if "final_info" in info:
                _add_verdicts(info["final_info"], verdicts, ended)
        else:
            _add_verdicts(info, verdicts, ~self._idle)
            self._idle = ended if mode is AutoresetMode.NEXT_STEP else self._idle | ended
        return observations, reward, terminated, truncated, info


def _add_verdicts(info: dict[str, Any], verdicts: np.ndarray, stepped: np.ndarray) -> None:
    for key in VERDICT_KEYS:
        info[key], info[f"_{key}"] = verdicts[key] * stepped, stepped.copy()
