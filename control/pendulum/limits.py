"""What a policy or a shield may know of the robot and the task, and the action's scale."""

import math
from typing import NamedTuple

import numpy as np

from ...common import checks
from ...common.compiled import clip, compiled

FRICTION_BOUNDS = (0.05, 2.0)
USUAL_SWAY = 2.7  # of `side_offset`: steps of the commanded time sway 2.53, and need a margin
MOST_SWAY = 0.9  # of μh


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
        side_offset: How far outside the sideways capture point a foot lands, b [m]. It is 0
            for a planar robot.
        min_width: The least distance between the centres of the two soles, sideways [m].
        side_share: The least share of μh that is kept for the sideways motion. With 1, just
            `max_sway` is kept.
        speed_share: The reserve's speed limit, as a share of the critical speed. Near that speed
            a push cannot be braked away.
        max_sway: The largest |y| that the body can keep up [m].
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
    side_offset: float = 0.0
    min_width: float = 0.0
    side_share: float = 0.0
    speed_share: float = 0.45
    max_sway: float = math.inf


def checked_limits(limits: Limits) -> Limits:
    """The limits, checked and in floats, as compiled code needs them."""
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
def in_3d(limits: Limits) -> bool:
    """Whether the robot also sways sideways, and is not held in a plane."""
    return limits.side_offset > 0


@compiled
def natural_frequency(limits: Limits) -> float:
    """ω = √(g/h) [1/s]."""
    return math.sqrt(limits.gravity / limits.height)


@compiled
def friction_radius(limits: Limits, friction: float) -> float:
    """μh [m]: how far the centre of mass may be from the stance foot, in any direction."""
    return friction * limits.height


@compiled
def side_reach(limits: Limits, told_friction: float) -> float:
    """The part of μh [m] that is kept for the sideways motion; 0 in a plane."""
    return _side_part(limits, sliding_reach(limits, told_friction))


@compiled
def floor_reach(limits: Limits, friction: float) -> float:
    """How far [m] the centre of mass may be ahead of the stance foot on this floor.

    In a plane that is μh. In 3D it is half the length of a rectangle in the disc of that radius.
    """
    radius = friction_radius(limits, friction)
    if not in_3d(limits) or radius == math.inf:
        return radius
    return math.sqrt(radius**2 - _side_part(limits, radius) ** 2)


@compiled
def _side_part(limits: Limits, radius: float) -> float:
    least = USUAL_SWAY * limits.side_offset if limits.side_share < 1 else 0.0
    wanted = max(least, min(limits.side_share * radius, limits.max_sway))
    return min(wanted, MOST_SWAY * radius)


@compiled
def friction_reach(limits: Limits, told_friction: float) -> float:
    """`floor_reach` for the lowest μ that the told one allows."""
    return floor_reach(limits, told_friction / (1 + limits.friction_noise))


@compiled
def sliding_reach(limits: Limits, told_friction: float) -> float:
    """`friction_radius` for that lowest μ: beyond it the floor's force grows no further."""
    return friction_radius(limits, told_friction / (1 + limits.friction_noise))


@compiled
def grip(limits: Limits, told_friction: float, slowed: bool = False) -> float:
    """The largest |x| [m] that both the body and the floor, at its worst, can hold.

    A body that is `slowed` by the reserve's speed limit holds more.
    """
    body = max(limits.max_offset, limits.slow_offset) if slowed else limits.max_offset
    return min(friction_reach(limits, told_friction), body, limits.max_length / 2)


@compiled
def to_steps(limits: Limits, actions: np.ndarray) -> np.ndarray:
    """The rows of (L [m], T [s]) that actions ask for. Actions beyond ±1 are clipped."""
    steps, span = np.empty(actions.shape), limits.max_time - limits.min_time
    for i in range(len(actions)):
        steps[i, 0] = clip(actions[i, 0], -1.0, 1.0) * limits.max_length
        steps[i, 1] = limits.min_time + (clip(actions[i, 1], -1.0, 1.0) + 1) / 2 * span
    return steps


@compiled
def exact_actions(limits: Limits, steps: np.ndarray) -> np.ndarray:
    """Actions for rows of (L, T), clipped to ±1."""
    actions, span = np.empty(steps.shape), limits.max_time - limits.min_time
    for i in range(len(steps)):
        actions[i, 0] = clip(steps[i, 0] / limits.max_length, -1.0, 1.0)
        actions[i, 1] = clip(2 * ((steps[i, 1] - limits.min_time) / span) - 1, -1.0, 1.0)
    return actions


def to_actions(limits: Limits, steps: np.ndarray) -> np.ndarray:
    """`exact_actions` in the action space's float32."""
    return exact_actions(limits, steps).astype(np.float32)
