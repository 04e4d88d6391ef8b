"""Find what walking needs in a manufacturer's model: legs, soles, free joints, motors and sizes."""

import math
from dataclasses import dataclass
from typing import Any

import mujoco
import numpy as np
from scipy.spatial.transform import Rotation

from ...common import checks
from . import limbs
from .changes import GRAVITY, dropped_forces
from .heading import faces_back, headings_from_feet, rotate_frame
from .limbs import Tree
from .motors import actuator_notes, motors_of, torque_range
from .soles import MIRROR, ankles_of, level_sole, lost_meshes, measure_soles
from .source import Source

CROUCH_RATIO = 0.91  # the walking CoM height h, as a fraction of that on straight legs
LEG_LENGTH_RANGE = (0.08, 3.0)  # [m]
MASS_RANGE = (0.2, 2000.0)  # [kg]
# The torque limits that are assumed where a file states none, in units of the weight times h.
GUESSED_LEG_TORQUE, GUESSED_UPPER_TORQUE = 0.5, 0.1
PLACEHOLDER_TORQUE = 20.0  # a limit above this many times the weight times h is not a real one
WALKING_JOINT_SPEED = 2.0  # the speed that leg joints reach in a walk [rad/s], divided by √(g/h)
MAX_FREE_JOINTS = 17  # the controller's arrays have room for this many
# The Euler angles [°] that are tried on a model whose z axis does not point up.
_UPRIGHT_ROTATIONS = [(90, 0, 0), (-90, 0, 0), (0, 90, 0), (0, -90, 0), (180, 0, 0)]


@dataclass
class Anatomy:
    """A humanoid's parts. Positions are in the frame of `tree`, and the left side comes first."""

    tree: Tree
    legs: list[list[int]]  # each leg's joints, from the hip down
    upper: list[int]  # the joints above the legs that stay free
    soles: np.ndarray  # the centre of each sole
    sole_size: np.ndarray  # length and width [m]
    standing: float  # the height of the centre of mass on straight legs [m]
    height: float  # h, the height of the centre of mass in a walk [m]
    torques: dict[int, float]  # the torque limits of the free joints, left leg first [N·m]
    held: dict[int, float]  # the torque limits of the other joints that have a motor [N·m]
    parts: dict[str, Any]  # robot.toml's [parts]
    guesses: list[str]
    notes: list[str]  # what was changed
    lacks_meshes: bool
    gyros: list[str]  # the robot's sites that have a gyroscope


def find_anatomy(source: Source, overrides: dict[str, Any]) -> Anatomy:
    """Find the robot's parts, except for those that robot.toml's `overrides` state.

    It tries the file's default pose, then its first keyframe, and then other orientations.
    """
    model, first_error = source.model, None
    attempts: list[tuple[np.ndarray, Any, str]] = [
        (model.qpos0, None, ""),
        *((key, None, "in its first keyframe") for key in model.key_qpos[:1]),
    ]
    attempts += [
        (model.qpos0, angles, "rotated upright, since z is not up") for angles in _UPRIGHT_ROTATIONS
    ]
    for qpos, angles, note in attempts:
        tree = Tree(model, qpos)
        tree.rotation = Rotation.from_euler("xyz", angles or (0, 0, 0), degrees=True).as_matrix()
        try:
            anatomy = _anatomy_in_pose(tree, source, overrides)
        except ValueError as error:
            first_error = first_error or error
        else:
            if note:
                anatomy.notes.append(f"it was read {note}")
            return anatomy
    raise first_error or ValueError()


