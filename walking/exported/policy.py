"""The public class: a folder of unitree_rl_lab or unitree_rl_mjlab, as a controller."""

import hashlib
import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ...common import checks
from ...common.extras import require_extra
from ..interface import PERIODS, READINGS, MotorCommands, checked_command, checked_readings
from ..scene import Scene, load_scene
from .document import Section, number, read_yaml
from .joints import another_robot, check_pose, joints_at, read_gains
from .network import Network
from .observation import AT_REST, Now, clipped, read_clip, read_groups

CONFIG, NETWORK = "params/deploy.yaml", "exported/policy.onnx"
ACTION, MOST_SLOTS = "JointPositionAction", 1000
_RANGES = ("lin_vel_x", "lin_vel_y", "ang_vel_z")
_ORDERS = {"slot": "by motor slot", "policy": "in the policy's order"}


class ExportedPolicy:
    """A policy that unitree_rl_lab or unitree_rl_mjlab has exported. It needs the `onnx` extra.

    `print` shows what it read. Where the files leave something open, a warning says what it chose.

    Args:
        folder: That holds `exported/policy.onnx` and `params/deploy.yaml`.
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
        require_extra("onnx")
        self._folder, robot = _checked_folder(folder), load_scene(scene)
        gains = gains and checks.choice("order of the gains", gains, _ORDERS)  # type: ignore[assignment]
        if trained_friction is not None:
            trained_friction = checks.number("trained_friction", trained_friction, 0)
        self.imu, self.trained_friction = imu or robot.imu, trained_friction
        self._network = Network(self._folder / NETWORK)
        self._choices: dict[str, bool] = {}  # each with whether the files or the user settle it
        try:
            config = read_yaml(self._folder / CONFIG)
            self._read_joints(config, robot, gains, dict(held or {}))
            self._read_network(config)
        except ValueError as error:
            where = "" if str(self._folder) in str(error) else f"{self._folder / CONFIG}: "
            raise ValueError(f"{where}{error}") from None
        self._choose_phase(phase_stops)
        for choice in (choice for choice, settled in self._choices.items() if not settled):
            warnings.warn(
                f"{self._folder.name}: its files leave it open, so {choice}", stacklevel=2
            )
        self.reset()

    def command(self, ahead: float = 0.0, sideways: float = 0.0, turn: float = 0.0) -> None:
        """Set the speeds, as for `WalkingController`. They are cut to its `ranges`."""
        self._command = np.clip(checked_command(ahead, sideways, turn), *self.ranges.T)

    def reset(self) -> None:
        """Start again, with no command and no history."""
        self._command, self._action, self._ticks = np.zeros(3), np.zeros(len(self._moved)), 0
        self._past: dict[str, list[np.ndarray]] = {name: [] for name in self._groups}

    def tick(
        self, quaternion: Any, gyro: Any, accelerometer: Any, q: Any, dq: Any
    ) -> MotorCommands:
        """One reading in and a command for each motor out, as for `WalkingController`."""
        count, own = len(self.joints), slice(self._own)
        readings = checked_readings((quaternion, gyro, accelerometer, q, dq), count)
        if not np.isfinite(np.concatenate(readings)).all():
            for name, one in zip(READINGS, readings, strict=True):
                checks.finite_array(name, one, one.shape)
        quaternion, gyro, _, q, dq = readings
        runs = not (self._phase_stops and np.linalg.norm(self._command) < AT_REST)
        state = (self._command, self._action, self._ticks * self.period, runs)
        now = Now(quaternion, gyro, q[own], dq[own], self.pose[own], *state)
        seen = {name: group.observe(now, self._past[name]) for name, group in self._groups.items()}
        self._action, self._ticks, target = self._network(seen), self._ticks + 1, self.pose.copy()
        target[self._moved] = clipped(self._offset + self._scale * self._action, self._clip)
        kp, kd = self._gains.copy()
        return MotorCommands(target, np.zeros(count), kp, kd, np.zeros(count))

    def __str__(self) -> str:
        ranges = (f"{low:g} to {high:g}" for low, high in self.ranges)
        lines = [f"{self._folder}: every {self.period:g} s, with the IMU at {self.imu}"]
        lines += ["commands: ahead {}, sideways {}, turn {}".format(*ranges)]
        width, scales = max(map(len, self.joints)), dict(zip(self._moved, self._scale, strict=True))
        lines += [f"{'joint':{width}}  slot       kp       kd     pose    scale"]
        for k, name in enumerate(self.joints):
            numbers = "".join(f"{one:9.4g}" for one in (*self._gains[:, k], self.pose[k]))
            scale = f"{scales[k]:9.4g}" if k in scales else "     held"
            lines += [f"{name:{width}}{self._slots[k]:6}{numbers}{scale}"]
        for name, group in self._groups.items():
            lines += [f"the input {name} has " + "\n".join(group.layout())]
        return "\n".join([*lines, *self._choices])

    def identity(self) -> str:
        """A hash of its files and of what it made of them, which does not depend on their place."""
        digest = hashlib.sha256(str(self).replace(str(self._folder), "").encode())
        for path in [
            self._folder / CONFIG,
            *sorted((self._folder / NETWORK).parent.glob("*.onnx*")),
        ]:
            digest.update(path.read_bytes())
        return digest.hexdigest()

    def _read_joints(
        self, config: Section, scene: Scene, order: str | None, held: dict[str, float]
    ) -> None:
        config.required("joint_ids_map")
        slots = config.indices("joint_ids_map", MOST_SLOTS)
        joints, pose = joints_at(scene, slots), config.numbers("default_joint_pos", len(slots))
        named = self._network.metadata.get("joint_names", "").split(",")
        if len(named) == len(joints) and {*named} <= {*scene.torques} and named != joints:
            theirs, ours = next(one for one in zip(named, joints, strict=True) if len({*one}) > 1)
            raise another_robot(scene, f"its network has {theirs} where the scene has {ours}")
        check_pose(scene, joints, pose)
        by_slot, order = read_gains(config, scene, slots, order)
        other = next(one for one in _ORDERS if one != order)
        self._choices[f'the gains are read {_ORDERS[order]}; gains="{other}" changes that'] = True

        others = [name for name in dict.fromkeys(scene.slots) if name and name not in joints]
        checks.known_keys("joint to hold", held, others)
        self.joints, self._own = (*joints, *others), len(joints)
        self._slots = [*slots, *map(scene.slots.index, others)]
        self.pose = np.r_[pose, [checks.number(name, held.get(name, 0)) for name in others]]
        self._gains = np.pad(by_slot, [(0, 0), (0, len(scene.slots))])[:, self._slots]
        unstated = (self._gains[0] == 0) & (np.arange(len(self.joints)) >= self._own)
        self._gains[:, unstated] = np.median(self._gains[:, : self._own], axis=1)[:, None]
        if others:
            gains = ", with its median gains" * bool(unstated.any())
            angles = "the given angles or " * bool(held)
            self._choices[
                f"the joints that it does not list ({checks.listed(others)}) are held at "
                f"{angles}zero{gains}; held= gives their angles"
            ] = bool(held)

    def _read_network(self, config: Section) -> None:
        step = number("step_dt", config.required("step_dt"))
        self.period = checks.number("step_dt", step, *PERIODS)
        ranges = config.section("commands").section("base_velocity").section("ranges")
        self.ranges = np.array([ranges.bounds(name, 1)[:, 0] for name in _RANGES])
        if [*(actions := config.section("actions")).content] != [ACTION]:
            raise ValueError(
                f"its actions must be one {ACTION}, got {checks.shown([*actions.content])}; for "
                "others, write a controller of your own around the network"
            )
        action = actions.section(ACTION)
        self._moved = action.indices("joint_ids", self._own)
        count, rest = len(self._moved), np.zeros(self._own)
        self._scale, self._offset = (
            action.numbers("scale", count, 1),
            action.numbers("offset", count, 0),
        )
        self._clip = read_clip(action, count)
        blank = Now(
            np.zeros(4), np.zeros(3), rest, rest, rest, np.zeros(3), np.zeros(count), 0, True
        )
        groups, first = (
            read_groups(config.section("observations"), blank),
            [*self._network.inputs, ""][0],
        )
        self._groups = {name or first: group for name, group in groups.items()}
        self._network.check({name: group.size for name, group in self._groups.items()}, count)

    def _choose_phase(self, given: bool | None) -> None:
        hinted = "phase" in self._network.metadata.get("observation_names", "").split(",")
        self._phase_stops = stops = hinted if given is None else checks.flag("phase_stops", given)
        if any(
            term.name == "gait_phase" for group in self._groups.values() for term in group.terms
        ):
            chosen = "gait_phase stops at rest" if stops else "gait_phase runs on at rest"
            self._choices[f"{chosen}; phase_stops={not stops} changes that"] = given is not None


def _checked_folder(given: Any) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise TypeError(f"folder must be a path, got {checks.shown(given)}")
    folder = Path(given).expanduser().resolve()
    lacks = [name for name in (CONFIG, NETWORK) if not (folder / name).is_file()]
    if not lacks:
        return folder
    if not folder.exists():
        raise FileNotFoundError(f"there is no folder {folder}; check the path of the policy")
    near = [*folder.parents[:2], *(one.parents[1] for one in sorted(folder.glob(f"*/{CONFIG}")))]
    if meant := [one for one in near if (one / CONFIG).is_file()]:
        raise ValueError(f"{folder} is not a policy's folder; give that, such as {meant[0]}")
    if len(lacks) == 1:
        raise FileNotFoundError(f"{folder} has no {lacks[0]}; copy it from the policy's export")
    raise ValueError(
        f"{folder} is not in the format of unitree_rl_lab or unitree_rl_mjlab, a folder with "
        f"{CONFIG} and {NETWORK}; for another format, write a controller of your own around the "
        "network, as docs/ice-test.md shows"
    )
