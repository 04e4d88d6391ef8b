"""Reads a policy's joints, gains, observation and action from its deploy.yaml."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...common import checks
from ...common.extras import require_extra
from ..scene.model import Scene
from .deploy_yaml import Section, number, read_yaml
from .folder import CONFIG, NETWORK, policy_folder
from .joints import check_pose, joints_at, read_gains, wrong_robot_error
from .network import Network
from .observation import AT_REST, TermInputs, clipped, read_clip, read_groups

ACTION = "JointPositionAction"
MAX_SLOTS = 1000  # a slot is a motor's index in Unitree's SDK
PERIOD_RANGE = (1e-4, 0.2)  # the shortest and the longest control period [s]
# Some of Unitree's runners zero the gait phase at rest, and others do not. A network that was
# trained for both has this key in its metadata.
PHASE_MAY_STOP_KEY = "phase_may_stop"
COMMAND_KEYS = ("lin_vel_x", "lin_vel_y", "ang_vel_z")
_ORDERS = {"slot": "by motor slot", "policy": "in the policy's order"}
_JOINT_KEYS = ("joint_ids_map", "stiffness", "damping", "default_joint_pos")
_TOP_KEYS = (*_JOINT_KEYS, "step_dt", "commands", "actions", "observations")
_ACTION_KEYS = ("scale", "offset", "clip", "joint_ids")
# Unitree's training frameworks may also write these keys, which their runners ignore.
_NAME_KEYS = ("joint_names", "actuator_names", "asset_name", "entity_name", "class_type")
_UNREAD_ACTION_KEYS = (*_NAME_KEYS, "debug_vis", "preserve_order", "use_default_offset")


class PolicyLayout:
    """Maps a policy's inputs and outputs to a scene's robot.

    `ExportedPolicy` documents the keyword arguments. The methods take one robot's arrays, or a
    batch with a row for each robot.

    Attributes:
        joints: The policy's joints in its own order, then the other motors' joints, held still.
        listed: The number of `joints` that the policy lists.
        moved: The indices in `joints` of the joints that have an action.
        gains: The rows of kp and kd, for each of the `joints`.
        groups: The observation's terms, by the name of the network's input.
        assumptions: A sentence for each thing that the files leave open, and whether it is settled.
    """

    def __init__(
        self,
        config: Section,
        scene: Scene,
        metadata: Mapping[str, str],
        first_input: str = "obs",
        *,
        gains: str | None = None,
        phase_stops: bool | None = None,
        held: Mapping[str, float] | None = None,
    ) -> None:
        config.refuse_misspellings(_TOP_KEYS)
        self.config = config
        self.assumptions: dict[str, bool] = {}
        self._read_joints(config, scene, metadata, gains, dict(held or {}))
        period = number("step_dt", config.required("step_dt"))
        self.period = checks.number("step_dt", period, *PERIOD_RANGE)
        self.ranges = _read_ranges(config.section("commands"))
        self._read_action(config.section("actions"))
        xyz, q, action = np.zeros(3), np.zeros(self.listed), np.zeros(len(self.moved))
        zero_inputs = TermInputs(np.zeros(4), xyz, q, q, q, xyz, action, 0.0, True)
        groups = read_groups(config.section("observations"), zero_inputs)
        self.groups = {name or first_input: group for name, group in groups.items()}
        self.terms = [term for group in self.groups.values() for term in group.terms]
        periods = [term.period for term in self.terms if term.name == "gait_phase"]
        self.gait_period = periods[0] if periods else None
        self._choose_phase(metadata, phase_stops)

    def observe(
        self,
        readings: Sequence[np.ndarray],
        command: np.ndarray,
        action: np.ndarray,
        ticks: Any,
        last: Mapping[str, np.ndarray],
    ) -> dict[str, np.ndarray]:
        """Return the network's inputs. `last` holds the previous ones, and starts out empty."""
        quaternion, gyro, _, q, dq = readings
        phase_runs = np.linalg.norm(command, axis=-1) >= AT_REST if self.phase_stops else True
        q, dq, pose = (values[..., : self.listed] for values in (q, dq, self.pose))
        now = TermInputs(
            quaternion, gyro, q, dq, pose, command, action, ticks * self.period, phase_runs
        )
        return {name: group.observe(now, last.get(name)) for name, group in self.groups.items()}

    def targets(self, action: np.ndarray) -> np.ndarray:
        """Return the target angle [rad] of each of the `joints`."""
        targets = self.pose + np.zeros((*action.shape[:-1], 1))
        targets[..., self.moved] = clipped(self.offset + self.scale * action, self.clip)
        return targets

    def used_joints(self) -> np.ndarray:
        """Return the indices in `joints` of the joints that the policy moves or observes."""
        read = [term.joints for term in self.terms if term.name.startswith("joint_")]
        return np.unique(np.concatenate([self.moved[self.scale != 0], *read]))

    def input_indices(self, name: str) -> list[int]:
        """Return the indices of a term's values in the concatenation of the network's inputs."""
        names = [
            [term.name for term in group.terms for _ in range(term.size)][index]
            for group in self.groups.values()
            for index, _ in group.entries
        ]
        return [k for k, term_name in enumerate(names) if term_name == name]

    def __str__(self) -> str:
        ranges = (f"{low:g} to {high:g}" for low, high in self.ranges)
        lines = ["commands: ahead {}, sideways {}, turn {}".format(*ranges)]
        width = max(map(len, self.joints))
        scales = dict(zip(self.moved, self.scale, strict=True))
        lines += [f"{'joint':{width}}  slot       kp       kd     pose    scale"]
        for k, name in enumerate(self.joints):
            numbers = "".join(f"{value:9.4g}" for value in (*self.gains[:, k], self.pose[k]))
            scale = f"{scales[k]:9.4g}" if k in scales else "     held"
            lines += [f"{name:{width}}{self._slots[k]:6}{numbers}{scale}"]
        for name, group in self.groups.items():
            lines += [f"the input {name} has " + "\n".join(group.layout())]
        return "\n".join([*lines, *self.assumptions])

    def _read_joints(
        self,
        config: Section,
        scene: Scene,
        metadata: Mapping[str, str],
        order: str | None,
        held: dict[str, float],
    ) -> None:
        config.required("joint_ids_map")
        slots = config.indices("joint_ids_map", MAX_SLOTS)
        joints, pose = joints_at(scene, slots), config.numbers("default_joint_pos", len(slots))
        named = metadata.get("joint_names", "").split(",")
        if len(named) == len(joints) and {*named} <= {*scene.torques}:
            for in_network, in_scene in zip(named, joints, strict=True):
                if in_network != in_scene:
                    cause = f"its network has {in_network} where the scene has {in_scene}"
                    raise wrong_robot_error(scene, cause)
        check_pose(scene, joints, pose)
        by_slot, order = read_gains(config, scene, slots, order)
        other = next(name for name in _ORDERS if name != order)
        self.assumptions[f'the gains are read {_ORDERS[order]}; gains="{other}" changes that'] = (
            True
        )

        others = [name for name in dict.fromkeys(scene.slots) if name and name not in joints]
        checks.known_keys("joint to hold", held, others)
        self.joints, self.listed = (*joints, *others), len(joints)
        self._slots = [*slots, *map(scene.slots.index, others)]
        self.pose = np.r_[pose, [checks.number(name, held.get(name, 0)) for name in others]]
        self.gains = np.pad(by_slot, [(0, 0), (0, len(scene.slots))])[:, self._slots]
        unstated = (self.gains[0] == 0) & (np.arange(len(self.joints)) >= self.listed)
        self.gains[:, unstated] = np.median(self.gains[:, : self.listed], axis=1)[:, None]
        if others:
            angles = "the given angles or zero" if held else "zero"
            with_gains = ", with its median gains" if unstated.any() else ""
            self.assumptions[
                f"the joints that it does not list ({checks.listed(others)}) are held at "
                f"{angles}{with_gains}; held= gives their angles"
            ] = bool(held)

    def _read_action(self, actions: Section) -> None:
        if [*actions.content] != [ACTION]:
            raise ValueError(
                f"actions must be one {ACTION}, got {checks.shown([*actions.content])}; for other "
                "actions, write a controller of your own around the network"
            )
        action = actions.section(ACTION)
        action.refuse_other_keys(_ACTION_KEYS, _UNREAD_ACTION_KEYS)
        self.moved = action.indices("joint_ids", self.listed)
        self.scale = action.numbers("scale", len(self.moved), 1)
        self.offset = action.numbers("offset", len(self.moved), 0)
        self.clip = read_clip(action, len(self.moved))

    def _choose_phase(self, metadata: Mapping[str, str], phase_stops: bool | None) -> None:
        # The version of unitree_rl_mjlab that stops the phase at rest lists a term named "phase".
        hinted = "phase" in metadata.get("observation_names", "").split(",")
        stops = hinted if phase_stops is None else checks.flag("phase_stops", phase_stops)
        self.phase_stops = stops
        if self.gait_period:
            chosen = "gait_phase stops at rest" if stops else "gait_phase runs on at rest"
            is_settled = phase_stops is not None or PHASE_MAY_STOP_KEY in metadata
            self.assumptions[f"{chosen}; phase_stops={not stops} changes that"] = is_settled


