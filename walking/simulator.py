"""`Simulator`, which runs any joint-level controller in a manufacturer's MuJoCo scene."""

import cmath
import copy
import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import mujoco
import numpy as np

from ..common import checks
from ..common.attributes import Configured
from ..common.callbacks import guarded_callbacks, hidden_from_callbacks, silenced_warnings
from ..envs.rendering.encoding import FPS, PANEL, write_video
from ..envs.scene.ground import FLOOR, ROBOT
from ..envs.scene.model import load_scene
from ..envs.scene.physics import (
    FRICTION_RANGE,
    MAX_ERROR_LEVEL,
    MAX_MOTOR_DELAY,
    PUSH_TIME,
    Engine,
    advance,
    read_sensors,
    standing_robot,
)
from ..envs.scene.video import Frame, Surroundings, pictures
from ..robots.noise_and_model_error import perturb
from .devices import Devices, Imperfections
from .interface import check_controller

MAX_TIMESTEP = 0.002  # [s]
MAX_PATCH_LENGTH = 1000.0  # [m]
MAX_PUSH = 20  # [m/s]
FEET = ("left", "right")


class Walk(NamedTuple):
    """What `Simulator.run` returns. The numbers are ground truth, averaged over that run.

    Attributes:
        fell: Whether the robot has fallen since the last reset, as the envs define a fall.
        speed: The speed of the centre of mass along the robot's heading [m/s].
        slide: The slip speed of the loaded contacts, each weighted by its share of the robot's
            weight [m/s]. A foot that rolls does not slide.
        power: The motors' positive mechanical power [W].
        sideways: The speed to the left [m/s].
        turn: The yaw rate to the left [rad/s].
        seconds: The simulated duration of the run, which ends early at a fall.
    """

    fell: bool
    speed: float
    slide: float
    power: float
    sideways: float
    turn: float
    seconds: float


