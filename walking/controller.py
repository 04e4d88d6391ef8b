"""`WalkingController`, which stands, walks and steers a humanoid from an IMU and encoders."""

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
from ..control.sensed.controller import begin_step, pelvis_tilt, stand
from ..control.sensed.memory import DECIDING, FALLEN, STANDING, STEPPING, Memory
from ..control.sensed.stepping import retarget_step
from ..control.whole_body.workspace import BASE
from ..robots.humanoid.reading import HumanoidSpec
from ..robots.humanoid.whole import WholeRobot
from .gait import roll_ratio, steering_limits
from .gantry import crouch_angles, hanging_pose, hold_pose
from .guards import LOG_LENGTH, log_stride
from .interface import READINGS, MotorCommands, checked_command, checked_readings
from .messages import FALL_PREFIX, HANGING, STOPPED, fall_message, fault_message, start_problem
from .sensor_checks import MIN_READINGS, diagnose
from .setting_up import (
    checked_period,
    fall_hints,
    file_warnings,
    read_humanoid,
    resolve_policy,
    settings_for,
    supports_rolling_gait,
)
from .slip_detection import SlipSettings
from .step_planner import StepPlanner
from .ticking import (
    NEEDS_DECISION,
    NEEDS_HOLDING,
    Supervisor,
    pack_records,
    run_tick,
    write_commands,
)
from .trial_walk import check_that_it_walks

_WARMED_UP: set[type] = set()  # the policy classes whose compiled code this process has loaded


class Report(NamedTuple):
    """What `WalkingController.report` returns.

    Attributes:
        friction: The friction that the controller assumes: the known one, or else its estimate.
        sliding: Whether it detects that a loaded foot is slipping.
        step_length: The length L of the step in progress, or of the last one [m].
        step_time: The duration T of that step [s].
        steps: The number of steps planned since the reset. A revised step counts again.
        corrections: The number of those steps that the shield has corrected.
    """

    friction: float
    sliding: bool
    step_length: float
    step_time: float
    steps: int
    corrections: int


