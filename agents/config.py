"""A training run's settings, and their TOML files."""

import dataclasses
import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal

import tyro

from ..common import checks, files
from ..common.checks import Between
from ..common.command_line import with_metavar
from ..common.sizes import MAX_ACTIVATIONS, MAX_ROLLOUT
from ..control.pendulum.limits import in_3d
from ..control.pendulum.safe_set import DEFAULT_MARGIN
from ..envs.exported.folder import policy_folder
from ..envs.making import default_robot_of, env_settings, task_for
from ..envs.registration import JOINTS_ENV, PENDULUM_ENV
from ..envs.task.settings import Task
from ..envs.vector import checked_count
from ..robots.loading import locate
from .coding import Actions, Observations
from .names import HUMANOID, track_name
from .network import Shielding

CONFIGS = Path(__file__).parent / "configs"
JOINT_SETTINGS = ("start", "scene", "curriculum_steps")
SHARED_SETTINGS = (
    *("steps", "seed", "env", "num_envs", "rollout_steps", "batch_size", "epochs", "learning_rate"),
    *("max_kl", "gamma", "gae_lambda", "first_noise", "last_noise", "width", "checkpoint_rollouts"),
)


@dataclass(frozen=True)
class TrainConfig:
    """The settings of a training run. The defaults train `shielded-ppo`."""

    steps: Annotated[int, Between(1, 10**12)] = 4_000_000
    """The total number of env steps, rounded up to whole rollouts."""
    seed: Annotated[int, Between(0, 2**32 - 1)] = 0
    """Seeds the network and the scenarios."""
    env: str = PENDULUM_ENV
    """The env id to train on, or module:id for one of your own."""
    walker: Literal["env", "pendulum", "mujoco"] = "env"
    """The simulator: MuJoCo, or the fast pendulum model. With env, the env id decides."""
    robot: str = ""
    """A shipped robot's name, or an MJCF, a URDF or a robot.toml. By default the env's own."""
    start: str = ""
    """For ice-ppo: the folder of an exported policy to fine-tune. The folder is never changed."""
    scene: str = ""
    """For ice-ppo: the robot's MJCF. By default it is our own G1."""
    curriculum_steps: Annotated[int, Between(0, 10**12)] = 0
    """For ice-ppo: the env steps over which ice, pushes and commands grow to their full size."""
    finetune_share: Annotated[float, Between(0, 1)] = 0.0
    """The final share of the steps that is taken in MuJoCo instead of the pendulum model."""
    shield: Shielding = "project"
    """What happens to an unsafe step. project: it is moved to the nearest safe one. replace: the
    controller's step is taken. none: it is kept."""
    push_reserve: Annotated[float | None, with_metavar("FLOAT")] = None
    """The push, in N·s, that the shield keeps every landing ready for. By default it is the task's
    largest."""
    correction_cost: Annotated[float, Between(0, 1e3)] = 0.0
    """The reward penalty for each metre and each second by which the shield changes a step."""
    estimate: bool = False
    """Act on the estimated friction on tracks where the friction is not known."""
    algorithm: Literal["ppo", "sac", "cpo", "pid-lagrangian", "sac-lagrangian"] = "ppo"
    """PPO or SAC from Stable-Baselines3, or a constrained algorithm built on them. The last three
    have a cost critic, and need a cost limit."""
    observations: Observations = "features"
    """The network's inputs: features built on the paper's controller, or the raw observation."""
    actions: Actions = "residual"
    """What the network's outputs mean. residual: a change to the paper's step. raw: (L, T).
    masked: a point in the safe set. gait: a change to the step that holds the commanded gait.
    tracking: how strongly that step corrects an error in speed."""
    friction_margin: Annotated[float, Between(0.1, 1)] = DEFAULT_MARGIN
    """The share of the friction that the shield and the action's nominal step may use."""
    cost_weight: Annotated[float, Between(0, 1e3)] = 0.0
    """The reward penalty for a slip or a fall. A Lagrange multiplier starts at this value."""
    cost_limit: Annotated[float, Between(1e-6, 1)] = 1.0
    """The constraint on the mean cost per touchdown. With 1 there is no constraint."""
    first_cost_limit: Annotated[float, Between(0, 1)] = 0.0
    """For cpo: the initial limit, which tightens geometrically to cost_limit. While its cost is far
    above its limit, CPO takes only recovery steps and does not improve the return."""
    multiplier_rate: Annotated[float, Between(0, 1e3)] = 0.05
    """How much the Lagrange multiplier grows per rollout when the cost is twice the limit."""
    multiplier_gain: Annotated[float, Between(0, 1e3)] = 0.0
    """For pid-lagrangian: the proportional gain, on the excess cost in units of cost_limit."""
    multiplier_damping: Annotated[float, Between(0, 1e3)] = 0.0
    """For pid-lagrangian: the derivative gain, on a rise in cost in units of cost_limit."""
    max_kl: Annotated[float, Between(1e-6, 10)] = 0.01
    """The mean KL divergence of one update: CPO's trust region, and ice-ppo's target."""
    kl_damping: Annotated[float, Between(1e-6, 1e4)] = 0.1
    """For cpo: the damping added to the diagonal of the Fisher matrix."""
    num_envs: Annotated[int, Between(1, 65_536)] = 256
    """The number of parallel envs."""
    rollout_steps: Annotated[int, Between(2, 8192)] = 64
    """Touchdowns of each env between two updates."""
    batch_size: Annotated[int, Between(2, 10**7)] = 2048
    """Samples in one gradient step, rounded up to a divisor of the rollout."""
    epochs: Annotated[int, Between(1, 1000)] = 4
    """Passes over each rollout; for SAC, gradient steps after each step of the envs."""
    random_steps: Annotated[int, Between(0, 10**9)] = 0
    """For SAC: the steps with random actions before learning starts. 0 means one rollout."""
    opening_steps: Annotated[int, Between(0, 10**9)] = 0
    """For SAC: the number of steps in the opening phase of a run, in which the robot falls most."""
    opening_epochs: Annotated[int, Between(1, 1000)] = 1
    """For SAC: the value of epochs during the opening phase."""
    learning_rate: Annotated[float, Between(1e-9, 1)] = 3e-3
    """The initial learning rate, which falls linearly to 0. For ice-ppo it is the upper bound."""
    gamma: Annotated[float, Between(0, 1)] = 0.9
    """The discount factor."""
    gae_lambda: Annotated[float, Between(0, 1)] = 0.4
    """The decay of generalised advantage estimation."""
    first_noise: Annotated[float, Between(1e-4, 10)] = 0.35
    """The exploration noise at the start. It follows a schedule, and is not learnt. For ice-ppo,
    it is in radians of a typical joint's target."""
    last_noise: Annotated[float, Between(1e-4, 10)] = 0.07
    """The exploration noise at the end."""
    target_entropy: Annotated[float, Between(-100, 1)] = -2.0
    """For SAC: the target entropy of the policy."""
    width: Annotated[int, Between(1, 2048)] = 96
    """Units in each of the two hidden layers. For ice-ppo, layers after the first have half as
    many."""
    checkpoint_rollouts: Annotated[int, Between(1, 10**6)] = 25
    """Rollouts between two checkpoints."""
    task: tyro.conf.Suppress[dict[str, Any]] = field(default_factory=dict)
    """Keyword arguments of the env: the [task] table of a TOML file."""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():  # TOML reads 1e6 as a float
            is_count = type(getattr(TrainConfig, name, 0.0)) is int
            if is_count and isinstance(value, float) and value.is_integer():
                vars(self)[name] = int(value)
        checks.fields(self)
        if self.push_reserve is not None:
            vars(self)["push_reserve"] = checks.number("push_reserve", self.push_reserve, 0)
        if not isinstance(self.task, dict) or self.task.keys() & {"robot", "walker"}:
            raise ValueError(
                "task must be a table of env settings other than robot and walker, got "
                + checks.shown(self.task)
            )
        if self.algorithm not in ("ppo", "sac") and self.cost_limit == 1:
            raise ValueError(f"{self.algorithm} needs a cost_limit below 1, such as 0.01")
        self._reject_unused_settings()
        if not self.is_joint_level:
            checked_count(self.envs_in_use, self.env_task.episode_steps)
        self._check_sizes()

    @property
    def off_policy(self) -> bool:
        return self.algorithm.startswith("sac")

    @property
    def is_joint_level(self) -> bool:
        """Whether it trains in the joint-level env, and not on footsteps."""
        return self.env.rpartition(":")[2] == JOINTS_ENV

    @property
    def env_settings(self) -> dict[str, Any]:
        if self.is_joint_level:
            return {"scene": self.scene or "g1", "policy": self.start, **self.task}
        walker = {} if self.walker == "env" else {"walker": self.walker}
        return env_settings(self.env, self.robot, walker | self.task)

    @property
    def env_task(self) -> Task:
        return task_for(self.env, **self.env_settings)

    @property
    def envs_in_use(self) -> int:
        """The number of envs: fewer than `num_envs` if one rollout would outlast the run."""
        return min(self.num_envs, math.ceil(self.steps / self.rollout_steps))

    def with_reserve_for(self, task: Task) -> "TrainConfig":
        """Return the config with a push reserve of None replaced by the task's default."""
        if self.push_reserve is not None:
            return self
        reserve = 0.0 if self.shield == "none" else task.max_push
        return dataclasses.replace(self, push_reserve=reserve)

    def _reject_unused_settings(self) -> None:
        """Reject joint-level settings in a footstep env, and footstep settings in a joint env."""
        changed = [
            name
            for name, value in vars(self).items()
            if name != "task" and value != getattr(TrainConfig, name)
        ]
        if not self.is_joint_level:
            if unused := [name for name in changed if name in JOINT_SETTINGS]:
                raise ValueError(
                    f"{unused[0]} is only for --config ice-ppo; give that, or leave it out"
                )
        elif unused := [name for name in changed if name not in JOINT_SETTINGS + SHARED_SETTINGS]:
            raise ValueError(f"{unused[0]} would have no effect in {JOINTS_ENV}; leave it out")
        elif self.task.keys() & {"scene", "policy"}:
            raise ValueError(
                "give the scene as --scene and the policy as --start, and not in [task]"
            )

    def _check_sizes(self) -> None:
        rollout = self.envs_in_use * self.rollout_steps
        batch = self.batch_size if self.off_policy else min(self.batch_size, rollout)
        sizes = {
            "num_envs × rollout_steps": (rollout, MAX_ROLLOUT),
            "batch_size × width": (batch * self.width, MAX_ACTIVATIONS),
        }
        for name, (size, limit) in sizes.items():
            if size > limit:
                raise ValueError(
                    f"{name} may be at most {limit:,}, got {size:,}; lower one of them"
                )


