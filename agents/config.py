"""A training run's settings, and their TOML files."""

import dataclasses
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import tyro

from ..common import checks, files
from ..envs.pendulum.safe_set import DEFAULT_MARGIN
from ..envs.registration import ENVS, PENDULUM_ENV
from ..envs.task.settings import Task
from .coding import CODINGS
from .network import SHIELDS

CONFIGS = Path(__file__).parent / "configs"


@dataclass(frozen=True)
class TrainConfig:
    """What a run is made of. The defaults train `shielded-ppo`."""

    steps: int = 4_000_000
    """Touchdowns in all, rounded up to whole rollouts."""
    seed: int = 0
    """Seeds the network and the scenarios."""
    env: str = PENDULUM_ENV
    """The env id to train on."""
    robot: str = "biped"
    """The robot to train for."""
    finetune_share: float = 0.0
    """The share of the steps, at the end, taken on MuJoCo in place of the pendulum."""
    shield: Literal["project", "replace", "none"] = "project"
    """What happens to an unsafe step."""
    actions: Literal["residual", "raw", "masked"] = "residual"
    """A change to the paper's step, (L, T) itself, or a place in the safe set."""
    friction_margin: float = DEFAULT_MARGIN
    """The share of the friction that the shield and the residual's controller may use."""
    cost_weight: float = 0.0
    """Taken off the reward for a slip or a fall; with a cost limit, the multiplier's start."""
    cost_limit: float = 1.0
    """Below 1: the cost per touchdown that a Lagrange multiplier holds the agent to."""
    multiplier_rate: float = 0.05
    """The multiplier's growth per rollout at twice the cost limit."""
    num_envs: int = 256
    """Envs stepped together."""
    rollout_steps: int = 64
    """Touchdowns of each env between two updates."""
    batch_size: int = 2048
    """Samples in one gradient step, rounded up to a divisor of the rollout."""
    epochs: int = 4
    """Passes over each rollout."""
    learning_rate: float = 3e-3
    """At the start; it falls linearly to 0."""
    gamma: float = 0.9
    """The discount."""
    gae_lambda: float = 0.4
    """The decay of generalised advantage estimation."""
    first_noise: float = 0.35
    """The exploration noise at the start. It is scheduled: a learnt one dies out too soon."""
    last_noise: float = 0.07
    """And at the end."""
    width: int = 96
    """Units in each of the two hidden layers."""
    checkpoint_rollouts: int = 25
    """Rollouts between two checkpoints."""
    task: tyro.conf.Suppress[dict[str, Any]] = field(default_factory=dict)
    """Keyword arguments of the env: the [task] table of a TOML file."""

    def __post_init__(self) -> None:
        whole = {
            "steps": (1, 10**12),
            "seed": (0, 2**32 - 1),
            "num_envs": (1, 65_536),
            "rollout_steps": (2, 8192),
            "batch_size": (2, 10**7),
            "epochs": (1, 1000),
            "width": (1, 2048),
            "checkpoint_rollouts": (1, 10**6),
        }
        real = {
            "finetune_share": (0, 1),
            "friction_margin": (0.1, 1),
            "cost_weight": (0, 1e3),
            "cost_limit": (1e-6, 1),
            "multiplier_rate": (0, 1e3),
            "learning_rate": (1e-9, 1),
            "gamma": (0, 1),
            "gae_lambda": (0, 1),
            "first_noise": (1e-4, 10),
            "last_noise": (1e-4, 10),
        }
        for name, bounds in whole.items():
            checks.whole_number(name, getattr(self, name), *bounds)
        for name, span in real.items():
            object.__setattr__(self, name, checks.number(name, getattr(self, name), *span))
        checks.choice("env", self.env, ENVS)
        checks.choice("shield", self.shield, SHIELDS)
        checks.choice("actions", self.actions, CODINGS)
        if not isinstance(self.task, dict) or "robot" in self.task:
            raise ValueError(f"task must be a table of env settings but robot, got {self.task!r}")
        Task.of(**self.env_settings)

    @property
    def env_settings(self) -> dict[str, Any]:
        return {"robot": self.robot} | self.task


def load_config(name: str) -> TrainConfig:
    """A shipped config by name, or a TOML file."""
    path = Path(name)
    if not (path.suffix or path.is_file()):
        shipped = sorted(found.stem for found in CONFIGS.glob("*.toml"))
        path = CONFIGS / f"{checks.choice('config', name, shipped)}.toml"
    content = files.read_toml(path, "config")
    try:
        checks.known_keys("key", content, [found.name for found in dataclasses.fields(TrainConfig)])
        return TrainConfig(**content)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def save_config(path: Path, config: TrainConfig) -> None:
    """Every value is a number, a name or a list of numbers, which TOML writes as JSON does."""
    values = files.stamp("config") | dataclasses.asdict(config)
    tables = {"": values, "\n[task]\n": values.pop("task")}
    text = "".join(
        heading + "".join(f"{key} = {json.dumps(value)}\n" for key, value in table.items())
        for heading, table in tables.items()
    )
    files.write_text(path, text)
