"""Other people's policies: anything with Stable-Baselines3's `predict`."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Self

import numpy as np

from ..baselines.policy import Policy
from ..baselines.wrapper_base import LayerWrapper, VectorLayerWrapper
from ..common import checks
from ..common.record_types import Records
from ..control.pendulum.limits import to_actions
from ..envs.task.observation import Observation
from .coding import Coding
from .sb3_models import is_sb3


class ExternalPolicy(Policy):
    """Plays one episode at a time, so that the model need not take batches and may keep a state.

    With no `coding`, the model acts on the env's own observations. It gets those without the
    senses and keeps its plan in mid-step, unless its `observation_space` says that it takes all.
    """

    takes_batches = False

    def __init__(
        self,
        env: Any,
        model: Any,
        senses: bool = False,
        origin: tuple[Any, list[Any]] | None = None,
    ) -> None:
        """`origin` is the user's own model, and the wrappers that `model` plays it behind."""
        super().__init__(env)
        self.origin = origin or (model, [])
        self.trained = getattr(self.origin[0], "trained", True) is not False
        self.may_filter = not is_sb3(model)
        self._model, self._state = model, None
        self._coding: Coding | None = None
        self._call = caller(model)
        self.revises = senses or input_size(model) == replace(self.task.layout, senses=True).size
        self._layout = replace(self.task.layout, senses=self.revises)

    def use_coding(self, coding: Coding) -> None:
        if input_size(self._model) == coding._replace(full=False).size:  # from a shorter track
            coding = coding._replace(full=False)
        self._coding, self.on_paper, self.revises = coding, coding.on_paper, coding.full

    def behind(self, wrappers: list[Any]) -> Self:
        """Take on what those of our wrappers add."""
        for wrapper in wrappers:
            if isinstance(wrapper, LayerWrapper | VectorLayerWrapper):
                wrapper.layer.equip(self)
        return self

    def remembers(self, memory: np.ndarray) -> bool:
        return self._state is not None

    def actions(self, now: Records[Observation], memory: np.ndarray) -> np.ndarray:
        if len(now) > 1:
            raise ValueError(f"this policy plays one episode at a time, got a batch of {len(now)}")
        starts, memory[0] = not memory[0], 1.0
        seen = (self._coding.inputs(now) if self._coding else self._layout.rows(now))[0]
        action, self._state = self._call(seen, None if starts else self._state, starts)
        actions = checks.finite_array("the action", action, (2,))[None]
        return (
            to_actions(self.limits, self._coding.steps(now, actions)) if self._coding else actions
        )


def input_size(model: Any) -> int | None:
    """The length of the observations that a model says it takes."""
    shape = getattr(getattr(model, "observation_space", None), "shape", None)
    return shape[-1] if shape else None


def caller(model: Any) -> Callable[[Any, Any, bool], tuple[Any, Any]]:
    """The model as a function: (observation, state, episode starts) -> (action, state)."""
    if not hasattr(model, "predict"):
        if not callable(model):
            raise TypeError(
                "expected an object with a predict method, or a function or class that makes "
                f"one from the env; got {checks.shown(model)}"
            )
        return functools.partial(_call_function, model)
    takes = inspect.signature(model.predict).parameters
    open_ended = any(one.kind is one.VAR_KEYWORD for one in takes.values())
    extras = [name for name in ("deterministic", "episode_start") if name in takes or open_ended]
    return functools.partial(_call_predict, model, extras)


def _call_function(function: Any, seen: Any, state: Any, starts: bool) -> tuple[Any, Any]:
    return function(seen), None


def _call_predict(model: Any, extras: list[str], seen: Any, state: Any, starts: bool) -> Any:
    offered = {"deterministic": True, "episode_start": np.array([starts])}
    result = model.predict(seen, state=state, **{name: offered[name] for name in extras})
    return checks.pair("what predict returns", result, "(action, state)")