class WalkingController(Configured):
    """Stands, walks and steers a humanoid. It takes sensor readings and returns motor commands.

    It starts standing, from the pose in the robot's file or from a crouch. It has not run on
    hardware. `copy.deepcopy` and pickle work in mid-walk. The constructor loads all compiled code.

    Args:
        robot: `"g1"`, or the path of an MJCF, a scene, a URDF or a robot.toml. A robot whose motors
            look too weak gets a short simulated walk, and is refused if it falls.
        friction: The lowest friction that the floor may have. The shield limits every command to
            what it allows. By default the friction is estimated from the slip of the feet. It is
            also an attribute, which can be set while walking.
        policy: Chooses each step: anything that `make_policy` takes or returns. The default is the
            paper's controller. Every policy is shielded. Our controllers, given by name, roll from
            heel to toe; agents and your own policies walk flat-footed.
        imu: The name of the site or link whose frame is the IMU's. The default is the root body.
        period: The time between two calls of `tick` [s].

    Attributes:
        joints: The names of the joints that have a motor, in the order of every array.
        period: The time between two calls of `tick` [s].
    """

    # Assigning to any of these names raises an error, which ends with `remedy`.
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
        period = checked_period(period, spec.limits)
        anatomy = spec.humanoid.anatomy()
        self._robot = WholeRobot.of(anatomy, period, imu, add_armature=False)
        problems = [*file_warnings(spec, anatomy, self._robot, imu, friction is None)]
        for problem in problems:
            warnings.warn(problem, stacklevel=2)
        self._fall_hints = [*fall_hints(anatomy), *(f"Also, {problem}" for problem in problems)]
        imu = anatomy.tree.model.body(anatomy.tree.root).name if imu is None else imu
        vars(self).update(joints=self._robot.joints, period=period, imu=imu)
        self._crouch = crouch_angles(spec, self._robot)
        self._robot_identity = (spec.fingerprint, spec.limits)
        self._choose_gait(spec, policy)
        self._slip_settings = SlipSettings()
        # The memory is the low-level controller's state. The supervisor holds the rest: the planned
        # step, and the state of the checks for slip, hanging and sensor faults.
        self._memories, self._supervisors = Memory.zeros(1), Supervisor.zeros(1)
        self._make_views()
        self._configure(friction=friction)
        self.reset()
        self._load_code()
        if spec.risks:
            check_that_it_walks(self, robot, spec)

    @property
    def state(self) -> str:
        """`"standing"`, `"walking"`, `"hanging"` or `"fallen"`.

        A hanging robot has its feet off the floor, and holds a pose. After a fall or a sensor
        fault the state is `"fallen"`, and the controller only damps the joints.
        """
        if self._gait["phase"] == STANDING:
            return "hanging" if self._supervisor["gantry"]["is_hanging"] else "standing"
        return "fallen" if self._gait["phase"] == FALLEN else "walking"

    @property
    def report(self) -> Report:
        """The assumed friction, whether a foot slips, the current step, and the shield's counts."""
        step, planner = self._supervisor["step"], self._planner
        friction, sliding = (
            float(self._gait["friction"]),
            bool(self._supervisor["slip"]["confirmed"]),
        )
        length, time = float(step["length"]), float(step["time"])
        return Report(friction, sliding, length, time, planner.steps, planner.corrections)

    def command(self, ahead: float = 0.0, sideways: float = 0.0, turn: float = 0.0) -> None:
        """Walk at this velocity from the next step on, as far as the robot and the friction allow.

        If all three are zero, the robot stops and stands.

        Args:
            ahead: The forward speed [m/s]; negative for backward.
            sideways: The speed to the left [m/s].
            turn: The yaw rate to the left [rad/s].
        """
        self._planner.command = checked_command(ahead, sideways, turn)
        self._gait["should_walk"] = self._planner.command.any()

    def reset(self) -> None:
        """Start again from standing, with no command. Call it whenever you reset the simulator."""
        self._supervisors[:] = 0
        robot, supervisor, count = self._robot, self._supervisor, len(self.joints)
        supervisor["dofs"][:count], supervisor["offsets"][:count] = robot.dofs, robot.zero_angles
        ranges = robot.model.jnt_range[1:]
        ranges = np.where(np.abs(ranges) < math.pi, ranges, [-np.inf, np.inf])
        log, joints = supervisor["log"], slice(BASE, robot.model.nv)
        log["low"][joints], log["high"][joints] = ranges.T
        self._ticks, self._next_sensor_check = 0, MIN_READINGS * log_stride(self.period)
        self._warned, self._sensor_fault = set[str](), ""
        self._start_standing(np.zeros(3))

    def tick(
        self, quaternion: Any, gyro: Any, accelerometer: Any, q: Any, dq: Any
    ) -> MotorCommands:
        """Take the sensor readings, and return the motor commands. Call it every `period` seconds.

        Each command is a PD target with a feedforward torque. At the angles and rates that were
        passed in, both the total torque and the feedforward are within the motor's limit. An
        impossible reading raises a `ValueError`, and leaves the controller unchanged. An isolated
        glitch is ignored, and a fall gives a warning.

        If the readings show that a sensor is miswired or frozen, it returns a command that only
        damps the joints. Every later call raises a `ValueError` that names the fault, until
        `reset`. A disagreement that noise or a bias could explain gives a warning.

        Args:
            quaternion: The IMU's orientation in a world whose z is up, as w, x, y, z.
            gyro: The IMU's angular velocity, in its own frame [rad/s].
            accelerometer: The reading in the IMU's frame [m/s²]. At rest it is 9.81 upward.
            q: The joints' angles, from the zero of the robot's file [rad].
            dq: The joints' rates [rad/s].
        """
        if self._sensor_fault:
            raise ValueError(f"{self._sensor_fault}. {STOPPED}")
        readings = checked_readings((quaternion, gyro, accelerometer, q, dq), len(self.joints))
        if self._ticks >= self._next_sensor_check:
            self._check_sensors()
        commands = np.empty((5, len(self.joints)))
        status = run_tick(
            self._planner.limits, self._slip_settings, self._packed, commands, *readings
        )
        if status > 0:
            by_name = dict(zip(READINGS, readings, strict=True))
            raise ValueError(fault_message(status, by_name, self._robot, self._supervisor["log"]))
        if not self._ticks:
            self._check_start(readings[0])
        self._ticks += 1
        if status == NEEDS_DECISION:
            self._decide()
            write_commands(self._controller, self._memory, self._supervisor, commands)
        elif status == NEEDS_HOLDING:
            commands = self._hold_pose()
        elif self._gait["phase"] == FALLEN and FALL_PREFIX not in self._warned:
            self._warn_once(fall_message(self._diagnose(), self._fall_hints))
        return MotorCommands(*(self._damp() if self._sensor_fault else commands))

    def identity(self) -> dict[str, Any]:
        """Everything that determines the commands. A resumed ranking checks that it is the same."""
        settings = {"friction": self.friction, "imu": self.imu, "period": self.period}
        return settings | {"robot": self._robot_identity, "policy": self._planner.policy}

    def _choose_gait(self, spec: HumanoidSpec, policy: Any) -> None:
        sole = self._robot.mechanism["half_length"][0], self._robot.mechanism["half_width"][0]
        tuning, settings = settings_for(spec, self._robot, supports_rolling_gait(policy))
        roll = roll_ratio(spec.limits, sole, settings)  # from heel to toe; 0 for a flat-footed gait
        limits = steering_limits(spec.limits, roll, settings)
        policy = resolve_policy(policy, spec, limits)
        self._planner = StepPlanner(policy, spec.limits, limits, settings)
        self._tuning = tuning._replace(gait=tuning.gait._replace(roll=roll))

    def _decide(self) -> None:
        """Plan a new step, revise the one in progress, or come to stand.

        `side_offset` sets the width of the next steps: it is how far outside the lateral capture
        point a foot lands.
        """
        steps, gait = self._supervisors["step"].copy(), self._gait
        self._update_planner_friction()
        if gait["phase"] == DECIDING and self._planner.can_stand(steps[0]):
            stand(gait)
            gait["side_offset"] = self._planner.straight_side_offset()
            return
        turn, gait["side_offset"] = self._planner.decide(steps)
        self._supervisors["step"] = steps
        length, time = steps["length"][0], steps["time"][0]
        if gait["phase"] == DECIDING:
            begin_step(self._controller, self._memory, length, time, turn)
        else:
            retarget_step(self._controller, gait, length, time)

    def _hold_pose(self) -> np.ndarray:
        """The commands for a hanging robot. It returns to standing once its feet are loaded."""
        robot, gantry, readings = (
            self._robot,
            self._supervisor["gantry"],
            self._supervisor["readings"],
        )
        if not gantry["time"]:
            self._warn_once(self._diagnose() or HANGING)
        pose = hanging_pose(robot, self._crouch, self._gait["initial_angles"])
        work, data = self._controller.work, self._model_and_data[1]
        commands = hold_pose(robot, work, data, gantry, pose, readings)[:, robot.dofs]
        commands[0] += robot.zero_angles
        if not gantry["is_hanging"]:
            self._start_standing(self._planner.command)
        return commands

    def _damp(self) -> np.ndarray:
        """Stop walking, and only damp. Raising at once would leave the last command in force."""
        self._gait["phase"] = FALLEN
        commands = np.empty((5, len(self.joints)))
        write_commands(self._controller, self._memory, self._supervisor, commands)
        return commands

    def _start_standing(self, command: np.ndarray) -> None:
        self._memories[:] = self._supervisors["slip"] = self._supervisors["gantry"] = 0
        self._gait["min_width"] = self._planner.limits.min_width
        self._planner.reset()
        self._apply_settings()
        self._planner.command, self._gait["should_walk"] = command, command.any()

    def _check_sensors(self) -> None:
        """Cross-check the sensors, at intervals that double until they span the whole log."""
        self._next_sensor_check += min(self._ticks, LOG_LENGTH * log_stride(self.period))
        if self.state != "fallen":
            message = self._diagnose()
            if message and not self._sensor_fault:
                self._warn_once(message)

    def _diagnose(self) -> str:
        """Describe what is wrong with the readings, if anything. A certain fault ends the walk."""
        diagnosis = diagnose(self._supervisor["log"], self._robot, self.state == "hanging")
        if diagnosis and diagnosis.certain:
            self._sensor_fault = diagnosis.message
        return diagnosis.message if diagnosis else ""

    def _warn_once(self, message: str) -> None:
        """Warn, unless a message that begins the same way has been given since the last reset."""
        if (prefix := message[: len(FALL_PREFIX)]) not in self._warned:
            self._warned.add(prefix)
            warnings.warn(message, stacklevel=3 if prefix == FALL_PREFIX else 4)

    def _load_code(self) -> None:
        """Warm up a copy of this controller, since loading compiled code later stalls a walk."""
        _WARMED_UP.add(type(self._planner.policy))
        # A user's policy may fail on the made-up readings. A real fault shows again when it walks.
        is_built_in = bool(self._tuning.gait.roll)  # only built-in policies roll from heel to toe
        ignored_errors = () if is_built_in else (Exception,)
        with warnings.catch_warnings(action="ignore"), contextlib.suppress(*ignored_errors):
            WalkingController._warm_up(copy.copy(self))

    def _warm_up(self) -> None:
        """Run every kind of tick."""
        robot = self._robot
        upright, angles = robot.model.site("imu").quat, self._crouch[robot.dofs] + robot.zero_angles
        readings = (upright, np.zeros(3), np.zeros(3), angles, np.zeros(len(self.joints)))
        self.reset()
        for phase in (STANDING, DECIDING, STEPPING):
            self._gait["phase"], self._supervisor["step"]["replan_at"] = phase, 0.0
            self._gait["plan"]["ticks"] = 1 if phase == STEPPING else 0
            self.tick(*readings)
            self.command(1.0)
        stand(self._gait)
        self._supervisor["gantry"]["is_hanging"] = True
        for _ in range(MIN_READINGS * log_stride(self.period)):
            self.tick(*readings)

    def _check_start(self, quaternion: np.ndarray) -> None:
        tilt, fallen = pelvis_tilt(self._controller), self.state == "fallen"
        if problem := start_problem(tilt, fallen, quaternion, self._robot):
            command = self._planner.command
            self.reset()
            self.command(*command)
            raise ValueError(problem)

    def _apply_settings(self) -> None:
        """Check the `friction` setting, and pass it on to the slip detector and the planner."""
        minimum, slip = (
            math.ceil(100 * self._planner.min_friction()) / 100,
            self._supervisor["slip"],
        )
        if self.friction is None:
            friction = self._gait["friction"] or max(self._slip_settings.initial_friction, minimum)
        else:
            friction = checks.number("friction", self.friction, 0, FRICTION_BOUNDS[1])
            if friction < minimum:
                raise ValueError(
                    f"this robot needs a friction of at least {minimum:g}, got {friction:g}: even "
                    "its shortest steps on the spot would slip sideways; use a floor with more grip"
                )
        slip["estimates_friction"], self._gait["friction"] = self.friction is None, friction
        slip["min_friction"] = minimum / self._slip_settings.shield_friction_scale
        self._update_planner_friction()
        if self.state == "standing":
            self._gait["side_offset"] = self._planner.straight_side_offset()

    def _update_planner_friction(self) -> None:
        estimated = self._planner.friction_is_estimated = self.friction is None
        self._planner.is_slipping = estimated and bool(self._supervisor["slip"]["suspected"])
        scale = self._slip_settings.shield_friction_scale if estimated else 1.0
        self._planner.friction = scale * float(self._gait["friction"])

    def _make_views(self) -> None:
        """Make the attributes that point into memory, and therefore cannot be copied."""
        self._controller, self._model_and_data = self._robot.controller(self._tuning)
        self._memory, self._supervisor = self._memories[0], self._supervisors[0]
        self._gait = self._memory["gait"]
        self._packed = pack_records(self._controller, self._memory, self._supervisor)

    def __getstate__(self) -> dict[str, Any]:
        views = ("_controller", "_model_and_data", "_memory", "_supervisor", "_gait", "_packed")
        return {name: value for name, value in vars(self).items() if name not in views}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Copy all of the state, so that even a `copy.copy` shares nothing with the original."""
        vars(self).update(copy.deepcopy(state))
        self._make_views()
        if type(self._planner.policy) not in _WARMED_UP:
            self._load_code()
