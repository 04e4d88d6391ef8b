"""The training loop for footstep envs, from a config to a policy in a folder."""

import contextlib
import math
from collections.abc import Callable
from pathlib import Path

from ...baselines.controllers.policies import AnalyticPolicy
from ...baselines.rollout import rollout as play_out
from ...envs.making import batch_size, make_batch
from ..config import TrainConfig
from ..global_state import single_threaded_torch
from ..network import save_policy
from .algorithms import actor_layers, policy_file, scheduled_model
from .checkpoint import load_checkpoint, save_checkpoint
from .learner_env import LearnerEnv, with_estimator
from .monitor import Monitor
from .segments import RunLog, learn_segment, write_curves

REFERENCE_EPISODES = 64  # episodes that estimate the analytic controller's return in MuJoCo
PENDULUM_EPISODE_FACTOR = 64  # the fast pendulum model gets this many times as many episodes


@single_threaded_torch()
def train(
    config: TrainConfig, folder: Path, threads: int, report: Callable[[int, float], None]
) -> None:
    """Train, resuming from the folder's checkpoint if any. `report` gets the steps and return."""
    num_envs = config.envs_in_use
    rollout = num_envs * config.rollout_steps
    budget = math.ceil(config.steps / rollout) * rollout
    finetune_start = budget - round(budget * config.finetune_share / rollout) * rollout
    model = scheduled_model(config, LearnerEnv.of(config, num_envs), budget)
    checkpoint = folder / "checkpoint.npz"
    curves = load_checkpoint(checkpoint, model) if checkpoint.exists() else []
    segment = config.checkpoint_rollouts * rollout
    monitor = Monitor(
        config, curves, RunLog(folder, model, report), _analytic_return(config, threads)
    )
    while model.num_timesteps < budget:
        start = model.num_timesteps
        walker = {"walker": "mujoco"} if start >= finetune_start else {}
        envs = LearnerEnv.of(config, num_envs, threads, **walker)
        end = min(start + segment, finetune_start if start < finetune_start else budget)
        envs.cost_weight = curves[-1]["cost_weight"] if curves else config.cost_weight
        monitor.envs = envs
        learn_segment(model, envs, config.seed, end, monitor)
        envs.close()
        save_checkpoint(checkpoint, model, curves, model.num_timesteps >= budget)

    write_curves(folder, curves)
    save_policy(folder, policy_file(config, model), actor_layers(model))


def _analytic_return(config: TrainConfig, threads: int) -> float:
    """Return the analytic controller's mean return on the training env, as a reference curve."""
    task = config.env_task
    factor = 1 if task.on_body else PENDULUM_EPISODE_FACTOR
    episodes = min(REFERENCE_EPISODES * factor, batch_size(task))
    envs = with_estimator(make_batch(config.env, episodes, threads, **config.env_settings), config)
    with contextlib.closing(envs):
        steps = play_out(AnalyticPolicy(envs), envs, range(episodes))
        return sum(step.info["reward"].sum() for step in steps) / episodes
