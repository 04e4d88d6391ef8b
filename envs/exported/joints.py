"""Which of a scene's joints an exported policy means, and with what gains. Its files name none."""

from collections.abc import Sequence

import mujoco
import numpy as np

from ...common import checks
from ..scene.model import Scene
from .document import Section

SLACK = 0.1  # [rad] by which a default pose may leave a joint's range, or be lopsided
_MIRROR = np.array([1, -1, 1])


def joints_at(scene: Scene, slots: np.ndarray) -> list[str]:
    """A slot of Unitree's SDK is an actuator's index in the scene."""
    if not scene.slots:
        raise ValueError(
            f"{scene.path.name} has no actuators, whose order says which joint is meant; give the "
            "robot's scene from unitree_mujoco"
        )
    if lacking := [str(one) for one in slots if one >= len(scene.slots) or not scene.slots[one]]:
        raise another_robot(scene, f"the robot has no motor in slot {checks.listed(lacking, 6)}")
    return [scene.slots[slot] for slot in slots]


def another_robot(scene: Scene, cause: str) -> ValueError:
    return ValueError(
        f"the policy is for another robot than that of {scene.path.name}: {cause}. Give the scene "
        "of the robot that it was trained for, with the actuators in the order of Unitree's SDK"
    )


def check_pose(scene: Scene, joints: Sequence[str], pose: np.ndarray) -> None:
    """Another robot's default pose lands on the wrong joints, and so is lopsided or beyond them."""
    for name, angle in zip(joints, pose, strict=True):
        joint = scene.model.joint(name)
        if joint.limited[0] and not joint.range[0] - SLACK < angle < joint.range[1] + SLACK:
            raise another_robot(
                scene, f"its default pose has {name} at {angle:g}, beyond its range"
            )
    for left, right, sign in twins(scene, joints, legs=True):
        if abs(pose[left] - sign * pose[right]) > SLACK:
            raise another_robot(
                scene,
                f"its default pose is lopsided, with {joints[left]} at {pose[left]:g} and "
                f"{joints[right]} at {pose[right]:g}",
            )


def twins(scene: Scene, joints: Sequence[str], legs: bool = False) -> list[tuple[int, int, float]]:
    """Pairs of joints that mirror each other, and the sign between their angles."""
    model, data = scene.model, mujoco.MjData(scene.model)
    mujoco.mj_kinematics(model, data)
    ids = [model.joint(name).id for name in joints]
    places, axes = data.xanchor[ids] - data.xpos[scene.root], data.xaxis[ids]
    mirrored = np.abs(places[:, None] - places * _MIRROR).max(axis=2) < 0.002
    signs = -axes @ (axes * _MIRROR).T
    wanted = (places[:, 1] > 0.01) & ((places[:, 2] < 0) | (not legs))
    pairs = np.argwhere(mirrored & (np.abs(signs) > 0.99) & wanted[:, None])
    return [(left, right, np.sign(signs[left, right])) for left, right in pairs]


def read_gains(
    given: Section, scene: Scene, slots: np.ndarray, order: str | None
) -> tuple[np.ndarray, str]:
    """The rows of kp and kd by slot, and their order in the file."""
    kp = given.numbers("stiffness")
    lists = np.array([kp, given.numbers("damping", len(kp))])
    if (lists < 0).any():
        raise ValueError("its stiffness and damping must not be negative")
    fitting = {}
    if len(kp) > slots.max():
        fitting["slot"] = lists
    if len(kp) == len(slots):
        fitting["policy"] = np.zeros((2, slots.max() + 1))
        fitting["policy"][:, slots] = lists
    if not fitting or (order and order not in fitting):
        raise ValueError(
            f"its stiffness has {len(kp)} numbers; it needs {len(slots)} in the policy's order, or "
            f"at least {slots.max() + 1} by slot" + f', and you gave gains="{order}"' * bool(order)
        )
    pairs = twins(scene, joints_at(scene, slots))
    even = [
        name
        for name, rows in fitting.items()
        if all(np.allclose(rows[:, slots[a]], rows[:, slots[b]]) for a, b, _ in pairs)
    ]
    chosen = order or [*even, *fitting][0]
    alike = all(
        np.array_equal(one[:, slots], fitting[chosen][:, slots]) for one in fitting.values()
    )
    if not (order or alike or len(even) == 1):
        raise ValueError(
            "its stiffness and damping may be listed by motor slot or in the policy's order, and "
            f"the left and right sides agree in {'both' if even else 'neither'}. Make it with "
            'ExportedPolicy(folder, scene, gains="slot"), as unitree_rl_lab writes them, or with '
            'gains="policy", as unitree_rl_mjlab does'
        )
    if chosen == "slot":
        _check_slots(scene, lists[0], slots)
    return fitting[chosen], chosen


def _check_slots(scene: Scene, stiffness: np.ndarray, slots: np.ndarray) -> None:
    """Gains by slot tell which motors the policy's robot has."""
    for slot in np.setdiff1d(range(len(stiffness)), slots):
        name = scene.slots[slot] if slot < len(scene.slots) else None
        if name and not stiffness[slot]:
            raise another_robot(scene, f"its own has no motor in slot {slot}, which is {name} here")
        if name is None and stiffness[slot]:
            raise another_robot(scene, f"it has gains for {len(stiffness)} motors")