def load_config(name: str) -> TrainConfig:
    """Load a shipped config by its name, or a TOML file by its path."""
    path = Path(name)
    if not (path.suffix or path.is_file()):
        shipped = sorted(file.stem for file in CONFIGS.glob("*.toml"))
        path = CONFIGS / f"{checks.choice('config', name, shipped)}.toml"
    with files.reading_toml(path, "config") as content:
        checks.known_keys("key", content, [key.name for key in dataclasses.fields(TrainConfig)])
        return TrainConfig(**content)


def config_for(name: str, task: Task) -> TrainConfig:
    """Load a config as `load_config` does, and adapt a shipped one if the robot is a humanoid.

    For a humanoid, the config NAME-humanoid is used if it exists, and a non-zero push reserve
    becomes the task's largest push.
    """
    if not in_3d(task.limits) or Path(name).suffix or Path(name).is_file():
        return load_config(name)
    humanoid_file = CONFIGS / f"{name}-humanoid.toml"
    config = load_config(str(humanoid_file) if humanoid_file.exists() else name)
    return dataclasses.replace(config, push_reserve=None) if config.push_reserve else config


def track_mismatch(name: str, task: Task) -> str:
    """Return a warning if another variant of this shipped config suits the task, or else ""."""
    if Path(name).suffix or Path(name).is_file():
        return ""
    family = re.sub(f"-(blind|field|{HUMANOID})$", "", name)
    track = track_name(task)
    has_variant = (CONFIGS / f"{family}-{track}.toml").exists()
    suitable = f"{family}-{track}" if has_variant else family
    if name == suitable or (name == family and track == HUMANOID):  # `config_for` picks the variant
        return ""
    return f"{name} was tuned for another track; the config for this one is {suitable}"


def save_config(path: Path, config: TrainConfig) -> None:
    """Write a config with absolute paths, so that a run resumes from any working folder."""
    settings = dataclasses.asdict(as_stored(config))
    if config.is_joint_level:
        settings = {name: settings[name] for name in (*SHARED_SETTINGS, *JOINT_SETTINGS, "task")}
    files.write_toml(path, "config", settings)


def as_stored(config: TrainConfig) -> TrainConfig:
    """Return the config with absolute paths, and with its default push reserve filled in."""
    if config.is_joint_level:
        start = config.start and str(policy_folder(config.start))
        return dataclasses.replace(config, start=start, scene=locate(config.scene or "g1")[0])
    robot = (
        config.env_task.robot if "robot" in config.env_settings else default_robot_of(config.env)
    )
    return dataclasses.replace(config.with_reserve_for(config.env_task), robot=robot)
