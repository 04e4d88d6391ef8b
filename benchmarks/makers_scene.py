"""A maker's scene as the plant of a `WalkingController`, in a plain `mj_step` loop."""

import collections
import copy
import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Any

import mujoco
import numpy as np

from ..envs.walkers.records import LOWEST_COM, STEEPEST_TILT
from ..robots.hardships import NOISE, OFFSETS, perturb
from ..robots.reader.anatomy import find_anatomy
from ..robots.reader.source import read_source
from ..walking.controller import WalkingController

TIMESTEP = 0.002  # [s]
PUSH_TIME = 0.02  # [s]
LOOK = 5  # timesteps between two looks at the feet
SLIP = 0.005  # of h, as in the env
_SENSOR = mujoco.mjtSensor


@dataclasses.dataclass(frozen=True)
class Conditions:
    friction: float
    hardships: float = 1.0  # the level of the senses' noise and of the model's error
    delay: float = 0.004  # [s]
    elliptic: bool = False  # if not, the contacts are the maker's


class Scene:
    """The file with its missing meshes left out, and with a floor and an IMU if it has none."""

    def __init__(self, path: Path, **options: Any) -> None:
        self.controller = WalkingController(path, **options)
        source = read_source(path)
        anatomy, spec = find_anatomy(source, {}), source.spec
        tree, self.height = anatomy.tree, anatomy.height
        root = spec.body(tree.model.body(tree.root).name)
        if not tree.model.body_dofnum[tree.root]:
            root.add_freejoint()
            root.pos[2] -= (tree.turn.T @ anatomy.soles[0])[2]
        if not any(geom.type == mujoco.mjtGeom.mjGEOM_PLANE for geom in spec.geoms):
            floor = spec.worldbody.add_geom(type=mujoco.mjtGeom.mjGEOM_PLANE, size=(0, 0, 1))
            floor.contype = floor.conaffinity = 2**16 - 1
        root.add_site(name="our imu")
        for kind in (_SENSOR.mjSENS_FRAMEQUAT, _SENSOR.mjSENS_GYRO, _SENSOR.mjSENS_ACCELEROMETER):
            spec.add_sensor(type=kind, objtype=mujoco.mjtObj.mjOBJ_SITE, objname="our imu")
        for side, (leg, sole) in enumerate(zip(anatomy.legs, anatomy.soles, strict=True)):
            foot = tree.data.body(tree.body_of(leg[-1]))
            for k, corner in enumerate(np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])):
                place = tree.turn.T @ (sole + np.r_[corner * anatomy.sole_size / 2, 0]) - foot.xpos
                spec.body(foot.name).add_site(
                    name=f"corner {side}{k}", pos=place @ foot.xmat.reshape(3, 3)
                )
        self.model = model = spec.compile()
        model.opt.timestep = TIMESTEP
        model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_ACTUATION.value
        self.root = model.body(root.name).id
        self.mass = model.body_subtreemass[model.body(root.name).id]
        self.corners = np.array(
            [[model.site(f"corner {side}{k}").id for k in range(4)] for side in (0, 1)]
        )
        in_legs = {
            tree.model.body(tree.body_of(joint)).name for leg in anatomy.legs for joint in leg
        }
        others = [one for one in range(1, model.nbody) if model.body(one).name not in in_legs]
        self.torso = max(others, key=lambda body: model.body_mass[body])
        joints = [tree.model.joint(name).id for name in self.controller.joints]
        self.torques = np.array([(anatomy.torques | anatomy.held)[joint] for joint in joints])


