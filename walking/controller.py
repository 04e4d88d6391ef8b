"""The public class: a humanoid that stands, walks and steers from an IMU and encoders."""

import contextlib
import copy
import math
import os
import warnings
from typing import Any, NamedTuple

import numpy as np

from ..common import checks
from ..common.attributes import Configured
from ..common.compiled import JIT_DISABLED
from ..common.native import check_functions
from ..control.pendulum.limits import FRICTION_BOUNDS, Limits
from ..control.sensed.controller import begin_step, stand, tilt
from ..control.sensed.memory import DECIDING, FALLEN, STANDING, STEPPING, Memory
from ..control.sensed.stepping import aim
from ..control.whole_body.workspace import BASE
from ..robots.humanoid.reading import HumanoidSpec
from ..robots.humanoid.whole import WholeRobot
from .feeling import Feeling
from .gait import roll_of, steering_limits
from .guards import LOGGED, log_stride
from .hanging import crouch_of, hanging_pose, hold
from .interface import READINGS, MotorCommands, checked_command, checked_readings
from .messages import FELL, HANGS, STOPPED, fall_message, fault_message, start_problem
from .pilot import Pilot
from .review import FEWEST, review
from .setting_up import (
    checked_period,
    doubts_of,
    fitted,
    hints_for_a_fall,
    policy_for,
    read_humanoid,
    rolls,
)
from .ticking import DECIDE, HOLD, Port, give_commands, packed, take_readings
from .trial_walk import check_that_it_walks

_REHEARSED: set[type] = set()  # the kinds of policy that this process has loaded the code of


class Report(NamedTuple):
    """What `WalkingController.report` gives.

    Attributes:
        friction: The friction that it assumes: the one told, or else the one that it has found.
        sliding: It feels a loaded foot slide.
        step_length: L of the step in progress, or of the last one [m].
        step_time: Its T [s].
        steps: How many it has decided since the reset. A revised step counts again.
        corrections: How many of those the shield has corrected.
    """

    friction: float
    sliding: bool
    step_length: float
    step_time: float
    steps: int
    corrections: int


