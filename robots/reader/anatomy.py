"""What a maker's file holds for walking: legs, soles, free joints, motors and sizes."""

import math
from dataclasses import dataclass
from typing import Any

import mujoco
import numpy as np
from scipy.spatial.transform import Rotation

from ...common import checks
from . import limbs
from .changes import dropped_forces
from .heading import faces_back, side_by_side, turn_by
from .limbs import Tree
from .motors import motors_of, torque_range, unread_motors
from .soles import MIRROR, ankles_of, level_sole, lost_meshes, measure_soles
from .source import Source

CROUCH = 0.91  # h, as a share of the centre of mass's height on straight legs
LEG_LENGTHS, MASSES = (0.08, 3.0), (0.2, 2000.0)  # [m], [kg]
# Where a file states no limit, in the weight times h.
GUESSED_LEG_TORQUE, GUESSED_UPPER_TORQUE = 0.5, 0.1
PLACEHOLDER = 20.0  # no motor is this strong
WALKING_RATE = 2.0  # that a leg's joints reach [ω rad]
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
    gyros: list[str]  # the robot's sites that have one


def find_anatomy(source: Source, given: dict[str, Any]) -> Anatomy:
    """The anatomy in the file's own pose, or else in its first keyframe or another way up."""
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


def _anatomy(tree: Tree, source: Source, given: dict[str, Any]) -> Anatomy:
    model, guesses, notes = tree.model, list[str](), [*source.notes]
    legs = limbs.find_legs(tree, given.get("feet"))
    length = _check_size(tree, legs)
    heading, by_frames = side_by_side(tree, legs, length)
    turn_by(tree, heading)
    legs = [limbs.without_toes(tree, leg) for leg in legs]
    for leg in legs:  # no setting mends these faults, so they come before those of the soles
        limbs.check_leg(tree, leg)
    flat = tree.data.qpos.copy()
    tilt = max(level_sole(tree, leg, length) for leg in legs)
    if "heading" in given:
        back = _asked_back(math.radians(given["heading"]), heading, by_frames)
    else:
        back = faces_back(tree, legs[0], length, source, given, guesses)
    turn_by(tree, math.pi * back)
    heading, legs = heading + math.pi * back, _left_first(tree, legs)

    size, offset = given.get("sole_size"), given.get("sole_offset")
    if (
        size
        and offset
        and _measured_otherwise(tree, legs, length, source, by_frames - heading, [size, offset])
    ):
        size = offset = None
        if set(given.get("free_joints", ())) == {
            *map(tree.name, limbs.find_upper_joints(tree, legs, length))
        }:
            given = {key: one for key, one in given.items() if key != "free_joints"}  # left first
        notes.append("its heading was changed, so its soles are measured again")
    if tilt and size and offset and _soles_if_any(tree, legs, length, source)[1:] != [offset]:
        tree.data.qpos[:], tilt = flat, 0.0  # these soles were given for the file's own pose
        tree.update()
    notes += [f"its ankles are turned by {math.degrees(tilt):.1f}° to level its soles"] * bool(tilt)
    ankles = ankles_of(tree, legs, length)
    if size is None or offset is None:
        found = measure_soles(tree, legs, ankles, length, source.lost)
        size, offset = size or found[0], offset or found[1]
        if lost := [
            one for leg in legs for one in lost_meshes(tree, tree.body_of(leg[-1]), source.lost)
        ]:
            guesses.append(
                f"the mesh {lost[0]} of a foot is missing or unreadable, so its sole of "
                f"{size[0]:.3g} × {size[1]:.3g} m is that of the shapes that remain"
            )
    soles = ankles + MIRROR * offset

    limbs.lower_arms(tree, legs, length)
    upper = _upper_joints(tree, legs, length, given)
    free = legs[0] + legs[1] + upper
    hip, knee, ankle = (tree.anchor(joint)[::2] for joint in limbs.pitch_joints(tree, legs[0])[-3:])
    slack = np.linalg.norm(hip - knee) + np.linalg.norm(knee - ankle) - (hip - ankle)[1]
    standing = float(tree.com(tree.root)[2] - soles[0, 2] + (slack if slack > 0.02 * length else 0))
    height = given.get("com_height", round(CROUCH * standing, 4))
    stated = given.get("torque_limits", {})
    checks.known_keys("joint in torque_limits", stated, [*map(tree.name, tree.joints)])
    moment = model.body_subtreemass[tree.root] * 9.81 * height
    torques, guessed = _torques(tree, free, upper, moment, stated)
    if guessed:
        guesses.append(
            f"{len(guessed)} joints state no torque limit, or only a placeholder, so theirs is "
            "guessed from its weight"
        )
    unstated = [joint for joint in free if tree.name(joint) not in stated]
    guesses += [checks.listed(unread, 2)] if (unread := unread_motors(model, unstated)) else []
    if speeds := {
        name: source.speeds[name] for name in map(tree.name, free) if name in source.speeds
    }:
        slowest = min(speeds, key=speeds.__getitem__)
        dropped = (
            f"its joints' velocity limits are left out; {slowest} has {speeds[slowest]:g} rad/s"
        )
        too_slow = speeds[slowest] < WALKING_RATE * math.sqrt(9.81 / height)
        (guesses if too_slow else notes).append(dropped + ", which a walk may exceed" * too_slow)
    if source.missing:
        notes.append(f"{len(source.missing)} missing or unreadable meshes are left out")
    if welded := len(tree.joints) - len(free):
        notes.append(f"{welded} joints are welded")
    parts = {
        "heading": round(math.degrees(math.remainder(heading, math.tau)), 2) + 0.0,
        "feet": [model.body(tree.body_of(leg[-1])).name for leg in legs],
        "sole_size": np.round(size, 4).tolist(),
        "sole_offset": (np.round(offset, 4) + 0.0).tolist(),
        "free_joints": [*map(tree.name, upper)],
        "com_height": height,
    }
    return Anatomy(
        tree=tree,
        legs=legs,
        upper=upper,
        soles=soles,
        sole_size=np.array(size, float),
        standing=standing,
        height=height,
        torques=torques,
        held=_held_torques(tree, free, moment, stated),
        parts=parts | ({"torque_limits": stated | guessed} if stated or guessed else {}),
        guesses=guesses,
        notes=notes + dropped_forces(tree, free),
        lacks_meshes=bool(source.missing),
        gyros=[name for name in source.gyros if model.site(name).bodyid[0] in tree.bodies],
    )


