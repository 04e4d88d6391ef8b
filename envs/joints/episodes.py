"""A batch of the joint-level env's episodes, which is the core of the single and the vector env."""

import copy
import itertools
import tomllib
from collections.abc import Sequence
from typing import Any

import mujoco
import numpy as np
from gymnasium.spaces import Box

from ...common import checks
from ...common.callbacks import guarded_callbacks, silenced_warnings
from ...common.record_types import Record
from ...common.thread_pool import ThreadPool
from ...common.vectors import UP
from ...robots.reader.model_files import ASSETS
from ..exported.deploy_yaml import Section
from ..exported.layout import PolicyLayout, read_policy
from ..exported.observation import projected_gravity
from ..scene.model import Scene, load_scene
from ..scene.physics import FRICTION_RANGE, Engine
from ..scene.sensors import split_readings
from .model import TrainingScene
from .rewards import STATE_NAMES
from .robots import Robots
from .settings import JointSettings, RewardWeights
from .stepping import MODEL_ARRAYS, MOTION_ARRAYS, begin_episodes, step_robots

MAX_SLIDE_SPEED = 0.1  # a step with a faster slide has a cost [m/s]
LARGEST_OBSERVATION = 1e4
LARGEST_ACTION = 100.0  # an exported policy's framework clips its actions to this in training
SCALAR_INFO = ("cost", "fell", "slide", "power", "speed", "friction")
DEFAULT_LAYOUT = ASSETS / "g1_policy.toml"
# These scale the true sensor readings in the critic's state to about unit size.
GYRO_SCALE, GRAVITY_SCALE, ANGLE_SCALE, RATE_SCALE = 1.0, 8.0, 4.0, 0.35


class Progress(Record):
    running: bool


