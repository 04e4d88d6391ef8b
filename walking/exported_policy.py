"""The public class: a folder of unitree_rl_lab or unitree_rl_mjlab, as a controller."""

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

_KEEPS_RANGES = contextvars.ContextVar("keeps_ranges", default=True)


@contextlib.contextmanager
def unlimited_commands() -> Iterator[None]:
    """Let every `ExportedPolicy` take commands beyond its ranges, even inside a user's class."""
    token = _KEEPS_RANGES.set(False)
    try:
        yield
    finally:
        _KEEPS_RANGES.reset(token)


class ExportedPolicy:
    """A policy that unitree_rl_lab or unitree_rl_mjlab has exported. It needs the `onnx` extra.

    `print` shows what it read. Where the files leave something open, a warning says what it chose.

    Args:
        folder: That holds `exported/policy.onnx` and `params/deploy.yaml`, or `"ice-ppo"`.
        scene: `"g1"`, or the robot's MJCF. Its actuators must be in the order of Unitree's SDK.
        gains: Whether `stiffness` and `damping` are listed by `"slot"`, or in the order of the
            `"policy"`. By default, the order in which the left and the right side agree. If
            that does not decide it, it must be given.
        phase_stops: Whether `gait_phase` is zero while the command is under 0.1. By default only
            if the network's metadata has a term `phase`.
        held: By name, the angles [rad] of joints that the policy does not list. By default zero.
        imu: The site or the link at which `Simulator` reads the IMU. By default the scene's own.
        trained_friction: The least friction that it was trained on, which the ice test reports.

    Attributes:
        joints: The names of the policy's joints in its own order, and then of the held ones.
        pose: Their default angles [rad].
        period: [s].
        ranges: The least and the largest command, for ahead, sideways and turn.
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
        robot, choices = (
            load_scene(scene),
            {"gains": gains, "phase_stops": phase_stops, "held": held},
        )
        self._folder, self._layout, self._network = read_policy(folder, robot, **choices)
        self.imu, self.trained_friction = imu or robot.imu, trained_friction
        self.joints, self.pose = self._layout.joints, self._layout.pose
        self.period, self.ranges = self._layout.period, self._layout.ranges
        self.reset()

    def command(self, ahead: float = 0.0, sideways: float = 0.0, turn: float = 0.0) -> None:
        """Set the speeds, as for `WalkingController`. They are cut to its `ranges`.

        Only the ice test gives it commands beyond them, since all its controllers get the same.
        """
        self._command = checked_command(ahead, sideways, turn)
        if _KEEPS_RANGES.get():
            self._command = self._command.clip(*self.ranges.T)

    def reset(self) -> None:
        """Start again, with no command and no history."""
        self._command, self._action, self._ticks = np.zeros(3), np.zeros(len(self._layout.moved)), 0
        self._inputs: dict[str, np.ndarray] = {}

    def tick(
        self, quaternion: Any, gyro: Any, accelerometer: Any, q: Any, dq: Any
    ) -> MotorCommands:
        """One reading in and a command for each motor out, as for `WalkingController`."""
        count, layout = len(self.joints), self._layout
        readings = checked_readings((quaternion, gyro, accelerometer, q, dq), count)
        if not np.isfinite(np.concatenate(readings)).all():
            for name, reading in zip(READINGS, readings, strict=True):
                checks.finite_array(name, reading, reading.shape)
        self._inputs = layout.observe(
            readings, self._command, self._action, self._ticks, self._inputs
        )
        self._action, self._ticks = self._network(self._inputs), self._ticks + 1
        kp, kd = layout.gains.copy()
        return MotorCommands(layout.targets(self._action), np.zeros(count), kp, kd, np.zeros(count))

    def __str__(self) -> str:
        return (
            f"{self._folder}: every {self.period:g} s, with the IMU at {self.imu}\n{self._layout}"
        )

    def identity(self) -> str:
        """A hash of its files and of what it made of them, which does not depend on their place."""
        digest = hashlib.sha256(str(self).replace(str(self._folder), "").encode())
        networks = sorted((self._folder / NETWORK).parent.glob("*.onnx*"))
        for path in (self._folder / CONFIG, *networks):
            digest.update(path.read_bytes())
        return digest.hexdigest()
