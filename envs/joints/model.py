"""A scene's robot, simplified for training: only its soles and legs collide, on a flat floor."""

import itertools
from typing import Any

import mujoco
import numpy as np

from ...common.callbacks import hidden_from_callbacks, silenced_warnings
from ..exported.layout import PolicyLayout
from ..scene.ground import FLOOR, ROBOT, colliding, ground_contacts, place_on_ground
from ..scene.model import IMU, Scene, add_imu_sensors

LONGEST_TIMESTEP = 0.005  # [s]
SOLE_DEPTH = 0.03  # a link that comes within this share of h of the floor is part of a foot
# The sizes of the capsules with which the legs collide, as shares of the leg's length.
SHORTEST_BONE, BONE_RADIUS, FOOT_RADIUS = 0.22, 0.072, 0.07
SOLES, LEGS = 1, 2  # collision bits
_OFF, _SHAPE = mujoco.mjtDisableBit, mujoco.mjtGeom


class TrainingScene(Scene):
    """A scene's robot, in which a joint is welded if the policy neither moves nor observes it.

    Attributes:
        original: The scene as its file has it.
        original_pose: The qpos of `original`, standing in the policy's default pose.
        free: The indices of the joints that are not welded, in the policy's `joints`.
        legs: For the left and the right leg, its joints' names from the hip down.
        feet: The body ids of the left and the right foot.
    """

    @hidden_from_callbacks()
    @silenced_warnings()
    def __init__(self, scene: Scene, layout: PolicyLayout, imu: str) -> None:
        self.original, self._arguments = scene, (scene, layout, imu)
        self.path, self.torques, self.free = scene.path, scene.torques, layout.used_joints()
        model, posed = scene.model, mujoco.MjData(scene.model)
        for name, angle in zip(layout.joints, layout.pose, strict=True):
            posed.joint(name).qpos = angle
        place_on_ground(model, posed, scene.geoms["kind"], scene.base, scene.floor)
        self.original_pose = posed.qpos.copy()
        soles = _sole_bodies(scene, posed)
        chains = _leg_chains(model, [min(bodies) for bodies in soles])
        joints = [np.flatnonzero(np.isin(model.jnt_bodyid, chain)) for chain in chains]
        self.legs = [[model.joint(joint).name for joint in leg] for leg in joints]
        if passive := [name for leg in self.legs for name in leg if name not in layout.joints]:
            raise ValueError(
                f"the joint {passive[0]} of {scene.path.name} has no motor, and the env cannot "
                "simulate a leg with passive joints; give a scene with a serial leg"
            )

        spec = mujoco.MjSpec()
        links = _copy_links(spec, scene, posed, {layout.joints[k] for k in self.free})
        _add_floor_and_soles(spec, scene, links, [*soles[0], *soles[1]])
        for side, chain in enumerate(chains):
            _add_leg_capsules(model, posed, links, chain, side)
        body, position, quat = scene.frame(imu)
        links[body].add_site(name=IMU, pos=position, quat=quat)
        add_imu_sensors(spec)
        _set_options(spec, model, layout.period)
        simple = spec.compile()
        self.feet = [simple.body(model.body(chain[-1]).name).id for chain in chains]
        self._stand_in(simple, root=1)
        self.height = scene.height

    def __reduce__(self) -> tuple[Any, ...]:
        return TrainingScene, self._arguments


def _sole_bodies(scene: Scene, posed: mujoco.MjData) -> list[set[int]]:
    """The links of the left and of the right foot."""
    sunk = mujoco.MjData(scene.model)
    sunk.qpos = posed.qpos
    sunk.qpos[scene.base + 2] -= SOLE_DEPTH * scene.height
    mujoco.mj_fwdPosition(scene.model, sunk)
    touching = scene.geoms[sunk.contact.geom[ground_contacts(sunk, scene.geoms["kind"])].ravel()]
    own = touching[touching["kind"] == ROBOT]
    soles = [set(own["body"][own["side"] == side].tolist()) for side in (0, 1)]
    one_leg_each = all(soles) and all(
        min(bodies) in _ancestry(scene.model, body) for bodies in soles for body in bodies
    )
    if not one_leg_each or soles[0] & soles[1]:
        raise ValueError(
            f"in the policy's pose, the robot of {scene.path.name} does not stand on a left and a "
            "right foot; the env trains humanoids"
        )
    return soles


def _ancestry(model: mujoco.MjModel, body: int) -> list[int]:
    """The bodies from the root down to this one."""
    return [*_ancestry(model, model.body_parentid[body]), body] if body else []


def _leg_chains(model: mujoco.MjModel, feet: list[int]) -> list[list[int]]:
    left, right = (_ancestry(model, foot) for foot in feet)
    return [[b for b in left if b not in right], [b for b in right if b not in left]]


