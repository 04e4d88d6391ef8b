"""Newton-Euler inverse dynamics: the ground reaction wrench and the torques for a motion."""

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
    moment: float  # [N·m]; each function says about which point


@inlined
def point_acceleration(arm: complex, rate: float, angular_accel: float) -> complex:
    """Return the acceleration of the end of a rotating arm, relative to its joint."""
    return complex(-rate * rate, angular_accel) * arm


@inlined
def floor_wrench(morphology: Morphology, pose: Pose, motion: Motion) -> Wrench:
    """Return the ground reaction wrench for a motion, about the stance sole below the ankle."""
    hip_with_gravity = motion.hip + 1j * morphology.gravity
    stance = _leg_wrenches(morphology, pose.stance, hip_with_gravity, motion.stance)[0]
    swing = _leg_wrenches(morphology, pose.swing, hip_with_gravity, motion.swing)[0]
    legs = Wrench(stance.force + swing.force, stance.moment + swing.moment)
    total = _link_wrench(morphology.torso, pose.torso, hip_with_gravity, motion.torso, legs)
    return _shift_wrench(total, pose.hip.position - pose.stance.sole.position)


@compiled
def unexplained_force(
    morphology: Morphology, pose: Pose, qacc: np.ndarray, side: int, ground_force: complex
) -> float:
    """Estimate the external horizontal force [N] from the robot's motion and its foot sensors.

    The ground reaction force does not count as external. An unknown payload on the torso shows in
    the vertical force balance, and its effect is subtracted from the horizontal one.
    """
    stance, swing = _leg_motion(qacc, side), _leg_motion(qacc, 1 - side)
    motion = Motion(complex(qacc[0], qacc[1]), qacc[2], stance, swing)
    residual = floor_wrench(morphology, pose, motion).force - ground_force
    torso = motion.hip + point_acceleration(pose.torso.centre, pose.torso.rate, motion.torso)
    vertical = torso.imag + morphology.gravity
    return residual.real - (residual.imag * torso.real / vertical if abs(vertical) > 1e-3 else 0.0)


@inlined
def _leg_motion(qacc: np.ndarray, side: int) -> LegMotion:
    hip = first_joint(side)
    thigh = qacc[2] + qacc[hip]
    return LegMotion(thigh, thigh + qacc[hip + 1], thigh + qacc[hip + 1] + qacc[hip + 2])


@inlined
def centre_of_pressure(floor: Wrench) -> float:
    """Return how far [m] the centre of pressure is ahead of the ankle."""
    return floor.moment / floor.force.imag


@compiled
def write_torques(
    morphology: Morphology, pose: Pose, motion: Motion, side: int, torques: np.ndarray
) -> None:
    """Write the six motor torques for this motion, clipped to their limits."""
    floor = floor_wrench(morphology, pose, motion)
    _leg_torques(morphology, pose.stance, motion, motion.stance, floor, side, torques)
    _leg_torques(morphology, pose.swing, motion, motion.swing, Wrench(0j, 0.0), 1 - side, torques)


@inlined
def _leg_torques(
    morphology: Morphology,
    leg: Leg,
    motion: Motion,
    leg_motion: LegMotion,
    floor: Wrench,
    side: int,
    torques: np.ndarray,
) -> None:
    hip, knee, ankle = _leg_wrenches(
        morphology, leg, motion.hip + 1j * morphology.gravity, leg_motion
    )
    at_ankle = _shift_wrench(floor, leg.foot.tip)
    at_knee = _shift_wrench(at_ankle, leg.shank.tip)
    at_hip = _shift_wrench(at_knee, leg.thigh.tip)
    motor = LEG_JOINTS * side
    torques[motor] = _motor_torque(
        morphology.thigh, hip.moment - at_hip.moment, leg_motion.thigh - motion.torso
    )
    torques[motor + 1] = _motor_torque(
        morphology.shank, knee.moment - at_knee.moment, leg_motion.shank - leg_motion.thigh
    )
    torques[motor + 2] = _motor_torque(
        morphology.foot, ankle.moment - at_ankle.moment, leg_motion.foot - leg_motion.shank
    )


@inlined
def _motor_torque(link: Link, moment: float, joint_acceleration: float) -> float:
    return clip(moment + link.armature * joint_acceleration, -link.max_torque, link.max_torque)


@inlined
def _leg_wrenches(
    morphology: Morphology, leg: Leg, hip: complex, leg_motion: LegMotion
) -> tuple[Wrench, Wrench, Wrench]:
    """Return the wrenches at hip, knee and ankle. The acceleration `hip` includes gravity."""
    knee = hip + point_acceleration(leg.thigh.tip, leg.thigh.rate, leg_motion.thigh)
    ankle = knee + point_acceleration(leg.shank.tip, leg.shank.rate, leg_motion.shank)
    at_ankle = _link_wrench(morphology.foot, leg.foot, ankle, leg_motion.foot, Wrench(0j, 0.0))
    at_knee = _link_wrench(morphology.shank, leg.shank, knee, leg_motion.shank, at_ankle)
    at_hip = _link_wrench(morphology.thigh, leg.thigh, hip, leg_motion.thigh, at_knee)
    return at_hip, at_knee, at_ankle


@inlined
def _link_wrench(
    link: Link, segment: Segment, joint: complex, angular_accel: float, at_tip: Wrench
) -> Wrench:
    """Return the wrench at a link's joint, given the joint's acceleration and the tip's load."""
    force = link.mass * (joint + point_acceleration(segment.centre, segment.rate, angular_accel))
    moment = link.inertia * angular_accel + cross(segment.centre, force)
    return Wrench(force + at_tip.force, moment + _shift_wrench(at_tip, segment.tip).moment)


@inlined
def _shift_wrench(wrench: Wrench, arm: complex) -> Wrench:
    """Return the same wrench about a new point. `arm` runs from the new point to the old."""
    return Wrench(wrench.force, wrench.moment + cross(arm, wrench.force))
