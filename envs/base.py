"""The base class of the single env and the vector env."""

import dataclasses
from typing import Any, ClassVar

import numpy as np
from gymnasium.envs.registration import EnvSpec

from ..common import checks
from ..common.attributes import SHIELD_SETTINGS, Configured, to_builtin
from ..control.pendulum.limits import Limits, to_actions
from .episodes import Episodes
from .task.ranges import Ranges
from .task.settings import SETTINGS, Task


class BipedEnv(Configured):
    """Holds the batch of episodes, and exposes the constants that policies and shields may read."""

    fixed: ClassVar[tuple[str, ...]] = (
        "walker",
        "record_trace",
        "num_threads",
        "max_episode_steps",
        *SHIELD_SETTINGS,
    )
    remedy = "give the env's settings to gym.make, and set a shield's on the shield"
    episodes: Episodes
    _spec: EnvSpec | None = None

    @property
    def task(self) -> Task:
        """The env's validated keyword arguments, with defaults. Only `set_ranges` changes them."""
        return self.episodes.task

    @property
    def limits(self) -> Limits:
        """The constants of the robot's pendulum model, and the bounds on its steps."""
        return self.episodes.task.limits

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        """Store the spec with the episodes' length, which Gymnasium's tools look for there."""
        if spec is not None:
            length = self.episodes.max_decisions
            kwargs = {name: to_builtin(value) for name, value in spec.kwargs.items()}
            kwargs["strict_slip"] = self.task.strict_slip
            spec = dataclasses.replace(spec, max_episode_steps=length, kwargs=kwargs)
        self._spec = spec

    def to_action(self, length: Any, time: Any) -> np.ndarray:
        """Return the float32 action for a step of `length` metres in `time` seconds.

        Numbers give an action of shape (2,), and arrays of shape (n,) give shape (n, 2).
        """
        steps = np.stack(np.broadcast_arrays(length, time), axis=-1)
        steps = checks.finite_array("the step (length, time)", steps, steps.shape)
        return to_actions(self.limits, steps.reshape(-1, 2)).reshape(steps.shape)

    def set_ranges(self, **ranges: Any) -> None:
        """Change the ranges of friction and of pushes, for example in a curriculum.

        A running episode is not affected. `Shield`, `EstimateFriction` and `Residual` follow the
        change automatically. A policy keeps the ranges that it was made for.

        Args:
            **ranges: Any of `friction`, `max_push`, `max_side_push` and `push_probability`.
        """
        checks.known_keys("range", ranges, Ranges._fields)
        self.episodes.set_ranges(**ranges)

    def ranges_in_use(self) -> Ranges:
        """Return ranges that cover both the running episodes and the next ones."""
        return self.episodes.ranges_in_use

    def unwrapped_view(self) -> tuple[np.ndarray, np.ndarray, int]:
        """Return the observations, last actions and count of `step` calls, beneath all wrappers."""
        return self.episodes.observe(), self.episodes.actions, self.episodes.calls

    def _refuse(self, name: str) -> None:
        refuse_setting(name)
        super()._refuse(name)


def refuse_setting(name: str) -> None:
    """Raise an AttributeError if `name` is a setting of the task, which cannot be assigned."""
    if name in SETTINGS:
        or_range = f"call env.unwrapped.set_ranges({name}=...), " if name in Ranges._fields else ""
        raise AttributeError(
            f"setting {name} on a made env would have no effect; pass {name}= to gym.make, "
            f"{or_range}or script an episode with reset(options=...)"
        )
