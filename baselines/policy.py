"""The base classes of policies, with Stable-Baselines3's `predict` for one env or a batch."""

import dataclasses
from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from ..common import checks
from ..common.attributes import SHIELD_SETTINGS, Configured, to_builtin
from ..common.record_types import Records
from ..control.pendulum.limits import to_actions, to_steps
from ..envs.task.observation import Observation, as_matrix
from ..envs.task.settings import SETTINGS
from .continuity import LastCall, starts_hidden_friction_episode
from .inputs import clamp_to_positive
from .shield.estimator import Evidence, is_builtin_or_none, update_beliefs
from .shield.filter import SafetyFilter, ShieldReport
from .wrapper_chain import task_of

_FIXED_SETTINGS = (
    *(*SETTINGS, *SHIELD_SETTINGS, "estimate", "seed", "horizon", "discount", "tail", "push_share"),
    *("fixed_border", "moving_border", "use_fixed_border", "lag", "reach"),
    *("speed_weight", "step_weight", "time_weight", "offset_weight"),
)


class Policy(Configured, ABC):
    """A policy for the unwrapped env. Its estimator and its shield, if any, are part of it.

    Attributes:
        task: The env's settings.
        limits: The robot's constants.
        shield: Corrects the steps that the policy proposes; may be None.
        estimator: Replaces the observed friction with its estimate; may be None.
    """

    revises = False  # whether it replans an interrupted step, instead of keeping the plan
    on_paper = False  # whether it builds on the paper's controller
    trained = False
    may_filter = False  # whether it may filter its own steps, without reporting interventions
    intervened = False  # whether its shield changed an action in the last call of `predict`
    takes_batches: ClassVar[bool] = True  # false if the object may hold one episode's state
    fixed = (*_FIXED_SETTINGS, "limits", "task")
    remedy = "give it to make_policy, or set it on policy.shield or policy.estimator"
    _last: LastCall | None = None

    def __init__(self, env: Any) -> None:
        self.task = task_of(env)
        self.limits = self.task.limits
        self.shield: SafetyFilter | None = None
        self.estimator: Any = None

    def predict(
        self,
        observation: np.ndarray,
        state: tuple[np.ndarray, ...] | None = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
        """Return the action, of shape (2,) or (n, 2), and the state to pass to the next call.

        Args:
            observation: One observation of the env, or a batch of n.
            state: The state that the last call returned, or None at the start of an episode. If it
                is omitted in mid-episode, a built-in policy continues from its own last call.
            episode_start: Booleans of shape (n,), true for the envs whose state is to be reset.
            deterministic: Accepted for compatibility with Stable-Baselines3. No action is random.
        """
        shape = np.shape(observation)
        batch, layout = shape[:-1][:1], self.task.layout
        # A policy also accepts the extended observation, which includes the foot sensors.
        if shape[-1:] != (layout.size,):
            longer = dataclasses.replace(layout, senses=True)
            layout = longer if shape[-1:] == (longer.size,) else layout
        rows = checks.finite_array("the observation", observation, (*batch, layout.size))
        now = layout.records(rows.reshape(-1, layout.size))
        memory = self.fresh_memory(len(now))
        if state is not None:
            memory[:] = checks.finite_array("the state", state, memory.shape[::-1]).T
        elif self._last is not None and len(self._last.observed) == len(now):
            self._restore_memory(self._last, now, memory, episode_start)
        if episode_start is not None:
            memory[np.asarray(episode_start, bool).reshape(-1)] = 0.0
        if self.estimator is not None and not self.task.friction_told:
            # The friction estimate must not carry over to the next episode's floor.
            memory[starts_hidden_friction_episode(now)] = 0.0
        inputs = (now.copy(), memory.copy()) if state is None else None
        actions, reports = self.act(now, memory)
        last_call = None
        if inputs and (self.estimator is not None or self.remembers(memory[:, 0])):
            lengths = to_steps(self.limits, actions)[:, 0]
            last_call = LastCall(inputs[0], lengths, inputs[1], memory.copy())
        intervened = reports is not None and bool(reports["shield_intervened"].any())
        vars(self).update(_last=last_call, intervened=intervened)  # faster than our __setattr__
        return actions.reshape(*batch, 2), tuple(memory.T)

    def shield_settings(self) -> dict[str, Any]:
        """Return the settings of the policy's shield, or of constraints that act like one."""
        if not self.shield:
            return {}
        return {key: to_builtin(getattr(self.shield, key)) for key in SHIELD_SETTINGS}

    def counts_interventions(self) -> bool:
        """Whether the steps that a filter changes can be counted."""
        return self.shield is not None or not self.may_filter

    def intervened_inside(self) -> bool:
        """Whether a filter inside this policy's model changed its last action."""
        return False

    def remembers(self, memory: np.ndarray) -> bool:
        """Whether the next step depends on this memory."""
        return False

    def fresh_memory(self, count: int) -> np.ndarray:
        """Return a row of zeros for each env: one number for the policy, then any `Evidence`."""
        evidence_size = 0 if self.estimator is None else len(Evidence.names)
        return np.zeros((count, 1 + evidence_size))

    def beliefs(self, memory: np.ndarray) -> dict[str, np.ndarray]:
        """Return the estimator's info entries, with a value for each row of the memory."""
        keys = () if self.estimator is None else ("belief", "bound")
        return {f"friction_{key}": memory[:, 1 + Evidence.place(key)].copy() for key in keys}

    def act(
        self, now: Records[Observation], memory: np.ndarray
    ) -> tuple[np.ndarray, Records[ShieldReport] | None]:
        """Return the actions for validated observations, and the shield's reports.

        Both `now` and `memory` are updated in place.
        """
        if self.estimator is not None:
            evidence: Any = memory[:, 1:].copy().view(Evidence.dtype)[:, 0]
            batched = is_builtin_or_none(self.estimator)
            if not batched and len(now) > 1:
                raise ValueError(
                    f"a custom estimator can serve only one env, got a batch of {len(now)}; "
                    "make one policy for each env"
                )
            estimators = self.estimator if batched else [self.estimator]
            update_beliefs(estimators, self.task.layout, evidence, now)
            memory[:, 1:] = as_matrix(evidence)
            now["friction"], now["next_friction"] = evidence["belief"], evidence["landing"]
        clamp_to_positive(now)
        if self.revises or not now["elapsed"].any():
            actions = self._actions_with_memory(now, memory, slice(None))
        else:
            plans = np.column_stack([now["plan_length"], now["plan_time"]])
            actions = to_actions(self.limits, plans)
            if (landed := now["elapsed"] == 0).any():
                actions[landed] = self._actions_with_memory(now, memory, landed)
        if self.shield is None:
            return actions, None
        actions, reports = self.shield.on_actions(now, actions)
        return actions.astype(np.float32), reports

    @abstractmethod
    def actions(self, now: Records[Observation], memory: np.ndarray) -> np.ndarray:
        """Return an action for each observation. `memory` may store one number for each env."""

    def _restore_memory(
        self, last: LastCall, now: Records[Observation], memory: np.ndarray, episode_start: Any
    ) -> None:
        """Restore the memory of the episodes that continue, if the caller dropped the state."""
        starts = np.asarray(episode_start, bool).reshape(-1)  # None starts no episode
        continued = last.continued_by(now, self.task) & ~starts
        repeated = last.repeated_by(now)
        if not self.takes_batches and self.remembers(last.memory_after[:, 0]) and continued.any():
            raise ValueError(
                f"{type(self).__name__} has a memory, and got state=None in mid-episode, which "
                "would erase it; write: action, state = policy.predict(observation, state)"
            )
        # The shapes differ if an estimator has been added or removed since the last call.
        if last.memory_after.shape == memory.shape:
            memory[continued] = last.memory_after[continued]
            memory[repeated] = last.memory_before[repeated]

    def _refuse(self, name: str) -> None:
        """Raise an error on setting an attribute that was fixed when a built-in policy was made."""
        if name in _FIXED_SETTINGS or (name in ("limits", "task") and name in vars(self)):
            super()._refuse(name)

    def _actions_with_memory(
        self, now: Records[Observation], memory: np.ndarray, rows: Any
    ) -> np.ndarray:
        policy_memory = memory[rows, 0].copy()
        actions = self.actions(now[rows], policy_memory)
        memory[rows, 0] = policy_memory
        return actions


class StepPolicy(Policy):
    """A built-in policy that gives (L, T) for a whole batch at once."""

    def actions(self, now: Records[Observation], memory: np.ndarray) -> np.ndarray:
        return to_actions(self.limits, self.steps(now, memory))

    @abstractmethod
    def steps(self, now: Records[Observation], memory: np.ndarray) -> np.ndarray:
        """Return a row of (L, T) for each observation."""


class FootstepPolicy(StepPolicy):
    """Subclass this to write a policy in metres and seconds. Only `propose` is required.

    Its methods get `now`, which has the observation's entries as attributes: `now.x`, `now.v`,
    `now.friction`, `now.command_length` and so on. `self.limits` has the robot's constants.

    Args:
        env: The env or vector env to act in. Only its constants are read.
    """

    revises = may_filter = True
    takes_batches = False

    @abstractmethod
    def propose(self, now: Observation) -> tuple[float, float]:
        """Return the step (L [m], T [s]) to take from this touchdown."""

    def revise(self, now: Observation) -> tuple[float, float]:
        """Return a new (L, T) for a step interrupted for replanning. The default keeps the plan."""
        return now.plan_length, now.plan_time

    def reset(self) -> None:
        """Called before the first step of each episode. Clear any state in `self` here."""

    def remembers(self, memory: np.ndarray) -> bool:
        return type(self).reset is not FootstepPolicy.reset

    def steps(self, now: Records[Observation], memory: np.ndarray) -> np.ndarray:
        if len(now) > 1 and self.remembers(memory):
            raise ValueError(
                f"{type(self).__name__} keeps the state of one episode, and got a batch of "
                f"{len(now)}; make one policy for each env"
            )
        if not memory.all():
            self.reset()
            memory[:] = 1.0
        steps = np.empty((len(now), 2))
        observations: Any = now.view(self.task.layout.dtype).view(np.recarray)
        for step, observation in zip(steps, observations, strict=True):
            method = self.revise if observation.elapsed > 0 else self.propose
            label = f"the (L, T) from {method.__name__}"
            step[:] = checks.finite_array(label, method(observation), (2,))
        return steps
