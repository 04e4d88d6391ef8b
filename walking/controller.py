"""The public class: a humanoid that stands, walks and steers from an IMU and encoders."""

import copy
import math
import os
from typing import Any

import numpy as np

from ..common import checks
from ..common.attributes import Configured
from ..common.compiled import JIT_DISABLED
from ..common.native import check_functions
from ..control.pendulum.limits import FRICTION_BOUNDS
from ..control.sensed.controller import begin_step, stand, tilt
from ..control.sensed.memory import DECIDING, FALLEN, STANDING, Memory
from ..control.sensed.stepping import aim
from ..control.sensed.tuning import Tuning
from ..control.whole_body.workspace import BASE
from ..robots.humanoid.whole import WholeRobot
from .interface import READINGS, MotorCommands, checked_command, checked_readings
from .messages import fault_message, start_problem
from .pilot import Pilot, PilotSettings, steering_limits
from .setting_up import checked_period, policy_for, read_humanoid, warn_of_armature
from .ticking import DECIDE, Port, give_commands, take_readings


class WalkingController(Configured):
    """Stands, walks and steers a humanoid in your simulator, which it never touches.

    It starts standing, from the file's own pose or a crouch. It has not run on hardware.
    `copy.deepcopy` and pickle work in mid-walk.

    Args:
        robot: `"g1"`, or the path of an MJCF, a scene, a URDF or a robot.toml.
        friction: The least that the floor may have. It is an attribute too, and can be set while
            walking. The shield holds every command to what it allows.
        policy: Picks each step: anything that `make_policy` takes or returns. By default the
            paper's controller. The controller's own shield stands behind any policy.
        imu: The site or the link of the file whose frame is the IMU's. By default the root body.
        period: The time between two calls of `tick` [s].

    Attributes:
        joints: The names of the joints that have a motor, in the order of every array.
        period: [s].
    """

    fixed = ("robot", "policy", "imu", "period", "joints", "ahead", "sideways", "turn")
    remedy = "steer with command(), and for any other setting make a new controller"
    friction: float
    joints: tuple[str, ...]
    period: float
    imu: str

    def __init__(
        self,
        robot: str | os.PathLike[str] = "g1",
        friction: float = 0.3,
        *,
        policy: Any = None,
        imu: str | None = None,
        period: float = 0.002,
    ) -> None:
        if JIT_DISABLED:
            raise RuntimeError("WalkingController is compiled code; unset NUMBA_DISABLE_JIT")
        check_functions(humanoid=True)
        spec, settings = read_humanoid(robot), PilotSettings()
        period = checked_period(period, spec.limits)
        anatomy = spec.humanoid.anatomy()
        self._robot = WholeRobot.of(anatomy, period, imu, stiffens=False)
        imu = anatomy.tree.model.body(anatomy.tree.root).name if imu is None else imu
        vars(self).update(joints=self._robot.joints, period=period, imu=imu)
        warn_of_armature(spec, self._robot)
        limits = steering_limits(spec.limits, settings)
        self._pilot = Pilot(*policy_for(policy, spec, limits), limits, settings)
        self._given = (
            os.fspath(policy) if isinstance(policy, str | os.PathLike) else repr(type(policy))
        )
        self._memories, self._ports = Memory.zeros(1), Port.zeros(1)
        self._connect()
        self._configure(friction=friction)
        self.reset()

    @property
    def state(self) -> str:
        """`"standing"`, `"walking"` or `"fallen"`. Once fallen, it only damps the joints."""
        return {STANDING: "standing", FALLEN: "fallen"}.get(self._gait["phase"], "walking")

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
        self._memories[:], self._ports[:] = 0, 0
        robot, port, limits = self._robot, self._port, self._pilot.limits
        count, joints, log = len(self.joints), slice(BASE, robot.model.nv), port["log"]
        port["dofs"][:count], port["offsets"][:count] = robot.dofs, robot.zeros
        ends = robot.model.jnt_range[1:]
        ends = np.where(np.abs(ends) < math.pi, ends, [-np.inf, np.inf])
        log["low"][joints], log["high"][joints] = ends.T
        self._gait["least_width"], self._started = limits.min_width, False
        self._pilot.reset()
        self._apply()

    def tick(
        self, quaternion: Any, gyro: Any, accelerometer: Any, q: Any, dq: Any
    ) -> MotorCommands:
        """One reading in, and a command for each motor out. Call it every `period` seconds.

        At the angles and rates that were passed in, each motor's torque is within its limit, and so
        is `tau` alone. A reading that cannot be right raises a `ValueError`, and the walk
        stays as it was.

        Args:
            quaternion: The IMU's orientation in a world whose z is up, as w, x, y, z.
            gyro: Its angular velocity, in its own frame [rad/s].
            accelerometer: In its own frame [m/s²]. At rest it reads 9.81 upward.
            q: The joints' angles, as the robot's file counts them [rad].
            dq: Their rates [rad/s].
        """
        readings = checked_readings((quaternion, gyro, accelerometer, q, dq), len(self.joints))
        quaternion, gyro, accelerometer, q, dq = readings
        commands = np.empty((5, len(self.joints)))
        parts = (self._controller, self._memory, self._port)
        outcome = take_readings(
            self._pilot.limits, *parts, quaternion, gyro, accelerometer, q, dq, commands
        )
        if outcome > 0:
            named = dict(zip(READINGS, readings, strict=True))
            raise ValueError(fault_message(outcome, named, self._robot, self._port))
        if not self._started:
            self._check_start(quaternion)
        if outcome == DECIDE:
            self._decide()
            give_commands(*parts, commands)
        return MotorCommands(*commands)

    def identity(self) -> str:
        """Its settings as text, by which a ranking that resumes knows it again."""
        return repr((self._given, self.friction, self.imu, self.period))

    def _decide(self) -> None:
        steps, gait = self._ports["step"].copy(), self._gait
        if gait["phase"] == DECIDING and self._pilot.may_stand(steps[0]):
            stand(self._controller, self._memory)
            gait["offset"] = self._pilot.usual_offset()
            return
        turn, gait["offset"] = self._pilot.decide(steps)
        self._ports["step"], length, time = steps, steps["length"][0], steps["time"][0]
        if gait["phase"] == DECIDING:
            begin_step(self._controller, self._memory, length, time, turn)
        else:
            aim(self._controller, gait, length, time)

    def _check_start(self, quaternion: np.ndarray) -> None:
        if problem := start_problem(
            tilt(self._controller), self.state == "fallen", quaternion, self._robot
        ):
            wish = self._pilot.wish
            self.reset()
            self.command(*wish)
            raise ValueError(problem)
        self._started = True

    def _apply(self) -> None:
        friction = checks.number("friction", self.friction, 0, FRICTION_BOUNDS[1])
        if friction < (least := math.ceil(100 * self._pilot.least_friction()) / 100):
            raise ValueError(
                f"this robot needs a friction of at least {least:g}, got {friction:g}: even its "
                "shortest steps on the spot would slip sideways; use a floor with more grip"
            )
        self._pilot.friction = self._gait["friction"] = friction
        if self.state == "standing":
            self._gait["offset"] = self._pilot.usual_offset()

    def _connect(self) -> None:
        """Make what points into memory, and so cannot be copied."""
        self._controller, self._kept_alive = self._robot.controller(Tuning())
        self._memory, self._port = self._memories[0], self._ports[0]
        self._gait = self._memory["gait"]

    def __getstate__(self) -> dict[str, Any]:
        pointers = ("_controller", "_kept_alive", "_memory", "_port", "_gait")
        return {name: value for name, value in vars(self).items() if name not in pointers}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Copy all of the state, so that even `copy.copy` gives one that shares nothing."""
        vars(self).update(copy.deepcopy(state))
        self._connect()
