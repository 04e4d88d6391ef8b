"""The shield and the friction estimator as wrappers, for single and for vector envs."""

import copy
import weakref
from typing import Any

import numpy as np

from ..common import checks
from ..common.attributes import SHIELD_SETTINGS
from ..control.pendulum.safe_set import DEFAULT_MARGIN
from ..envs.make_call import MakeCall
from ..envs.task.settings import Task
from .inputs import clamp_to_positive
from .shield.estimator import (
    Evidence,
    FrictionEstimator,
    estimator_for,
    is_builtin_or_none,
    require_foot_sensors,
    serialise_estimator,
    update_beliefs,
)
from .shield.filter import SafetyFilter, ShieldReport, report_keys
from .wrapper_base import Layer, LayerWrapper, VectorLayerWrapper


class ShieldLayer(Layer):
    def __init__(self, env: Any, name: str) -> None:
        super().__init__(env, name)
        self._reports = ShieldReport.zeros(self.count)

    def configure(self, **settings: Any) -> None:
        if settings["push_reserve"] is None:
            settings["push_reserve"] = self.task.max_push
        self.filter = SafetyFilter(self.task.limits, **settings)

    def current_arguments(self) -> dict[str, Any]:
        return {name: getattr(self.filter, name) for name in SHIELD_SETTINGS}

    def can_add_to_policy(self, policy: Any) -> bool:
        return policy.shield is None and policy.estimator is None

    def add_to_policy(self, policy: Any) -> None:
        policy.shield = copy.copy(self.filter)

    def act(self, actions: np.ndarray) -> np.ndarray:
        actions, self._reports = self.filter.on_actions(self._now, actions)
        # Unknown inner wrappers need the action space's float32. Without them the actions stay
        # float64, since rounding would change the scores.
        return actions.astype(np.float32) if self.audit.unknown_wrappers else actions

    def observe(
        self, observations: np.ndarray, moved: np.ndarray, restarted: np.ndarray
    ) -> np.ndarray:
        self._now = clamp_to_positive(self.task.layout.records(observations))
        return observations

    def report(self, stepped: np.ndarray) -> dict[str, np.ndarray]:
        return {key: self._reports[key] * stepped for key in report_keys(self.task.limits)}


class EstimateLayer(Layer):
    """Runs the friction estimator. Ours serves a whole batch; any other is copied for each env."""

    def __init__(self, env: Any, name: str, estimator: Any) -> None:
        super().__init__(env, name)
        require_foot_sensors(self.task)
        if "shield" in self.audit.inner:
            raise ValueError(
                f"the shield inside {name} would not see the estimated friction; put {name} "
                "inside the shield: Shield(EstimateFriction(env))"
            )
        estimator = FrictionEstimator(**estimator) if isinstance(estimator, dict) else estimator
        self._given = estimator
        self._first_lowest = self.task.friction[0]
        self.estimator = estimator_for(self.task) if estimator is None else estimator
        methods = (getattr(self.estimator, method, None) for method in ("reset", "update"))
        if not all(map(callable, methods)):
            raise TypeError(
                "an estimator needs the methods reset() and update(observation) -> friction, "
                f"got {checks.shown(estimator)}"
            )
        self._each = []  # an estimator for each env, unless one serves the whole batch
        if estimator is not None and not (is_builtin_or_none(estimator) and self.count > 1):
            self._each = [estimator, *(copy.deepcopy(estimator) for _ in range(1, self.count))]
        self._evidence = Evidence.zeros(self.count)

    def use_task(self, task: Task) -> None:
        super().use_task(task)
        if self._given is None:
            self.estimator = estimator_for(task)
        elif task.friction[0] < min(self._first_lowest, getattr(self.estimator, "lowest", 0)):
            raise ValueError(
                f"the lowest friction is now {task.friction[0]:g}, and your estimator assumes "
                f"{self._given.lowest:g}; give it lowest={task.friction[0]:g} from the start"
            )

    def current_arguments(self) -> dict[str, Any]:
        return {"estimator": serialise_estimator(self._given)}

    def settings(self) -> Any:
        return (
            serialise_estimator(self.estimator)
            if is_builtin_or_none(self.estimator)
            else type(self.estimator)
        )

    def can_add_to_policy(self, policy: Any) -> bool:
        return policy.estimator is None

    def release_estimator(self) -> None:
        """Continue with a copy of the estimator, since another env now uses the original."""
        self._each[0] = copy.deepcopy(self._each[0])

    def add_to_policy(self, policy: Any) -> None:
        policy.estimator = copy.deepcopy(self.estimator)

    def observe(
        self, observations: np.ndarray, moved: np.ndarray, restarted: np.ndarray
    ) -> np.ndarray:
        now = self.task.layout.records(observations)
        updated = np.flatnonzero(moved | restarted)
        self._evidence[restarted] = 0
        if self._each and restarted[0] and self._each[0] is self.estimator:
            owner = _ESTIMATOR_OWNERS.get(id(self.estimator), self)
            if owner is not self:
                owner.release_estimator()
            _ESTIMATOR_OWNERS[id(self.estimator)] = self
        evidence = self._evidence[updated]
        estimators = [self._each[i] for i in updated] if self._each else self.estimator
        update_beliefs(estimators, self.task.layout, evidence, now[updated])
        self._evidence[updated] = evidence
        now["friction"], now["next_friction"] = self._evidence["belief"], self._evidence["landing"]
        return self.task.layout.rows(now)

    def report(self, stepped: np.ndarray) -> dict[str, np.ndarray]:
        return {f"friction_{key}": self._evidence[key].copy() for key in ("belief", "bound")}


