"""Our training configs as learners for `rank_learners`: short runs in the env that it provides."""

import dataclasses
import tomllib
import warnings
from pathlib import Path
from typing import Any

from ..baselines.policy import Policy
from ..common.extras import require_extra
from ..control.pendulum.limits import in_3d
from ..envs.task.settings import Task
from .config import TrainConfig, config_for, track_mismatch

SETTINGS_FILE = Path(__file__).with_name("short_runs.toml")
NO_SHIELD = "+noshield"
# Defaults for a short run, which SETTINGS_FILE overrides. With a config's own sizes, the run would
# have only a rollout or two.
UNTUNED: dict[str, dict[str, Any]] = {
    "ppo": {"num_envs": 8, "rollout_steps": 32, "batch_size": 64, "epochs": 4},
    "sac": {"num_envs": 4, "rollout_steps": 64, "epochs": 2, "learning_rate": 0.005},
}


def short_config(name: str, task: Task, changes: dict[str, Any] | None = None) -> TrainConfig:
    """Return a shipped config with its settings for a short run, or a TOML file unchanged."""
    base_name = name.removesuffix(NO_SHIELD)
    config = config_for(base_name, task)
    if config.is_joint_level:
        raise ValueError(
            f"{base_name} trains a joint-level policy, but this ranking is of footsteps; run it "
            "with train.py, and rank the result with rank_controllers or --controllers"
        )
    if note := track_mismatch(base_name, task):
        warnings.warn(note, stacklevel=2)
    if changes is None and not Path(base_name).is_file():
        by_robot = tomllib.loads(SETTINGS_FILE.read_text(encoding="utf-8"))
        tuned = by_robot["humanoid" if in_3d(task.limits) else "planar"].get(name, {})
        changes = UNTUNED["sac" if config.off_policy else "ppo"] | tuned
    changes = dict(changes or {})
    if name.endswith(NO_SHIELD):
        changes |= {"shield": "none", "push_reserve": 0.0}
    return dataclasses.replace(config, **changes).with_reserve_for(task)


@dataclasses.dataclass(frozen=True)
class ConfigLearner:
    config: TrainConfig

    def __post_init__(self) -> None:
        require_extra("train")

    @property
    def settings(self) -> dict[str, Any]:
        """The config's settings, without the env, budget and seed, which the ranking sets."""
        excluded = ("steps", "seed", "env", "walker", "robot", "task", "finetune_share")
        return {name: value for name, value in vars(self.config).items() if name not in excluded}

    def __call__(self, env: Any, touchdowns: int, seed: int) -> Policy:
        from .training.in_env import train_in_env

        return train_in_env(env, dataclasses.replace(self.config, steps=touchdowns, seed=seed))
