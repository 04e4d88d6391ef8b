"""Find a humanoid's legs, waist and arms from its kinematic tree, without relying on names."""

import math

import mujoco
import numpy as np

from ...common import checks
from .motors import motors_of, tendon_joints

MIN_LEG_JOINTS, MAX_LEG_JOINTS = 6, 7
MIN_LIMB_JOINTS = 2  # a branch with fewer joints of its own is a toe, and not a limb
# A limb is on the floor if it ends at most this fraction of the robot's height above the lowest.
FLOOR_TOLERANCE = 0.15
MIN_CROSSING_SINE = 0.5  # two axes cross if the sine of their angle is larger than this
AXIS_ALIGNMENT = 0.65  # a pitch or roll joint's axis has a larger y or x component than this
HINGE = mujoco.mjtJoint.mjJNT_HINGE
BALL = mujoco.mjtJoint.mjJNT_BALL
FREE = mujoco.mjtJoint.mjJNT_FREE


class Tree:
    """The robot's kinematic tree in one pose.

    Positions and axes are returned in a frame in which the robot can be made to face along x.
    `rotation` is the matrix from MuJoCo's world frame to that frame.
    """

    def __init__(self, model: mujoco.MjModel, qpos: np.ndarray) -> None:
        self.model = model
        self.data = mujoco.MjData(model)
        self.rotation = np.eye(3)
        roots = model.body_rootid[model.jnt_bodyid]
        if not len(roots):
            raise ValueError("it has no joints; give the file of a humanoid")
        self.root = int(np.bincount(roots).argmax())  # a scene may hold other things
        self.bodies = np.flatnonzero(model.body_rootid == self.root).tolist()
        own = (roots == self.root) & (model.jnt_bodyid != self.root) & (model.jnt_type != FREE)
        self.joints = np.flatnonzero(own).tolist()
        self.hinges = [joint for joint in self.joints if model.jnt_type[joint] == HINGE]
        self.data.qpos[:] = qpos
        self.update()

    def update(self) -> None:
        mujoco.mj_kinematics(self.model, self.data)
        mujoco.mj_comPos(self.model, self.data)

    def anchor(self, joint: int) -> np.ndarray:
        return self.rotation @ self.data.xanchor[joint]

    def pivot(self, joint: int) -> np.ndarray:
        """Return the point on a joint's axis where the axis of an earlier joint passes closest.

        That joint is the last hinge before it whose axis crosses its own. A file may put a joint's
        frame anywhere along its axis, and this point does not depend on that choice.
        """
        axis, anchor = self.axis(joint), self.anchor(joint)
        chain = self.chain(self.body_of(joint))
        for other in reversed(chain[: chain.index(joint)]):
            normal = np.cross(axis, self.axis(other))
            if normal @ normal > MIN_CROSSING_SINE**2 and self.model.jnt_type[other] == HINGE:
                lever = np.cross(self.anchor(other) - anchor, self.axis(other))
                return anchor + axis * (lever @ normal) / (normal @ normal)
        return anchor

    def axis(self, joint: int) -> np.ndarray:
        return self.rotation @ self.data.xaxis[joint]

    def com(self, body: int) -> np.ndarray:
        """Return the centre of mass of the subtree that starts at this body."""
        return self.rotation @ self.data.subtree_com[body]

    def body_of(self, joint: int) -> int:
        return int(self.model.jnt_bodyid[joint])

    def name(self, joint: int) -> str:
        return self.model.joint(joint).name

    def ancestry(self, body: int) -> list[int]:
        """Return the bodies from the root down to this one."""
        return [*self.ancestry(int(self.model.body_parentid[body])), body] if body else []

    def chain(self, body: int) -> list[int]:
        """Return the joints from the root down to this body."""
        bodies = self.ancestry(body)
        return [joint for joint in self.joints if self.body_of(joint) in bodies]

    def range(self, joint: int) -> np.ndarray:
        """Return a joint's range relative to its present angle, clipped to ±π."""
        span = self.model.jnt_range[joint] if self.model.jnt_limited[joint] else [-np.inf, np.inf]
        return np.clip(span - self.data.qpos[self.model.jnt_qposadr[joint]], -np.pi, np.pi)


def find_legs(tree: Tree, feet: list[str] | None) -> list[list[int]]:
    """Return each leg's joints from the hip down. By default the feet are the two lowest ends."""
    model = tree.model
    if feet is not None:
        names = [model.body(body).name for body in tree.bodies]
        named = checks.pair("feet", feet, "[left, right] of bodies' names")
        chains = [tree.chain(model.body(checks.choice("foot", foot, names)).id) for foot in named]
    else:
        chains = _lowest_limbs(tree)
    legs = [[joint for joint in own if joint not in other] for own, other in (chains, chains[::-1])]
    if not all(legs):
        raise ValueError("one foot is attached to the other; name the two feet in robot.toml")
    for leg in legs:
        _check_open_chain(tree, leg)
    return legs


