"""Finding a humanoid's legs, waist and arms from the structure of its tree, never from names."""

import math

import mujoco
import numpy as np

from ...common import checks
from .motors import motors_of, tendon_joints

LEG_JOINTS = (6, 7)  # the least and the most
LIMB_JOINTS = 2  # a branch with this many joints of its own is a limb, and not a toe
LEVEL = 0.15  # of the robot's height: limbs that end this close to the lowest reach the floor
ACROSS = 0.5  # the sine of the least angle between two axes that cross
HINGE, BALL, FREE = (getattr(mujoco.mjtJoint, f"mjJNT_{one}") for one in ("HINGE", "BALL", "FREE"))


class Tree:
    """One tree of a model in one pose, seen in a frame that can be turned to face along x."""

    def __init__(self, model: mujoco.MjModel, qpos: np.ndarray) -> None:
        self.model, self.data, self.turn = model, mujoco.MjData(model), np.eye(3)
        roots = model.body_rootid[model.jnt_bodyid]
        if not len(roots):
            raise ValueError("it has no joints; give the file of a humanoid")
        self.root = int(np.bincount(roots).argmax())  # a scene may hold other things
        self.bodies = np.flatnonzero(model.body_rootid == self.root).tolist()
        own = (roots == self.root) & (model.jnt_bodyid != self.root) & (model.jnt_type != FREE)
        self.joints = np.flatnonzero(own).tolist()
        self.data.qpos[:] = qpos
        self.update()

    def update(self) -> None:
        mujoco.mj_kinematics(self.model, self.data)
        mujoco.mj_comPos(self.model, self.data)

    def anchor(self, joint: int) -> np.ndarray:
        return self.turn @ self.data.xanchor[joint]

    def pivot(self, joint: int) -> np.ndarray:
        """The point of its axis that is nearest to the axis of the last joint across it.

        A maker may put a joint's frame anywhere along its axis. This point stays where it is.
        """
        axis, anchor = self.axis(joint), self.anchor(joint)
        chain = self.chain(self.body_of(joint))
        for other in reversed(chain[: chain.index(joint)]):
            normal = np.cross(axis, self.axis(other))
            if normal @ normal > ACROSS**2 and self.model.jnt_type[other] == HINGE:
                lever = np.cross(self.anchor(other) - anchor, self.axis(other))
                return anchor + axis * (lever @ normal) / (normal @ normal)
        return anchor

    def axis(self, joint: int) -> np.ndarray:
        return self.turn @ self.data.xaxis[joint]

    def com(self, body: int) -> np.ndarray:
        """The centre of mass of the body with all that it carries."""
        return self.turn @ self.data.subtree_com[body]

    def body_of(self, joint: int) -> int:
        return int(self.model.jnt_bodyid[joint])

    def name(self, joint: int) -> str:
        return self.model.joint(joint).name

    def ancestry(self, body: int) -> list[int]:
        """The bodies from the root down to this one."""
        return [*self.ancestry(int(self.model.body_parentid[body])), body] if body else []

    def chain(self, body: int) -> list[int]:
        """The joints from the root down to this body."""
        bodies = self.ancestry(body)
        return [joint for joint in self.joints if self.body_of(joint) in bodies]

    def range(self, joint: int) -> np.ndarray:
        """A joint's range, from its present angle."""
        span = self.model.jnt_range[joint] if self.model.jnt_limited[joint] else [-np.inf, np.inf]
        return np.clip(span - self.data.qpos[self.model.jnt_qposadr[joint]], -np.pi, np.pi)


def find_legs(tree: Tree, feet: list[str] | None) -> list[list[int]]:
    """The joints of each leg, from the hip down. The feet are the two lowest ends of the tree."""
    model = tree.model
    if feet is not None:
        names = [model.body(body).name for body in tree.bodies]
        named = checks.pair("feet", feet, "[left, right] of bodies' names")
        chains = [tree.chain(model.body(checks.choice("foot", one, names)).id) for one in named]
    else:
        chains = _lowest_limbs(tree)
    legs = [[joint for joint in own if joint not in other] for own, other in (chains, chains[::-1])]
    if not all(legs):
        raise ValueError("one of its feet carries the other; name the two feet in robot.toml")
    for leg in legs:
        _check_open_chain(tree, leg)
    return legs


