"""A maker's scene as the plant of any controller."""

import copy
import math
import os
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import mujoco
import numpy as np

from ..common import checks
from ..common.attributes import Configured
from ..common.callbacks import hidden_from_callbacks, unlogged
from ..envs.rendering.encoding import FPS, PANEL, write_film
from ..robots.hardships import perturb
from .devices import Devices, Flaws
from .film import Frame, pictures
from .interface import check_controller
from .plant import Referee, add_slide, drive, watch
from .scene import FLOOR, ROBOT, Scene, load_scene

LONGEST_TIMESTEP = 0.002  # [s]
PUSH_TIME = 0.02  # [s]
FRICTIONS, MOST_HARDSHIP, LONGEST_DELAY = (0.001, 2.0), 10.0, 0.1


class Walk(NamedTuple):
    """What `Simulator.run` returns. The numbers are means over that run, read from the plant.

    Attributes:
        fell: The robot has fallen since the last reset, as the envs define a fall.
        speed: Of its centre of mass, along its own heading [m/s].
        slide: The speed of its loaded contacts over the floor, weighted by their share of its
            weight [m/s]. A foot that rolls does not slide.
        power: The motors' positive work in a second [W].
        sideways: To the left [m/s].
        turn: To the left [rad/s].
        seconds: How long the run took. It ends at the moment of a fall.
    """

    fell: bool
    speed: float
    slide: float
    power: float
    sideways: float
    turn: float
    seconds: float


def check_torque_limits(scene: Scene) -> None:
    """Refuse a scene in which a controller could walk with more torque than any motor has."""
    used, others = scene.unlimited_joints()
    remedy = "state the limits in that file, or give torque_limits under [parts] in a robot.toml"
    if used:
        raise ValueError(
            f"{scene.path.name} states no torque limit for {checks.listed(used)}. Each motor of "
            f"the legs, the waist and the shoulders needs one; {remedy}"
        )
    if others:
        warnings.warn(
            f"{scene.path.name} states no torque limit for {checks.listed(others)}, which a walk "
            f"does not use. To limit them, {remedy}",
            stacklevel=3,
        )


