"""What is known of any robot, whatever simulates it."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, Self

from ..control.pendulum.limits import Limits, in_3d
from .risks import Risk

SWAY = 0.66  # `max_sway` as a share of `max_offset`: from wider steps a body falls


@dataclass(frozen=True, kw_only=True)
class RobotSpec:
    """A robot's limits, and the commands and pushes that suit it. A subclass adds its model."""

    name: str  # a shipped name, or the absolute path of its file
    identities: tuple[str, ...]  # what a saved policy may call it; new ones take the first
    limits: Limits
    command: tuple[float, float] = (0.0, 0.0)  # the largest |L*| [m] and its T* [s]
    max_push: float = 0.0  # the largest push [N·s]
    torso_mass: float  # [kg]
    leg_reach: float  # how far from below the hip a straight leg meets the floor [m]
    max_side_push: float = 0.0  # [N·s]
    command_grip: float = 1.5
    fingerprint: str = ""  # of its model alone
    files: tuple[str, ...] = ()  # that it was read from
    warning: str = ""  # for whoever makes an env with it
    parts: dict[str, Any] = field(default_factory=dict, compare=False)  # as robot.toml has them
    notes: tuple[str, ...] = ()  # what was guessed or changed, and what may make it fall
    guesses: tuple[str, ...] = ()  # those of the notes that are guesses
    risks: tuple[Risk, ...] = ()

    def candidates(self) -> list[dict[str, Any]]:
        """The limits to try when it is measured, as robot.toml has them."""
        raise NotImplementedError

    def limited(self, values: dict[str, Any]) -> Self:
        """This robot, with the values of a robot.toml's table of limits."""
        lengths = [float(values[key]) for key in ("max_step_length", "max_offset", "slow_offset")]
        shortest, longest = map(float, values["step_time_range"])
        limits = self.limits._replace(
            max_length=lengths[0],
            min_time=shortest,
            max_time=longest,
            max_offset=lengths[1],
            slow_offset=lengths[2],
            max_sway=SWAY * lengths[1] if in_3d(self.limits) else math.inf,
        )
        pushes = {key: values.get(key, 0.0) for key in ("max_push", "max_side_push")}
        length, time = map(float, values["command"])
        return replace(self, limits=limits, command=(length, time), **pushes)
