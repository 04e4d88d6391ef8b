"""Loads a manufacturer's file as a scene: its robot on a floor, with an IMU mounted on it."""

import contextlib
import functools
import math
import os
import warnings
from pathlib import Path
from typing import Any

import mujoco
import numpy as np
from scipy.spatial.transform import Rotation

from ...common import checks
from ...common.callbacks import hidden_from_callbacks, silenced_warnings
from ...common.native import check_functions
from ...common.record_types import Record, Records
from ...robots.humanoid.appearance import CAPSULE_RADIUS, SKELETON_COLOUR
from ...robots.loading import locate, robot_file_at
from ...robots.reader.anatomy import CROUCH_RATIO, Anatomy, find_anatomy
from ...robots.reader.limbs import BALL, Tree
from ...robots.reader.motors import gears, motors_of, torque_range
from ...robots.reader.source import Source, read_source
from .ground import FLOOR, ROBOT, geom_kinds, ground_contacts, ground_height, place_on_ground

IMU = "slippery_biped imu"  # the name of the site that carries the IMU's three sensors
_SENSORS = ("FRAMEQUAT", "GYRO", "ACCELEROMETER")
IMU_SIZE = 10  # the IMU gives a quaternion and two vectors
_SHAPE = mujoco.mjtGeom


class Geom(Record):
    kind: int  # ROBOT, FLOOR or OTHER_SURFACE, and 0 for a loose object
    body: int
    side: int  # 0 on the robot's left side, and 1 on its right


class Scene:
    """A MuJoCo model and facts about its robot. Simulations share it, so none may modify it.

    The robot need not be one that `WalkingController` supports. If it is, `anatomy` is set.
    """

    def __init__(self, path: Path) -> None:
        check_functions(humanoid=True)
        file = robot_file_at(path)
        source = read_source(file.file)
        if source.lost_terrain:
            raise ValueError("its height field cannot be read; copy that file too, or remove it")
        self.path, self.files = path, [path, *source.files]
        self.file_stamps = _file_stamps(self.files)
        tree = Tree(source.model, source.model.qpos0)
        self.anatomy = None
        with contextlib.suppress(ValueError):
            self.anatomy = find_anatomy(source, file.parts)
        self.torques = _torque_ranges(tree, file.parts.get("torque_limits", {}))  # (min, max) [N·m]
        self.slots = [  # each actuator's joint, or "" unless it drives exactly one robot joint
            tree.name(*joints) if len(joints) == 1 and {*joints} <= {*tree.joints} else ""
            for joints in (gears(tree.model, actuator) for actuator in range(tree.model.nu))
        ]
        self.imu = _default_imu(source, tree) or tree.model.body(tree.root).name
        self._stand_in(_scene_model(source, tree, self.anatomy), tree.root)

    def _stand_in(self, model: mujoco.MjModel, root: int) -> None:
        """Adopt this model, and find its floor."""
        self.model, self.root = model, root
        data = mujoco.MjData(model)
        self.base = model.jnt_qposadr[model.body_jntadr[root]]  # the root's index in qpos
        self.torso = int(np.where(model.body_rootid == root, model.body_mass, 0).argmax())
        self.floor = ground_height(model, root) or 0.0  # the height at the robot's start [m]
        self.geoms = self._find_floor(data)
        self.height = CROUCH_RATIO * (data.subtree_com[root, 2] - self.floor)  # h [m]

    def __deepcopy__(self, _: Any) -> "Scene":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return load_scene, (self.path,)

    def check_torque_limits(self) -> None:
        """Raise an error if a joint that walking uses has no torque limit, and warn of the others.

        In a robot with no `anatomy`, walking may use any joint.
        """
        walking_joints = [*self.torques]
        if anatomy := self.anatomy:
            joints = [*anatomy.legs[0], *anatomy.legs[1], *anatomy.upper]
            walking_joints = [anatomy.tree.name(joint) for joint in joints]
        unlimited = [name for name, bounds in self.torques.items() if math.inf in map(abs, bounds)]
        remedy = (
            "state the limits in that file, or give torque_limits under [parts] in a robot.toml"
        )
        if used := [name for name in unlimited if name in walking_joints]:
            raise ValueError(
                f"{self.path.name} states no torque limit for {checks.listed(used)}. Each motor of "
                f"the legs, the waist and the shoulders needs one; {remedy}"
            )
        if unlimited:
            warnings.warn(
                f"{self.path.name} states no torque limit for {checks.listed(unlimited)}, which a "
                f"walk does not use. To limit them, {remedy}",
                stacklevel=3,
            )

    def frame(self, name: str) -> tuple[int, Any, Any]:
        """Return the body id of a site or link, and the frame's position and quaternion in it."""
        model, in_robot = self.model, self.model.body_rootid == self.root
        frames: dict[str, Any] = {
            model.body(body).name: (body, (0, 0, 0), (1, 0, 0, 0))
            for body in np.flatnonzero(in_robot)
        }
        for site in map(model.site, np.flatnonzero(in_robot[model.site_bodyid])):
            if site.name not in ("", IMU):
                frames[site.name] = site.bodyid[0], site.pos, site.quat
        return frames[checks.choice("site or link for imu", name, frames)]

    def mount_imu(self, model: mujoco.MjModel, name: str) -> None:
        """Move the IMU to the frame of a site or a link, in this copy of the model."""
        imu = model.site(IMU)
        imu.bodyid, imu.pos, imu.quat = self.frame(name)
        imu.sameframe = 0

    def _find_floor(self, data: mujoco.MjData) -> Records[Geom]:
        """Place the robot on the ground. Return all geoms, with those it touches marked FLOOR."""
        model, geoms = self.model, Geom.zeros(self.model.ngeom)
        geoms["kind"], geoms["body"] = geom_kinds(model, self.root), model.geom_bodyid
        kinds = geoms["kind"]
        place_on_ground(model, data, kinds, self.base, self.floor)
        geoms["side"] = data.geom_xpos[:, 1] < data.xpos[self.root, 1]
        contacts = ground_contacts(data, kinds)
        touching = data.contact.geom[contacts].ravel()
        kinds[touching[kinds[touching] != ROBOT]] = FLOOR
        self._prioritise_floor(kinds, data.contact[int(contacts[0])])
        return geoms

    def _prioritise_floor(self, kinds: np.ndarray, contact: Any) -> None:
        """Make the floor's friction apply, and keep the softness that the file gives the soles.

        MuJoCo uses an explicit pair's friction, or else that of the geom with the higher priority,
        or else the larger of the two.
        """
        model, floor = self.model, kinds == FLOOR
        # This product arises only for an explicit pair of a robot geom and a floor geom.
        self.pairs = kinds[model.pair_geom1] * kinds[model.pair_geom2] == ROBOT * FLOOR
        model.geom_solref[floor], model.geom_solimp[floor] = contact.solref, contact.solimp
        model.geom_priority[floor] = model.geom_priority.max() + 1
        model.geom_condim[floor] = model.pair_dim[self.pairs] = 3