def _left_first(tree: Tree, legs: list[list[int]]) -> list[list[int]]:
    return sorted(legs, key=lambda leg: -tree.pivot(leg[-1])[1])


def _asked_back(asked: float, heading: float, by_frames: float) -> bool:
    """Whether a stated heading is the opposite one. An earlier release wrote the frames'."""
    if min(abs(math.sin(asked - one)) for one in (heading, by_frames)) > 0.1:
        raise ValueError(
            f"its feet are side by side only for heading = {math.degrees(heading):.0f} "
            "or the opposite"
        )
    return math.cos(asked - heading) < 0


def _soles_if_any(
    tree: Tree, legs: list[list[int]], length: float, source: Source, by_frames: bool = False
) -> list[list[float]]:
    legs = _left_first(tree, legs)
    frames = np.array([tree.anchor(leg[-1]) for leg in legs])
    try:
        ankles = frames if by_frames else ankles_of(tree, legs, length)
        return list(measure_soles(tree, legs, ankles, length, source.lost))
    except ValueError:
        return []


def _measured_otherwise(
    tree: Tree, legs: list[list[int]], length: float, source: Source, askew: float, soles: list[Any]
) -> bool:
    """Whether these soles are what another heading gives: the opposite one, or the frames'."""
    upright, found = tree.turn, []
    for angle, by_frames in ((0, False), (math.pi, False), (askew, True), (askew + math.pi, True)):
        turn_by(tree, angle)
        found.append(_soles_if_any(tree, legs, length, source, by_frames) == soles)
        tree.turn = upright
    return any(found[1:]) and not found[0]


def _upper_joints(
    tree: Tree, legs: list[list[int]], length: float, given: dict[str, Any]
) -> list[int]:
    upper, in_legs = limbs.find_upper_joints(tree, legs, length), legs[0] + legs[1]
    if "free_joints" in given:
        hinges = {tree.name(j): j for j in tree.joints if tree.model.jnt_type[j] == limbs.HINGE}
        named = [hinges[checks.choice("free joint", name, hinges)] for name in given["free_joints"]]
        upper = [joint for joint in dict.fromkeys(named) if joint not in in_legs]
    if (count := len(in_legs + upper)) > MOST_FREE_JOINTS:
        raise ValueError(f"at most {MOST_FREE_JOINTS} joints can be free, got {count}; list fewer")
    return upper


def _check_size(tree: Tree, legs: list[list[int]]) -> float:
    """Refuse a robot that has no humanoid's size. Returns the length of a leg [m]."""
    length = float(np.linalg.norm(tree.anchor(legs[0][0]) - tree.anchor(legs[0][-1])))
    drops = [tree.pivot(leg[min(1, len(leg) - 1)]) - tree.pivot(leg[-1]) for leg in legs]
    mass = tree.model.body_subtreemass[tree.root]
    above = tree.com(tree.root) - np.mean([tree.pivot(leg[-1]) for leg in legs], axis=0)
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


def _limit(tree: Tree, joint: int, moment: float, stated: dict[str, float]) -> float:
    """A joint's torque either way [N·m]; infinite if there is no limit, or only a placeholder."""
    low, high = torque_range(tree.model, joint)
    most = min(-low, high)
    return stated.get(tree.name(joint), math.inf if most > PLACEHOLDER * moment else most)


def _torques(
    tree: Tree, free: list[int], upper: list[int], moment: float, stated: dict[str, float]
) -> tuple[dict[int, float], dict[str, float]]:
    """The limit of each free joint, and by name those that had to be guessed."""
    torques, guessed = {joint: _limit(tree, joint, moment, stated) for joint in free}, {}
    for joint in free:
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
    tree: Tree, free: list[int], moment: float, stated: dict[str, float]
) -> dict[int, float]:
    """The limits of the other motors. In a file with none, all joints but mimics have one."""
    model, torques = tree.model, {}
    driven = any(motors_of(model, joint) for joint in tree.joints)
    mimics = model.eq_obj1id[model.eq_type == mujoco.mjtEq.mjEQ_JOINT]
    for joint in tree.joints:
        has_motor = motors_of(model, joint) if driven else joint not in mimics
        if has_motor and joint not in free and model.jnt_type[joint] != limbs.BALL:
            most = _limit(tree, joint, moment, stated)
            torques[joint] = round(GUESSED_UPPER_TORQUE * moment, 2) if most == math.inf else most
    return {joint: most for joint, most in torques.items() if most > 0}
