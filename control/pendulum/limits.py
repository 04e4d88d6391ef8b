"""The constants that a policy or a shield may use, and the scaling of actions.

x and y are the forward and the lateral offset of the centre of mass from the stance foot. The
lateral motion is called the sway.
"""

import math
from typing import NamedTuple

import numpy as np

from ...common import checks
from ...common.compiled import clip, compiled

FRICTION_BOUNDS = (0.05, 2.0)
# The largest |y| to allow for, in multiples of `side_offset`. Steps of the commanded duration sway
# by 2.53 times `side_offset`, and the rest is a margin.
NOMINAL_SWAY_RATIO = 2.7
MAX_SWAY_SHARE = 0.9  # the largest fraction of μh for the lateral motion


class Limits(NamedTuple):
    """The pendulum model's constants and limits. By default no limit binds, as in the paper.

    Attributes:
        height: The height h of the centre of mass [m].
        gravity: The acceleration of gravity [m/s²].
        max_length: The largest step length |L| [m].
        min_time: The shortest step duration [s].
        max_time: The longest step duration [s].
        max_offset: The largest |x| that the robot can sustain in any gait [m].
        friction_noise: The fraction by which the observed friction may exceed the true friction.
        worst_friction: The lowest friction that a foothold can have before it is observed.
        mass: The robot's total mass, which converts a push into a change of speed [kg].
        slow_offset: The largest |x| that the robot can sustain under the speed limit of
            `speed_share` [m]. With 0, `max_offset` is used.
        offset_noise: The standard deviation of the measured x [m].
        speed_noise: The standard deviation of the measured ẋ [m/s].
        side_offset: The distance b by which a foot lands outside the lateral capture point [m]. It
            is 0 for a planar robot.
        min_width: The least lateral distance between the centres of the two soles [m].
        side_share: The least fraction of μh that is set aside for the lateral motion. With 1, just
            `max_sway` is set aside.
        speed_share: The speed limit of a shield with a push reserve, as a fraction of the fastest
            touchdown that need not slip. Near that critical speed, a pushed robot cannot brake.
        max_sway: The largest |y| that the robot can sustain [m].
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
    """Validate the limits and convert them to floats, as compiled code needs them."""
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
    """Whether the robot also moves sideways, instead of being confined to a plane."""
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
def side_reach(limits: Limits, known_friction: float) -> float:
    """Return the part of μh [m] that is set aside for the lateral motion; 0 for a planar robot."""
    return _lateral_part(limits, min_friction_radius(limits, known_friction))


@compiled
def forward_reach(limits: Limits, friction: float) -> float:
    """Return how far [m] the centre of mass may be ahead of the stance foot without slipping.

    For a planar robot that is μh. In 3D it is half the length of a rectangle that is inscribed in
    the disc of radius μh.
    """
    radius = friction_radius(limits, friction)
    if not in_3d(limits) or radius == math.inf:
        return radius
    return math.sqrt(radius**2 - _lateral_part(limits, radius) ** 2)


@compiled
def _lateral_part(limits: Limits, radius: float) -> float:
    nominal = NOMINAL_SWAY_RATIO * limits.side_offset if limits.side_share < 1 else 0.0
    desired = max(nominal, min(limits.side_share * radius, limits.max_sway))
    return min(desired, MAX_SWAY_SHARE * radius)


@compiled
def min_forward_reach(limits: Limits, known_friction: float) -> float:
    """`forward_reach` for the lowest true μ that the known friction and its noise allow."""
    return forward_reach(limits, known_friction / (1 + limits.friction_noise))


@compiled
def min_friction_radius(limits: Limits, known_friction: float) -> float:
    """`friction_radius` for the lowest true μ that the known friction and its noise allow.

    Beyond this radius, the horizontal ground reaction force saturates.
    """
    return friction_radius(limits, known_friction / (1 + limits.friction_noise))


@compiled
def usable_reach(limits: Limits, known_friction: float, speed_limited: bool = False) -> float:
    """Return the largest |x| [m] that both the robot and the lowest possible friction allow.

    `speed_limited` means that the speed limit of `speed_share` applies, which allows a larger |x|.
    """
    robot_limit = max(limits.max_offset, limits.slow_offset) if speed_limited else limits.max_offset
    return min(min_forward_reach(limits, known_friction), robot_limit, limits.max_length / 2)


@compiled
def to_steps(limits: Limits, actions: np.ndarray) -> np.ndarray:
    """Convert actions to rows of (L [m], T [s]). Actions beyond ±1 are clipped."""
    steps = np.empty(actions.shape)
    time_span = limits.max_time - limits.min_time
    for i in range(len(actions)):
        steps[i, 0] = clip(actions[i, 0], -1.0, 1.0) * limits.max_length
        steps[i, 1] = limits.min_time + (clip(actions[i, 1], -1.0, 1.0) + 1) / 2 * time_span
    return steps


@compiled
def exact_actions(limits: Limits, steps: np.ndarray) -> np.ndarray:
    """Convert rows of (L, T) to float64 actions, clipped to ±1."""
    actions = np.empty(steps.shape)
    time_span = limits.max_time - limits.min_time
    for i in range(len(steps)):
        actions[i, 0] = clip(steps[i, 0] / limits.max_length, -1.0, 1.0)
        actions[i, 1] = clip(2 * ((steps[i, 1] - limits.min_time) / time_span) - 1, -1.0, 1.0)
    return actions


def to_actions(limits: Limits, steps: np.ndarray) -> np.ndarray:
    """Convert rows of (L, T) to actions in the action space's float32, clipped to ±1."""
    return exact_actions(limits, steps).astype(np.float32)