class Simulator(Configured):
    """A manufacturer's robot on a floor, with an IMU, encoders and a servo in each motor.

    The collisions and the torque limits come from the file. A file that states no limit for a joint
    that is used in walking is refused. `copy.deepcopy((robot, controller))` copies a walk.

    Args:
        scene: `"g1"`, or the path of an MJCF, a scene, a URDF or a robot.toml.
        friction: The friction between the robot and the floor that it starts on, regardless of the
            file's priorities and contact pairs. Other surfaces keep their own friction. It is also
            an attribute, which can be set between two runs.
        sensor_noise: A multiplier on the sensors' noise and offsets. 0 is none, and 1 is the
            ice test's level, such as 0.02 rad/s of noise on the gyro.
        model_error: A multiplier on the errors in masses, joints and motors. 0 is none, and 1 is
            the ice test's level, such as up to 10% on each mass.
        motor_delay: The time from a controller's tick until its command acts [s]. In addition, the
            readings that a tick gets are one timestep old.
        seed: The seed of the noise and the model errors, which are the same for every controller.
        imu: The site or the link whose frame the IMU has. The default is the `imu`
            attribute of the controller that is run, or else the file's IMU, or else the root body.
        makers_contacts: Whether to keep the contact settings that the robot's maker chose. By
            default the friction cone is elliptic and `impratio` is 100, since with MuJoCo's
            defaults a foot creeps on any floor.

    Attributes:
        model: The `MjModel`, for a viewer. Its actuators are off, and the servos apply the torques.
        data: The `MjData`.
    """

    # `Configured` refuses to change these attributes, and its error suggests the remedy.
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
    _end_time: float  # the time to simulate up to [s]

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
        noise = checks.number("sensor_noise", sensor_noise, 0, MAX_ERROR_LEVEL)
        error = checks.number("model_error", model_error, 0, MAX_ERROR_LEVEL)
        delay = checks.number("motor_delay (s)", motor_delay, 0, MAX_MOTOR_DELAY)
        seed = checks.whole_number("seed", seed, 0)
        self._imu = imu
        self._scene = loaded = load_scene(scene)
        loaded.check_torque_limits()
        self.model = model = copy.copy(loaded.model)
        loaded.mount_imu(model, loaded.imu if imu is None else imu)
        if not checks.flag("makers_contacts", makers_contacts):
            model.opt.cone, model.opt.impratio = mujoco.mjtCone.mjCONE_ELLIPTIC, 100
        with hidden_from_callbacks():  # MuJoCo's global callbacks, which a user may have set
            # This changes the model's masses and joints, and returns the motors' strengths.
            strength = perturb(model, loaded.torso, error, np.random.default_rng([seed, 0]))
        self._imperfections = Imperfections(noise, delay, strength, seed)
        self.data = mujoco.MjData(model)
        self._configure(friction=friction)
        self.reset()

    def reset(self) -> None:
        """Go back to the start, with the same noise and errors. The controller is not reset."""
        self._devices: Devices | None = None
        self._frames: list[Frame] = []
        self._surroundings: list[Surroundings] = []  # of each frame
        # The calls of `push` and `place_patch` since the last run, each with its arguments. They
        # are repeated if the next run has a new controller, and so resets the robot.
        self._pending: list[tuple[Callable[..., None], tuple[Any, ...]]] = []
        self._place_robot({})

    @property
    def position(self) -> tuple[float, float]:
        """The x and y of the centre of mass [m]."""
        centre = complex(self._robot["metrics"]["centre"][0])
        return centre.real, centre.imag

    @property
    def heading(self) -> float:
        """The robot's yaw, counterclockwise from the x axis [rad]."""
        return float(self._robot["metrics"]["heading"][0])

    def run(self, controller: Any, seconds: float) -> Walk:
        """Simulate for this long, or until the robot falls. The next run goes on from there.

        It never resets or commands the controller. If the controller is not that of the last run,
        the simulation starts from the beginning, in the controller's `pose` if it has one. A run
        that starts after a fall lasts its full time.

        Args:
            controller: Anything with `joints`, `period`, `reset`, `command` and `tick`, as
                `WalkingController` has them. The joints that it does not list are held still.
            seconds: The time to simulate.
        """
        seconds = checks.number("seconds", seconds, 0)
        if (devices := self._devices) is None or devices.controller is not controller:
            devices = self._connect(controller)
        self._pending.clear()
        robot, dt = self._robot[0], self.model.opt.timestep
        before, first_step = self._robot["metrics"].copy()[0], robot["steps"]
        self._end_time += seconds
        with silenced_warnings():
            self._simulate(devices, round(self._end_time / dt))
        after, duration = robot["metrics"], (robot["steps"] - first_step) * dt
        # Drop the time that a fall left unused, but carry a fraction of a timestep to the next run.
        self._end_time = min(self._end_time, (robot["steps"] + 0.5) * dt)
        travel, slid, work, turned = (
            (after[name] - before[name]) / (duration or 1)
            for name in ("travel", "slid", "work", "turned")
        )
        means = (travel.real, slid, work, travel.imag, turned, duration)
        return Walk(bool(after["fell"]), *map(float, means))

    def push(self, ahead: float = 0.0, sideways: float = 0.0) -> None:
        """Push the torso during the next 0.02 s, so as to change the robot's velocity.

        Args:
            ahead: The change along the robot's heading [m/s].
            sideways: The change to its left [m/s].
        """
        named = {"ahead (m/s)": ahead, "sideways (m/s)": sideways}
        speeds = (checks.number(name, speed, -MAX_PUSH, MAX_PUSH) for name, speed in named.items())
        change = complex(*speeds)
        robot = self._robot[0]
        remaining = robot["push"] * robot["push_time_left"] / PUSH_TIME
        robot["push"] = remaining + change * cmath.exp(1j * self.heading)
        robot["push_time_left"] = PUSH_TIME
        self._pending.append((Simulator.push, (change.real, change.imag)))

    def place_patch(
        self, friction: float, foot: str = "left", ahead: float = 0.3, length: float = 0.6
    ) -> None:
        """Put a patch of ice into the path of one foot. It replaces any earlier patch.

        The patch is as wide as that foot needs, and the other foot is not affected by it.

        Args:
            friction: The friction between that foot and the patch.
            foot: `"left"` or `"right"`.
            ahead: The distance along the heading from the centre of mass to its near end [m].
            length: The patch's length [m].
        """
        friction = checks.number("the patch's friction", friction, *FRICTION_RANGE)
        side = FEET.index(checks.choice("foot", foot, FEET))
        offset = checks.number("ahead (m)", ahead, -MAX_PATCH_LENGTH, MAX_PATCH_LENGTH)
        length = checks.number("length (m)", length, 0, MAX_PATCH_LENGTH)
        start = complex(*self.position) + offset * cmath.exp(1j * self.heading)
        self._robot["patch"] = friction, side, start, self.heading, length
        self._pending.append((Simulator.place_patch, (friction, foot, offset, length)))

    def film(self, path: str | os.PathLike[str]) -> None:
        """Write a video of everything since the start, as .mp4 or .gif. It needs no display."""
        if not self._frames:
            raise ValueError("there is nothing to show yet; call run first")
        panel = pictures(self._scene, self._frames, PANEL, surroundings=self._surroundings)
        write_video([panel], PANEL, Path(path))

    def frames(self, since: float = 0.0) -> list[Frame]:
        """The video frames since this time [s], with `qpos`, `friction` and the distance `slid`."""
        return self._frames[max(round(since * FPS), 0) :]

    def _simulate(self, devices: Devices, last_step: int) -> None:
        """Simulate until this timestep or a new fall, stopping for each tick and video frame."""
        engine = Engine.of_scene(self._scene, self.model, self.data)
        robot, steps_per_frame = self._robot[0], 1 / (self.model.opt.timestep * FPS)
        metrics, per_tick = robot["metrics"], int(robot["steps_per_tick"])
        args = (self._scene.geoms, self._robot, devices.motors, devices.commands, devices.readings)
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
                advance(engine, *args, min(next_frame, next_tick, last_step) - step)
            if metrics["fell"] and not had_fallen:
                return self._enable_body_collisions()

    def _connect(self, controller: Any) -> Devices:
        scene, model = self._scene, self.model
        check_controller(controller, [*scene.torques])
        joints, pose = [*controller.joints], getattr(controller, "pose", None)
        if pose is not None:
            angles = checks.finite_array("the controller's pose", pose, (len(joints),))
            pose = dict(zip(joints, angles, strict=True))
        scene.mount_imu(model, self._imu or getattr(controller, "imu", None) or scene.imu)
        pending = [*self._pending]
        if self._devices:
            self.reset()
        longest = min(scene.model.opt.timestep, MAX_TIMESTEP)
        model.opt.timestep = controller.period / math.ceil(controller.period / longest - 1e-9)
        self._place_robot(pose or {})
        self._pending.clear()
        for disturb, arguments in pending:  # they were meant for the run that starts now
            disturb(self, *arguments)
        self._robot["steps_per_tick"] = round(controller.period / model.opt.timestep)
        self._robot["delay"] = round(self._imperfections.delay / model.opt.timestep, 9)
        self._devices = devices = Devices(controller, model, scene, self._imperfections)
        read_sensors(Engine.of_scene(scene, model, self.data), devices.motors, devices.readings)
        return devices

    def _place_robot(self, pose: dict[str, float]) -> None:
        model, data, scene = self.model, self.data, self._scene
        for name in ("geom_contype", "body_contype"):
            getattr(model, name)[:] = getattr(scene.model, name)
        model.opt.disableflags = scene.model.opt.disableflags
        mujoco.mj_resetData(model, data)
        for name, angle in pose.items():
            data.joint(name).qpos = angle
        with silenced_warnings():
            self._robot, self._end_time = standing_robot(scene, model, data), 0.0

    def _enable_body_collisions(self) -> None:
        """Make a fallen robot's simple shapes collide with the floor, and not only its soles."""
        model, kinds = self.model, self._scene.geoms["kind"]
        non_colliding = (kinds == ROBOT) & (model.geom_type != mujoco.mjtGeom.mjGEOM_MESH)
        non_colliding &= (model.geom_contype | model.geom_conaffinity) == 0
        is_ground = kinds >= FLOOR  # the floor, and every other static surface
        # Use collision bits that the floor has and the robot lacks, so that no limbs collide.
        unused = ~np.bitwise_or.reduce(model.geom_conaffinity[kinds == ROBOT])
        bits = np.bitwise_or.reduce(model.geom_conaffinity[is_ground]) & unused
        model.geom_contype[non_colliding] |= bits
        model.body_contype[model.geom_bodyid[non_colliding]] |= bits
        # The midphase uses bounding boxes that were compiled without these geoms.
        model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_MIDPHASE.value

    def _apply_settings(self) -> None:
        friction = checks.number("friction", self.friction, *FRICTION_RANGE)
        self.model.geom_friction[self._scene.geoms["kind"] == FLOOR, 0] = friction
        self.model.pair_friction[self._scene.pairs, :2] = friction