def _read_ranges(commands: Section) -> np.ndarray:
    """Return the minimum and maximum of the forward, lateral and turning commands."""
    commands.refuse_misspellings(["base_velocity"])
    velocity = commands.section("base_velocity")
    velocity.refuse_misspellings(["ranges"])
    ranges = velocity.section("ranges")
    ranges.refuse_misspellings(COMMAND_KEYS)
    return np.array([ranges.bounds(name, 1)[:, 0] for name in COMMAND_KEYS])


def read_policy(
    name_or_path: Any, scene: Scene, **options: Any
) -> tuple[Path, PolicyLayout, Network]:
    """Return a policy's folder, layout and network, and warn of each uncertain assumption."""
    require_extra("onnx")
    folder = policy_folder(name_or_path)
    if options.get("gains") is not None:
        checks.choice("order of the gains", options["gains"], _ORDERS)
    network = Network(folder / NETWORK)
    try:
        config, first_input = read_yaml(folder / CONFIG), next(iter(network.inputs), "")
        layout = PolicyLayout(config, scene, network.metadata, first_input, **options)
        sizes = {name: group.size for name, group in layout.groups.items()}
        network.check(sizes, len(layout.moved))
    except ValueError as error:
        where = "" if str(folder) in str(error) else f"{folder / CONFIG}: "
        raise ValueError(f"{where}{error}") from None
    for assumption, is_settled in layout.assumptions.items():
        if not is_settled:
            warnings.warn(f"{folder.name}: its files do not say, so {assumption}", stacklevel=3)
    return folder, layout, network