class WalkingController(Configured):
    """Stands, walks and steers a humanoid in your simulator, which it never touches.

    It starts standing, from the file's own pose or a crouch. It has not run on hardware.
    `copy.deepcopy` and pickle work in mid-walk. All its code is loaded when it has been made.

    Args:
        robot: `"g1"`, or the path of an MJCF, a scene, a URDF or a robot.toml. If its motors look
            too weak, it gets a short simulated walk, and is refused if it falls.
        friction: By default it estimates the friction from the slip of its feet. A number is the
            least friction that the floor may have, and the shield holds every command to what
            that allows. It is an attribute too, and can be set while walking.
        policy: Picks each step: anything that `make_policy` takes or returns. By default the
            paper's controller. The controller's own shield stands behind any policy. Our
            controllers, by name, roll their soles; agents and your own policies walk flat-footed.
        imu: The site or the link of the file whose frame is the IMU's. By default the root body.
        period: The time between two calls of `tick` [s].

    Attributes:
        joints: The names of the joints that have a motor, in the order of every array.
        period: [s].
    """

    fixed = (
        "robot",
        "policy",
        "imu",
        "period",
        "joints",
        "ahead",
        "sideways",
        "turn",
        *Limits._fields,
    )
    remedy = "steer with command(), and for any other setting make a new controller"
    friction: float | None
    joints: tuple[str, ...]
    period: float
    imu: str

    def __init__(
        self,
        robot: str | os.PathLike[str] = "g1",
        friction: float | None = None,
        *,
        policy: Any = None,
        imu: str | None = None,
        period: float = 0.002,
    ) -> None:
        if JIT_DISABLED:
            raise RuntimeError("WalkingController is compiled code; unset NUMBA_DISABLE_JIT")
        check_functions(humanoid=True)
        spec = read_humanoid(robot)
        period, anatomy = checked_period(period, spec.limits), spec.humanoid.anatomy()
        self._robot = WholeRobot.of(anatomy, period, imu, stiffens=False)
        doubts = [*doubts_of(spec, anatomy, self._robot, imu, estimates=friction is None)]
        for doubt in doubts:
            warnings.warn(doubt, stacklevel=2)
        self._hints = [*hints_for_a_fall(anatomy), *(f"Also, {one}" for one in doubts)]
        imu = anatomy.tree.model.body(anatomy.tree.root).name if imu is None else imu
        vars(self).update(joints=self._robot.joints, period=period, imu=imu)
        self._crouch, self._model_hash = (
            crouch_of(spec, self._robot),
            (spec.fingerprint, spec.limits),
        )
        self._choose_gait(spec, policy)
        self._memories, self._ports = Memory.zeros(1), Port.zeros(1)
        self._connect()
        self._configure(friction=friction)
        self.reset()
        self._load_code()
        if spec.risks:
            check_that_it_walks(self, robot, spec)

    @property
    def state(self) -> str:
        """`"standing"`, `"walking"`, `"hanging"` or `"fallen"`.

        While its feet are off the floor it holds a pose. Once fallen, it only damps the joints. A
        faulty sensor also puts it into that state.
        """
        standing = "hanging" if self._port["hanging"]["hangs"] else "standing"
        return {STANDING: standing, FALLEN: "fallen"}.get(self._gait["phase"], "walking")

    @property
    def report(self) -> Report:
        """The friction that it assumes, whether a foot slides, its step, and the shield's part."""
        step, pilot = self._port["step"], self._pilot
        felt = float(self._gait["friction"]), bool(self._port["feel"]["sliding"])
        return Report(
            *felt, float(step["length"]), float(step["time"]), pilot.steps, pilot.corrections
        )

    def command(self, ahead: float = 0.0, sideways: float = 0.0, turn: float = 0.0) -> None:
        """Walk at these speeds from the next step on, as far as the robot and the friction allow.

        With all three zero it stops, and stands.

        Args:
            ahead: [m/s]; negative for backward.
            sideways: To the left [m/s].
            turn: To the left [rad/s].
        """
        self._pilot.wish = checked_command(ahead, sideways, turn)
        self._gait["walks"] = self._pilot.wish.any()

    def reset(self) -> None:
        """Start again from standing, with no command. Call it whenever you reset the simulator."""
        self._ports[:] = 0
        robot, port = self._robot, self._port
        count, joints, log = len(self.joints), slice(BASE, robot.model.nv), port["log"]
        port["dofs"][:count], port["offsets"][:count] = robot.dofs, robot.zeros
        ends = robot.model.jnt_range[1:]
        ends = np.where(np.abs(ends) < math.pi, ends, [-np.inf, np.inf])
        log["low"][joints], log["high"][joints] = ends.T
        self._ticks, self._next_review, self._said = 0, FEWEST * log_stride(self.period), set[str]()
        self._sensor_fault = ""
        self._start_standing(np.zeros(3))

    def tick(
        self, quaternion: Any, gyro: Any, accelerometer: Any, q: Any, dq: Any
    ) -> MotorCommands:
        """One reading in, and a command for each motor out. Call it every `period` seconds.

        At the angles and rates that were passed in, each motor's torque is within its limit, and so
        is `tau` alone. A reading that cannot be right raises a `ValueError`, and the walk stays as
        it was. A lone glitch is ignored, and a fall gets a warning.

        If the readings show that a sensor is miswired or frozen, it returns a command that only
        damps the joints. Every later call raises a `ValueError` that names the fault, until
        `reset`. A disagreement that noise or a bias could explain gets a warning.

        Args:
            quaternion: The IMU's orientation in a world whose z is up, as w, x, y, z.
            gyro: Its angular velocity, in its own frame [rad/s].
            accelerometer: In its own frame [m/s²]. At rest it reads 9.81 upward.
            q: The joints' angles, as the robot's file counts them [rad].
            dq: Their rates [rad/s].
        """
        if self._sensor_fault:
            raise ValueError(f"{self._sensor_fault}. {STOPPED}")
        readings = checked_readings((quaternion, gyro, accelerometer, q, dq), len(self.joints))
        if self._ticks >= self._next_review:
            self._review()
        commands = np.empty((5, len(self.joints)))
        outcome = take_readings(self._pilot.limits, self._feeling, self._parts, *readings, commands)  # type: ignore[call-arg]
        if outcome > 0:
            named = dict(zip(READINGS, readings, strict=True))
            raise ValueError(fault_message(outcome, named, self._robot, self._port))
        if not self._ticks:
            self._check_start(readings[0])
        self._ticks += 1
        if outcome == DECIDE:
            self._decide()
            give_commands(self._controller, self._memory, self._port, commands)
        elif outcome == HOLD:
            commands = self._hold()
        elif self._gait["phase"] == FALLEN and FELL not in self._said:
            self._say(fall_message(self._finding(), self._hints))
        return MotorCommands(*(self._damp() if self._sensor_fault else commands))

    def identity(self) -> dict[str, Any]:
        """All that decides its commands, which a ranking compares before it resumes."""
        settings = {"friction": self.friction, "imu": self.imu, "period": self.period}
        return settings | {"robot": self._model_hash, "policy": self._pilot.policy}

    def _choose_gait(self, spec: HumanoidSpec, policy: Any) -> None:
        sole = self._robot.mechanism["half_length"][0], self._robot.mechanism["half_width"][0]
        tuning, pilot = fitted(spec, self._robot, rolls(policy))
        roll = roll_of(spec.limits, sole, pilot)
        limits = steering_limits(spec.limits, roll, pilot)
        self._pilot = Pilot(policy_for(policy, spec, limits), spec.limits, limits, pilot)
        self._tuning = tuning._replace(pacing=tuning.pacing._replace(roll=roll))
        self._feeling = Feeling()

    def _decide(self) -> None:
        steps, gait = self._ports["step"].copy(), self._gait
        self._tell_pilot()
        if gait["phase"] == DECIDING and self._pilot.may_stand(steps[0]):
            stand(self._gait)
            gait["offset"] = self._pilot.usual_offset()
            return
        turn, gait["offset"] = self._pilot.decide(steps)
        self._ports["step"], length, time = steps, steps["length"][0], steps["time"][0]
        if gait["phase"] == DECIDING:
            begin_step(self._controller, self._memory, length, time, turn)
        else:
            aim(self._controller, gait, length, time)

    def _hold(self) -> np.ndarray:
        robot, hanging = self._robot, self._port["hanging"]
        if not hanging["time"]:
            self._say(self._finding() or HANGS)
        pose = hanging_pose(robot, self._crouch, self._gait["first_angles"])
        parts = (self._controller.work, self._kept_alive[1], hanging, pose, self._port["readings"])
        commands = hold(robot, *parts)[:, robot.dofs]
        commands[0] += robot.zeros
        if not hanging["hangs"]:
            self._start_standing(self._pilot.wish)
        return commands

    def _damp(self) -> np.ndarray:
        """Stop walking. Motors keep their last command, so this is sent before any error."""
        self._gait["phase"], commands = FALLEN, np.empty((5, len(self.joints)))
        give_commands(self._controller, self._memory, self._port, commands)
        return commands

    def _start_standing(self, wish: np.ndarray) -> None:
        self._memories[:], self._ports["feel"], self._ports["hanging"] = 0, 0, 0
        self._gait["least_width"] = self._pilot.limits.min_width
        self._pilot.reset()
        self._apply()
        self._pilot.wish, self._gait["walks"] = wish, wish.any()

    def _review(self) -> None:
        """Compare the readings: often at first, and then once in the length of the log."""
        self._next_review += min(self._ticks, LOGGED * log_stride(self.period))
        if self.state != "fallen" and (message := self._finding()) and not self._sensor_fault:
            self._say(message)

    def _finding(self) -> str:
        """What is wrong with the readings, if anything. A certain fault ends the walk."""
        found = review(self._port["log"], self._robot, self.state == "hanging")
        if found and found.certain:
            self._sensor_fault = found.message
        return found.message if found else ""

    def _say(self, message: str) -> None:
        """Warn, once between two resets. A message is known by its opening."""
        if (topic := message[: len(FELL)]) not in self._said:
            self._said.add(topic)
            warnings.warn(message, stacklevel=3 if topic == FELL else 4)

    def _load_code(self) -> None:
        """Let a copy rehearse, since loading code later would stall a walk."""
        _REHEARSED.add(type(self._pilot.policy))
        # Only our own controllers roll. Another policy's error is raised when the user walks.
        put_off = () if self._tuning.pacing.roll else (Exception,)
        with warnings.catch_warnings(action="ignore"), contextlib.suppress(*put_off):
            WalkingController._rehearse(copy.copy(self))

    def _rehearse(self) -> None:
        """Go through every kind of tick."""
        robot, still = self._robot, np.zeros(len(self.joints))
        level, angles = robot.model.site("imu").quat, self._crouch[robot.dofs] + robot.zeros
        self.reset()
        for phase in (STANDING, DECIDING, STEPPING):
            self._gait["phase"], self._port["step"]["alarm"] = phase, 0.0
            self._gait["plan"]["ticks"] = phase == STEPPING
            self.tick(level, np.zeros(3), np.zeros(3), angles, still)
            self.command(1.0)
        stand(self._gait)
        self._port["hanging"]["hangs"] = True
        for _ in range(FEWEST * log_stride(self.period)):
            self.tick(level, np.zeros(3), np.zeros(3), angles, still)

    def _check_start(self, quaternion: np.ndarray) -> None:
        if problem := start_problem(
            tilt(self._controller), self.state == "fallen", quaternion, self._robot
        ):
            wish = self._pilot.wish
            self.reset()
            self.command(*wish)
            raise ValueError(problem)

    def _apply(self) -> None:
        least, feel = math.ceil(100 * self._pilot.least_friction()) / 100, self._port["feel"]
        if self.friction is None:
            friction = self._gait["friction"] or max(self._feeling.first_friction, least)
        elif (friction := checks.number("friction", self.friction, 0, FRICTION_BOUNDS[1])) < least:
            raise ValueError(
                f"this robot needs a friction of at least {least:g}, got {friction:g}: even its "
                "shortest steps on the spot would slip sideways; use a floor with more grip"
            )
        feel["finds_out"], self._gait["friction"] = self.friction is None, friction
        feel["least_friction"] = least / self._feeling.boldness
        self._tell_pilot()
        if self.state == "standing":
            self._gait["offset"] = self._pilot.usual_offset()

    def _tell_pilot(self) -> None:
        self._pilot.guesses = self.friction is None
        self._pilot.slides = self._pilot.guesses and bool(self._port["feel"]["suspected"])
        bold = self._feeling.boldness if self._pilot.guesses else 1.0
        self._pilot.friction = bold * float(self._gait["friction"])

    def _connect(self) -> None:
        """Make what points into memory, and so cannot be copied."""
        self._controller, self._kept_alive = self._robot.controller(self._tuning)
        self._memory, self._port = self._memories[0], self._ports[0]
        self._gait = self._memory["gait"]
        self._parts = packed(self._controller, self._memory, self._port)

    def __getstate__(self) -> dict[str, Any]:
        pointers = ("_controller", "_kept_alive", "_memory", "_port", "_gait", "_parts")
        return {name: value for name, value in vars(self).items() if name not in pointers}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Copy all of the state, so that even `copy.copy` gives one that shares nothing."""
        vars(self).update(copy.deepcopy(state))
        self._connect()
        if type(self._pilot.policy) not in _REHEARSED:
            self._load_code()
