"""What a maker's file holds for walking: legs, soles, free joints, motors and sizes."""

import math
from dataclasses import dataclass
from typing import Any

import mujoco
import numpy as np
from scipy.spatial.transform import Rotation

from ...common import checks
from . import limbs
from .limbs import Tree
from .model_files import motors_of, torque_range
from .soles import footprint
from .source import Source

CROUCH = 0.91  # h, as a share of the centre of mass's height on straight legs
LEG_LENGTHS, MASSES = (0.08, 3.0), (0.2, 2000.0)  # [m], [kg]
# Where a file states no limit, in the weight times h.
GUESSED_LEG_TORQUE, GUESSED_UPPER_TORQUE = 0.5, 0.1
MOST_FREE_JOINTS = 17  # that the controller's rows have room for
_OTHER_WAYS_UP = [(90, 0, 0), (-90, 0, 0), (0, 90, 0), (0, -90, 0), (180, 0, 0)]


@dataclass
class Anatomy:
    """Places are in the frame of `tree`, which faces along x. The left side comes first."""

    tree: Tree
    legs: list[list[int]]  # joints, from the hip down
    upper: list[int]
    soles: np.ndarray  # their centres
    sole_size: np.ndarray  # length and width [m]
    standing: float  # the centre of mass's height on straight legs [m]
    height: float  # h [m]
    torques: dict[int, float]  # of the free joints, from the left leg on [N·m]
    held: dict[int, float]  # and of the other joints that have a motor
    parts: dict[str, Any]  # as robot.toml has them
    guesses: list[str]
    notes: list[str]  # what was changed
    lacks_meshes: bool


def find_anatomy(source: Source, given: dict[str, Any]) -> Anatomy:
    """In the file's own pose. If that fails: in its first keyframe, or lying another way up."""
    model, first_error = source.model, None
    attempts: list[tuple[np.ndarray, Any, str]] = [
        (model.qpos0, None, ""),
        *((key, None, "in its first keyframe") for key in model.key_qpos[:1]),
    ]
    attempts += [
        (model.qpos0, angles, "turned upright, since z is not up") for angles in _OTHER_WAYS_UP
    ]
    for qpos, angles, note in attempts:
        tree = Tree(model, qpos)
        tree.turn = Rotation.from_euler("xyz", angles or (0, 0, 0), degrees=True).as_matrix()
        try:
            found = _anatomy(tree, source, given)
        except ValueError as error:
            first_error = first_error or error
        else:
            found.notes += [f"it was read {note}"] if note else []
            return found
    raise first_error or ValueError()


def knee_of(tree: Tree, leg: list[int]) -> tuple[int, float]:
    """The knee, and how far [rad] it is bent forward in this pose."""
    hip, knee, ankle = limbs.pitch_joints(tree, leg)[-3:]
    thigh, shank = tree.anchor(knee) - tree.anchor(hip), tree.anchor(ankle) - tree.anchor(knee)
    return knee, math.atan2(thigh[0], -thigh[2]) - math.atan2(shank[0], -shank[2])


def bend_range(tree: Tree, leg: list[int]) -> np.ndarray:
    knee, bend = knee_of(tree, leg)
    return np.sort(bend + np.sign(tree.axis(knee)[1]) * tree.range(knee))


