"""The shield and the friction estimator as wrappers, for single and for vector envs."""

import copy
import warnings
from typing import Any

import numpy as np

from ..common import checks
from ..envs.pendulum.safe_set import DEFAULT_MARGIN
from .inputs import without_zeros
from .shield.estimator import Evidence, FrictionEstimator, believe, estimator_for, require_senses
from .shield.filter import SafetyFilter, ShieldReport, report_keys
from .wrapper_base import Layer, LayerWrapper, VectorLayerWrapper


class ShieldLayer(Layer):
    def __init__(self, env: Any, name: str, **settings: Any) -> None:
        super().__init__(env, name)
        self.filter = SafetyFilter(self.task.limits, **settings)
        self._reports = ShieldReport.zeros(self.count)

    def equip(self, policy: Any) -> None:
        policy.shield = self.filter

    def act(self, actions: np.ndarray) -> np.ndarray:
        actions, self._reports = self.filter.on_actions(self._now, actions)
        # Other wrappers get the space's float32. For the env alone, rounding would move scores.
        return actions.astype(np.float32) if self.audit.unknown_wrappers else actions

    def see(self, observations: np.ndarray, moved: np.ndarray, restarted: np.ndarray) -> np.ndarray:
        self._now = without_zeros(self.task.layout.records(observations))
        return observations

    def report(self, stepped: np.ndarray) -> dict[str, np.ndarray]:
        return {key: self._reports[key] * stepped for key in report_keys(self.task.limits)}


class EstimateLayer(Layer):
    """Our own estimator runs on the whole batch at once. Any other is copied for each env."""

    def __init__(self, env: Any, name: str, estimator: Any) -> None:
        super().__init__(env, name)
        require_senses(self.task)
        if "shield" in self.audit.inner:
            warnings.warn(
                f"the shield inside {name} does not see its belief, and keeps to the told "
                f"friction; put {name} inside the shield",
                stacklevel=4,
            )
        self.estimator = estimator_for(self.task) if estimator is None else estimator
        if not all(callable(getattr(self.estimator, need, None)) for need in ("reset", "update")):
            raise TypeError(
                "an estimator needs the methods reset() and update(observation) -> friction, "
                f"got {checks.shown(estimator)}"
            )
        ours = type(self.estimator) is FrictionEstimator and (estimator is None or self.count > 1)
        self._each = (
            [] if ours else [estimator, *(copy.deepcopy(estimator) for _ in range(1, self.count))]
        )
        self._evidence = Evidence.zeros(self.count)

    def equip(self, policy: Any) -> None:
        policy.estimator = copy.deepcopy(self.estimator)

    def see(self, observations: np.ndarray, moved: np.ndarray, restarted: np.ndarray) -> np.ndarray:
        now, new = self.task.layout.records(observations), np.flatnonzero(moved | restarted)
        self._evidence[restarted] = 0
        evidence, each = self._evidence[new], [self._each[i] for i in new] if self._each else None
        believe(self.estimator if each is None else each, self.task.layout, evidence, now[new])
        self._evidence[new] = evidence
        now["friction"] = now["next_friction"] = self._evidence["belief"]
        return self.task.layout.rows(now)

    def report(self, stepped: np.ndarray) -> dict[str, np.ndarray]:
        return {f"friction_{key}": self._evidence[key].copy() for key in ("belief", "bound")}


class _Shielding:
    adds = "shield"
    _wrap: Any

    def __init__(
        self,
        env: Any,
        *,
        friction_margin: float = DEFAULT_MARGIN,
        mode: str = "project",
        push_reserve: float = 0.0,
    ) -> None:
        self._wrap(
            env, ShieldLayer, friction_margin=friction_margin, mode=mode, push_reserve=push_reserve
        )


class Shield(_Shielding, LayerWrapper):
    """Passes safe steps on unchanged, and corrects the others.

    Args:
        env: One of our envs, with no wrapper that changes its observations or actions.
        friction_margin: The share of the friction that a step may use, from 0.1 to 1.
        mode: `"project"` moves an unsafe step to the nearest safe one, and `"replace"` takes the
            paper's controller's.
        push_reserve: Every landing is to be ready for a push of this many N·s, or for as much
            of it as the floor allows. `info["shield_reserve"]` says how much that was.
    """


class VectorShield(_Shielding, VectorLayerWrapper):
    """`Shield` for a vector env, with the same arguments."""


class _Estimating:
    adds = "estimator"
    _wrap: Any

    def __init__(self, env: Any, estimator: Any = None) -> None:
        self._wrap(env, EstimateLayer, estimator=estimator)


class EstimateFriction(_Estimating, LayerWrapper):
    """Writes an estimator's belief over the observation's two told frictions.

    The info gains `friction_belief` and `friction_bound`. Put the shield outside this wrapper.

    Args:
        env: One of our envs whose foot has senses.
        estimator: By default a `FrictionEstimator` set for the task. Your own needs `reset()`
            and `update(observation)`, which returns the friction; it may have a `bound`.
    """


class VectorEstimateFriction(_Estimating, VectorLayerWrapper):
    """`EstimateFriction` for a vector env. Each env gets its own copy of the estimator."""