def load_scene(scene: str | os.PathLike[str]) -> Scene:
    """Load a shipped robot by name, or a scene from a file. A changed file is read again."""
    name, path = locate(scene)
    try:
        cached = _read(path)
        if cached.file_stamps != _file_stamps(cached.files):
            _read.cache_clear()
        return _read(path)
    except ValueError as error:
        raise ValueError(f"{name}: {' '.join(str(error).split())}") from None


@functools.lru_cache(maxsize=4)
@hidden_from_callbacks()
@silenced_warnings()
def _read(path: Path) -> Scene:
    return Scene(path)


def _file_stamps(files: list[Path]) -> list[Any]:
    return [file.is_file() and (file.stat().st_size, file.stat().st_mtime_ns) for file in files]


def _default_imu(source: Source, tree: Tree) -> str:
    """Return the site that has a gyro, or else a frame named like an IMU.

    Of several candidates, one that is fixed to the root body is preferred.
    """
    model = tree.model
    bodies = {model.body(body).name: body for body in tree.bodies}
    bodies |= {model.site(site).name: body for site, body in enumerate(model.site_bodyid)}
    on_robot = [name for name, body in bodies.items() if body in tree.bodies]
    candidates = [name for name in source.gyros if name in on_robot]
    candidates = candidates or [name for name in on_robot if "imu" in name.lower()]

    def moves_relative_to_root(name: str) -> bool:
        return not set(tree.joints).isdisjoint(tree.chain(bodies[name]))

    return min(candidates, key=moves_relative_to_root, default="")


