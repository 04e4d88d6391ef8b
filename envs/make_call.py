"""Reads the arguments of `gym.make` that Gymnasium does not pass on to the env or its wrappers."""

import inspect
import traceback
from typing import Any, NamedTuple

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec

from ..common import checks
from ..common.sizes import MAX_EPISODE_STEPS
from .registration import ENVS
from .task.settings import Task


class MakeCall(NamedTuple):
    """The call of `gym.make` or `gym.make_vec` that is running. Both fields may be None."""

    spec: EnvSpec | None
    max_episode_steps: int | None

    @classmethod
    def current(cls) -> "MakeCall":
        for frame, _ in traceback.walk_stack(inspect.currentframe()):
            if frame.f_code in (gym.make.__code__, gym.make_vec.__code__):
                spec, limit = frame.f_locals["id"], frame.f_locals.get("max_episode_steps")
                if isinstance(spec, str):
                    spec = gym.registry.get(spec.rpartition(":")[2])
                return cls(spec, spec.max_episode_steps if spec and limit is None else limit)
        return cls(None, None)

    @property
    def from_old_spec(self) -> bool:
        """Whether version 0.5 or earlier stored the spec. All later specs include `strict_slip`."""
        return bool(self.spec and self.spec.id in ENVS and "strict_slip" not in self.spec.kwargs)

    @property
    def has_shield_without_reserve(self) -> bool:
        """Whether the spec holds a shield of the first release, which had no push reserve."""
        wrappers = self.spec.additional_wrappers if self.spec else ()
        return any(
            wrapper.name == "Shield" and "push_reserve" not in (wrapper.kwargs or {})
            for wrapper in wrappers
        )

    def migrated(self, settings: dict[str, Any]) -> dict[str, Any]:
        """Return the env's settings. An old spec gets the definition of slip of its version."""
        return {"strict_slip": False} | settings if self.from_old_spec else settings

    def episode_steps(self, task: Task, steps_given: bool, limit: int | None) -> int:
        """Return the touchdowns in an episode, given Gymnasium's `limit` on the calls of `step`.

        `steps_given` says whether the user passed `episode_steps`. If not, `limit` sets the length.
        """
        steps = task.episode_steps
        if limit is None or limit == task.max_decisions:
            return steps
        if not steps_given:
            return max(steps, checks.whole_number("max_episode_steps", limit, 1, MAX_EPISODE_STEPS))
        stored = self.spec and (self.spec.kwargs.get("episode_steps"), self.spec.max_episode_steps)
        if limit < steps and stored != (steps, limit):
            raise ValueError(
                f"max_episode_steps={limit} would end an episode before its episode_steps={steps}; "
                "give only one of them, or pass max_episode_steps=-1 if the limit comes from a spec"
            )
        return steps
