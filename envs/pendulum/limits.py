"""What a policy or a shield may know of the robot and the task, and the action's scale."""

import math
from typing import NamedTuple

import numpy as np

from ...common import checks
from ...common.compiled import clip, compiled


class Limits(NamedTuple):
    """The pendulum and its bounds. The defaults are the paper's: no bound that matters.

    Attributes:
        height: Of the centre of mass, h [m].
        gravity: [m/s²].
        max_length: The largest |L| [m].
        min_time: The shortest step [s].
        max_time: The longest step [s].
        max_offset: The largest |x| that the body can keep up in any gait [m].
        friction_noise: The share by which told friction may exceed the true one.
        worst_friction: The lowest friction of a foothold that is not yet seen.
        mass: Of the whole robot, which turns a push into a change of speed [kg].
        slow_offset: The largest |x| under the reserve's speed limit [m]; 0 for `max_offset`.
        offset_noise: The standard deviation of the sensed x [m].
        speed_noise: The standard deviation of the sensed ẋ [m/s].
    """

    height: float = 1.0
    gravity: float = 9.8
    max_length: float = math.inf
    min_time: float = 1e-3
    max_time: float = math.inf
    max_offset: float = math.inf
    friction_noise: float = 0.0
    worst_friction: float = math.inf
    mass: float = 50.0
    slow_offset: float = 0.0
    offset_noise: float = 0.0
    speed_noise: float = 0.0


def checked_limits(limits: Limits) -> Limits:
    """`limits` in floats, as compiled code needs them."""
    if not isinstance(limits, Limits):
        raise TypeError(
            f"expected a Limits, such as env.unwrapped.limits, got {checks.shown(limits)}"
        )
    values = {}
    for name, value in limits._asdict().items():
        unbounded = value == math.inf == Limits._field_defaults[name]
        low = 0.0 if Limits._field_defaults[name] == 0 else 1e-6
        values[name] = math.inf if unbounded else checks.number(name, value, low)
    if limits.min_time >= limits.max_time:
        raise ValueError(
            f"min_time must be below max_time, got {limits.min_time} and {limits.max_time}"
        )
    return Limits(**values)


@compiled
def natural_frequency(limits: Limits) -> float:
    """ω = √(g/h) [1/s]."""
    return math.sqrt(limits.gravity / limits.height)


@compiled
def friction_reach(limits: Limits, told_friction: float) -> float:
    """μh [m], the largest |x| that does not slip, for the lowest μ that the told one allows."""
    return told_friction / (1 + limits.friction_noise) * limits.height


@compiled
def grip(limits: Limits, told_friction: float, slowed: bool = False) -> float:
    """The largest |x| [m] that both the body and the floor, at its worst, can hold.

    A body that is `slowed` by the reserve's speed limit holds more.
    """
    body = max(limits.max_offset, limits.slow_offset) if slowed else limits.max_offset
    return min(friction_reach(limits, told_friction), body, limits.max_length / 2)


@compiled
def decode(limits: Limits, action: np.ndarray) -> tuple[float, float]:
    """The step (L [m], T [s]) that an action asks for. Actions beyond ±1 are clipped."""
    share = (clip(action[1], -1.0, 1.0) + 1) / 2
    time = limits.min_time + share * (limits.max_time - limits.min_time)
    return clip(action[0], -1.0, 1.0) * limits.max_length, time


@compiled
def encode(limits: Limits, length: float, time: float, action: np.ndarray) -> None:
    """Write the action for a step, clipped to ±1."""
    share = (time - limits.min_time) / (limits.max_time - limits.min_time)
    action[0] = clip(length / limits.max_length, -1.0, 1.0)
    action[1] = clip(2 * share - 1, -1.0, 1.0)


@compiled
def encode_all(limits: Limits, steps: np.ndarray, actions: np.ndarray) -> None:
    for i in range(len(steps)):
        encode(limits, steps[i, 0], steps[i, 1], actions[i])


def to_actions(limits: Limits, steps: np.ndarray) -> np.ndarray:
    """Actions for rows of (L, T)."""
    actions = np.empty(steps.shape, np.float32)
    encode_all(limits, steps, actions)
    return actions