def without_toes(tree: Tree, leg: list[int]) -> list[int]:
    """The leg without a toe: a fourth pitch joint, after those of hip, knee and ankle."""
    pitching = pitch_joints(tree, leg)
    return leg[:-1] if len(pitching) > 3 and pitching[-1] == leg[-1] else leg


def pitch_joints(tree: Tree, joints: list[int]) -> list[int]:
    return [joint for joint in joints if abs(tree.axis(joint)[1]) > 0.65]


def knee_of(tree: Tree, leg: list[int]) -> tuple[int, float]:
    """The knee, and how far [rad] it is bent forward in this pose."""
    hip, knee, ankle = pitch_joints(tree, leg)[-3:]
    thigh, shank = tree.anchor(knee) - tree.anchor(hip), tree.anchor(ankle) - tree.anchor(knee)
    return knee, math.atan2(thigh[0], -thigh[2]) - math.atan2(shank[0], -shank[2])


def bend_range(tree: Tree, leg: list[int]) -> np.ndarray:
    knee, bend = knee_of(tree, leg)
    return np.sort(bend + np.sign(tree.axis(knee)[1]) * tree.range(knee))


def check_leg(tree: Tree, leg: list[int]) -> None:
    model, names = tree.model, ", ".join(map(tree.name, leg))
    if other := [joint for joint in leg if model.jnt_type[joint] != HINGE]:
        raise ValueError(
            f"the leg joint {tree.name(other[0])} is a ball or a slide; a leg needs hinges"
        )
    if not LEG_JOINTS[0] <= len(leg) <= LEG_JOINTS[1] or len(pitch_joints(tree, leg)) < 3:
        rolls = len([joint for joint in leg if abs(tree.axis(joint)[0]) > 0.65])
        raise ValueError(
            f"a leg has {len(leg)} joints ({names}){' and no ankle roll' * (rolls < 2)}. To place "
            "a flat foot it needs six: three at the hip, a knee, and pitch and roll at the ankle; "
            "use a model that has them"
        )
    driven = any(motors_of(model, joint) for joint in leg)
    if driven and (idle := [joint for joint in leg if not motors_of(model, joint)]):
        raise ValueError(
            f"the leg joint {tree.name(idle[0])} has no motor of its own; add an actuator"
        )


def find_upper_joints(tree: Tree, legs: list[list[int]], leg_length: float) -> list[int]:
    """The waist's yaw and each shoulder's pitch, which take up the spin of the swinging leg."""
    model, total = tree.model, tree.model.body_subtreemass[tree.root]
    waists = [
        joint
        for joint in _others(tree, legs)
        if abs(tree.axis(joint)[2]) > 0.9
        and abs(_aside(tree, joint)) < 0.05 * leg_length
        and 0.15 < model.body_subtreemass[tree.body_of(joint)] / total < 0.85
    ]
    shoulders = [pitch_joints(tree, arm[:3])[:1] for arm in _arms(tree, legs, leg_length)]
    found = [*waists[:1], *shoulders[0], *shoulders[1]]
    driven = any(motors_of(model, joint) for joint in tree.joints)
    return [joint for joint in found if motors_of(model, joint) or not driven]