def without_toes(tree: Tree, leg: list[int]) -> list[int]:
    """Return the leg without its toe joint, which is a fourth pitch joint after the ankle's."""
    pitching = pitch_joints(tree, leg)
    return leg[:-1] if len(pitching) > 3 and pitching[-1] == leg[-1] else leg


def pitch_joints(tree: Tree, joints: list[int]) -> list[int]:
    return [joint for joint in joints if abs(tree.axis(joint)[1]) > AXIS_ALIGNMENT]


def is_yaw_joint(tree: Tree, joint: int) -> bool:
    return abs(tree.axis(joint)[2]) > 0.9


def knee_of(tree: Tree, leg: list[int]) -> tuple[int, float]:
    """Return the knee joint, and how far [rad] it is bent forward in this pose."""
    hip, knee, ankle = pitch_joints(tree, leg)[-3:]
    thigh, shank = tree.anchor(knee) - tree.anchor(hip), tree.anchor(ankle) - tree.anchor(knee)
    return knee, math.atan2(thigh[0], -thigh[2]) - math.atan2(shank[0], -shank[2])


def bend_range(tree: Tree, leg: list[int]) -> np.ndarray:
    """Return the least and the largest forward bend [rad] of the knee."""
    knee, bend = knee_of(tree, leg)
    return np.sort(bend + np.sign(tree.axis(knee)[1]) * tree.range(knee))


def check_leg(tree: Tree, leg: list[int]) -> None:
    model, names = tree.model, ", ".join(map(tree.name, leg))
    if not_hinges := [joint for joint in leg if model.jnt_type[joint] != HINGE]:
        raise ValueError(
            f"the leg joint {tree.name(not_hinges[0])} is a ball or a slide; a leg needs hinges"
        )
    if not MIN_LEG_JOINTS <= len(leg) <= MAX_LEG_JOINTS or len(pitch_joints(tree, leg)) < 3:
        roll_joints = len([joint for joint in leg if abs(tree.axis(joint)[0]) > AXIS_ALIGNMENT])
        missing_roll = " and no ankle roll" if roll_joints < 2 else ""
        raise ValueError(
            f"a leg has {len(leg)} joints ({names}){missing_roll}. To place "
            "a flat foot it needs six: three at the hip, a knee, and pitch and roll at the ankle; "
            "use a model that has them"
        )
    has_actuators = any(motors_of(model, joint) for joint in leg)
    if has_actuators and (passive := [joint for joint in leg if not motors_of(model, joint)]):
        raise ValueError(
            f"the leg joint {tree.name(passive[0])} has no motor of its own; add an actuator"
        )


def find_upper_joints(tree: Tree, legs: list[list[int]], leg_length: float) -> list[int]:
    """Return the waist yaw and shoulder pitch joints, which offset the swing leg's yaw momentum."""
    model, total_mass = tree.model, tree.model.body_subtreemass[tree.root]
    waists = [
        joint
        for joint in _hinges_outside_legs(tree, legs)
        if is_yaw_joint(tree, joint)
        and abs(_lateral_offset(tree, joint)) < 0.05 * leg_length
        and 0.15 < model.body_subtreemass[tree.body_of(joint)] / total_mass < 0.85
    ]
    shoulders = [pitch_joints(tree, arm[:3])[:1] for arm in _arms(tree, legs, leg_length)]
    upper = [*waists[:1], *shoulders[0], *shoulders[1]]
    has_actuators = any(motors_of(model, joint) for joint in tree.joints)
    return [joint for joint in upper if motors_of(model, joint) or not has_actuators]


def lower_arms(tree: Tree, legs: list[list[int]], leg_length: float) -> None:
    """Pose the arms as the first keyframe does, and lower them if they stick out."""
    model, qpos = tree.model, tree.data.qpos
    for side, arm in zip((1, -1), _arms(tree, legs, leg_length), strict=True):
        if model.nkey:
            qpos[model.jnt_qposadr[arm]] = model.key_qpos[0, model.jnt_qposadr[arm]]
            tree.update()
        for joint in [joint for joint in arm[:3] if abs(tree.axis(joint)[0]) > 0.8][:1]:
            _, outward, up = tree.com(tree.body_of(joint)) - tree.anchor(joint)
            change = (side * 0.2 - np.arctan2(outward, -up)) * np.sign(tree.axis(joint)[0])
            if not model.nkey or abs(change) > 0.6:
                qpos[model.jnt_qposadr[joint]] += np.clip(change, *tree.range(joint))
                tree.update()


