"""A maker's scene as the plant of any controller."""

import cmath
import copy
import math
import os
from pathlib import Path
from typing import Any, NamedTuple

import mujoco
import numpy as np

from ..common import checks
from ..common.attributes import Configured
from ..common.callbacks import guarded_callbacks, hidden_from_callbacks, unlogged
from ..envs.rendering.encoding import FPS, PANEL, write_film
from ..envs.scene.ground import FLOOR, ROBOT
from ..envs.scene.model import load_scene
from ..envs.scene.physics import (
    FRICTIONS,
    LONGEST_DELAY,
    MOST_ERROR,
    PUSH_TIME,
    Engine,
    advance,
    read_sensors,
    standing_robot,
)
from ..envs.scene.video import Frame, Surroundings, pictures
from ..robots.hardships import perturb
from .devices import Devices, Flaws
from .interface import check_controller

LONGEST_TIMESTEP = 0.002  # [s]
LONGEST_PATCH = 1000.0  # [m]
FEET = ("left", "right")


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


class Simulator(Configured):
    """A maker's robot on a floor, with an IMU, encoders and a servo in each motor.

    Its collisions and its torque limits are the file's. A file that states no limit for a joint
    that a walk uses is refused. `copy.deepcopy((robot, controller))` copies a walk.

    Args:
        scene: `"g1"`, or the path of an MJCF, a scene, a URDF or a robot.toml.
        friction: Between the robot and the floor that it starts on, whatever the file's priorities
            and pairs. Other surfaces keep their own. It is an attribute too, and can be set
            between two runs.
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
        noise = checks.number("sensor_noise", sensor_noise, 0, MOST_ERROR)
        error = checks.number("model_error", model_error, 0, MOST_ERROR)
        delay = checks.number("motor_delay (s)", motor_delay, 0, LONGEST_DELAY)
        seed, self._imu = checks.whole_number("seed", seed, 0), imu
        self._scene = found = load_scene(scene)
        found.check_torque_limits()
        self.model = model = copy.copy(found.model)
        found.mount_imu(model, found.imu if imu is None else imu)
        if not checks.flag("makers_contacts", makers_contacts):
            model.opt.cone, model.opt.impratio = mujoco.mjtCone.mjCONE_ELLIPTIC, 100
        with hidden_from_callbacks():
            strength = perturb(model, found.torso, error, np.random.default_rng([seed, 0]))
        self._flaws = Flaws(noise, delay, strength, seed)
        self.data = mujoco.MjData(model)
        self._configure(friction=friction)
        self.reset()

    def reset(self) -> None:
        """Go back to the start, with the same noise and errors. Reset the controller too."""
        self._devices: Devices | None = None
        self._frames: list[Frame] = []
        self._surroundings: list[Surroundings] = []  # of each frame
        self._set_down({})

    @property
    def position(self) -> tuple[float, float]:
        """Where the centre of mass is above the floor: x and y [m]."""
        centre = complex(self._robot["metrics"]["centre"][0])
        return centre.real, centre.imag

    @property
    def heading(self) -> float:
        """The direction in which the robot faces, to the left of x [rad]."""
        return float(self._robot["metrics"]["heading"][0])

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
        robot, dt = self._robot[0], self.model.opt.timestep
        before, began = self._robot["metrics"].copy()[0], robot["steps"]
        self._due += seconds
        with unlogged():
            self._simulate(devices, round(self._due / dt))
        after, taken = robot["metrics"], (robot["steps"] - began) * dt
        self._due = min(self._due, (robot["steps"] + 0.5) * dt)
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
        robot = self._robot[0]
        remaining = robot["push"] * robot["push_left"] / PUSH_TIME
        robot["push"] = remaining + change * cmath.exp(1j * self.heading)
        robot["push_left"] = PUSH_TIME

    def place_patch(
        self, friction: float, foot: str = "left", ahead: float = 0.3, length: float = 0.6
    ) -> None:
        """Put a patch of ice into the path of one foot. It replaces any earlier patch.

        The patch is as wide as that foot needs, and the other foot never meets it.

        Args:
            friction: Between that foot and the floor, on the patch.
            foot: `"left"` or `"right"`.
            ahead: From the centre of mass to the patch's near end, along the heading [m].
            length: [m].
        """
        friction = checks.number("the patch's friction", friction, *FRICTIONS)
        side = FEET.index(checks.choice("foot", foot, FEET))
        offset = checks.number("ahead (m)", ahead, -LONGEST_PATCH, LONGEST_PATCH)
        length = checks.number("length (m)", length, 0, LONGEST_PATCH)
        start = complex(*self.position) + offset * cmath.exp(1j * self.heading)
        self._robot["patch"] = friction, side, start, self.heading, length

    def film(self, path: str | os.PathLike[str]) -> None:
        """Write all since the start into an .mp4 or a .gif file. It needs no display."""
        if not self._frames:
            raise ValueError("there is nothing to film yet; call run first")
        panel = pictures(self._scene, self._frames, PANEL, surroundings=self._surroundings)
        write_film([panel], PANEL, Path(path))

    def frames(self, since: float = 0.0) -> list[Frame]:
        """The `qpos`, the `friction` and the distance `slid` of each frame, from this time [s]."""
        return self._frames[max(round(since * FPS), 0) :]

    def _simulate(self, devices: Devices, last_step: int) -> None:
        """Simulate from one tick or frame to the next, up to this timestep or to a new fall."""
        engine = Engine.of_scene(self._scene, self.model, self.data)
        robot, steps_per_frame = self._robot[0], 1 / (self.model.opt.timestep * FPS)
        metrics, per_tick = robot["metrics"], int(robot["steps_per_tick"])
        parts = (self._scene.geoms, self._robot, devices.motors, devices.commands, devices.readings)
        had_fallen = metrics["fell"]
        while (step := int(robot["steps"])) < last_step:
            if step >= len(self._frames) * steps_per_frame - 1e-6:
                self._frames.append(Frame(self.data.qpos.copy(), self.friction, metrics["slid"]))
                self._surroundings.append(Surroundings(metrics["ground"], robot["patch"].copy()))
            if step % per_tick == 0:
                devices.tick(step // per_tick)
            next_frame = math.ceil(len(self._frames) * steps_per_frame - 1e-6)
            next_tick = step - step % per_tick + per_tick
            with guarded_callbacks:
                advance(engine, *parts, min(next_frame, next_tick, last_step) - step)
            if metrics["fell"] and not had_fallen:
                return self._let_it_lie()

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
        disturbances = self._robot[["push", "push_left", "patch"]]  # they may precede the first run
        self._set_down(pose or {})
        self._robot[["push", "push_left", "patch"]] = disturbances
        self._robot["steps_per_tick"] = round(controller.period / model.opt.timestep)
        self._robot["delay"] = round(self._flaws.delay / model.opt.timestep, 9)
        self._devices = devices = Devices(controller, model, scene, self._flaws)
        read_sensors(Engine.of_scene(scene, model, self.data), devices.motors, devices.readings)
        return devices

    def _set_down(self, pose: dict[str, float]) -> None:
        model, data, scene = self.model, self.data, self._scene
        for name in ("geom_contype", "body_contype"):
            getattr(model, name)[:] = getattr(scene.model, name)
        model.opt.disableflags = scene.model.opt.disableflags
        mujoco.mj_resetData(model, data)
        for name, angle in pose.items():
            data.joint(name).qpos = angle
        with unlogged():
            self._robot, self._due = standing_robot(scene, model, data), 0.0

    def _let_it_lie(self) -> None:
        """Let all of a fallen robot's shapes meet the floor, even where only its soles collide."""
        model, kinds = self.model, self._scene.geoms["kind"]
        ghosts = (kinds == ROBOT) & (model.geom_type != mujoco.mjtGeom.mjGEOM_MESH)
        ghosts &= (model.geom_contype | model.geom_conaffinity) == 0
        unused = ~np.bitwise_or.reduce(model.geom_conaffinity[kinds == ROBOT])
        bits = np.bitwise_or.reduce(model.geom_conaffinity[kinds >= FLOOR]) & unused
        model.geom_contype[ghosts] |= bits
        model.body_contype[model.geom_bodyid[ghosts]] |= bits
        model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_MIDPHASE.value

    def _apply(self) -> None:
        friction = checks.number("friction", self.friction, *FRICTIONS)
        self.model.geom_friction[self._scene.geoms["kind"] == FLOOR, 0] = friction
        self.model.pair_friction[self._scene.pairs, :2] = friction