def lower_arms(tree: Tree, legs: list[list[int]], leg_length: float) -> None:
    """Pose the arms as the first keyframe does, and lower them if they stick out."""
    model, qpos = tree.model, tree.data.qpos
    for side, arm in zip((1, -1), _arms(tree, legs, leg_length), strict=True):
        if model.nkey:
            qpos[model.jnt_qposadr[arm]] = model.key_qpos[0, model.jnt_qposadr[arm]]
            tree.update()
        for joint in [joint for joint in arm[:3] if abs(tree.axis(joint)[0]) > 0.8][:1]:
            _, out, up = tree.com(tree.body_of(joint)) - tree.anchor(joint)
            turn = (side * 0.2 - np.arctan2(out, -up)) * np.sign(tree.axis(joint)[0])
            if not model.nkey or abs(turn) > 0.6:
                qpos[model.jnt_qposadr[joint]] += np.clip(turn, *tree.range(joint))
                tree.update()


def _lowest_limbs(tree: Tree) -> list[list[int]]:
    heights = {joint: tree.pivot(joint)[2] for joint in tree.joints}
    chains = [tree.chain(tree.body_of(joint)) for joint in tree.joints]
    ends = [one for one in chains if not any(set(one) < set(other) for other in chains)]
    limbs: list[list[int]] = []
    for chain in sorted(ends, key=lambda one: heights[one[-1]]):
        if all(len(set(chain) - set(limb)) >= LIMB_JOINTS for limb in limbs):
            limbs.append(chain)
    named = [tree.model.body(tree.body_of(limb[-1])).name for limb in limbs]
    if len(limbs) < 2:
        raise ValueError(
            f"it is a single chain{f' that ends in {named[0]}' if named else ''}, like an arm, "
            "and has no two legs; give the file of a humanoid"
        )
    lowest, top = heights[limbs[0][-1]], max(*heights.values(), tree.com(tree.root)[2])
    level = sum(heights[limb[-1]] - lowest <= LEVEL * (top - lowest) for limb in limbs)
    if level > 2:
        for limb in limbs[:level]:  # the rods of a parallel ankle look like more legs
            _check_open_chain(tree, limb)
        raise ValueError(
            f"it stands on {level} legs ({', '.join(named[:level][:6])}), like a quadruped; only a "
            "robot on two legs can walk here. If two of them are arms, name the feet in robot.toml"
        )
    if level < 2:
        raise ValueError(
            f"only {named[0]} reaches the floor, so it has no two legs; give the file of a "
            "humanoid that stands upright, or name the feet in robot.toml"
        )
    return limbs[:2]


def _check_open_chain(tree: Tree, leg: list[int]) -> None:
    model, kinds = tree.model, mujoco.mjtEq
    links = {body for body in tree.bodies if tree.body_of(leg[0]) in tree.ancestry(body)}
    for index in np.flatnonzero(model.eq_active0):
        ends = [int(model.eq_obj1id[index]), int(model.eq_obj2id[index])]
        kind, tied = kinds(model.eq_type[index]), set[int]()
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
            own = model.equality(index).name
            what = f"the equality {own}" if own else "a <mimic> or an equality"
            raise ValueError(
                f"{what} ties {' to '.join(names)}, which closes a chain in a leg; use the maker's "
                "model with serial joints and a motor on each, or remove that tie"
            )


def _tendon_sites(model: mujoco.MjModel, tendon: int) -> list[int]:
    parts = range(model.tendon_adr[tendon], model.tendon_adr[tendon] + model.tendon_num[tendon])
    return [model.wrap_objid[k] for k in parts if model.wrap_type[k] == mujoco.mjtWrap.mjWRAP_SITE]


def _others(tree: Tree, legs: list[list[int]]) -> list[int]:
    hips = {tree.body_of(leg[0]) for leg in legs}
    hinges = (joint for joint in tree.joints if tree.model.jnt_type[joint] == HINGE)
    return [joint for joint in hinges if not hips & set(tree.ancestry(tree.body_of(joint)))]


def _aside(tree: Tree, joint: int) -> float:
    return (tree.com(tree.body_of(joint)) - tree.com(tree.root))[1]


def _arms(tree: Tree, legs: list[list[int]], leg_length: float) -> list[list[int]]:
    others = _others(tree, legs)
    return [[j for j in others if side * _aside(tree, j) > 0.1 * leg_length] for side in (1, -1)]
