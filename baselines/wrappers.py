"""The shield and the friction estimator as wrappers, for single and for vector envs."""

import copy
import warnings
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv

from ..common import checks
from ..envs.pendulum.safe_set import DEFAULT_MARGIN
from ..envs.task.observation import FULL_SIZE, as_records, as_rows
from ..envs.task.settings import FRICTION_BOUNDS
from .inputs import from_rows
from .shield.estimator import (
    Evidence,
    FrictionEstimator,
    add_evidence,
    estimates,
    estimator_for,
    require_senses,
)
from .shield.filter import SafetyFilter, ShieldReport
from .wrapper_base import Layer, LayerWrapper, VectorLayerWrapper, require_kind
from .wrapper_chain import Audit, check_inner_wrappers, task_of, wrapper_kinds


class ShieldLayer(Layer):
    def __init__(self, env: Any, name: str, **settings: Any) -> None:
        self.filter = SafetyFilter(task_of(env).limits, **settings)
        self._audit = Audit(env, name)
        self._reports = ShieldReport.zeros(getattr(env, "num_envs", 1))

    def act(self, actions: np.ndarray) -> np.ndarray:
        actions, self._reports = self.filter.on_actions(self._now, actions)
        # Other wrappers get the space's float32. For the env alone, rounding would move scores.
        return actions.astype(np.float32) if self._audit.unknown_wrappers else actions

    def see(self, observations: np.ndarray, moved: np.ndarray, restarted: np.ndarray) -> np.ndarray:
        self._now = from_rows(observations)
        return observations

    def report(self, stepped: np.ndarray) -> dict[str, np.ndarray]:
        return {key: self._reports[key] * stepped for key in ShieldReport.names}

    def audit(self, env: Any, observations: np.ndarray, sent: Any, stepped: np.ndarray) -> None:
        self._audit.check(env, observations, sent, stepped)


class EstimateLayer(Layer):
    """Our own estimator runs on the whole batch at once. Any other is copied for each env."""

    def __init__(self, env: Any, name: str, estimator: Any) -> None:
        task, count = task_of(env), getattr(env, "num_envs", 1)
        require_senses(task)
        check_inner_wrappers(env, name)
        if any(kind.endswith("Shield") for kind in wrapper_kinds(env)):
            warnings.warn(
                f"the shield inside {name} does not see its belief, and keeps to the told "
                f"friction; put {name} inside the shield",
                stacklevel=3,
            )
        self.estimator = estimator_for(task) if estimator is None else estimator
        if not all(callable(getattr(self.estimator, need, None)) for need in ("reset", "update")):
            raise TypeError(
                "an estimator needs the methods reset() and update(observation) -> friction, "
                f"got {checks.shown(estimator)}"
            )
        ours = type(self.estimator) is FrictionEstimator and (estimator is None or count > 1)
        copies = [] if ours else [copy.deepcopy(self.estimator) for _ in range(count - 1)]
        self._each = [] if ours else [self.estimator, *copies]
        self._evidence = Evidence.zeros(count)
        self._bounds, self._beliefs = np.zeros((2, count))

    def see(self, observations: np.ndarray, moved: np.ndarray, restarted: np.ndarray) -> np.ndarray:
        now, new = as_records(observations), moved | restarted
        if self._each:
            for i in np.flatnonzero(new).tolist():
                self._ask(i, observations[i].copy(), restarted[i])
        else:
            self._evidence[restarted] = 0
            evidence = self._evidence[new]
            add_evidence(self.estimator.probing, evidence, now[new])
            self._evidence[new] = evidence
            self._bounds, self._beliefs = estimates(self.estimator.probing, self._evidence)
        now["friction"] = now["next_friction"] = self._beliefs
        return as_rows(now, FULL_SIZE)

    def report(self, stepped: np.ndarray) -> dict[str, np.ndarray]:
        return {"friction_belief": self._beliefs.copy(), "friction_bound": self._bounds.copy()}

    def _ask(self, i: int, observation: np.ndarray, restarted: bool) -> None:
        if restarted:
            self._each[i].reset()
        belief = self._each[i].update(observation)
        self._beliefs[i] = checks.number(
            "the estimator's belief", belief, 0, 2 * FRICTION_BOUNDS[1]
        )
        self._bounds[i] = getattr(self._each[i], "bound", 0.0)


class Shield(LayerWrapper, gym.utils.RecordConstructorArgs):
    """Passes safe steps on unchanged, and corrects the others. See docs/shield.md.

    Args:
        env: One of our envs, with no wrapper that changes its observations or actions.
        friction_margin: The share of the friction that a step may use, from 0.1 to 1.
        mode: `"project"` moves an unsafe step to the nearest safe one, and `"replace"` takes the
            paper's controller's.
        push_reserve: Every landing is to be ready for a push of this many N·s, or for as much
            of it as the floor allows. `info["shield_reserve"]` says how much that was.
    """

    def __init__(
        self,
        env: gym.Env,
        *,
        friction_margin: float = DEFAULT_MARGIN,
        mode: str = "project",
        push_reserve: float = 0.0,
    ) -> None:
        require_kind(env, "Shield", vector=False)
        given: dict[str, Any] = {"friction_margin": friction_margin, "mode": mode}
        given["push_reserve"] = push_reserve
        gym.utils.RecordConstructorArgs.__init__(self, **given)
        LayerWrapper.__init__(self, env, ShieldLayer(env, "Shield", **given))


class VectorShield(VectorLayerWrapper):
    """`Shield` for a vector env, with the same arguments."""

    def __init__(
        self,
        env: VectorEnv,
        *,
        friction_margin: float = DEFAULT_MARGIN,
        mode: str = "project",
        push_reserve: float = 0.0,
    ) -> None:
        require_kind(env, "Shield", vector=True)
        given: dict[str, Any] = {"friction_margin": friction_margin, "mode": mode}
        given["push_reserve"] = push_reserve
        super().__init__(env, ShieldLayer(env, "VectorShield", **given))


class EstimateFriction(LayerWrapper, gym.utils.RecordConstructorArgs):
    """Writes an estimator's belief over the observation's two told frictions.

    The info gains `friction_belief` and `friction_bound`. Put the shield outside this wrapper.

    Args:
        env: One of our envs whose foot has senses.
        estimator: By default a `FrictionEstimator` set for the task. Your own needs `reset()`
            and `update(observation)`, which returns the friction; it may have a `bound`.
    """

    def __init__(self, env: gym.Env, estimator: Any = None) -> None:
        require_kind(env, "EstimateFriction", vector=False)
        layer = EstimateLayer(env, "EstimateFriction", estimator)
        gym.utils.RecordConstructorArgs.__init__(self, estimator=estimator)
        LayerWrapper.__init__(self, env, layer)


class VectorEstimateFriction(VectorLayerWrapper):
    """`EstimateFriction` for a vector env. Each env gets its own copy of the estimator."""

    def __init__(self, env: VectorEnv, estimator: Any = None) -> None:
        require_kind(env, "EstimateFriction", vector=True)
        super().__init__(env, EstimateLayer(env, "VectorEstimateFriction", estimator))
