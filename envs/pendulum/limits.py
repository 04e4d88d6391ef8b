"""What a policy or a shield may know of the robot and the task, and the action's scale."""

import math
from typing import NamedTuple

import numpy as np

from ...common import checks
from ...common.compiled import clip, compiled


class Limits(NamedTuple):
    """The pendulum and its bounds. The defaults are the paper's: no bound that matters."""

    height: float = 1.0  # of the centre of mass [m]
    gravity: float = 9.8  # [m/s²]
    max_length: float = math.inf  # largest |L| [m]
    min_time: float = 1e-3  # shortest step [s]
    max_time: float = math.inf  # longest step [s]
    max_offset: float = math.inf  # largest |x| that the body can keep up [m]
    friction_noise: float = 0.0  # told friction is at most this share above the true one
    worst_friction: float = math.inf  # lowest friction of a foothold not yet seen


def checked_limits(limits: Limits) -> Limits:
    """`limits` in floats, as compiled code needs them."""
    if not isinstance(limits, Limits):
        raise TypeError(f"expected a Limits, such as env.unwrapped.limits, got {limits!r}")
    values = {}
    for name, value in limits._asdict().items():
        unbounded = value == math.inf == Limits._field_defaults[name]
        low = 0.0 if name == "friction_noise" else 1e-6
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
def sure_reach(limits: Limits, told_friction: float) -> float:
    """μh [m] for the lowest friction that the told one allows."""
    return told_friction / (1 + limits.friction_noise) * limits.height


@compiled
def grip(limits: Limits, told_friction: float) -> float:
    """The largest |x| [m] that both the body and the floor, at its worst, can hold."""
    return min(sure_reach(limits, told_friction), limits.max_offset, limits.max_length / 2)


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
