"""Other people's policies: anything with Stable-Baselines3's `predict`."""

import copy
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from ..baselines.policy import Policy
from ..baselines.shield.filter import ShieldReport
from ..common import checks
from ..common.records import Records
from ..envs.pendulum.limits import to_actions
from ..envs.task.observation import BASIC_SIZE, FULL_SIZE, Observation, as_records, as_rows
from .coding import Coding


class ExternalPolicy(Policy):
    """Plays one episode at a time, so that the model need not take batches and may keep a state.

    With no `coding`, the model acts on the env's own observations. It gets the first 11 entries
    and keeps its plan in mid-step, unless its `observation_space` says that it takes all 19.
    """

    takes_batches = False

    def __init__(self, env: Any, model: Any, coding: Coding | None = None) -> None:
        super().__init__(env)
        if not (hasattr(model, "predict") or (coding and callable(model))):
            raise TypeError(
                "expected an object with a predict method, or a function or class that makes "
                f"one from the env; got {checks.shown(model)}"
            )
        self._model, self._coding, self._state = model, coding, None
        self._own_estimator: Any = None
        takes = inspect.signature(getattr(model, "predict", model)).parameters
        self._extras = {"deterministic": True} if "deterministic" in takes else {}
        statistics = getattr(model, "get_vec_normalize_env", lambda: None)()
        self.normalise: Callable[[np.ndarray], Any] | None = statistics and statistics.normalize_obs
        self._size = input_size(model) or BASIC_SIZE
        self.on_paper = coding is not None and coding.on_paper
        self.revises = coding.full if coding else self._size == FULL_SIZE

    def use_estimator(self, estimator: Any) -> None:
        """Act on the belief of a user's own estimator."""
        self._own_estimator = copy.deepcopy(estimator)

    def act(
        self, rows: np.ndarray, memory: np.ndarray
    ) -> tuple[np.ndarray, Records[ShieldReport] | None]:
        if len(rows) > 1:
            raise ValueError(f"this policy plays one episode at a time, got a batch of {len(rows)}")
        if self._own_estimator is not None:
            if not memory[0, 0]:
                self._own_estimator.reset()
            now = as_records(rows)
            belief = self._own_estimator.update(rows[0].astype(np.float32))
            now["friction"] = now["next_friction"] = belief
            rows = as_rows(now, FULL_SIZE)
        return super().act(rows, memory)

    def actions(self, now: Records[Observation], memory: np.ndarray) -> np.ndarray:
        state = self._state if memory[0] else None
        memory[0] = 1.0  # the episode has begun
        seen = (self._coding.inputs(now) if self._coding else as_rows(now, self._size))[0]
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
