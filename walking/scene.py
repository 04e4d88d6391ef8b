"""A maker's file as a plant: its robot on a floor, with an IMU that can be put anywhere on it."""

import contextlib
import functools
import math
import os
from pathlib import Path
from typing import Any

import mujoco
import numpy as np
from scipy.spatial.transform import Rotation

from ..common import checks
from ..common.callbacks import hidden_from_callbacks, unlogged
from ..robots.humanoid.dressing import BONE, METAL
from ..robots.loading import describe, locate
from ..robots.reader.anatomy import CROUCH, Anatomy, find_anatomy
from ..robots.reader.limbs import BALL, Tree
from ..robots.reader.motors import gears, motors_of, torque_range
from ..robots.reader.source import Source, read_source

ROBOT, FLOOR = 1, 2  # the kinds of geom: a contact between the two has the product 2
IMU = "slippery_biped imu"  # the site of our three sensors
_SENSORS = ("FRAMEQUAT", "GYRO", "ACCELEROMETER")
_SHAPE = mujoco.mjtGeom


class Scene:
    """The model, and what is known of it. Walks share it, so none may change it.

    It need not be a robot that `WalkingController` takes. If it is, it has an `anatomy`.
    """

    def __init__(self, path: Path) -> None:
        file = describe(path)
        source = read_source(file.file)
        self.path, self.files, self.anatomy = path, [path, *source.files], None
        self.stamps, tree = _stamps(self.files), Tree(source.model, source.model.qpos0)
        with contextlib.suppress(ValueError):
            self.anatomy = find_anatomy(source, file.parts)
        self.torques = _torques(tree, file.parts.get("torque_limits", {}))  # least and most [N·m]
        self.slots = [  # each actuator's joint; none if it drives no one joint of the robot
            tree.name(*joints) if len(joints) == 1 and {*joints} <= {*tree.joints} else ""
            for joints in (gears(tree.model, one) for one in range(tree.model.nu))
        ]
        self.imu = files_imu(source, tree) or tree.model.body(tree.root).name
        self.root, self.model = tree.root, _completed(source, tree, self.anatomy)
        model, data = self.model, mujoco.MjData(self.model)
        self.base = model.jnt_qposadr[model.body_jntadr[self.root]]  # in qpos
        self.torso = max(tree.bodies, key=lambda body: model.body_mass[body])
        static = model.body_weldid[model.geom_bodyid] == 0
        self.kinds = ROBOT * np.isin(model.geom_bodyid, tree.bodies) + FLOOR * static
        self.set_down(model, data)
        self.floor = self.level(data)
        self.height = CROUCH * (data.subtree_com[self.root, 2] - self.floor)  # h [m]
        self._give_way_to_the_floor(data.contact[int(self._touching(data)[0])])

    def __deepcopy__(self, _: Any) -> "Scene":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return load_scene, (self.path,)

    def unlimited_joints(self) -> tuple[list[str], list[str]]:
        """The joints with no torque limit: those that a walk uses, and others such as fingers.

        In a robot with no `anatomy`, a walk may use any joint.
        """
        used = [*self.torques]
        if anatomy := self.anatomy:
            used = [*map(anatomy.tree.name, [*anatomy.legs[0], *anatomy.legs[1], *anatomy.upper])]
        free = [name for name, ends in self.torques.items() if math.inf in map(abs, ends)]
        return [name for name in free if name in used], [name for name in free if name not in used]

    def set_down(self, model: mujoco.MjModel, data: mujoco.MjData) -> None:
        """Raise or lower the robot, in the pose that it has, until it just touches the floor."""
        planes = (self.kinds == FLOOR) & (model.geom_type == _SHAPE.mjGEOM_PLANE)
        mujoco.mj_kinematics(model, data)
        reach = np.linalg.norm(
            data.xpos[model.body_rootid == self.root] - data.xpos[self.root], axis=1
        )
        low = data.geom_xpos[planes, 2].max()
        high = (
            low + 2 * reach.max() + 2 * model.geom_rbound[self.kinds == ROBOT].max(initial=0) + 0.1
        )
        for halving in range(25):
            data.qpos[self.base + 2] = middle = (low + high) / 2 if halving < 24 else low
            for stage in (mujoco.mj_kinematics, mujoco.mj_comPos, mujoco.mj_collision):
                stage(model, data)
            low, high = (middle, high) if len(self._touching(data)) else (low, middle)
        if not len(self._touching(data)):
            raise ValueError("nothing of its robot collides with the floor; give the soles a shape")

    def level(self, data: mujoco.MjData) -> float:
        """The floor's height [m] under a robot that has just been set down."""
        return float(data.contact.pos[self._touching(data), 2].min())

    def mount_imu(self, model: mujoco.MjModel, name: str) -> None:
        """Put the IMU of this copy of the model into the frame of a site or a link."""
        ours, own = model.site(IMU), model.body_rootid == self.root
        frames: dict[str, Any] = {
            model.body(body).name: (body, 0, (1, 0, 0, 0)) for body in np.flatnonzero(own)
        }
        sites = (model.site(k) for k in np.flatnonzero(own[model.site_bodyid]) if k != ours.id)
        frames |= {one.name: (one.bodyid[0], one.pos, one.quat) for one in sites if one.name}
        ours.bodyid, ours.pos, ours.quat = frames[
            checks.choice("site or link for imu", name, frames)
        ]
        ours.sameframe = 0

    def _touching(self, data: mujoco.MjData) -> np.ndarray:
        on_floor = self.kinds[data.contact.geom].prod(axis=1) == ROBOT * FLOOR
        return np.flatnonzero(on_floor & (data.contact.dist < 0))

    def _give_way_to_the_floor(self, contact: Any) -> None:
        """Let the floor's friction act, with the softness that the file gives a sole's contact.

        MuJoCo would take a pair's friction, else that of the higher priority, else the larger.
        """
        model, floor = self.model, self.kinds == FLOOR
        self.pairs = self.kinds[model.pair_geom1] * self.kinds[model.pair_geom2] == ROBOT * FLOOR
        model.geom_solref[floor], model.geom_solimp[floor] = contact.solref, contact.solimp
        model.geom_priority[floor] = model.geom_priority.max() + 1
        model.geom_condim[floor] = model.pair_dim[self.pairs] = 3


