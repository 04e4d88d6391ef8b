"""Forward and inverse kinematics of the planar biped, on MuJoCo's `qpos` and `qvel`.

A vector in the side view is the complex number x + iz, and angles run anticlockwise. `qpos` holds
the hip's x and z, the torso's pitch, then hip, knee and ankle of the left and of the right leg.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ...common.compiled import clip, compiled, inlined
from .morphology import Link, Morphology

LEFT, RIGHT = 0, 1
ROOT_JOINTS = LEG_JOINTS = 3
IK_ITERATIONS = 30  # the legs are light, so the centre of mass follows the hip closely


class Point(NamedTuple):
    position: complex
    velocity: complex


class Segment(NamedTuple):
    """A link in the world frame: its absolute angle and rate, and the vectors from its joint."""

    angle: float
    rate: float
    centre: complex
    tip: complex


class Leg(NamedTuple):
    thigh: Segment
    shank: Segment
    foot: Segment
    ankle: Point
    sole: Point  # the point of the sole below the ankle


class Pose(NamedTuple):
    hip: Point
    torso: Segment
    stance: Leg
    swing: Leg
    com: Point


@inlined
def dot(a: complex, b: complex) -> float:
    return a.real * b.real + a.imag * b.imag


@inlined
def cross(a: complex, b: complex) -> float:
    """The anticlockwise moment of force b on lever a."""
    return a.real * b.imag - a.imag * b.real


@inlined
def first_joint(side: int) -> int:
    """Return the index in `qpos` of this leg's hip."""
    return ROOT_JOINTS + LEG_JOINTS * side


@compiled
def pose_of(morphology: Morphology, qpos: np.ndarray, qvel: np.ndarray, side: int) -> Pose:
    """Return the robot's pose, with leg `side` as the stance leg."""
    hip = Point(complex(qpos[0], qpos[1]), complex(qvel[0], qvel[1]))
    torso = _segment(morphology.torso, qpos[2], qvel[2])
    stance, stance_sum = _leg(morphology, hip, torso, qpos, qvel, first_joint(side))
    swing, swing_sum = _leg(morphology, hip, torso, qpos, qvel, first_joint(1 - side))
    total = _add_weighted_centre(morphology.torso, hip, torso, _add(stance_sum, swing_sum))
    per_mass = 1 / morphology.mass
    com = Point(total.position * per_mass, total.velocity * per_mass)
    return Pose(hip, torso, stance, swing, com)


@inlined
def two_link_rates(leg: Leg, velocity: complex) -> tuple[float, float]:
    """Return the rates of thigh and shank that give the ankle this velocity relative to the hip.

    The same map takes accelerations to angular accelerations. It stays finite at a straight knee.
    """
    thigh, shank = leg.thigh.tip, leg.shank.tip
    determinant = min(cross(thigh, shank), -0.05 * dot(thigh, thigh))
    return dot(velocity, shank) / determinant, -dot(velocity, thigh) / determinant


@compiled
def set_upright_pose(
    morphology: Morphology,
    com: Point,
    stance_sole: complex,
    swing_sole: complex,
    side: int,
    qpos: np.ndarray,
    qvel: np.ndarray,
) -> None:
    """Write the upright pose with this centre of mass, and with both feet level and at rest."""
    qpos[:], qvel[:] = 0.0, 0.0
    hip = Point(com.position - morphology.torso.centre, com.velocity)
    for _ in range(IK_ITERATIONS):
        qpos[0], qpos[1] = hip.position.real, hip.position.imag
        qvel[0], qvel[1] = hip.velocity.real, hip.velocity.imag
        for leg_side, sole in ((side, stance_sole), (1 - side, swing_sole)):
            joint = first_joint(leg_side)
            thigh, shank = _two_link_angles(morphology, sole - morphology.foot.tip - hip.position)
            qpos[joint], qpos[joint + 1], qpos[joint + 2] = thigh, shank - thigh, -shank
            leg = pose_of(morphology, qpos, qvel, leg_side).stance
            thigh, shank = two_link_rates(leg, -hip.velocity)
            qvel[joint], qvel[joint + 1], qvel[joint + 2] = thigh, shank - thigh, -shank
        actual = pose_of(morphology, qpos, qvel, side).com
        hip = _add(hip, Point(com.position - actual.position, com.velocity - actual.velocity))


@inlined
def _two_link_angles(morphology: Morphology, ankle: complex) -> tuple[float, float]:
    """Return the absolute angles of thigh and shank for this hip-to-ankle vector, knee forward."""
    thigh, shank, span = abs(morphology.thigh.tip), abs(morphology.shank.tip), abs(ankle)
    direction = cmath.phase(ankle * 1j)
    at_hip = math.acos(clip((thigh**2 + span**2 - shank**2) / (2 * thigh * span), -1.0, 1.0))
    at_ankle = math.acos(clip((shank**2 + span**2 - thigh**2) / (2 * shank * span), -1.0, 1.0))
    return direction + at_hip, direction - at_ankle


@inlined
def _leg(
    morphology: Morphology,
    hip: Point,
    torso: Segment,
    qpos: np.ndarray,
    qvel: np.ndarray,
    joint: int,
) -> tuple[Leg, Point]:
    """Return a leg, and the mass-weighted sum of its links' centres of mass."""
    thigh = _segment(morphology.thigh, torso.angle + qpos[joint], torso.rate + qvel[joint])
    shank = _segment(morphology.shank, thigh.angle + qpos[joint + 1], thigh.rate + qvel[joint + 1])
    foot = _segment(morphology.foot, shank.angle + qpos[joint + 2], shank.rate + qvel[joint + 2])
    knee = _point_on_link(hip, thigh.tip, thigh.rate)
    ankle = _point_on_link(knee, shank.tip, shank.rate)
    total = _add_weighted_centre(morphology.thigh, hip, thigh, Point(0j, 0j))
    total = _add_weighted_centre(morphology.shank, knee, shank, total)
    total = _add_weighted_centre(morphology.foot, ankle, foot, total)
    return Leg(thigh, shank, foot, ankle, _point_on_link(ankle, foot.tip, foot.rate)), total


@inlined
def _segment(link: Link, angle: float, rate: float) -> Segment:
    rotation = complex(math.cos(angle), math.sin(angle))
    return Segment(angle, rate, link.centre * rotation, link.tip * rotation)


@inlined
def _point_on_link(joint: Point, arm: complex, rate: float) -> Point:
    return Point(joint.position + arm, joint.velocity + 1j * rate * arm)


@inlined
def _add_weighted_centre(link: Link, joint: Point, segment: Segment, total: Point) -> Point:
    centre = _point_on_link(joint, segment.centre, segment.rate)
    return _add(total, Point(link.mass * centre.position, link.mass * centre.velocity))


@inlined
def _add(a: Point, b: Point) -> Point:
    return Point(a.position + b.position, a.velocity + b.velocity)
