"""One run in the joint-level env, from a config to a folder in Unitree's format."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from stable_baselines3.common.callbacks import BaseCallback

from ....envs.joints.settings import RewardWeights
from ...config import TrainConfig
from ...global_state import single_threaded_torch
from ..checkpoint import Curves, load_checkpoint, save_checkpoint
from ..monitor import bootstrap_timeouts, scheduled_log_std
from ..segments import RunLog, learn_segment, write_curves
from .export import export
from .ppo import JointPPO, LearnerEnv, make_model

CRITIC_WARM_UP = 10  # in fine-tuning, the actor is frozen for this many rollouts
RATE_STEP = 1.15  # after each rollout, the actor's learning rate rises or falls by this factor
MIN_LEARNING_RATE = 1e-6
INITIAL_RATE_FRACTION = 0.1  # of the config's learning rate
FINAL_KL_FRACTION = 0.3  # the target KL divergence decays to this fraction of `max_kl`
FIRST_DIFFICULTY = {"new": 0.1, "trained": 0.5}
_DEFAULT = RewardWeights()
# A policy that is trained from scratch tends to stand still, so at first it is rewarded mainly for
# stepping to the gait's rhythm. Each weight moves from the first value to the second as the
# difficulty rises. Most end at the env's default. `contact_timing` and `foot_clearance` do not:
# with final weights near their default of 0, the policy stands still at a slow sideways command.
REWARD_CURRICULUM = {
    "contact_timing": (2.0, 1.5),
    "foot_clearance": (-1.5, -0.7),
    "alive": (0.5, _DEFAULT.alive),
    "fall": (-20.0, _DEFAULT.fall),
    "speed_error": (-1.0, _DEFAULT.speed_error),
    "slide": (-0.3, _DEFAULT.slide),
    "power": (-0.1, _DEFAULT.power),
    "target_rate": (-0.08, _DEFAULT.target_rate),
    "scuffing": (0.0, _DEFAULT.scuffing),
}


class Schedule(BaseCallback):
    """Sets each rollout's difficulty, reward, noise and learning rate, and logs the rollout."""

    model: JointPPO
    envs: LearnerEnv

    def __init__(self, config: TrainConfig, curves: Curves, log: RunLog) -> None:
        super().__init__()
        self._config, self._curves, self._log = config, curves, log
        self._is_fine_tuning = bool(config.start)  # `start` is the folder of a trained policy

    def adjust_env(self, steps: int) -> None:
        """Set the difficulty and the reward for a run that has taken this many steps."""
        config = self._config
        bare: Any = self.envs.unwrapped
        progress = min(steps / config.curriculum_steps, 1) if config.curriculum_steps else 1
        first = FIRST_DIFFICULTY["trained" if self._is_fine_tuning else "new"]
        bare.difficulty = config.task.get("difficulty", 1) * min(first + progress * (1 - first), 1)
        curriculum = {} if self._is_fine_tuning else REWARD_CURRICULUM
        weights = {
            name: early + progress * (late - early) for name, (early, late) in curriculum.items()
        }
        bare.reward_weights = weights | config.task.get("reward_weights", {})

    def _on_rollout_start(self) -> None:
        self.adjust_env(steps := self.model.num_timesteps)
        # The config gives the noise in radians, and the policy needs it in units of its actions.
        log_std = scheduled_log_std(self._config, steps) - math.log(self.envs.action_scale)
        self.model.policy.get_parameter("log_std").fill_(log_std)

    def _on_step(self) -> bool:
        bootstrap_timeouts(self.model, self.locals)
        return True

    def after_update(self) -> None:
        """Log the rollout, and adapt the actor's learning rate to meet the target KL divergence."""
        config, model, sums = self._config, self.model, self.envs.take_sums()
        divergence, rate = model.logger.name_to_value["train/approx_kl"], model.actor_rate
        progress = min(model.num_timesteps / config.steps, 1)
        target_kl = config.max_kl * (1 + progress * (FINAL_KL_FRACTION - 1))
        rate *= RATE_STEP if divergence < target_kl else 1 / RATE_STEP
        rollouts_done = len(self._curves) + 1
        if rollouts_done == CRITIC_WARM_UP and self._is_fine_tuning:  # unfreeze the actor
            rate = INITIAL_RATE_FRACTION * config.learning_rate
        if rate:  # it is 0 while only the critic learns
            model.actor_rate = min(max(rate, MIN_LEARNING_RATE), config.learning_rate)

        count, terms = sums["steps"], dict(zip(RewardWeights._fields, sums["terms"], strict=True))
        row = {
            "steps": model.num_timesteps,
            # The mean reward, scaled up to the number of steps in a full episode.
            "return": sums["reward"] / count * self.envs.episodes.max_steps,
        }
        row |= {name: sums[name] / count for name in ("cost", "slide", "power")}
        row |= {"falls": sums["fell"], "speed_error": terms["speed_error"] / count}
        row |= {"difficulty": self.envs.unwrapped.difficulty, "learning_rate": model.actor_rate}  # type: ignore[attr-defined]
        self._curves.append({name: float(value) for name, value in row.items()})
        self._log(self._curves[-1], {f"reward/{name}": terms[name] / count for name in terms})


@single_threaded_torch()
def train(
    config: TrainConfig, folder: Path, threads: int, report: Callable[[int, float], None]
) -> None:
    """Train, from the folder's checkpoint if it has one. Each checkpoint also writes the policy."""
    rollout = config.envs_in_use * config.rollout_steps
    budget = math.ceil(config.steps / rollout) * rollout
    envs = LearnerEnv(config, config.envs_in_use, threads)
    model, checkpoint = make_model(config, envs), folder / "checkpoint.npz"
    curves = load_checkpoint(checkpoint, model) if checkpoint.exists() else []
    first_rate = 0.0 if config.start else INITIAL_RATE_FRACTION * config.learning_rate
    model.actor_rate = curves[-1]["learning_rate"] if curves else first_rate  # 0 freezes the actor
    model.threads = threads
    schedule = Schedule(config, curves, RunLog(folder, model, report))
    schedule.envs, model.after_update = envs, schedule.after_update
    while model.num_timesteps < budget:
        end = min(model.num_timesteps + config.checkpoint_rollouts * rollout, budget)
        # `learn_segment` resets the envs and trains to the next checkpoint, so adjust them first.
        schedule.adjust_env(model.num_timesteps)
        learn_segment(model, envs, config.seed, end, schedule)
        export(folder, model.actor.serialized(), envs.episodes, is_new=not config.start)
        save_checkpoint(checkpoint, model, curves, end >= budget)
    envs.close()
    write_curves(folder, curves)