def _anatomy_in_pose(tree: Tree, source: Source, overrides: dict[str, Any]) -> Anatomy:
    model = tree.model
    guesses = list[str]()
    notes = [*source.notes]
    legs = limbs.find_legs(tree, overrides.get("feet"))
    length = _check_size(tree, legs)  # `length` is the leg length throughout
    heading, frame_heading = headings_from_feet(tree, legs, length)
    rotate_frame(tree, heading)
    legs = [limbs.without_toes(tree, leg) for leg in legs]
    for leg in legs:  # report a leg's faults before a sole's, since no setting can fix them
        limbs.check_leg(tree, leg)
    original_qpos = tree.data.qpos.copy()
    tilt = max(level_sole(tree, leg, length) for leg in legs)
    if "heading" in overrides:
        is_backward = _is_opposite_heading(
            math.radians(overrides["heading"]), heading, frame_heading
        )
    else:
        is_backward = faces_back(tree, legs[0], length, source, overrides, guesses)
    half_turn = math.pi if is_backward else 0.0
    rotate_frame(tree, half_turn)
    heading += half_turn
    legs = _left_first(tree, legs)

    size, offset = overrides.get("sole_size"), overrides.get("sole_offset")
    skew = frame_heading - heading
    if size and offset and _match_other_heading(tree, legs, length, source, skew, [size, offset]):
        size = offset = None
        default_upper = map(tree.name, limbs.find_upper_joints(tree, legs, length))
        if set(overrides.get("free_joints", ())) == set(default_upper):
            # Left and right have changed places, so these joints are found again, left first.
            overrides = {key: value for key, value in overrides.items() if key != "free_joints"}
        notes.append("its heading was changed, so its soles are measured again")
    if tilt and size and offset and _try_measure_soles(tree, legs, length, source)[1:] != [offset]:
        # The stated soles do not match the levelled feet, so the file's own pose is restored.
        tree.data.qpos[:] = original_qpos
        tilt = 0.0
        tree.update()
    if tilt:
        notes.append(f"its ankles are turned by {math.degrees(tilt):.1f}° to level its soles")
    ankles = ankles_of(tree, legs, length)
    if size is None or offset is None:
        measured_size, measured_offset = measure_soles(tree, legs, ankles, length, source.lost)
        size, offset = size or measured_size, offset or measured_offset
        feet = [tree.body_of(leg[-1]) for leg in legs]
        lost = [mesh for foot in feet for mesh in lost_meshes(tree, foot, source.lost)]
        if lost:
            guesses.append(
                f"the mesh {lost[0]} of a foot is missing or unreadable, so its sole of "
                f"{size[0]:.3g} × {size[1]:.3g} m is measured from the remaining shapes"
            )
    soles = ankles + MIRROR * offset

    limbs.lower_arms(tree, legs, length)
    upper = _upper_joints(tree, legs, length, overrides)
    free = legs[0] + legs[1] + upper
    hip, knee, ankle = (tree.anchor(joint)[::2] for joint in limbs.pitch_joints(tree, legs[0])[-3:])
    knee_slack = np.linalg.norm(hip - knee) + np.linalg.norm(knee - ankle) - (hip - ankle)[1]
    standing = float(
        tree.com(tree.root)[2] - soles[0, 2] + (knee_slack if knee_slack > 0.02 * length else 0)
    )
    height = overrides.get("com_height", round(CROUCH_RATIO * standing, 4))
    stated = overrides.get("torque_limits", {})
    checks.known_keys("joint in torque_limits", stated, [*map(tree.name, tree.joints)])
    torque_scale = model.body_subtreemass[tree.root] * GRAVITY * height
    torques, guessed = _free_torques(tree, free, upper, torque_scale, stated)
    if guessed:
        guesses.append(
            f"{len(guessed)} joints state no torque limit, or only a placeholder, so their limit "
            "is guessed from the robot's weight"
        )
    unstated = [joint for joint in free if tree.name(joint) not in stated]
    if unread := actuator_notes(model, unstated):
        guesses.append(checks.listed(unread, 2))
    speeds = {name: source.speeds[name] for name in map(tree.name, free) if name in source.speeds}
    if speeds:
        slowest = min(speeds, key=speeds.__getitem__)
        note = f"its joints' velocity limits are left out; {slowest} has {speeds[slowest]:g} rad/s"
        if speeds[slowest] < WALKING_JOINT_SPEED * math.sqrt(GRAVITY / height):
            guesses.append(f"{note}, which a walk may exceed")
        else:
            notes.append(note)
    if source.missing:
        notes.append(f"{len(source.missing)} missing or unreadable meshes are left out")
    if welded := len(tree.joints) - len(free):
        notes.append(f"{welded} joints are welded")
    parts = {  # adding 0.0 turns −0.0 into 0.0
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
        held=_held_torques(tree, free, torque_scale, stated),
        parts=parts | ({"torque_limits": stated | guessed} if stated or guessed else {}),
        guesses=guesses,
        notes=notes + dropped_forces(tree, free),
        lacks_meshes=bool(source.missing),
        gyros=[name for name in source.gyros if model.site(name).bodyid[0] in tree.bodies],
    )


def _left_first(tree: Tree, legs: list[list[int]]) -> list[list[int]]:
    return sorted(legs, key=lambda leg: -tree.pivot(leg[-1])[1])


def _is_opposite_heading(stated: float, heading: float, frame_heading: float) -> bool:
    """Return whether the stated heading is opposite to the one that was found.

    A robot.toml of an earlier release states the heading of the joint frames, which is allowed too.
    """
    if min(abs(math.sin(stated - angle)) for angle in (heading, frame_heading)) > 0.1:
        raise ValueError(
            f"its feet are side by side only for heading = {math.degrees(heading):.0f} "
            "or the opposite"
        )
    return math.cos(stated - heading) < 0


def _try_measure_soles(
    tree: Tree, legs: list[list[int]], length: float, source: Source, use_frames: bool = False
) -> list[list[float]]:
    """Return the soles' size and offset, or an empty list if they cannot be measured."""
    legs = _left_first(tree, legs)
    frames = np.array([tree.anchor(leg[-1]) for leg in legs])
    try:
        ankles = frames if use_frames else ankles_of(tree, legs, length)
        return list(measure_soles(tree, legs, ankles, length, source.lost))
    except ValueError:
        return []