class JointEpisodes:
    """Resets, steps and observes a batch of robots, with the methods that `NativeBatch` calls."""

    info_keys = (*SCALAR_INFO, "command", "state", "reward_terms")
    default_script: dict[str, Any] = {}  # noqa: RUF012

    def __init__(self, settings: JointSettings, count: int, threads: int, max_steps: float) -> None:
        self.settings, self.max_steps = settings, max_steps
        self._pool = ThreadPool(min(threads, count))
        (original := load_scene(settings.scene)).check_torque_limits()
        options = dict(settings.policy_options)
        imu = options.pop("imu", None) or original.imu
        if settings.policy:
            self.folder, layout, _ = read_policy(settings.policy, original, **options)
        else:
            layout = _default_layout(original, options)
        self.layout = layout
        self.scene = TrainingScene(original, layout, imu)
        self.robots = Robots(self.scene, layout, settings, count)
        self.batch, self.progress = self.robots.batch, Progress.zeros(count)
        self.weights = RewardWeights()

        sizes = [group.size for group in layout.groups.values()]
        ends = itertools.pairwise(itertools.accumulate(sizes, initial=0))
        self._inputs = dict(zip(layout.groups, itertools.starmap(slice, ends), strict=True))
        self.space = Box(-LARGEST_OBSERVATION, LARGEST_OBSERVATION, (sum(sizes),), np.float32)
        bound = LARGEST_ACTION if settings.policy else 1.0
        self.action_space = Box(-bound, bound, (len(layout.moved),), np.float32)
        self._observations = np.zeros((count, sum(sizes)), np.float32)
        self._info = np.dtype(
            [(name, bool if name == "fell" else float) for name in SCALAR_INFO]
            + [("command", float, 3), ("state", np.float32, self.state_size)]
            + [("reward_terms", float, len(self.weights))]
        )
        self._engines: list[tuple[Any, ...]] = []  # each also keeps its model and data alive

    @property
    def state_size(self) -> int:
        return len(STATE_NAMES) + 6 + 3 * len(self.scene.free)

    def new_info(self) -> Any:
        return np.zeros(len(self.progress), self._info)

    def read_options(self, options: Any) -> dict[str, Any]:
        """Validate the options of `reset`, which fix the friction or the command for an episode."""
        if not isinstance(options, dict):
            raise TypeError(f"options must be a dict, got {checks.shown(options)}")
        checks.known_keys("option", options, ("friction", "command"))
        script: dict[str, Any] = {}
        if "friction" in options:
            script["friction"] = checks.number("friction", options["friction"], *FRICTION_RANGE)
        if "command" in options:
            script["command"] = checks.finite_array("the command", options["command"], (3,))
        return script

    def reset(
        self, ids: np.ndarray, generators: Sequence[Any], script: dict[str, Any], info: Any
    ) -> None:
        self.robots.restart(ids, generators)
        episodes = self.batch.episodes
        for name, flag in (("friction", "has_fixed_floor"), ("command", "has_fixed_command")):
            if name in script:
                episodes[name][ids], episodes[flag][ids] = script[name], True
        begin_episodes(self.batch, ids)
        self.progress["running"][ids] = True
        actions = np.zeros((len(ids), len(self.layout.moved)))
        self._observe(ids, actions, {})
        self._write_info(ids, np.tile(self.layout.pose[self.scene.free], (len(ids), 1)), info)

    def step(self, ids: np.ndarray, actions: np.ndarray) -> tuple[Any, ...]:
        """Step these robots, and return the rewards, `terminated`, `truncated` and the info."""
        batch, info, count = self.batch, self.new_info(), len(self.progress)
        rows = slice(None) if len(ids) == count else ids  # a slice copies nothing
        # Like Unitree's runner, the env does not clip an action to its space. This keeps it finite.
        actions = actions[rows].clip(-LARGEST_OBSERVATION, LARGEST_OBSERVATION)
        targets = self.layout.targets(actions).take(self.scene.free, axis=1)
        with guarded_callbacks, silenced_warnings():
            self._step_on_threads(batch, self.weights, targets, ids, np.zeros(1, np.int64))
        last = {name: self._observations[rows, columns] for name, columns in self._inputs.items()}
        self._observe(rows, actions, last)
        self._write_info(rows, targets, info)

        rewards, terminated, truncated = np.zeros(count), info["fell"].copy(), np.zeros(count, bool)
        rewards[rows] = batch.rewards[rows]
        # A fall in the last step sets both flags, as Gymnasium's `TimeLimit` does in a single env.
        truncated[rows] = batch.episodes["ticks"][rows] >= self.max_steps
        self.progress["running"] &= ~(terminated | truncated)
        return rewards, terminated, truncated, info

    def observe(self) -> np.ndarray:
        return self._observations.copy()

    def readings(self, rows: Any) -> list[np.ndarray]:
        """Return these robots' noisy sensor readings, as a controller's `tick` takes them."""
        *imu, angles, rates = split_readings(self.batch.noisy_readings[rows])
        dq = np.zeros((*angles.shape[:-1], len(self.layout.pose)))
        q = dq + self.layout.pose
        q[..., self.scene.free], dq[..., self.scene.free] = angles, rates
        return [*imu, q, dq]

    def close(self) -> None:
        self._pool.close()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_engines": []}

    def _observe(self, rows: Any, actions: np.ndarray, last: dict[str, np.ndarray]) -> None:
        episodes = self.batch.episodes
        command, ticks = episodes["command"][rows], episodes["ticks"][rows]
        inputs = self.layout.observe(self.readings(rows), command, actions, ticks, last)
        concatenated = np.concatenate([*inputs.values()], axis=1)
        self._observations[rows] = concatenated.clip(
            -LARGEST_OBSERVATION, LARGEST_OBSERVATION, out=concatenated
        )

    def _write_info(self, rows: Any, targets: np.ndarray, info: Any) -> None:
        batch, motions, episodes = self.batch, self.batch.motions, self.batch.episodes
        fell, slide = batch.robots["metrics"]["fell"][rows], motions["slide"][rows]
        info["fell"][rows], info["slide"][rows] = fell, slide
        info["cost"][rows] = fell | (slide > MAX_SLIDE_SPEED)
        info["power"][rows] = motions["power"][rows] * self.robots.weights[rows]
        info["speed"][rows] = motions["velocity"][rows].real
        info["friction"][rows] = episodes["friction"][rows]
        info["command"][rows] = episodes["command"][rows]
        info["reward_terms"][rows] = batch.terms[rows]
        quaternion, gyro, _, angles, rates = split_readings(batch.readings[rows])
        pose, tilt = batch.joints["pose"], projected_gravity(quaternion) + UP
        parts = [batch.critic_states[rows], GYRO_SCALE * gyro, GRAVITY_SCALE * tilt]
        parts += [ANGLE_SCALE * (angles - pose), RATE_SCALE * rates, ANGLE_SCALE * (targets - pose)]
        info["state"][rows] = np.concatenate(parts, axis=1, dtype=np.float32)

    def _step_on_threads(self, *work: Any) -> None:
        """Run the compiled step on every thread."""
        while len(self._engines) < self._pool.threads:
            model = copy.copy(self.scene.model)
            data = mujoco.MjData(model)
            arrays = [getattr(data, name) for name in MOTION_ARRAYS]
            arrays += [getattr(model, name) for name in MODEL_ARRAYS]
            array_addresses = np.array([(array.ctypes.data, array.size) for array in arrays])
            self._engines.append(
                (Engine.of_scene(self.scene, model, data), array_addresses, model, data)
            )
        self._pool.run(step_robots, [(*engine[:2], *work) for engine in self._engines])


def _default_layout(scene: Scene, options: dict[str, Any]) -> PolicyLayout:
    config = Section(tomllib.loads(DEFAULT_LAYOUT.read_text(encoding="utf-8")))
    default_slots = load_scene("g1").slots
    if [name for name in scene.slots if name] != default_slots:
        raise ValueError(
            f"the env's own action and observation are for a G1 with 29 joints, and "
            f"{scene.path.name} has other joints; give the folder of a policy for this robot, as "
            "policy= or --start"
        )
    return PolicyLayout(config, scene, {}, **options)