# If several envs are given the same estimator object, the last one to start an episode uses it, and
# the others continue with copies.
_ESTIMATOR_OWNERS: weakref.WeakValueDictionary[int, EstimateLayer] = weakref.WeakValueDictionary()


class _Shielding:
    adds = "shield"
    _wrap: Any

    def __init__(
        self,
        env: Any,
        *,
        friction_margin: float = DEFAULT_MARGIN,
        mode: str = "project",
        push_reserve: float | None = None,
    ) -> None:
        if push_reserve is None and MakeCall.current().has_shield_without_reserve:
            push_reserve = 0.0
        settings = {"friction_margin": friction_margin, "mode": mode, "push_reserve": push_reserve}
        self._wrap(env, ShieldLayer, settings)


class Shield(_Shielding, LayerWrapper):
    """Passes safe steps on unchanged, and corrects unsafe ones.

    Its settings are attributes, which a curriculum may set. A change applies from the next step.

    Args:
        env: One of our envs, with no wrapper that changes its observations or actions.
        friction_margin: The fraction of the friction that a step may use, from 0.1 to 1.
        mode: `"project"` moves an unsafe step to the nearest safe one. `"replace"` takes the step
            of the paper's controller instead.
        push_reserve: The push [N·s] that every landing must withstand without slipping, as far as
            the friction allows. `info["shield_reserve"]` gives the reserve that was achieved. The
            default is the task's largest push, `max_push`, and follows it in a curriculum.
    """


class VectorShield(_Shielding, VectorLayerWrapper):
    """`Shield` for a vector env, with the same arguments."""


class _Estimating:
    adds = "estimator"
    _wrap: Any

    def __init__(self, env: Any, estimator: Any = None) -> None:
        self._wrap(env, EstimateLayer, {}, estimator=estimator)


class EstimateFriction(_Estimating, LayerWrapper):
    """Replaces the observation's `friction` and `next_friction` with an estimator's belief.

    With a `FrictionEstimator`, `next_friction` gets the lower bound instead, so that only the end
    of a step probes for more friction. The info gains `friction_belief` and `friction_bound`. Put
    the shield outside this wrapper.

    Args:
        env: One of our envs with foot sensors.
        estimator: An estimator, or a dict of arguments for `FrictionEstimator`. The default is a
            `FrictionEstimator` configured for the task. A custom estimator needs `reset()` and
            `update(observation)`, which returns the friction. It may also have a `bound`.
    """


class VectorEstimateFriction(_Estimating, VectorLayerWrapper):
    """`EstimateFriction` for a vector env. Each env gets its own copy of the estimator."""