def _lowest_limbs(tree: Tree) -> list[list[int]]:
    """Return the joint chains of the two limbs that reach the floor."""
    heights = {joint: tree.pivot(joint)[2] for joint in tree.joints}
    chains = [tree.chain(tree.body_of(joint)) for joint in tree.joints]
    ends = [chain for chain in chains if not any(set(chain) < set(other) for other in chains)]
    limbs: list[list[int]] = []
    for chain in sorted(ends, key=lambda chain: heights[chain[-1]]):
        if all(len(set(chain) - set(limb)) >= MIN_LIMB_JOINTS for limb in limbs):
            limbs.append(chain)
    names = [tree.model.body(tree.body_of(limb[-1])).name for limb in limbs]
    if len(limbs) < 2:
        end = f" that ends in {names[0]}" if names else ""
        raise ValueError(
            f"it is a single chain{end}, like an arm, and not two legs; give the file of a humanoid"
        )
    lowest, top = heights[limbs[0][-1]], max(*heights.values(), tree.com(tree.root)[2])
    on_floor = sum(heights[limb[-1]] - lowest <= FLOOR_TOLERANCE * (top - lowest) for limb in limbs)
    if on_floor > 2:
        for limb in limbs[:on_floor]:  # the rods of a parallel ankle look like more legs
            _check_open_chain(tree, limb)
        raise ValueError(
            f"it stands on {on_floor} legs ({', '.join(names[:on_floor][:6])}), like a quadruped; "
            "only a robot on two legs can walk here. If two of them are arms, name the feet in "
            "robot.toml"
        )
    if on_floor < 2:
        raise ValueError(
            f"only {names[0]} reaches the floor, and two legs must; give the file of a "
            "humanoid that stands upright, or name the feet in robot.toml"
        )
    return limbs[:2]


def _check_open_chain(tree: Tree, leg: list[int]) -> None:
    """Refuse a leg in which an equality constraint closes a kinematic loop."""
    model, kinds = tree.model, mujoco.mjtEq
    links = {body for body in tree.bodies if tree.body_of(leg[0]) in tree.ancestry(body)}
    for index in np.flatnonzero(model.eq_active0):
        ends = [int(model.eq_obj1id[index]), int(model.eq_obj2id[index])]
        kind = kinds(model.eq_type[index])
        tied = set[int]()
        if kind == kinds.mjEQ_JOINT:
            tied, names = set(ends) & set(leg), [tree.name(end) for end in ends if end >= 0]
        elif kind == kinds.mjEQ_TENDON:
            joints = [joint for end in ends if end >= 0 for joint in tendon_joints(model, end)]
            sites = [site for end in ends if end >= 0 for site in _tendon_sites(model, end)]
            tied = set(joints) & set(leg) or set(model.site_bodyid[sites]) & links
            names = [*map(tree.name, joints), *(model.site(site).name for site in sites)]
        elif kind in (kinds.mjEQ_CONNECT, kinds.mjEQ_WELD):
            by_site = model.eq_objtype[index] == mujoco.mjtObj.mjOBJ_SITE
            bodies = model.site_bodyid[ends] if by_site else ends
            tied = set(bodies) & links if set(bodies) <= set(tree.bodies) else set()
            names = [model.body(body).name for body in bodies]
        if tied:
            name = model.equality(index).name
            constraint = f"the equality {name}" if name else "a <mimic> or an equality"
            raise ValueError(
                f"{constraint} ties {' to '.join(names)}, which closes a chain in a leg; use a "
                "model with serial joints and a motor on each, or remove that constraint"
            )


def _tendon_sites(model: mujoco.MjModel, tendon: int) -> list[int]:
    wraps = range(model.tendon_adr[tendon], model.tendon_adr[tendon] + model.tendon_num[tendon])
    return [model.wrap_objid[k] for k in wraps if model.wrap_type[k] == mujoco.mjtWrap.mjWRAP_SITE]


def _hinges_outside_legs(tree: Tree, legs: list[list[int]]) -> list[int]:
    hips = {tree.body_of(leg[0]) for leg in legs}
    return [joint for joint in tree.hinges if not hips & set(tree.ancestry(tree.body_of(joint)))]


def _lateral_offset(tree: Tree, joint: int) -> float:
    """Return how far [m] the subtree of a joint lies to the left of the robot's centre of mass."""
    return (tree.com(tree.body_of(joint)) - tree.com(tree.root))[1]


def _arms(tree: Tree, legs: list[list[int]], leg_length: float) -> list[list[int]]:
    hinges = _hinges_outside_legs(tree, legs)
    return [
        [joint for joint in hinges if side * _lateral_offset(tree, joint) > 0.1 * leg_length]
        for side in (1, -1)
    ]