class Simulator(Configured):
    """A maker's robot on a floor, with an IMU, encoders and a servo in each motor.

    Its collisions and its torque limits are the file's. A file that states no limit for a joint
    that a walk uses is refused. `copy.deepcopy((robot, controller))` copies a walk.

    Args:
        scene: `"g1"`, or the path of an MJCF, a scene, a URDF or a robot.toml.
        friction: That acts between the robot and the floor, whatever the file's priorities and
            pairs. It is an attribute too, and can be set between two runs.
        sensor_noise: The level of the senses' noise and offsets. The ice test has 1.
        model_error: The level of the errors in masses, joints and motors. The ice test has 1.
        motor_delay: From a reading to the moment when its command acts [s].
        seed: Of the noise and the errors. They are the same for every controller.
        imu: The site or the link whose frame the IMU has. By default it is the one that the
            controller's `imu` names, else the file's own, else the root body.
        makers_contacts: Keep the file's friction cone. By default the cone is elliptic and
            `impratio` is 100, since with MuJoCo's defaults a foot creeps on any floor.

    Attributes:
        model: MuJoCo's, for a viewer. Its actuators are off, and the servos apply the torques.
        data: Its data.
    """

    fixed = (
        "scene",
        "sensor_noise",
        "model_error",
        "motor_delay",
        "seed",
        "imu",
        "makers_contacts",
    )
    remedy = "make a new Simulator"
    friction: float
    _due: float  # the time to simulate up to [s]

    def __init__(
        self,
        scene: str | os.PathLike[str] = "g1",
        friction: float = 0.8,
        *,
        sensor_noise: float = 0.0,
        model_error: float = 0.0,
        motor_delay: float = 0.0,
        seed: int = 0,
        imu: str | None = None,
        makers_contacts: bool = False,
    ) -> None:
        noise = checks.number("sensor_noise", sensor_noise, 0, MOST_HARDSHIP)
        error = checks.number("model_error", model_error, 0, MOST_HARDSHIP)
        delay = checks.number("motor_delay (s)", motor_delay, 0, LONGEST_DELAY)
        seed, self._imu = checks.whole_number("seed", seed, 0), imu
        self._scene = found = load_scene(scene)
        check_torque_limits(found)
        self.model = model = copy.copy(found.model)
        found.mount_imu(model, found.imu if imu is None else imu)
        if not checks.flag("makers_contacts", makers_contacts):
            model.opt.cone, model.opt.impratio = mujoco.mjtCone.mjCONE_ELLIPTIC, 100
        with hidden_from_callbacks():
            strength = perturb(model, found.torso, error, np.random.default_rng([seed, 0]))
        self._flaws = Flaws(noise, delay, strength, seed)
        self.data, self._referees = mujoco.MjData(model), Referee.zeros(1)
        self._configure(friction=friction)
        self.reset()

    def reset(self) -> None:
        """Go back to the start, with the same noise and errors. Reset the controller too."""
        self._devices: Devices | None = None
        self._push, self._pushed = 0j, math.inf  # [m/s], and for how long it has acted [s]
        self._frames: list[Frame] = []
        self._set_down({})

    def run(self, controller: Any, seconds: float) -> Walk:
        """Simulate for this long, or until the robot falls. The next run goes on from there.

        It never resets or commands the controller. One that the last run did not have starts
        from the beginning, in its `pose` if it has one.

        Args:
            controller: Anything with `joints`, `period`, `reset`, `command` and `tick`, as
                `WalkingController` has them. The joints that it does not name are held.
            seconds: Of simulated time.
        """
        seconds = checks.number("seconds", seconds, 0)
        if (devices := self._devices) is None or devices.controller is not controller:
            devices = self._connect(controller)
        referees, dt = self._referees, self.model.opt.timestep
        before, began = referees.copy()[0], self._steps
        self._due += seconds
        with unlogged():
            self._simulate(devices, round(self._due / dt) - self._steps)
        after, taken = referees[0], (self._steps - began) * dt
        self._due = min(self._due, (self._steps + 0.5) * dt)
        travel, slid, work, turned = (
            (after[name] - before[name]) / (taken or 1)
            for name in ("travel", "slid", "work", "turned")
        )
        means = (travel.real, slid, work, travel.imag, turned, taken)
        return Walk(bool(after["fell"]), *map(float, means))

    def push(self, ahead: float = 0.0, sideways: float = 0.0) -> None:
        """Push the torso during the next 0.02 s, so as to change the robot's speed by this.

        Args:
            ahead: Along its heading [m/s].
            sideways: To its left [m/s].
        """
        named = {"ahead (m/s)": ahead, "sideways (m/s)": sideways}
        change = complex(*(checks.number(*one, -20, 20) for one in named.items()))
        left = self._push * max(1 - self._pushed / PUSH_TIME, 0)
        self._push, self._pushed = left + change * np.exp(1j * self._referees["heading"][0]), 0.0

    def film(self, path: str | os.PathLike[str]) -> None:
        """Write all since the start into an .mp4 or a .gif file. It needs no display."""
        if not self._frames:
            raise ValueError("there is nothing to film yet; call run first")
        write_film([pictures(self._scene, self._frames, PANEL)], PANEL, Path(path))

    def frames(self, since: float = 0.0) -> list[Frame]:
        """The `qpos`, the `friction` and the distance `slid` of each frame, from this time [s]."""
        return self._frames[max(round(since * FPS), 0) :]

    def _simulate(self, devices: Devices, steps: int) -> None:
        model, data, referees, kinds = self.model, self.data, self._referees, self._scene.kinds
        qpos, qvel, torques, centres = data.qpos, data.qvel, data.qfrc_applied, data.subtree_com
        dt, contacts = model.opt.timestep, data.contact
        for step in range(self._steps, self._steps + steps):
            if step * dt * FPS >= len(self._frames) - 1e-9:
                self._frames.append(Frame(qpos.copy(), self.friction, referees["slid"][0]))
            power = drive(devices.motors, devices.commands(data, step), qpos, qvel, torques)
            if self._pushed < math.inf:
                self._apply_push(dt)
            mujoco.mj_step(model, data)
            self._steps += 1
            touching = contacts.geom.copy(), contacts.efc_address.copy()
            add_slide(referees, kinds, *touching, data.efc_force, data.efc_vel)
            if watch(referees, power, qpos, centres):
                return self._let_it_lie()

    def _apply_push(self, dt: float) -> None:
        share = np.clip((PUSH_TIME - self._pushed) / dt, 0, 1)
        force = share * self.model.body_subtreemass[self._scene.root] * self._push / PUSH_TIME
        self.data.xfrc_applied[self._scene.torso, :2] = force.real, force.imag
        self._pushed += dt if share else math.inf

    def _connect(self, controller: Any) -> Devices:
        scene, model = self._scene, self.model
        check_controller(controller, [*scene.torques])
        joints, pose = [*controller.joints], getattr(controller, "pose", None)
        if pose is not None:
            angles = checks.finite_array("the controller's pose", pose, (len(joints),))
            pose = dict(zip(joints, angles, strict=True))
        scene.mount_imu(model, self._imu or getattr(controller, "imu", None) or scene.imu)
        if self._devices:
            self.reset()
        longest = min(scene.model.opt.timestep, LONGEST_TIMESTEP)
        model.opt.timestep = controller.period / math.ceil(controller.period / longest - 1e-9)
        self._set_down(pose or {})
        self._devices = Devices(controller, model, scene.torques, self._flaws)
        return self._devices

    def _set_down(self, pose: dict[str, float]) -> None:
        model, data, scene, referees = self.model, self.data, self._scene, self._referees
        for name in ("geom_contype", "body_contype"):
            getattr(model, name)[:] = getattr(scene.model, name)
        model.opt.disableflags = scene.model.opt.disableflags
        mujoco.mj_resetData(model, data)
        for name, angle in pose.items():
            data.joint(name).qpos = angle
        with unlogged():
            scene.set_down(model, data)
            floor = scene.level(data)
            mujoco.mj_forward(model, data)
        referees[:], self._steps, self._due, centre = 0, 0, 0.0, data.subtree_com[scene.root]
        referees["root"], referees["base"], referees["floor"] = scene.root, scene.base, floor
        referees["upright"], referees["centre"] = (
            data.qpos[scene.base + 3 :][:4],
            complex(*centre[:2]),
        )
        referees["height"] = min(scene.height, centre[2] - floor)
        referees["weight"] = model.body_subtreemass[scene.root] * np.linalg.norm(model.opt.gravity)
        referees["timestep"] = model.opt.timestep
        referees["pyramidal"] = model.opt.cone == mujoco.mjtCone.mjCONE_PYRAMIDAL
        self._apply()

    def _let_it_lie(self) -> None:
        """Let all of a fallen robot's shapes meet the floor, even where only its soles collide."""
        model, scene = self.model, self._scene
        ghosts = (scene.kinds == ROBOT) & (model.geom_type != mujoco.mjtGeom.mjGEOM_MESH)
        ghosts &= (model.geom_contype | model.geom_conaffinity) == 0
        unused = ~np.bitwise_or.reduce(model.geom_conaffinity[scene.kinds == ROBOT])
        bits = np.bitwise_or.reduce(model.geom_conaffinity[scene.kinds == FLOOR]) & unused
        model.geom_contype[ghosts] |= bits
        model.body_contype[model.geom_bodyid[ghosts]] |= bits
        model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_MIDPHASE.value

    def _apply(self) -> None:
        friction = self._referees["friction"] = checks.number("friction", self.friction, *FRICTIONS)
        self.model.geom_friction[self._scene.kinds == FLOOR, 0] = friction
        self.model.pair_friction[self._scene.pairs, :2] = friction
