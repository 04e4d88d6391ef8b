"""Matches an exported policy's joints and gains to a scene. Its deploy.yaml names no joints."""

from collections.abc import Sequence

import mujoco
import numpy as np

from ...common import checks
from ..scene.model import Scene
from .deploy_yaml import Section

POSE_TOLERANCE = 0.1  # how far a default pose may be out of range or asymmetric [rad]
_MIRROR = np.array([1, -1, 1])


def joints_at(scene: Scene, slots: np.ndarray) -> list[str]:
    """Return the joint in each slot of Unitree's SDK. A slot is an actuator's index."""
    if not scene.slots:
        raise ValueError(
            f"{scene.path.name} has no actuators, but their order is needed to identify the "
            "policy's joints; give the robot's scene from unitree_mujoco"
        )
    missing = [str(slot) for slot in slots if slot >= len(scene.slots) or not scene.slots[slot]]
    if missing:
        raise wrong_robot_error(
            scene, f"the robot has no motor in slot {checks.listed(missing, 6)}"
        )
    return [scene.slots[slot] for slot in slots]


def wrong_robot_error(scene: Scene, cause: str) -> ValueError:
    return ValueError(
        f"the policy is for another robot than that of {scene.path.name}: {cause}. Give the scene "
        "of the robot that it was trained for, with the actuators in the order of Unitree's SDK"
    )


def check_pose(scene: Scene, joints: Sequence[str], pose: np.ndarray) -> None:
    """Refuse a default pose that is asymmetric or out of range, as another robot's would be."""
    for name, angle in zip(joints, pose, strict=True):
        joint = scene.model.joint(name)
        if (
            joint.limited[0]
            and not joint.range[0] - POSE_TOLERANCE < angle < joint.range[1] + POSE_TOLERANCE
        ):
            raise wrong_robot_error(
                scene, f"its default pose has {name} at {angle:g}, beyond its range"
            )
    for left, right, sign in mirrored_joint_pairs(scene, joints, legs=True):
        if abs(pose[left] - sign * pose[right]) > POSE_TOLERANCE:
            raise wrong_robot_error(
                scene,
                f"its default pose is lopsided, with {joints[left]} at {pose[left]:g} and "
                f"{joints[right]} at {pose[right]:g}",
            )


def mirrored_joint_pairs(
    scene: Scene, joints: Sequence[str], legs: bool = False
) -> list[tuple[int, int, float]]:
    """Return (left, right, sign) for each mirrored pair of joints. `sign` relates the angles."""
    model, data = scene.model, mujoco.MjData(scene.model)
    mujoco.mj_kinematics(model, data)
    ids = [model.joint(name).id for name in joints]
    anchors, axes = data.xanchor[ids] - data.xpos[scene.root], data.xaxis[ids]
    mirrored = np.abs(anchors[:, None] - anchors * _MIRROR).max(axis=2) < 0.002
    signs = -axes @ (axes * _MIRROR).T
    on_left = anchors[:, 1] > 0.01
    if legs:
        on_left &= anchors[:, 2] < 0
    pairs = np.argwhere(mirrored & (np.abs(signs) > 0.99) & on_left[:, None])
    return [(left, right, np.sign(signs[left, right])) for left, right in pairs]


def read_gains(
    config: Section, scene: Scene, slots: np.ndarray, order: str | None
) -> tuple[np.ndarray, str]:
    """Return the rows of kp and kd indexed by slot, and the order in which the file lists them."""
    kp = config.numbers("stiffness")
    gains = np.array([kp, config.numbers("damping", len(kp))])
    if (gains < 0).any():
        raise ValueError("stiffness and damping must not be negative")
    candidates = {}
    if len(kp) > slots.max():
        candidates["slot"] = gains
    if len(kp) == len(slots):
        candidates["policy"] = np.zeros((2, slots.max() + 1))
        candidates["policy"][:, slots] = gains
    if not candidates or (order and order not in candidates):
        argument = f', and you gave gains="{order}"' if order else ""
        raise ValueError(
            f"stiffness has {len(kp)} numbers; it needs {len(slots)} in the policy's order, or at "
            f"least {slots.max() + 1} by slot{argument}"
        )
    pairs = mirrored_joint_pairs(scene, joints_at(scene, slots))
    symmetric = [
        name
        for name, rows in candidates.items()
        if all(np.allclose(rows[:, slots[a]], rows[:, slots[b]]) for a, b, _ in pairs)
    ]
    chosen = order or [*symmetric, *candidates][0]
    chosen_gains = candidates[chosen][:, slots]
    orders_agree = all(np.array_equal(rows[:, slots], chosen_gains) for rows in candidates.values())
    if not (order or orders_agree or len(symmetric) == 1):
        raise ValueError(
            "its stiffness and damping may be listed by motor slot or in the policy's order, and "
            f"the left and right sides agree in {'both' if symmetric else 'neither'}. Make it with "
            'ExportedPolicy(folder, scene, gains="slot"), as unitree_rl_lab writes them, or with '
            'gains="policy", as unitree_rl_mjlab does'
        )
    if chosen == "slot":
        _check_slots(scene, gains[0], slots)
    return candidates[chosen], chosen


def _check_slots(scene: Scene, stiffness: np.ndarray, slots: np.ndarray) -> None:
    """Check that the slots with a gain are those in which the scene's robot has a motor."""
    for slot in np.setdiff1d(range(len(stiffness)), slots):
        name = scene.slots[slot] if slot < len(scene.slots) else None
        if name and not stiffness[slot]:
            raise wrong_robot_error(
                scene, f"the policy's robot has no motor in slot {slot}, which is {name} here"
            )
        if name is None and stiffness[slot]:
            raise wrong_robot_error(scene, f"the policy has gains for {len(stiffness)} motors")