def _match_other_heading(
    tree: Tree, legs: list[list[int]], length: float, source: Source, skew: float, soles: list[Any]
) -> bool:
    """Return whether these soles were measured for another heading.

    That may be the opposite heading, or the heading of the joint frames, which is `skew` [rad] off.
    """
    upright = tree.rotation
    matches = []
    for angle, use_frames in ((0, False), (math.pi, False), (skew, True), (skew + math.pi, True)):
        rotate_frame(tree, angle)
        matches.append(_try_measure_soles(tree, legs, length, source, use_frames) == soles)
        tree.rotation = upright
    return any(matches[1:]) and not matches[0]


def _upper_joints(
    tree: Tree, legs: list[list[int]], length: float, overrides: dict[str, Any]
) -> list[int]:
    upper = limbs.find_upper_joints(tree, legs, length)
    in_legs = legs[0] + legs[1]
    if "free_joints" in overrides:
        hinges = {tree.name(joint): joint for joint in tree.hinges}
        named = [
            hinges[checks.choice("free joint", name, hinges)] for name in overrides["free_joints"]
        ]
        upper = [joint for joint in dict.fromkeys(named) if joint not in in_legs]
    if (count := len(in_legs + upper)) > MAX_FREE_JOINTS:
        raise ValueError(f"at most {MAX_FREE_JOINTS} joints can be free, got {count}; list fewer")
    return upper


def _check_size(tree: Tree, legs: list[list[int]]) -> float:
    """Refuse a robot without a humanoid's shape and size, and return its leg length [m]."""
    length = float(np.linalg.norm(tree.anchor(legs[0][0]) - tree.anchor(legs[0][-1])))
    drops = [tree.pivot(leg[min(1, len(leg) - 1)]) - tree.pivot(leg[-1]) for leg in legs]
    mass = tree.model.body_subtreemass[tree.root]
    above = tree.com(tree.root) - np.mean([tree.pivot(leg[-1]) for leg in legs], axis=0)
    if any(rise[2] <= 0.75 * np.linalg.norm(rise) for rise in (*drops, above)):
        ends = " and ".join(tree.name(leg[-1]) for leg in legs)
        raise ValueError(
            f"it does not have two legs below its body: its lowest limbs end in {ends}; "
            "give the file of a humanoid"
        )
    if not LEG_LENGTH_RANGE[0] <= length <= LEG_LENGTH_RANGE[1]:
        unit = "millimetres or centimetres" if length > 1 else "another unit"
        raise ValueError(
            f"its legs are {length:.4g} m long, and must be {LEG_LENGTH_RANGE[0]} to "
            f"{LEG_LENGTH_RANGE[1]} m. The file seems to be in {unit}; convert it to metres"
        )
    if not MASS_RANGE[0] <= mass <= MASS_RANGE[1]:
        raise ValueError(
            f"its mass is {mass:.4g} kg, and must be {MASS_RANGE[0]} to {MASS_RANGE[1]:g} kg; "
            "give each link its mass in kilograms"
        )
    return length


def _torque_limit(tree: Tree, joint: int, torque_scale: float, stated: dict[str, float]) -> float:
    """Return the torque [N·m] that a joint has in both directions, or infinity if it is unknown."""
    low, high = torque_range(tree.model, joint)
    limit = min(-low, high)
    return stated.get(
        tree.name(joint), math.inf if limit > PLACEHOLDER_TORQUE * torque_scale else limit
    )


def _free_torques(
    tree: Tree, free: list[int], upper: list[int], torque_scale: float, stated: dict[str, float]
) -> tuple[dict[int, float], dict[str, float]]:
    """Return the torque limit of each free joint, and the guessed limits by the joint's name."""
    torques = {joint: _torque_limit(tree, joint, torque_scale, stated) for joint in free}
    guessed = {}
    for joint in free:
        if torques[joint] == math.inf:
            share = GUESSED_UPPER_TORQUE if joint in upper else GUESSED_LEG_TORQUE
            torques[joint] = guessed[tree.name(joint)] = round(float(share * torque_scale), 2)
        if torques[joint] <= 0:
            raise ValueError(
                f"the motor of {tree.name(joint)} gives torque in only one direction; "
                "give torque_limits in robot.toml"
            )
    return torques, guessed


def _held_torques(
    tree: Tree, free: list[int], torque_scale: float, stated: dict[str, float]
) -> dict[int, float]:
    """Return the torque limits of the actuated joints that are not free.

    In a file with no actuators, every joint except the mimic joints counts as actuated.
    """
    model, torques = tree.model, {}
    has_actuators = any(motors_of(model, joint) for joint in tree.joints)
    mimics = model.eq_obj1id[model.eq_type == mujoco.mjtEq.mjEQ_JOINT]
    for joint in tree.joints:
        has_motor = motors_of(model, joint) if has_actuators else joint not in mimics
        if has_motor and joint not in free and model.jnt_type[joint] != limbs.BALL:
            limit = _torque_limit(tree, joint, torque_scale, stated)
            torques[joint] = (
                round(GUESSED_UPPER_TORQUE * torque_scale, 2) if limit == math.inf else limit
            )
    return {joint: limit for joint, limit in torques.items() if limit > 0}