def _torque_ranges(tree: Tree, stated: dict[str, float]) -> dict[str, tuple[float, float]]:
    """Return the torque range of each joint that has a motor. `stated` overrides the file.

    In a file with no actuators, every joint has a motor unless it mimics another joint.
    """
    model = tree.model
    joints = [joint for joint in tree.joints if model.jnt_type[joint] != BALL]
    mimics = model.eq_obj1id[model.eq_type == mujoco.mjtEq.mjEQ_JOINT]
    driven = [joint for joint in joints if motors_of(model, joint)]
    driven = driven or [joint for joint in joints if joint not in mimics]
    ranges = {tree.name(joint): torque_range(model, joint) for joint in driven}
    return ranges | {name: (-limit, limit) for name, limit in stated.items() if name in ranges}


def _scene_model(source: Source, tree: Tree, anatomy: Anatomy | None) -> mujoco.MjModel:
    """Compile the file with a free root that faces along x, a floor, an IMU and actuators off."""
    spec, root = source.spec, source.spec.body(tree.model.body(tree.root).name)
    if not tree.model.body_dofnum[tree.root]:
        root.add_freejoint()
        for key in [*spec.keys]:
            spec.delete(key)
    elif tree.model.jnt_type[tree.model.body_jntadr[tree.root]] != mujoco.mjtJoint.mjJNT_FREE:
        raise ValueError('its robot is not free to move in 3D; give a humanoid, such as "g1"')
    if source.missing:
        _add_bones(spec, tree)
    root.add_site(name=IMU, group=5)
    add_imu_sensors(spec)
    model = spec.compile()
    if ground_height(model, tree.root) is None:
        _add_floor(spec)
        model = spec.compile()
    disable = mujoco.mjtDisableBit
    model.opt.disableflags |= disable.mjDSBL_ACTUATION.value | disable.mjDSBL_AUTORESET.value
    model.opt.disableflags &= ~disable.mjDSBL_SENSOR.value
    if anatomy and not math.isclose(anatomy.tree.rotation.trace(), 3):
        upright = model.qpos0[model.jnt_qposadr[model.body_jntadr[tree.root]] + 3 :][:4]
        rotation = Rotation.from_matrix(anatomy.tree.rotation).as_quat(scalar_first=True)
        mujoco.mju_mulQuat(upright, rotation, upright.copy())
    return model


def add_imu_sensors(spec: mujoco.MjSpec) -> None:
    for kind in _SENSORS:
        sensor = spec.add_sensor(objtype=mujoco.mjtObj.mjOBJ_SITE, objname=IMU)
        sensor.type = getattr(mujoco.mjtSensor, f"mjSENS_{kind}")


def _add_floor(spec: mujoco.MjSpec) -> None:
    """Add a floor. Its tiles and the sky are for MuJoCo's viewer."""
    tiles = {"rgb1": (0.75, 0.82, 0.88), "rgb2": (0.6, 0.7, 0.8), "width": 64, "height": 64}
    for kind, pattern in (("2D", "CHECKER"), ("SKYBOX", "GRADIENT")):
        texture = spec.add_texture(name=f"slippery_biped {kind}", **tiles)
        texture.type = getattr(mujoco.mjtTexture, f"mjTEXTURE_{kind}")
        texture.builtin = getattr(mujoco.mjtBuiltin, f"mjBUILTIN_{pattern}")
    material = spec.add_material(name="slippery_biped tiles", texuniform=True, texrepeat=(2, 2))
    material.textures[mujoco.mjtTextureRole.mjTEXROLE_RGB] = "slippery_biped 2D"
    floor = spec.worldbody.add_geom(
        type=_SHAPE.mjGEOM_PLANE, size=(0, 0, 1), material=material.name
    )
    floor.contype = floor.conaffinity = 0xFFFF


def _add_bones(spec: mujoco.MjSpec, tree: Tree) -> None:
    """Add capsules to show the links whose meshes are missing. They have no mass or collisions."""
    model = tree.model
    visual_only = {
        "contype": 0,
        "conaffinity": 0,
        "density": 0,
        "group": 1,
        "rgba": SKELETON_COLOUR,
    }
    radius = 0.5 * CAPSULE_RADIUS * np.ptp(tree.data.xipos[tree.bodies], axis=0).max()
    for body in tree.bodies:
        ends = [model.body_ipos[body], *model.body_pos[model.body_parentid == body]]
        for end in (point for point in ends if np.linalg.norm(point) > 0.2 * radius):
            bone = spec.body(model.body(body).name).add_geom(
                type=_SHAPE.mjGEOM_CAPSULE, **visual_only
            )
            bone.size, bone.fromto, bone.mass = (radius, 0, 0), (0, 0, 0, *end), 0