class Walk:
    """One run of a scene, from the file's own pose. `slides` has each finished stance's [m]."""

    def __init__(
        self, scene: Scene, conditions: Conditions, seed: int, keyframe: bool = False
    ) -> None:
        self.scene, self._level = scene, conditions.hardships
        self._rng = np.random.default_rng(seed)
        self.model = model = copy.copy(scene.model)
        self.controller, count = scene.controller, len(scene.torques)
        self.controller.reset()
        self.controller.friction = conditions.friction
        floors = model.geom_type == mujoco.mjtGeom.mjGEOM_PLANE
        model.geom_friction[floors, 0] = conditions.friction
        model.geom_friction[~floors, 0] = conditions.friction  # MuJoCo takes the larger of the two
        if conditions.elliptic:
            model.opt.cone, model.opt.impratio = mujoco.mjtCone.mjCONE_ELLIPTIC, 100
        self._strength = perturb(model, scene.torso, self._level, self._rng)[:count]
        sizes = (3, 3, 3, count, count)
        self._noise = self._level * np.repeat(NOISE, sizes)
        self._offsets = self._level * np.repeat(OFFSETS, sizes) * self._rng.normal(size=sum(sizes))
        joints = [model.joint(name) for name in self.controller.joints]
        self._angles = np.array([joint.qposadr[0] for joint in joints])
        self._dofs = np.array([joint.dofadr[0] for joint in joints])
        self._queue: Any = collections.deque(maxlen=1 + round(conditions.delay / TIMESTEP))
        self.data = mujoco.MjData(model)
        if keyframe:
            mujoco.mj_resetDataKeyframe(model, self.data, 0)
        mujoco.mj_forward(model, self.data)
        self.tick: Callable[..., Any] = self.controller.tick
        self.step: Callable[..., Any] = mujoco.mj_step
        self.fell, self.slides, self._ticks = False, list[float](), 0
        self._stood: list[Any] = [None, None]  # each foot's corners when it took the load
        self._slid = [0.0, 0.0]
        self._yaw = self._first_yaw = self._wrapped_yaw()
        self.travel = 0j  # ahead + i·to the left, along the robot's own heading [m]
        self._place = self.place

    @property
    def place(self) -> complex:
        return complex(*self.data.subtree_com[self.scene.root, :2])

    @property
    def turned(self) -> float:
        return self._yaw - self._first_yaw

    def copy(self) -> "Walk":
        """A copy of the walk, with a controller of its own."""
        return copy.deepcopy(self, {id(self.scene): self.scene, id(self.model): self.model})

    def feet(self) -> np.ndarray:
        """The places of the soles' corners, by foot."""
        return self.data.site_xpos[self.scene.corners]

    def push(self, speed: complex) -> bool:
        """Change its speed by this [m/s], ahead + i·to the left."""
        force = self.scene.mass * speed * np.exp(1j * self._yaw) / PUSH_TIME
        self.data.xfrc_applied[self.scene.torso, :2] = force.real, force.imag
        self.run(PUSH_TIME)
        self.data.xfrc_applied[:] = 0
        return not self.fell

    def run(self, seconds: float) -> bool:
        """Simulate for this long. Returns whether the robot is still up."""
        count, every = len(self._dofs), round(self.controller.period / TIMESTEP)
        errors = self._offsets + self._noise * self._rng.normal(
            size=(round(seconds / TIMESTEP), len(self._noise))
        )
        data, most, zeros = self.data, self.scene.torques, self._offsets[9 : 9 + count]
        qpos, qvel, imu, applied = data.qpos, data.qvel, data.sensordata[-10:], data.qfrc_applied
        for error in errors if not self.fell else ():
            q, dq = qpos[self._angles], qvel[self._dofs]
            if self._ticks % every == 0:
                quaternion, rest = imu[:4].copy(), imu[4:] + error[3:9]
                mujoco.mju_quatIntegrate(quaternion, error[:3], 1.0)
                readings = (rest[:3], rest[3:], q + error[9 : 9 + count], dq + error[9 + count :])
                self._latest = self.tick(quaternion, *readings)
            self._queue.append(self._latest)
            motors = self._queue[0]
            torque = motors.tau + motors.kp * (motors.q - q - zeros) + motors.kd * (motors.dq - dq)
            applied[self._dofs] = self._strength * np.minimum(np.maximum(torque, -most), most)
            self.step(self.model, data)
            self._ticks += 1
            if self._ticks % LOOK == 0 and not self._look():
                break
        return not self.fell

    def _look(self) -> bool:
        """A foot stands from when it takes most of the load until the other foot does."""
        scene, data, feet = self.scene, self.data, self.feet()
        self._yaw += (self._wrapped_yaw() - self._yaw + np.pi) % (2 * np.pi) - np.pi
        self.travel += (self.place - self._place) * np.exp(-1j * self._yaw)
        self._place, bodies = self.place, self.model.site_bodyid[scene.corners[:, 0]]
        loads = data.cfrc_ext[bodies, 5]  # the accelerometer makes MuJoCo fill these in
        for foot in (0, 1):
            if self._stood[foot] is not None:
                moved = feet[foot, :, :2] - self._stood[foot]
                self._slid[foot] = max(self._slid[foot], np.sqrt((moved**2).sum(axis=1).max()))
                if loads[foot] < 0.6 * loads[1 - foot] and self.controller.state != "standing":
                    self.slides.append(self._slid[foot])
                    self._stood[foot] = None
            elif loads[foot] > 1.7 * loads[1 - foot] + 1 and self.controller.state != "standing":
                self._stood[foot], self._slid[foot] = feet[foot, :, :2], 0.0
        upright = data.xmat[scene.root, 8] > np.cos(STEEPEST_TILT)
        self.fell = not (upright and data.subtree_com[scene.root, 2] > LOWEST_COM * scene.height)
        return not self.fell

    def _wrapped_yaw(self) -> float:
        """The feet's yaw. A pelvis may swing from side to side."""
        feet = self.feet()
        x, y, _ = (feet[:, :2] - feet[:, 2:]).sum(axis=(0, 1))
        return float(np.arctan2(y, x))
