"""Our configs as learners: a short run, wholly in the env that a learner is given."""

import dataclasses
import tomllib
import warnings
from pathlib import Path
from typing import Any

from ..baselines.policy import Policy
from ..common.extras import require_extra
from ..control.pendulum.limits import in_3d
from ..envs.task.settings import Task
from .config import TrainConfig, config_for, misfit

SETTINGS_FILE = Path(__file__).with_name("short_runs.toml")
NO_SHIELD = "+noshield"
# For a config that the file does not list. Its own sizes would allow only a rollout or two.
UNTUNED: dict[str, dict[str, Any]] = {
    "ppo": {"num_envs": 8, "rollout_steps": 32, "batch_size": 64, "epochs": 4},
    "sac": {"num_envs": 4, "rollout_steps": 64, "epochs": 2, "learning_rate": 0.005},
}


def robot_kind(task: Task) -> str:
    return "humanoid" if in_3d(task.limits) else "planar"


def tuned_settings(name: str, task: Task) -> dict[str, Any]:
    tuned = tomllib.loads(SETTINGS_FILE.read_text(encoding="utf-8"))
    return dict(tuned[robot_kind(task)].get(name, {}))


def short_config(name: str, task: Task, changes: dict[str, Any] | None = None) -> TrainConfig:
    """A shipped config with its settings for a short run, or a TOML file as it is."""
    bare = name.removesuffix(NO_SHIELD)
    config = config_for(bare, task)
    if config.moves_joints:
        raise ValueError(
            f"{bare} trains a policy of the joints, and a learner here chooses footsteps; run it "
            "with train.py, and rank the result with rank_controllers or --controllers"
        )
    if note := misfit(bare, task):
        warnings.warn(note, stacklevel=2)
    if changes is None and not Path(bare).is_file():
        changes = UNTUNED["sac" if config.off_policy else "ppo"] | tuned_settings(name, task)
    without: dict[str, Any] = {"shield": "none", "push_reserve": 0.0} if bare != name else {}
    return dataclasses.replace(config, **(changes or {}) | without).with_reserve_for(task)


@dataclasses.dataclass(frozen=True)
class ConfigLearner:
    config: TrainConfig

    def __post_init__(self) -> None:
        require_extra("train")

    @property
    def settings(self) -> dict[str, Any]:
        """Those of the config that a run uses. The env, the budget and the seed are given to it."""
        given = ("steps", "seed", "env", "walker", "robot", "task", "finetune_share")
        return {name: value for name, value in vars(self.config).items() if name not in given}

    def __call__(self, env: Any, touchdowns: int, seed: int) -> Policy:
        from .training.in_env import train_in

        return train_in(env, dataclasses.replace(self.config, steps=touchdowns, seed=seed))
