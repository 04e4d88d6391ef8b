"""Makes a trained model and its training wrappers into one policy for the unwrapped env.

The wrappers run as they did in training: they are reset, stepped with the model's action, and wait
for the env's observation. They run in a greenlet, so `predict` can return while they wait.
"""

import random
import zlib
from typing import Any, NamedTuple

import numpy as np
from greenlet import getcurrent, greenlet

from ..baselines.shield.filter import report_keys
from ..envs.rules import info_keys
from ..envs.task.settings import Task
from .external import as_function
from .stand_in import StandInEnv
from .wrapper_copies import WrapperCopy, map_arrays

ROUNDING = 1e-5  # a filter that changes an action by less has not intervened
HIDDEN_VALUES = (0.0, 1.0)
"""Placeholders for the reward and the info, which no policy may read. To detect a wrapper that
leaks them, two copies of the wrappers each get one value, and must produce the same outputs."""


class _Request(NamedTuple):
    """What the wrappers wait for: the model's action, or the env's next observation."""

    is_for_model: bool
    value: Any  # the observation for the model, or the action for the env


class _WaitingEnv(StandInEnv):
    """Passes each action to the caller of `predict`, and waits for the next observation."""

    def __init__(self, task: Task, observation: np.ndarray, hidden_value: float) -> None:
        super().__init__(task)
        self._observation, self._hidden_value = observation, hidden_value
        self._keys = (*info_keys(task.limits), *report_keys(task.limits))
        # The seed is the same for both copies of the wrappers, and differs between episodes.
        self.np_random = np.random.default_rng(zlib.crc32(observation.tobytes()))

    def hidden_info(self) -> dict[str, float]:
        keys = (*self._keys, "friction_belief", "friction_bound")
        return dict.fromkeys(keys, self._hidden_value)

    def reset(self, **_: Any) -> Any:
        return self._observation.copy(), self.hidden_info()

    def step(self, action: Any) -> Any:
        self._observation = _wait_for(_Request(False, np.array(action)))
        return self._observation.copy(), self._hidden_value, False, False, self.hidden_info()


class _Episode:
    """One episode's copies of the wrappers, and the model's own state."""

    def __init__(self, envs: list[Any]) -> None:
        self._copies = [greenlet(_run_episode) for _ in envs]
        self.model_state, self.is_new = None, True
        self.request = self._resume(envs)

    def reply(self, value: Any) -> None:
        self.request = self._resume([map_arrays(np.copy, value) for _ in self._copies])

    def _resume(self, values: list[Any]) -> _Request:
        for wrappers in self._copies:
            wrappers.parent = getcurrent()
        if len(self._copies) == 1:
            return self._copies[0].switch(values[0])
        requests = []
        python_state, numpy_state = random.getstate(), np.random.get_state()
        for wrappers, value in zip(self._copies, values, strict=True):
            random.setstate(python_state)  # a wrapper that adds noise must add the same to both
            np.random.set_state(numpy_state)
            requests.append(wrappers.switch(value))
        if not _are_equal(*requests):
            raise ValueError(
                "a wrapper passes the reward or the info on to the model or to its actions, and a "
                "ranked policy may read only observations; train without that wrapper. If it only "
                "adds noise, let it draw from self.np_random"
            )
        return requests[0]


class WrappedModel:
    """A model and its wrappers, outermost first, with Stable-Baselines3's `predict`."""

    def __init__(self, model: Any, wrappers: list[WrapperCopy], task: Task) -> None:
        self.model, self._wrappers, self._task = model, wrappers, task
        self._act = as_function(model)
        # Wrappers that keep the action space may be a safety filter, whose interventions count.
        self.is_filter = not any(wrapper.changes_action_space for wrapper in wrappers)
        self.intervened = False  # whether the wrappers, acting as a filter, changed the last action
        # Each value gets a copy of the wrappers. A caller that needs no leak check keeps only one.
        self.hidden_values: tuple[float, ...] = HIDDEN_VALUES

    def predict(self, observation: np.ndarray, state: Any = None) -> tuple[np.ndarray, Any]:
        if state is None:
            episode = _Episode([self._wrapped(observation, value) for value in self.hidden_values])
        else:
            episode = state
            episode.reply(observation)
        while episode.request.is_for_model:
            action, episode.model_state = self._act(
                episode.request.value, episode.model_state, episode.is_new
            )
            episode.is_new = False
            episode.reply(action)
            if self.is_filter and not episode.request.is_for_model:
                change = np.clip(action, -1, 1) - np.clip(episode.request.value, -1, 1)
                self.intervened = bool(np.abs(change).max() > ROUNDING)
        return episode.request.value, episode

    def _wrapped(self, observation: np.ndarray, hidden_value: float) -> Any:
        env: Any = _WaitingEnv(self._task, observation, hidden_value)
        inner = self._wrappers[-1].inner_attributes
        for space in ("observation_space", "action_space"):
            setattr(env, space, inner.get(f"single_{space}", inner[space]))
        for wrapper in reversed(self._wrappers):
            env = wrapper.over(env)
        return env


def _run_episode(env: Any) -> None:
    observation, _ = env.reset()
    while True:
        observation = env.step(_wait_for(_Request(True, observation)))[0]


def _wait_for(request: _Request) -> Any:
    caller: Any = getcurrent().parent
    return caller.switch(request)


def _are_equal(first: Any, second: Any) -> bool:
    """Whether two arrays, or dicts or tuples of arrays, are equal."""
    if isinstance(first, dict):
        first, second = tuple(first.values()), tuple(second.values())
    if isinstance(first, tuple):
        return all(map(_are_equal, first, second))
    return np.array_equal(first, second, equal_nan=True)
