"""Other people's policies: anything with Stable-Baselines3's `predict`."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Self

import numpy as np

from ..baselines.policy import Policy
from ..baselines.wrapper_base import LayerWrapper, VectorLayerWrapper
from ..common import checks
from ..common.records import Records
from ..envs.pendulum.limits import to_actions
from ..envs.task.observation import Observation
from .coding import Coding


class ExternalPolicy(Policy):
    """Plays one episode at a time, so that the model need not take batches and may keep a state.

    With no `coding`, the model acts on the env's own observations. It gets the first 11 entries
    and keeps its plan in mid-step, unless its `observation_space` says that it takes all 19.
    """

    takes_batches = False

    def __init__(self, env: Any, model: Any) -> None:
        super().__init__(env)
        if not callable(getattr(model, "predict", model)):
            raise TypeError(
                "expected an object with a predict method, or a function or class that makes "
                f"one from the env; got {checks.shown(model)}"
            )
        self._model, self._state = model, None
        self._coding: Coding | None = None
        takes = inspect.signature(getattr(model, "predict", model)).parameters
        self._extras = {"deterministic": True} if "deterministic" in takes else {}
        statistics = getattr(model, "get_vec_normalize_env", lambda: None)()
        self.normalise: Callable[[np.ndarray], Any] | None = statistics and statistics.normalize_obs
        self.revises = input_size(model) == replace(self.task.layout, senses=True).size
        self._layout = replace(self.task.layout, senses=self.revises)

    def use_coding(self, coding: Coding) -> None:
        self._coding, self.on_paper, self.revises = coding, coding.on_paper, coding.full

    def behind(self, wrappers: list[Any]) -> Self:
        """Take on what those of our wrappers add."""
        for wrapper in wrappers:
            if isinstance(wrapper, LayerWrapper | VectorLayerWrapper):
                wrapper.layer.equip(self)
        return self

    def actions(self, now: Records[Observation], memory: np.ndarray) -> np.ndarray:
        if len(now) > 1:
            raise ValueError(f"this policy plays one episode at a time, got a batch of {len(now)}")
        state = self._state if memory[0] else None
        memory[0] = 1.0  # the episode has begun
        seen = (self._coding.inputs(now) if self._coding else self._layout.rows(now))[0]
        seen = self.normalise(seen) if self.normalise else seen
        if hasattr(self._model, "predict"):
            result = self._model.predict(seen, state=state, **self._extras)
            action, self._state = checks.pair("what predict returns", result, "(action, state)")
        else:
            action = self._model(seen)
        actions = checks.finite_array("the action", action, (2,))[None]
        return (
            to_actions(self.limits, self._coding.steps(now, actions)) if self._coding else actions
        )


def input_size(model: Any) -> int | None:
    """The length of the observations that a model says it takes."""
    shape = getattr(getattr(model, "observation_space", None), "shape", None)
    return shape[-1] if shape else None