def _anatomy(tree: Tree, source: Source, given: dict[str, Any]) -> Anatomy:
    model, guesses, notes = tree.model, list[str](), list[str]()
    legs = limbs.find_legs(tree, given.get("feet"))
    length = _check_size(tree, legs)
    heading = _face_ahead(tree, legs, length, source, given, guesses)
    legs = sorted(
        (limbs.without_toes(tree, leg) for leg in legs), key=lambda leg: -tree.anchor(leg[-1])[1]
    )
    soles, size = _soles(tree, legs, length, source, given)
    for leg in legs:
        limbs.check_leg(tree, leg)
    limbs.lower_arms(tree, legs, length)
    upper = limbs.find_upper_joints(tree, legs, length)
    if "free_joints" in given:
        hinges = {tree.name(j): j for j in tree.joints if model.jnt_type[j] == limbs.HINGE}
        named = [hinges[checks.choice("free joint", name, hinges)] for name in given["free_joints"]]
        upper = [joint for joint in dict.fromkeys(named) if joint not in legs[0] + legs[1]]
    if len(free := legs[0] + legs[1] + upper) > MOST_FREE_JOINTS:
        raise ValueError(
            f"at most {MOST_FREE_JOINTS} joints can be free, got {len(free)}; list fewer"
        )

    hip, knee, ankle = (tree.anchor(joint)[::2] for joint in limbs.pitch_joints(tree, legs[0])[-3:])
    slack = np.linalg.norm(hip - knee) + np.linalg.norm(knee - ankle) - (hip - ankle)[1]
    standing = float(tree.com(tree.root)[2] - soles[0, 2] + (slack if slack > 0.02 * length else 0))
    height = given.get("com_height", round(CROUCH * standing, 4))
    torques, guessed = _torques(tree, free, upper, height, given.get("torque_limits", {}))
    if guessed:
        guesses.append(
            f"{len(guessed)} joints state no torque limit, so theirs is guessed from its weight"
        )
    if source.missing:
        notes.append(f"{len(source.missing)} missing or unreadable meshes are left out")
    if welded := len(tree.joints) - len(free):
        notes.append(f"{welded} joints are welded")
    parts = {
        "heading": round(math.degrees(heading), 2) + 0.0,
        "feet": [model.body(tree.body_of(leg[-1])).name for leg in legs],
        "sole_size": size.round(4).tolist(),
        "sole_offset": ((soles[0] - tree.anchor(legs[0][-1])).round(4) + 0.0).tolist(),
        "free_joints": [*map(tree.name, upper)],
        "com_height": height,
    }
    if stated := given.get("torque_limits", {}) | guessed:
        parts["torque_limits"] = stated
    return Anatomy(
        tree,
        legs,
        upper,
        soles,
        size,
        standing,
        height,
        torques,
        _held_torques(tree, free, height, given.get("torque_limits", {})),
        parts,
        guesses,
        notes,
        bool(source.missing),
    )


def _check_size(tree: Tree, legs: list[list[int]]) -> float:
    """Returns the length of a leg [m]."""
    drops = [tree.anchor(leg[0]) - tree.anchor(leg[-1]) for leg in legs]
    length, mass = float(np.linalg.norm(drops[0])), tree.model.body_subtreemass[tree.root]
    above = tree.com(tree.root) - np.mean([tree.anchor(leg[-1]) for leg in legs], axis=0)
    if any(one[2] <= 0.75 * np.linalg.norm(one) for one in (*drops, above)):
        ends = " and ".join(tree.name(leg[-1]) for leg in legs)
        raise ValueError(
            f"it has no two legs below it: its lowest limbs end in {ends}; "
            "give the file of a humanoid"
        )
    if not LEG_LENGTHS[0] <= length <= LEG_LENGTHS[1]:
        unit = "millimetres or centimetres" if length > 1 else "another unit"
        raise ValueError(
            f"its legs are {length:.4g} m long, and {LEG_LENGTHS[0]} to {LEG_LENGTHS[1]} m "
            f"can walk. The file seems to be in {unit}; convert it to metres"
        )
    if not MASSES[0] <= mass <= MASSES[1]:
        raise ValueError(
            f"its mass is {mass:.4g} kg, and {MASSES[0]} to {MASSES[1]:g} kg can walk; "
            "give each link its mass in kilograms"
        )
    return length


