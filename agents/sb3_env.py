"""A Gymnasium vector env as a Stable-Baselines3 `VecEnv`."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv

from ..common.extras import require_extra

require_extra("train")

from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices  # noqa: E402


class SB3VecEnv(VecEnv):
    """Wraps `gym.make_vec(...)`, shielded or not, and resets on the same step as SB3 does.

    With `infos=False` the infos hold only what SB3 itself reads, which on the pendulum is
    several times faster.
    """

    def __init__(self, envs: VectorEnv, *, infos: bool = True) -> None:
        if not isinstance(envs, VectorEnv):
            raise TypeError(f"SB3VecEnv wraps the result of gym.make_vec, got {envs!r}")
        if envs.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP:
            raise ValueError("SB3VecEnv does the resetting; leave autoreset_mode at its default")
        self.envs, self._full_infos = envs, infos
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> np.ndarray:
        everyone = np.arange(self.num_envs)
        if all(options == self._options[0] for options in self._options):
            observations = self._reset(everyone, self._seeds, self._options[0])
        else:
            for i in everyone:
                observations = self._reset(everyone[i : i + 1], self._seeds, self._options[i])
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        observations, rewards, terminated, truncated, info = self.envs.step(self._actions)
        infos = self._by_env(info)
        ended = np.flatnonzero(terminated | truncated)
        for i in ended.tolist():
            infos[i]["TimeLimit.truncated"] = bool(truncated[i] and not terminated[i])
            infos[i]["terminal_observation"] = observations[i].copy()
        if len(ended):
            observations = self._reset(ended, None, {})
        return observations, rewards.astype(np.float32), terminated | truncated, infos

    def close(self) -> None:
        self.envs.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self.envs.unwrapped, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if indices is not None:
            raise ValueError("these envs are one object; leave out indices to set it for all")
        setattr(self.envs.unwrapped, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """These envs are one object, so the method is called once."""
        result = getattr(self.envs.unwrapped, method_name)(*args, **kwargs)
        return [result for _ in self._get_indices(indices)]

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _reset(self, ids: np.ndarray, seeds: Any, options: dict[str, Any]) -> np.ndarray:
        mask = np.zeros(self.num_envs, bool)
        mask[ids] = True
        observations, info = self.envs.reset(seed=seeds, options=options | {"reset_mask": mask})
        infos = self._by_env(info)
        for i in ids.tolist():
            self.reset_infos[i] = infos[i]
        return observations

    def _by_env(self, info: dict[str, Any]) -> list[dict[str, Any]]:
        if not self._full_infos:
            return [{} for _ in range(self.num_envs)]
        columns = {key: info[key].tolist() for key in info if not key.startswith("_")}
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
