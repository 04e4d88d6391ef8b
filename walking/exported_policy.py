"""`ExportedPolicy`, which runs a policy from unitree_rl_lab or unitree_rl_mjlab as a controller."""

import contextlib
import contextvars
import hashlib
import os
from collections.abc import Iterator, Mapping
from typing import Any, Literal

import numpy as np

from ..common import checks
from ..envs.exported.folder import CONFIG, NETWORK
from ..envs.exported.layout import read_policy
from ..envs.scene.model import load_scene
from .interface import READINGS, MotorCommands, checked_command, checked_readings

_CLIP_COMMANDS = contextvars.ContextVar("keeps_ranges", default=True)


@contextlib.contextmanager
def unlimited_commands() -> Iterator[None]:
    """Let every `ExportedPolicy` take commands beyond its ranges, even inside a user's class."""
    token = _CLIP_COMMANDS.set(False)
    try:
        yield
    finally:
        _CLIP_COMMANDS.reset(token)


class ExportedPolicy:
    """A policy that unitree_rl_lab or unitree_rl_mjlab has exported. It needs the `onnx` extra.

    `print` shows what was read. Where the files are ambiguous, a warning says what was assumed.

    Args:
        folder: A folder with `exported/policy.onnx` and `params/deploy.yaml`, or `"ice-ppo"`.
        scene: `"g1"`, or the robot's MJCF. Its actuators must be in the order of Unitree's SDK.
        gains: The order of `stiffness` and `damping` in deploy.yaml: `"slot"` for the SDK's motor
            order, or `"policy"` for the policy's. The default is the order in which the left and
            the right side have equal gains. If that does not decide the order, you must give it.
        phase_stops: Whether the observation `gait_phase` is zero while the command is under 0.1. By
            default it is zero only if the network's metadata has a term `phase`.
        held: A dict of angles [rad] for joints that the policy does not list. The default is zero.
        imu: The site or link at which `Simulator` reads the IMU. The default is the scene's own.
        trained_friction: The lowest friction that it was trained on, which the ice test reports.

    Attributes:
        joints: The names of the policy's joints in its own order, and then of the held ones.
        pose: The default angles of those joints [rad].
        period: The time between two calls of `tick` [s].
        ranges: The lowest and the highest command for `ahead`, `sideways` and `turn`.
    """

    def __init__(
        self,
        folder: str | os.PathLike[str],
        scene: str | os.PathLike[str] = "g1",
        *,
        gains: Literal["slot", "policy"] | None = None,
        phase_stops: bool | None = None,
        held: Mapping[str, float] | None = None,
        imu: str | None = None,
        trained_friction: float | None = None,
    ) -> None:
        if trained_friction is not None:
            trained_friction = checks.number("trained_friction", trained_friction, 0)
        robot = load_scene(scene)
        choices = {"gains": gains, "phase_stops": phase_stops, "held": held}
        self._folder, self._layout, self._network = read_policy(folder, robot, **choices)
        self.imu, self.trained_friction = imu or robot.imu, trained_friction
        self.joints, self.pose = self._layout.joints, self._layout.pose
        self.period, self.ranges = self._layout.period, self._layout.ranges
        self.reset()

    def command(self, ahead: float = 0.0, sideways: float = 0.0, turn: float = 0.0) -> None:
        """Set the velocity command, as for `WalkingController`. It is clipped to `ranges`.

        Only the ice test skips this clipping, so that all its controllers get the same commands.
        """
        self._command = checked_command(ahead, sideways, turn)
        if _CLIP_COMMANDS.get():
            self._command = self._command.clip(*self.ranges.T)

    def reset(self) -> None:
        """Start again, with no command and no history."""
        self._command, self._action, self._ticks = np.zeros(3), np.zeros(len(self._layout.moved)), 0
        self._inputs: dict[str, np.ndarray] = {}

    def tick(
        self, quaternion: Any, gyro: Any, accelerometer: Any, q: Any, dq: Any
    ) -> MotorCommands:
        """Take the sensor readings, and return the motor commands, as `WalkingController` does."""
        count, layout = len(self.joints), self._layout
        readings = checked_readings((quaternion, gyro, accelerometer, q, dq), count)
        if not np.isfinite(np.concatenate(readings)).all():
            for name, reading in zip(READINGS, readings, strict=True):
                checks.finite_array(name, reading, reading.shape)
        self._inputs = layout.observe(
            readings, self._command, self._action, self._ticks, self._inputs
        )
        self._action = self._network(self._inputs)
        self._ticks += 1
        kp, kd = layout.gains.copy()
        return MotorCommands(layout.targets(self._action), np.zeros(count), kp, kd, np.zeros(count))

    def __str__(self) -> str:
        return (
            f"{self._folder}: every {self.period:g} s, with the IMU at {self.imu}\n{self._layout}"
        )

    def identity(self) -> str:
        """A hash of the files and of how they were interpreted. It ignores the folder's path."""
        digest = hashlib.sha256(str(self).replace(str(self._folder), "").encode())
        networks = sorted((self._folder / NETWORK).parent.glob("*.onnx*"))
        for path in (self._folder / CONFIG, *networks):
            digest.update(path.read_bytes())
        return digest.hexdigest()
