"""A Gymnasium vector env as a Stable-Baselines3 `VecEnv`."""

from collections.abc import Sequence
from typing import Any, cast

import gymnasium as gym
import numpy as np
from gymnasium.vector import AsyncVectorEnv, AutoresetMode, SyncVectorEnv, VectorEnv
from gymnasium.wrappers.vector import NormalizeObservation

from ..baselines.wrapper_chain import wrapper_types, wrappers_of
from ..common.attributes import SHIELD_SETTINGS, Configured
from ..common.extras import require_extra
from ..envs.base import BipedEnv, refuse_setting
from ..envs.task.settings import SETTINGS

require_extra("train")

from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices  # noqa: E402


class SB3VecEnv(Configured, VecEnv):
    """Adapts `gym.make_vec(...)`, shielded or not, to SB3's `VecEnv` and its same-step resets.

    Args:
        envs: A vector env in Gymnasium's default autoreset mode, or with autoreset disabled.
        infos: If false, the infos hold only what SB3 itself reads. On the pendulum model that is
            several times faster.
    """

    fixed = (*SETTINGS, *SHIELD_SETTINGS, "correction_cost", "infos")
    remedy = "use its set_attr(name, value), or make a new one"

    def __init__(self, envs: VectorEnv, *, infos: bool = True) -> None:
        if not isinstance(envs, VectorEnv):
            raise TypeError(f"SB3VecEnv wraps the result of gym.make_vec, got {envs!r}")
        if envs.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP:
            raise ValueError("SB3VecEnv does the resetting; leave autoreset_mode at its default")
        if any(isinstance(wrapper, NormalizeObservation) for wrapper in wrappers_of(envs)):
            raise ValueError(
                "the vector NormalizeObservation cannot reset single envs, as SB3 needs; leave it "
                "out, and use VecNormalize(SB3VecEnv(envs))"
            )
        self.envs, self._full_infos = envs, infos
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> np.ndarray:
        all_ids = np.arange(self.num_envs)
        if all(options == self._options[0] for options in self._options):
            observations = self._reset(all_ids, self._seeds, self._options[0])
        else:
            for i in all_ids:
                observations = self._reset(all_ids[i : i + 1], self._seeds, self._options[i])
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        observations, rewards, terminated, truncated, info = self.envs.step(self._actions)
        self.last_info = info
        infos = self._by_env(info)
        ended = np.flatnonzero(terminated | truncated)
        for i in ended.tolist():
            infos[i]["TimeLimit.truncated"] = bool(truncated[i] and not terminated[i])
            infos[i]["terminal_observation"] = observations[i].copy()
        if len(ended):
            self._consume_autoreset(ended)
            observations = self._reset(ended, None, {})
        return observations, rewards.astype(np.float32), terminated | truncated, infos

    def close(self) -> None:
        self.envs.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        base: Any = self.envs.unwrapped
        if (owner := self._wrapper_with(attr_name)) is not None:
            return [getattr(owner, attr_name) for _ in self._get_indices(indices)]
        if isinstance(base, SyncVectorEnv):  # SyncVectorEnv.get_attr would call a method
            return [base.envs[i].get_wrapper_attr(attr_name) for i in self._get_indices(indices)]
        if isinstance(base, BipedEnv) and not attr_name.endswith(("_space", "np_random", "_seed")):
            return [getattr(base, attr_name) for _ in self._get_indices(indices)]
        values = (
            base.call("get_wrapper_attr", attr_name)
            if isinstance(base, AsyncVectorEnv)
            else base.get_attr(attr_name)
        )
        return [values[i] for i in self._get_indices(indices)]

    def has_attr(self, attr_name: str) -> bool:
        base: Any = self.envs.unwrapped  # a failed call would kill an async env's workers
        if isinstance(base, AsyncVectorEnv) and self._wrapper_with(attr_name) is None:
            return all(base.call("has_wrapper_attr", attr_name))
        return super().has_attr(attr_name)

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        refuse_setting(attr_name)
        if (owner := self._wrapper_with(attr_name)) is not None:
            self._require_all(indices)
            return setattr(owner, attr_name, value)
        base: Any = self.envs.unwrapped
        if isinstance(base, SyncVectorEnv):
            for i in self._get_indices(indices):
                base.envs[i].set_wrapper_attr(attr_name, value)
        else:
            self._require_all(indices)
            base.set_attr(attr_name, [value] * self.num_envs)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call a method of each env. A native vector env is one object, so it gets one call."""
        base: Any = self.envs.unwrapped
        if isinstance(base, SyncVectorEnv):
            return [method(*args, **kwargs) for method in self.get_attr(method_name, indices)]
        results = base.call(method_name, *args, **kwargs)
        return [results[i] for i in self._get_indices(indices)]

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        is_wrapped = any(issubclass(kind, wrapper_class) for kind in wrapper_types(self.envs))
        return [is_wrapped for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[np.ndarray | None]:
        if self.render_mode != "rgb_array":
            raise ValueError(
                'to render, make the env with vectorization_mode="sync" and render_mode="rgb_array"'
            )
        return cast(Sequence[np.ndarray], self.envs.render())

    def _require_all(self, indices: VecEnvIndices) -> None:
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise ValueError("these envs share their attributes; leave out indices to set all")

    def _vector_wrappers(self) -> list[Any]:
        return [wrapper for wrapper in wrappers_of(self.envs) if isinstance(wrapper, VectorEnv)]

    def _wrapper_with(self, name: str) -> Any:
        """Return the outermost vector wrapper that has this attribute itself, or None."""
        owners = (wrapper for wrapper in self._vector_wrappers() if name in vars(wrapper))
        return None if name.startswith("_") or name == "env" else next(owners, None)

    def _consume_autoreset(self, ended: np.ndarray) -> None:
        """Trigger the pending autoreset, which a worker without shared memory keeps after reset."""
        base: Any = self.envs.unwrapped
        resets_next_step = self.envs.metadata["autoreset_mode"] is AutoresetMode.NEXT_STEP
        if resets_next_step and isinstance(base, AsyncVectorEnv) and not base.shared_memory:
            generators = base.get_attr("np_random")
            for i in ended.tolist():
                base.parent_pipes[i].send(("step", np.zeros(2)))
                base.parent_pipes[i].recv()
            base.set_attr("np_random", generators)

    def _reset(self, ids: np.ndarray, seeds: Any, options: dict[str, Any]) -> np.ndarray:
        mask = np.zeros(self.num_envs, bool)
        mask[ids] = True
        # Gymnasium's wrappers may ignore the mask and reset every env's counters, so restore them.
        counters = [
            (wrapper, name, value.copy())
            for wrapper in self._vector_wrappers()
            for name, value in vars(wrapper).items()
            if isinstance(value, np.ndarray) and value.shape == mask.shape and value.flags.writeable
        ]
        observations, info = self.envs.reset(seed=seeds, options=options | {"reset_mask": mask})
        for wrapper, name, before in counters:
            getattr(wrapper, name)[~mask] = before[~mask]
        infos = self._by_env(info)
        for i in ids.tolist():
            self.reset_infos[i] = infos[i]
        return observations

    def _by_env(self, info: dict[str, Any]) -> list[dict[str, Any]]:
        if not self._full_infos:
            return [{} for _ in range(self.num_envs)]
        return _split_info(info, self.num_envs)


def _split_info(info: dict[str, Any], count: int) -> list[dict[str, Any]]:
    """Split a vector env's info into a dict for each env, respecting the masks in `_key`."""
    infos: list[dict[str, Any]] = [{} for _ in range(count)]
    for key, column in info.items():
        if not (key.startswith("_") and key[1:] in info):
            values = _split_info(column, count) if isinstance(column, dict) else column.tolist()
            for i in np.flatnonzero(info.get(f"_{key}", np.ones(count))).tolist():
                infos[i][key] = values[i]
    return infos
