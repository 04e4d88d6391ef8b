"""Our agents' features and action coding as wrappers, for any reinforcement learning library."""

import itertools
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from ..baselines.inputs import checked_margin, clamp_to_positive
from ..baselines.policy import Policy
from ..baselines.wrapper_base import Layer, LayerWrapper, VectorLayerWrapper
from ..common import checks
from ..control.pendulum.limits import to_actions
from ..control.pendulum.safe_set import DEFAULT_MARGIN
from ..envs.task.settings import Task
from .coding import ACTIONS, FEATURE_BOUND, OBSERVATIONS, Coding
from .model_wrappers import active_wrappers, check_fit, in_wrappers, in_wrappers_of, live_env


class CodingLayer(Layer):
    def __init__(
        self, env: Any, name: str, actions: str, observations: str, friction_margin: float
    ) -> None:
        self.allows_filters = actions != "masked"  # masked actions are safe only if left unchanged
        super().__init__(env, name)
        self.coding = Coding(
            self.task.limits,
            checked_margin(friction_margin),
            checks.choice("actions", actions, ACTIONS),
            checks.choice("observations", observations, OBSERVATIONS),
            self.task.full_senses,
        )
        self.space = Box(-FEATURE_BOUND, FEATURE_BOUND, (self.coding.size,), np.float32)

    def use_task(self, task: Task) -> None:
        super().use_task(task)
        self.coding = self.coding._replace(limits=task.limits)

    def configure(self, **settings: Any) -> None:
        self._price = checks.number("correction_cost", settings["correction_cost"], 0, 1e3)

    def current_arguments(self) -> dict[str, Any]:
        _, margin, actions, observations, _ = self.coding
        named = {"actions": actions, "observations": observations, "friction_margin": margin}
        return {"correction_cost": self._price} | named

    def act(self, actions: np.ndarray) -> np.ndarray:
        return to_actions(self.coding.limits, self.coding.steps(self._now, actions))

    def observe(
        self, observations: np.ndarray, moved: np.ndarray, restarted: np.ndarray
    ) -> np.ndarray:
        self._now = clamp_to_positive(self.task.layout.records(observations))
        return self.coding.inputs(self._now)

    def penalty(self, info: dict[str, Any]) -> Any:
        if not self._price or "shield_length" not in info:
            return 0.0
        changes = (
            abs(info[f"shield_{key}"] - info[f"proposed_{key}"]) for key in ("length", "time")
        )
        return self._price * sum(changes)

    def add_to_policy(self, policy: Any) -> None:
        policy.use_coding(self.coding)


class _Coding:
    adds = "coding"
    layer: Layer
    _wrap: Any

    def __init__(
        self,
        env: Any,
        *,
        correction_cost: float = 0.0,
        actions: str = "tracking",
        observations: str = "features",
        friction_margin: float = DEFAULT_MARGIN,
    ) -> None:
        coding = {
            "actions": actions,
            "observations": observations,
            "friction_margin": friction_margin,
        }
        self._wrap(env, CodingLayer, {"correction_cost": correction_cost}, **coding)

    def policy(self, model: Any) -> Policy:
        """Turn a model trained in this wrapper into a policy for the unwrapped env and `rank`.

        Args:
            model: An object with Stable-Baselines3's `predict`, or a function from features to the
                action. The policy includes the shield and the estimator inside this wrapper. If the
                model still has its env, it also includes that env's wrappers outside ours.
        """
        if (model_env := live_env(model)) is None:
            return in_wrappers_of(model, self)
        wrappers = active_wrappers(model_env)
        check_fit(model, model_env, wrappers)
        outer = itertools.takewhile(lambda wrapper: not isinstance(wrapper, Layer), wrappers)
        return in_wrappers(model, [*outer, *active_wrappers(self)], self.layer.task)


class Residual(_Coding, LayerWrapper):
    """Features and actions with which a stock RL algorithm learns quickly. Put `Shield` inside it.

    An observation is 14 features within ±5, or 20 on a track with revised steps or hidden friction,
    and 4 more on a humanoid. An action is two numbers within ±1, which change the foot placement
    and the duration of a controller's step. An action of zero takes that step unchanged.

    Args:
        env: One of our envs, unwrapped or inside `Shield`, `EstimateFriction` or your own filter.
        correction_cost: The reward penalty for each metre of L and each second of T by which the
            shield changes a step. `robust-ppo` uses 0.7 on the default track.
        actions: What an action means. With `"tracking"`, it scales the corrections of foot
            placement and timing that remove an error in speed, starting from the step that holds
            the commanded gait. This suits an algorithm's default exploration noise. `"gait"`
            changes that step freely, with 5 more features, and `"residual"` changes the paper's
            step; both need less noise. `"raw"` is (L, T) itself, and `"masked"` is a point in the
            safe set.
        observations: `"features"`, or `"raw"` for the env's own observation, only scaled.
        friction_margin: The share of the friction that the paper's controller uses.
    """


class VectorResidual(_Coding, VectorLayerWrapper):
    """`Residual` for a vector env, with the same arguments."""
