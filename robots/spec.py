"""The description of a robot that is independent of how it is simulated."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, Self

from ..control.pendulum.limits import Limits, in_3d
from .risks import Risk

SWAY_RATIO = 0.66  # `max_sway` as a fraction of `max_offset`. With wider steps the robot falls


@dataclass(frozen=True, kw_only=True)
class RobotSpec:
    """A robot's limits, and the commands and pushes that suit it. A subclass adds its model."""

    name: str  # a shipped name, or the absolute path of its file
    # The names under which a saved policy may refer to this robot. New policies store the first.
    identities: tuple[str, ...]
    limits: Limits
    # The largest commanded step length |L*| [m], and the commanded step time T* [s].
    command: tuple[float, float] = (0.0, 0.0)
    max_push: float = 0.0  # the largest push [N·s]
    torso_mass: float  # [kg]
    # The horizontal distance from the hip at which a straight leg meets the floor [m].
    leg_reach: float
    max_side_push: float = 0.0  # the largest sideways push [N·s]
    command_grip: float = 1.5  # commanded step lengths are at most this many times μh
    fingerprint: str = ""  # a hash of the model, without the limits
    files: tuple[str, ...] = ()  # the files from which the robot was read
    warning: str = ""  # shown to whoever makes an env with this robot
    parts: dict[str, Any] = field(default_factory=dict, compare=False)  # robot.toml's [parts]
    notes: tuple[str, ...] = ()  # what was guessed or changed, and what may make the robot fall
    guesses: tuple[str, ...] = ()  # the notes that describe a guess
    risks: tuple[Risk, ...] = ()

    def candidates(self) -> list[dict[str, Any]]:
        """Return the sets of limits to try when measuring, each as robot.toml's [limits]."""
        raise NotImplementedError

    def limited(self, values: dict[str, Any]) -> Self:
        """Return a copy of this robot with the values of a robot.toml's [limits] table."""
        max_offset = float(values["max_offset"])
        shortest, longest = map(float, values["step_time_range"])
        limits = self.limits._replace(
            max_length=float(values["max_step_length"]),
            min_time=shortest,
            max_time=longest,
            max_offset=max_offset,
            slow_offset=float(values["slow_offset"]),
            max_sway=SWAY_RATIO * max_offset if in_3d(self.limits) else math.inf,
        )
        pushes = {key: values.get(key, 0.0) for key in ("max_push", "max_side_push")}
        length, time = map(float, values["command"])
        return replace(self, limits=limits, command=(length, time), **pushes)
