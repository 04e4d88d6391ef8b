"""Adapts external policies: a function, or any object with Stable-Baselines3's `predict`."""

import functools
import inspect
import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..baselines.policy import Policy
from ..common import checks
from ..common.record_types import Records
from ..control.pendulum.limits import to_actions
from ..envs.task.observation import Observation
from .coding import Coding
from .sb3_models import is_sb3


class ExternalPolicy(Policy):
    """Runs a model on one episode at a time, so it need not take batches and may keep a state.

    Args:
        env: The env to act in. Only its constants are read.
        model: A function from an observation to the action, or an object with `predict`.
        long_observation: Whether the model takes the extended observation. If not, it gets the
            basic one, and a step that is interrupted for replanning keeps its plan.
    """

    takes_batches = False

    def __init__(self, env: Any, model: Any, long_observation: bool) -> None:
        super().__init__(env)
        self.model, self._act = model, as_function(model)
        self._state = None
        self.coding: Coding | None = None
        self.revises = long_observation
        self._layout = replace(self.task.layout, senses=long_observation)
        *_, innermost = self.inner_models()
        self.trained = getattr(innermost, "trained", True) is not False
        self.on_paper = any(getattr(inner, "on_paper", False) for inner in self.inner_models())
        self.may_filter = not is_sb3(model)

    def inner_models(self) -> Iterator[Any]:
        """Yield the model, and then the models nested in it if it is one of our containers."""
        model = self.model
        while type(model).__module__.startswith("slippery_biped.") and hasattr(model, "model"):
            yield model
            model = model.model
        yield model

    def shield_settings(self) -> dict[str, Any]:
        inner = (
            model.shield_settings() for model in self.inner_models() if isinstance(model, Policy)
        )
        return super().shield_settings() or next(filter(None, inner), {})

    def counts_interventions(self) -> bool:
        return super().counts_interventions() or any(True for _ in self._filters())

    def intervened_inside(self) -> bool:
        return any(inner.intervened for inner in self._filters())

    def _filters(self) -> Iterator[Any]:
        """Yield the inner shields and wrappers that filter the env's actions, not a coding's."""
        for outer, inner in itertools.pairwise([self, *self.inner_models()]):
            if getattr(outer, "coding", None):
                return
            is_shielded = isinstance(inner, Policy) and inner.shield is not None
            if is_shielded or getattr(inner, "is_filter", False):
                yield inner

    def use_coding(self, coding: Coding) -> None:
        self.coding = coding
        self.on_paper = self.on_paper or coding.on_paper

    def remembers(self, memory: np.ndarray) -> bool:
        return self._state is not None

    def actions(self, now: Records[Observation], memory: np.ndarray) -> np.ndarray:
        if len(now) > 1:
            raise ValueError(f"this policy plays one episode at a time, got a batch of {len(now)}")
        is_start = not memory[0]  # the memory is cleared when an episode starts
        memory[0] = 1.0
        inputs = self.coding.inputs(now) if self.coding else self._layout.rows(now)
        action, self._state = self._act(inputs[0], None if is_start else self._state, is_start)
        actions = checks.finite_array("the action", action, (2,))[None]
        return to_actions(self.limits, self.coding.steps(now, actions)) if self.coding else actions

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the state, so that a copy does not continue the episode in progress."""
        return vars(self) | {"_state": None, "_last": None}


def has_standard_predict(model: Any) -> bool:
    """Whether this is one of our policies, and its class has not replaced `predict`."""
    return isinstance(model, Policy) and getattr(model.predict, "__func__", None) is Policy.predict


def as_function(model: Any) -> Callable[[Any, Any, bool], tuple[Any, Any]]:
    """Wrap the model as a function (observation, state, is_start) -> (action, state)."""
    if not hasattr(model, "predict"):
        if not callable(model):
            raise TypeError(
                "expected an object with a predict method, or a function or class that makes "
                f"one from the env; got {checks.shown(model)}"
            )
        return functools.partial(_call_function, model)
    accepted = inspect.signature(model.predict).parameters
    has_kwargs = any(parameter.kind is parameter.VAR_KEYWORD for parameter in accepted.values())
    keywords = [key for key in ("deterministic", "episode_start") if key in accepted or has_kwargs]
    return functools.partial(_call_predict, model, keywords)


def _call_function(function: Any, observation: Any, state: Any, is_start: bool) -> tuple[Any, Any]:
    return function(observation), None


def _call_predict(
    model: Any, keywords: list[str], observation: Any, state: Any, is_start: bool
) -> tuple[Any, Any]:
    offered = {"deterministic": True, "episode_start": np.array([is_start])}
    result = model.predict(observation, state=state, **{name: offered[name] for name in keywords})
    return checks.pair("what predict returns", result, "(action, state)")
