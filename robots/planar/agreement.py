"""Check the planar controller's model against MuJoCo's, to catch a file that was misread."""

import copy

import mujoco
import numpy as np

from ...control.planar.dynamics import LegMotion, Motion, floor_wrench, write_torques
from ...control.planar.kinematics import LEFT, RIGHT, Point, pose_of, set_upright_pose
from ...control.planar.morphology import Morphology

POSES = 3  # the number of random poses on each foot
# Errors are relative to the CoM height or the largest force. This allows for a file's rounding.
TOLERANCE = 1e-4
_SIDES = ("left", "right")


def check_agreement(model: mujoco.MjModel, morphology: Morphology) -> None:
    model = copy.copy(model)
    rng = np.random.default_rng(0)
    flags = mujoco.mjtDisableBit
    for flag in (flags.mjDSBL_CONSTRAINT, flags.mjDSBL_SPRING, flags.mjDSBL_DAMPER):
        model.opt.disableflags |= flag.value
    for side in (LEFT, RIGHT) * POSES:
        for part, error in _model_errors(model, morphology, side, rng).items():
            if error > TOLERANCE:
                raise ValueError(
                    f"the controller would misjudge {part} by {error:.3%}, and at most "
                    f"{TOLERANCE:.2%} is allowed. It needs each joint at its body's origin with no "
                    "ref, hinges about y, unrotated bodies, equal armatures in both legs, and "
                    "gravity along z"
                )
    _check_ranges(model, morphology)


def _model_errors(
    model: mujoco.MjModel, morphology: Morphology, side: int, rng: np.random.Generator
) -> dict[str, float]:
    """Return the model's relative errors in a random motion on one foot, by part of the robot."""
    data = mujoco.MjData(model)
    data.qpos, data.qvel, acceleration = rng.normal(0, [[0.5], [1.0], [1.0]], (3, 9))
    data.ctrl = 0.5 * model.actuator_ctrlrange[:, 1]
    mujoco.mj_forward(model, data)
    pose = pose_of(morphology, data.qpos, data.qvel, side)
    leg = _SIDES[side]
    knee = pose.hip.position + pose.stance.thigh.tip
    anchors = {"pitch": pose.hip.position, f"{leg}_hip": pose.hip.position, f"{leg}_knee": knee}
    errors = {
        f"the position of the joint {name}": abs(position - complex(*data.joint(name).xanchor[::2]))
        for name, position in (anchors | {f"{leg}_ankle": pose.stance.ankle.position}).items()
    }
    errors["the centre of mass"] = abs(pose.com.position - complex(*data.subtree_com[1, ::2]))
    errors = {part: error / morphology.height for part, error in errors.items()}
    for motor, torque in enumerate(data.qfrc_actuator[3:]):
        errors[f"the motor {model.actuator(motor).name}"] = abs(torque / data.ctrl[motor] - 1)

    legs = [
        LegMotion(*acceleration[2] + np.cumsum(leg_joints))
        for leg_joints in acceleration[3:].reshape(2, 3)
    ]
    motion = Motion(complex(*acceleration[:2]), acceleration[2], legs[side], legs[1 - side])
    unlimited_links = {
        link: getattr(morphology, link)._replace(max_torque=1e9)
        for link in ("thigh", "shank", "foot")
    }
    floor = floor_wrench(morphology, pose, motion)
    applied = np.zeros(9)
    sole = pose.stance.sole.position
    write_torques(morphology._replace(**unlimited_links), pose, motion, side, applied[3:])
    force, moment = [floor.force.real, 0, floor.force.imag], [0, -floor.moment, 0]
    foot = model.body(f"{leg}_foot").id
    mujoco.mj_applyFT(model, data, force, moment, [sole.real, 0, sole.imag], foot, applied)
    data.qacc = acceleration
    mujoco.mj_inverse(model, data)
    for joint, error in enumerate(np.abs(applied - data.qfrc_inverse) / np.abs(applied).max()):
        errors[f"the force at the joint {model.joint(joint).name}"] = error
    return errors


def _check_ranges(model: mujoco.MjModel, morphology: Morphology) -> None:
    qpos, qvel = np.zeros((2, 9))
    set_upright_pose(morphology, Point(1j * morphology.height, 0j), 0j, 0j, LEFT, qpos, qvel)
    for joint, angle in zip(map(model.joint, range(9)), qpos, strict=True):
        if joint.limited[0] and not joint.range[0] < angle < joint.range[1]:
            raise ValueError(
                f"to stand at com_height, {joint.name} must be at {angle:.2f}, outside its range "
                f"{joint.range.round(3).tolist()} (about −y, in radians); widen that range"
            )
