"""Inverse dynamics by Newton and Euler: the floor's wrench and the torques behind a motion."""

from typing import NamedTuple

import numpy as np

from ...common.compiled import clip, compiled, inlined
from .kinematics import LEG_JOINTS, Leg, Pose, Segment, cross, first_joint
from .morphology import Link, Morphology


class LegMotion(NamedTuple):
    """Absolute angular accelerations [rad/s²]."""

    thigh: float
    shank: float
    foot: float


class Motion(NamedTuple):
    """The accelerations of all nine coordinates."""

    hip: complex
    torso: float
    stance: LegMotion
    swing: LegMotion


class Wrench(NamedTuple):
    force: complex  # [N]
    moment: float  # about a point that each use names [N·m]


@inlined
def point_acceleration(arm: complex, rate: float, angular: float) -> complex:
    """Acceleration of the end of a turning arm, relative to its joint."""
    return complex(-rate * rate, angular) * arm


@inlined
def floor_wrench(morphology: Morphology, pose: Pose, motion: Motion) -> Wrench:
    """What the floor must give for this motion, about the stance sole's point below the ankle."""
    lift = motion.hip + 1j * morphology.gravity
    stance = _leg_loads(morphology, pose.stance, lift, motion.stance)[0]
    swing = _leg_loads(morphology, pose.swing, lift, motion.swing)[0]
    legs = Wrench(stance.force + swing.force, stance.moment + swing.moment)
    total = _load(morphology.torso, pose.torso, lift, motion.torso, legs)
    return _moved(total, pose.hip.position - pose.stance.sole.position)


@compiled
def unexplained_force(
    morphology: Morphology, pose: Pose, qacc: np.ndarray, side: int, floor: complex
) -> float:
    """The level force [N] on the robot besides the floor's, from its motion and its foot sensors.

    An unknown load on the torso shows in the vertical balance, and is taken out of the level one.
    """
    stance, swing = _leg_motion(qacc, side), _leg_motion(qacc, 1 - side)
    motion = Motion(complex(qacc[0], qacc[1]), qacc[2], stance, swing)
    missing = floor_wrench(morphology, pose, motion).force - floor
    torso = motion.hip + point_acceleration(pose.torso.centre, pose.torso.rate, motion.torso)
    lift = torso.imag + morphology.gravity
    return missing.real - (missing.imag * torso.real / lift if abs(lift) > 1e-3 else 0.0)


@inlined
def _leg_motion(qacc: np.ndarray, side: int) -> LegMotion:
    hip = first_joint(side)
    thigh = qacc[2] + qacc[hip]
    return LegMotion(thigh, thigh + qacc[hip + 1], thigh + qacc[hip + 1] + qacc[hip + 2])


@inlined
def centre_of_pressure(floor: Wrench) -> float:
    """How far [m] ahead of the ankle the floor presses."""
    return floor.moment / floor.force.imag


@compiled
def write_torques(
    morphology: Morphology, pose: Pose, motion: Motion, side: int, torques: np.ndarray
) -> None:
    """Write the six motor torques for this motion, cut to their limits."""
    floor = floor_wrench(morphology, pose, motion)
    _leg_torques(morphology, pose.stance, motion, motion.stance, floor, side, torques)
    _leg_torques(morphology, pose.swing, motion, motion.swing, Wrench(0j, 0.0), 1 - side, torques)


@inlined
def _leg_torques(
    morphology: Morphology,
    leg: Leg,
    motion: Motion,
    turning: LegMotion,
    floor: Wrench,
    side: int,
    torques: np.ndarray,
) -> None:
    hip, knee, ankle = _leg_loads(morphology, leg, motion.hip + 1j * morphology.gravity, turning)
    at_ankle = _moved(floor, leg.foot.tip)
    at_knee = _moved(at_ankle, leg.shank.tip)
    at_hip = _moved(at_knee, leg.thigh.tip)
    motor = LEG_JOINTS * side
    torques[motor] = _motor(
        morphology.thigh, hip.moment - at_hip.moment, turning.thigh - motion.torso
    )
    torques[motor + 1] = _motor(
        morphology.shank, knee.moment - at_knee.moment, turning.shank - turning.thigh
    )
    torques[motor + 2] = _motor(
        morphology.foot, ankle.moment - at_ankle.moment, turning.foot - turning.shank
    )


@inlined
def _motor(link: Link, moment: float, joint_acceleration: float) -> float:
    return clip(moment + link.armature * joint_acceleration, -link.max_torque, link.max_torque)


@inlined
def _leg_loads(
    morphology: Morphology, leg: Leg, hip: complex, turning: LegMotion
) -> tuple[Wrench, Wrench, Wrench]:
    """What hip, knee and ankle pass on to the links below. `hip` includes gravity."""
    knee = hip + point_acceleration(leg.thigh.tip, leg.thigh.rate, turning.thigh)
    ankle = knee + point_acceleration(leg.shank.tip, leg.shank.rate, turning.shank)
    at_ankle = _load(morphology.foot, leg.foot, ankle, turning.foot, Wrench(0j, 0.0))
    at_knee = _load(morphology.shank, leg.shank, knee, turning.shank, at_ankle)
    return _load(morphology.thigh, leg.thigh, hip, turning.thigh, at_knee), at_knee, at_ankle


@inlined
def _load(link: Link, segment: Segment, joint: complex, angular: float, at_tip: Wrench) -> Wrench:
    """The wrench at a link's joint that moves the link and carries what hangs from its tip."""
    force = link.mass * (joint + point_acceleration(segment.centre, segment.rate, angular))
    moment = link.inertia * angular + cross(segment.centre, force)
    return Wrench(force + at_tip.force, moment + _moved(at_tip, segment.tip).moment)


@inlined
def _moved(wrench: Wrench, arm: complex) -> Wrench:
    """The same wrench about a new point; `arm` runs from the new point to the old."""
    return Wrench(wrench.force, wrench.moment + cross(arm, wrench.force))