def _copy_links(spec: mujoco.MjSpec, scene: Scene, posed: mujoco.MjData, free: set[str]) -> Any:
    """Copy the links and the joints named in `free`. Weld the other joints as they are posed."""
    model, links = scene.model, {0: spec.worldbody}
    for body in map(model.body, np.flatnonzero(model.body_rootid == scene.root)):
        parent, joints = body.parentid[0], [*map(model.joint, range(model.njnt))]
        joints = [joint for joint in joints if joint.bodyid[0] == body.id and joint.name in free]
        link = links[body.id] = links[parent].add_body(name=body.name, pos=body.pos, quat=body.quat)
        link.mass, link.inertia, link.explicitinertial = body.mass[0], body.inertia, True
        link.ipos, link.iquat = body.ipos, body.iquat
        if not joints:
            to_parent = posed.xmat[parent].reshape(3, 3).T
            link.pos = to_parent @ (posed.xpos[body.id] - posed.xpos[parent])
            mujoco.mju_mat2Quat(link.quat, (to_parent @ posed.xmat[body.id].reshape(3, 3)).ravel())
        for joint in joints:
            copied = link.add_joint(name=joint.name, pos=joint.pos, axis=joint.axis)
            copied.type, copied.ref = mujoco.mjtJoint(joint.type[0]), joint.qpos0[0]
            copied.range, copied.limited = joint.range, int(joint.limited[0])
    links[scene.root].add_freejoint()
    return links


def _add_floor_and_soles(spec: mujoco.MjSpec, scene: Scene, links: Any, soles: list[int]) -> None:
    model, kinds = scene.model, scene.geoms["kind"]
    own_floor = model.geom(np.flatnonzero(kinds == FLOOR)[0])
    floor = spec.worldbody.add_geom(type=_SHAPE.mjGEOM_PLANE, size=(0, 0, 1), priority=1)
    floor.solref, floor.solimp = own_floor.solref, own_floor.solimp
    floor.contype, floor.conaffinity = 0, SOLES
    for geom in map(
        model.geom, colliding(model, np.isin(model.geom_bodyid, soles), kinds == FLOOR)
    ):
        copied = links[geom.bodyid[0]].add_geom(contype=SOLES, conaffinity=0, density=0)
        copied.type, copied.size = _SHAPE(geom.type[0]), geom.size
        copied.pos, copied.quat = geom.pos, geom.quat
        if copied.type == _SHAPE.mjGEOM_MESH:
            mesh, copied.meshname = model.mesh(geom.dataid[0]), f"sole {geom.id}"
            corners = model.mesh_vert[mesh.vertadr[0] :][: mesh.vertnum[0]]
            spec.add_mesh(name=copied.meshname, uservert=corners.ravel())


def _add_leg_capsules(
    model: mujoco.MjModel, posed: mujoco.MjData, links: Any, chain: list[int], side: int
) -> None:
    """Add capsules along the thigh, shin and foot, which collide only with the other leg."""
    foot, length = chain[-1], np.linalg.norm(posed.xpos[chain[0]] - posed.xpos[chain[-1]])
    bones = [
        (upper, [0, 0, 0, *model.body_pos[lower]]) for upper, lower in itertools.pairwise(chain)
    ]
    capsules = [
        (body, ends, BONE_RADIUS)
        for body, ends in bones
        if np.linalg.norm(ends) > SHORTEST_BONE * length
    ]
    ahead = posed.xmat[foot][:3] * length  # in the foot's frame
    capsules.append((foot, [*(-0.06 * ahead), *(0.17 * ahead)], FOOT_RADIUS))  # heel to toe
    for body, ends, radius in capsules:
        capsule = links[body].add_geom(type=_SHAPE.mjGEOM_CAPSULE, fromto=ends, density=0, condim=1)
        capsule.size[0] = radius * length
        capsule.contype, capsule.conaffinity = (LEGS, 0) if side else (0, LEGS)


def _set_options(spec: mujoco.MjSpec, model: mujoco.MjModel, period: float) -> None:
    spec.compiler.degree, spec.compiler.fusestatic = False, True
    spec.compiler.balanceinertia, options = True, spec.option
    options.timestep = period / np.ceil(period / LONGEST_TIMESTEP - 1e-9)
    options.gravity = model.opt.gravity
    options.cone, options.impratio = mujoco.mjtCone.mjCONE_ELLIPTIC, 100  # as in `Simulator`
    options.iterations, options.ls_iterations, options.tolerance = 10, 12, 1e-4
    unused = (
        "ACTUATION",
        "AUTORESET",
        "EQUALITY",
        "EULERDAMP",
        "FRICTIONLOSS",
        "ISLAND",
        "MIDPHASE",
    )
    options.disableflags = sum(getattr(_OFF, f"mjDSBL_{name}").value for name in unused)
