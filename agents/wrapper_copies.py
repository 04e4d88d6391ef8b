"""Copies of other libraries' wrappers, which can be placed over another env."""

import copy
from typing import Any

import gymnasium as gym
import numpy as np

_SPACES = ("observation_space", "action_space")
_BATCH_ATTRIBUTES = (*_SPACES, *(f"single_{name}" for name in _SPACES), "num_envs", "metadata")
_CACHES = ("class_attributes", "_cached_spec")  # cached by SB3 and by Gymnasium


class _Reference:
    """A placeholder, in a stored wrapper's attributes, for the wrapper itself or an inner env."""


class WrapperCopy:
    """A wrapper's class and attributes without its env. Its running statistics are frozen."""

    def __init__(self, wrapper: Any) -> None:
        self._class, self._is_sb3 = type(wrapper), "venv" in vars(wrapper)
        inner = wrapper.venv if self._is_sb3 else wrapper.env
        self.inner_attributes = {
            name: getattr(inner, name) for name in _BATCH_ATTRIBUTES if hasattr(inner, name)
        }
        self.changes_action_space = wrapper.action_space != inner.action_space
        self._references = (_Reference(), _Reference(), _Reference())
        originals = (inner.unwrapped, inner, wrapper)
        self._state = _copy_with(
            {name: value for name, value in vars(wrapper).items() if name not in _CACHES},
            originals,
            self._references,
        )

    def over(self, env: Any) -> Any:
        """Return a new copy around a single env. A vector wrapper sees that env in every slot."""
        is_single = issubclass(self._class, gym.Wrapper)
        inner = env if is_single else _Repeated(env, self.inner_attributes, self._is_sb3)
        wrapper = object.__new__(self._class)
        state = _copy_with(self._state, self._references, (env.unwrapped, inner, wrapper))
        vars(wrapper).update(state, class_attributes={}, _cached_spec=None)
        if hasattr(self._class, "update_running_mean"):
            wrapper.update_running_mean = False
        if self._is_sb3 and "training" in state:
            wrapper.training = False
        return wrapper if is_single else _FirstOfBatch(wrapper, inner)


def _copy_with(value: Any, originals: tuple[Any, ...], replacements: tuple[Any, ...]) -> Any:
    """Deep-copy a value, substituting a replacement for each of the original objects in it."""
    return copy.deepcopy(value, dict(zip(map(id, originals), replacements, strict=True)))


class _Repeated:
    """A single env as a batch of identical envs, for Gymnasium or for Stable-Baselines3."""

    num_envs: int

    def __init__(self, env: Any, attributes: dict[str, Any], is_sb3: bool) -> None:
        vars(self).update(attributes)
        self.env, self.unwrapped, self.is_sb3 = env, env.unwrapped, is_sb3

    def reset(self, **_: Any) -> Any:
        observation, info = self.env.reset()
        observations = self.repeat(observation)
        return observations if self.is_sb3 else (observations, self.repeat(info))

    def step(self, actions: Any) -> tuple[Any, ...]:
        observation, reward, _, _, info = self.env.step(_first(actions))
        observations, rewards, ended = self.repeat((observation, reward, False))
        if self.is_sb3:
            return observations, rewards, ended, [dict(info) for _ in range(self.num_envs)]
        return observations, rewards, ended, ended.copy(), self.repeat(info)

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Any, ...]:
        return self.step(self._actions)

    def repeat(self, value: Any) -> Any:
        return map_arrays(lambda array: np.repeat([array], self.num_envs, axis=0), value)


class _FirstOfBatch:
    """The first env of a wrapped batch, as a single env."""

    def __init__(self, wrapper: Any, batch: _Repeated) -> None:
        self._wrapper, self._batch, self.unwrapped = wrapper, batch, batch.unwrapped

    def reset(self) -> tuple[Any, dict[str, Any]]:
        result = self._wrapper.reset()
        return _first(result if self._batch.is_sb3 else result[0]), self.unwrapped.hidden_info()

    def step(self, action: Any) -> tuple[Any, ...]:
        observations, rewards, *_ = self._wrapper.step(self._batch.repeat(action))
        return _first(observations), rewards[0], False, False, self.unwrapped.hidden_info()


def _first(batch: Any) -> Any:
    return map_arrays(lambda array: array[0], batch)


def map_arrays(function: Any, value: Any) -> Any:
    """Apply a function to an array, or to each array in a dict or a tuple."""
    if isinstance(value, dict):
        return {key: map_arrays(function, item) for key, item in value.items()}
    if isinstance(value, tuple):
        return tuple(map_arrays(function, item) for item in value)
    return function(value)