def _face_ahead(
    tree: Tree,
    legs: list[list[int]],
    length: float,
    source: Source,
    given: dict[str, Any],
    guesses: list[str],
) -> float:
    """Turn the tree to face along x, and return the way [rad] that it faced in its file."""
    upright = tree.turn

    def face(heading: float) -> float:
        tree.turn = Rotation.from_euler("z", -heading).as_matrix() @ upright
        return math.remainder(heading, math.tau)

    across = tree.anchor(legs[0][-1]) - tree.anchor(legs[1][-1])
    if np.hypot(*across[:2]) < 0.02 * length:
        raise ValueError("its two feet are in the same place; give a pose in which they are apart")
    heading = face(math.remainder(math.atan2(across[1], across[0]) - math.pi / 2, math.pi))
    if "heading" in given:
        asked = math.radians(given["heading"])
        if abs(math.sin(asked - heading)) > 0.1:
            raise ValueError(
                f"its feet are side by side only for heading = {math.degrees(heading):.0f} "
                "or the opposite"
            )
        return face(heading + math.pi * (math.cos(asked - heading) < 0))
    # Toes are longer than heels; failing that, knees bend forward.
    leg, clue = limbs.without_toes(tree, legs[0]), 0.0
    if "sole_size" not in given:
        ahead = (
            footprint(tree, tree.body_of(leg[-1]), length, source.lost)[:, 0]
            - tree.anchor(leg[-1])[0]
        )
        clue = (ahead.max() + ahead.min()) / np.ptp(ahead)
    if abs(clue) < 0.15 and len(limbs.pitch_joints(tree, leg)) >= 3:
        clue = bend_range(tree, leg).sum() if abs(bend_range(tree, leg).sum()) > 0.3 else clue
    if abs(clue) < 0.02:
        guesses.append("neither its soles nor its knees show its front, so its heading is a guess")
    return face(heading + math.pi * (clue <= -0.02))


def _soles(
    tree: Tree, legs: list[list[int]], length: float, source: Source, given: dict[str, Any]
) -> tuple[np.ndarray, np.ndarray]:
    """The centres of both, and their size. Each lies under its last joint as the other does."""
    ankles, mirror = (
        np.array([tree.anchor(leg[-1]) for leg in legs]),
        np.array([[1, 1, 1], [1, -1, 1]]),
    )
    size, offset = given.get("sole_size"), given.get("sole_offset")
    if size is None or offset is None:
        prints = [footprint(tree, tree.body_of(leg[-1]), length, source.lost) for leg in legs]
        prints = [
            (points - at) * way for points, at, way in zip(prints, ankles, mirror, strict=True)
        ]
        low = np.max([points.min(axis=0) for points in prints], axis=0)  # what both feet cover
        high = np.min([points.max(axis=0) for points in prints], axis=0)
        if (high - low)[:2].min() <= 0:
            raise ValueError(
                "its two soles are not mirror images; give sole_size and sole_offset in robot.toml"
            )
        size, offset = (
            size or (high - low)[:2].round(4),
            offset or np.r_[(low + high)[:2] / 2, low[2]].round(4),
        )
    return ankles + mirror * offset, np.array(size, float)


def _torques(
    tree: Tree, free: list[int], upper: list[int], height: float, given: dict[str, float]
) -> tuple[dict[int, float], dict[str, float]]:
    """The limit of each free joint, and by name those that had to be guessed."""
    checks.known_keys("joint in torque_limits", given, [*map(tree.name, tree.joints)])
    moment, torques, guessed = tree.model.body_subtreemass[tree.root] * 9.81 * height, {}, {}
    for joint in free:
        low, high = torque_range(tree.model, joint)
        torques[joint] = given.get(tree.name(joint), min(-low, high))
        if torques[joint] == math.inf:
            share = GUESSED_UPPER_TORQUE if joint in upper else GUESSED_LEG_TORQUE
            torques[joint] = guessed[tree.name(joint)] = round(float(share * moment), 2)
        if torques[joint] <= 0:
            raise ValueError(
                f"the motor of {tree.name(joint)} pulls only one way; "
                "give torque_limits in robot.toml"
            )
    return torques, guessed


def _held_torques(
    tree: Tree, free: list[int], height: float, given: dict[str, float]
) -> dict[int, float]:
    """In a file with no motors at all, every joint has one unless it mimics another."""
    model, guess = (
        tree.model,
        GUESSED_UPPER_TORQUE * tree.model.body_subtreemass[tree.root] * 9.81 * height,
    )
    driven = any(motors_of(model, joint) for joint in tree.joints)
    mimics, torques = model.eq_obj1id[model.eq_type == mujoco.mjtEq.mjEQ_JOINT], {}
    for joint in tree.joints:
        low, high = torque_range(model, joint)
        most = given.get(tree.name(joint), min(-low, high))
        has_motor = motors_of(model, joint) if driven else joint not in mimics
        if has_motor and most > 0 and joint not in free and model.jnt_type[joint] != limbs.BALL:
            torques[joint] = round(float(guess), 2) if most == math.inf else most
    return torques
