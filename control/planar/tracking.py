"""Computed-torque tracking of the paper's quintic joint trajectories.

The six coordinates are the absolute angles of the stance shank, the stance thigh, the torso, the
swing thigh, the swing shank and the swing foot. Each is a sum of joint angles, so quintics in
them are quintics in the joints.
"""

import math
from typing import NamedTuple

import numpy as np

from ...common.compiled import compiled
from .controller import FOOT_RATE
from .dynamics import LegMotion, Motion, point_acceleration
from .kinematics import Pose, Segment
from .morphology import Morphology

STANCE_SHANK, STANCE_THIGH, TORSO, SWING_THIGH, SWING_SHANK, SWING_FOOT = range(6)
COORDINATES = QUINTIC_TERMS = 6


class Planning(NamedTuple):
    """The planner's settings, which the paper does not specify."""

    heel_weight: float = 30.0  # the paper's ρ: the cost's weight on the swing heel's height error
    half_sole: float = math.inf  # the planned centre of pressure stays this near the ankle [m]


@compiled
def quintic(coefficients: np.ndarray, time: float) -> tuple[float, float, float]:
    """Return the value, rate and acceleration of a polynomial, given its constant term first."""
    value = rate = acceleration = 0.0
    for power in range(QUINTIC_TERMS - 1, -1, -1):
        acceleration = acceleration * time + 2 * rate
        rate = rate * time + value
        value = value * time + coefficients[power]
    return value, rate, acceleration


@compiled
def pinned_motion(pose: Pose, torso: float, stance: LegMotion, swing: LegMotion) -> Motion:
    """Return the motion with these angular accelerations in which the stance ankle is fixed."""
    leg = pose.stance
    hip = -point_acceleration(leg.thigh.tip, leg.thigh.rate, stance.thigh)
    hip -= point_acceleration(leg.shank.tip, leg.shank.rate, stance.shank)
    return Motion(hip, torso, stance, swing)


@compiled
def tracked_motion(morphology: Morphology, quintics: np.ndarray, pose: Pose, time: float) -> Motion:
    """Return the planned accelerations, with critically damped feedback on each angle."""
    gain = FOOT_RATE * math.sqrt(morphology.gravity / morphology.height)
    foot = pose.stance.foot
    stance = LegMotion(
        _track(gain, quintics[STANCE_THIGH], pose.stance.thigh, time),
        _track(gain, quintics[STANCE_SHANK], pose.stance.shank, time),
        -gain * gain * foot.angle - 2 * gain * foot.rate,
    )
    swing = LegMotion(
        _track(gain, quintics[SWING_THIGH], pose.swing.thigh, time),
        _track(gain, quintics[SWING_SHANK], pose.swing.shank, time),
        _track(gain, quintics[SWING_FOOT], pose.swing.foot, time),
    )
    return pinned_motion(pose, _track(gain, quintics[TORSO], pose.torso, time), stance, swing)


@compiled
def _track(gain: float, coefficients: np.ndarray, segment: Segment, time: float) -> float:
    angle, rate, acceleration = quintic(coefficients, time)
    return acceleration + gain * gain * (angle - segment.angle) + 2 * gain * (rate - segment.rate)