def load_scene(scene: str | os.PathLike[str]) -> Scene:
    """A shipped robot by name, or the scene in a file as it is now."""
    name, path = locate(scene)
    try:
        if (found := _read(path)).stamps != _stamps(found.files):
            _read.cache_clear()
        return _read(path)
    except ValueError as error:
        raise ValueError(f"{name}: {' '.join(str(error).split())}") from None


@functools.lru_cache(maxsize=4)
@hidden_from_callbacks()
@unlogged()
def _read(path: Path) -> Scene:
    return Scene(path)


def _stamps(files: list[Path]) -> list[Any]:
    return [file.is_file() and (file.stat().st_size, file.stat().st_mtime_ns) for file in files]


def files_imu(source: Source, tree: Tree) -> str:
    """The site that has a gyro, or else a frame named like an IMU. Of several, the root body's."""
    model = tree.model
    bodies = {model.body(body).name: body for body in tree.bodies}
    bodies |= {model.site(site).name: body for site, body in enumerate(model.site_bodyid)}
    own = [name for name, body in bodies.items() if body in tree.bodies]
    found = [name for name in source.gyros if name in own]
    found = found or [name for name in own if "imu" in name.lower()]
    return min(
        found, key=lambda name: bool({*tree.joints} & {*tree.chain(bodies[name])}), default=""
    )


def _torques(tree: Tree, stated: dict[str, float]) -> dict[str, tuple[float, float]]:
    """The joints that have a motor. In a file with no actuators, all but mimics have one."""
    model, joints = tree.model, [one for one in tree.joints if tree.model.jnt_type[one] != BALL]
    mimics = model.eq_obj1id[model.eq_type == mujoco.mjtEq.mjEQ_JOINT]
    driven = [one for one in joints if motors_of(model, one)]
    found = {
        tree.name(joint): torque_range(model, joint)
        for joint in driven or (one for one in joints if one not in mimics)
    }
    return found | {name: (-most, most) for name, most in stated.items() if name in found}


def _completed(source: Source, tree: Tree, anatomy: Anatomy | None) -> mujoco.MjModel:
    """The file's model, free and facing along x, with a floor, our IMU and no actuators at work."""
    spec, root = source.spec, source.spec.body(tree.model.body(tree.root).name)
    if not tree.model.body_dofnum[tree.root]:
        root.add_freejoint()
        for key in [*spec.keys]:
            spec.delete(key)
    elif tree.model.jnt_type[tree.model.body_jntadr[tree.root]] != mujoco.mjtJoint.mjJNT_FREE:
        raise ValueError('its robot is not free to move in 3D; give a humanoid, such as "g1"')
    if not any(geom.type == _SHAPE.mjGEOM_PLANE for geom in spec.geoms):
        _add_floor(spec)
    if source.missing:
        _add_bones(spec, tree)
    root.add_site(name=IMU, group=5)
    for kind in _SENSORS:
        sensor = spec.add_sensor(objtype=mujoco.mjtObj.mjOBJ_SITE, objname=IMU)
        sensor.type = getattr(mujoco.mjtSensor, f"mjSENS_{kind}")
    model, off = spec.compile(), mujoco.mjtDisableBit
    model.opt.disableflags |= off.mjDSBL_ACTUATION.value | off.mjDSBL_AUTORESET.value
    model.opt.disableflags &= ~off.mjDSBL_SENSOR.value
    if anatomy and not math.isclose(anatomy.tree.turn.trace(), 3):
        upright = model.qpos0[model.jnt_qposadr[model.body_jntadr[tree.root]] + 3 :][:4]
        turn = Rotation.from_matrix(anatomy.tree.turn).as_quat(scalar_first=True)
        mujoco.mju_mulQuat(upright, turn, upright.copy())
    return model


def _add_floor(spec: mujoco.MjSpec) -> None:
    """A floor with tiles and a sky, for MuJoCo's viewer."""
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
    """Something to see where meshes are missing. It has no mass, and touches nothing."""
    model = tree.model
    look = {"contype": 0, "conaffinity": 0, "density": 0, "group": 1, "rgba": METAL}
    radius = 0.5 * BONE * np.ptp(tree.data.xipos[tree.bodies], axis=0).max()
    for body in tree.bodies:
        ends = [model.body_ipos[body], *model.body_pos[model.body_parentid == body]]
        for end in (one for one in ends if np.linalg.norm(one) > 0.2 * radius):
            bone = spec.body(model.body(body).name).add_geom(type=_SHAPE.mjGEOM_CAPSULE, **look)
            bone.size, bone.fromto, bone.mass = (radius, 0, 0), (0, 0, 0, *end), 0
