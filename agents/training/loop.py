"""One run, from a config to a policy in a folder.

A run is a row of legs, each seeded from the run's seed and the step counter and each ending in a
checkpoint. A resumed run is therefore the very run that was interrupted.
"""

import contextlib
import csv
import io
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ...baselines.controllers.policies import AnalyticPolicy
from ...baselines.rollout import rollout as play_out
from ...common import files
from ...envs.making import batch_size, make_batch
from ..config import TrainConfig
from ..global_state import borrowed_torch
from ..network import save_policy
from ..sb3_env import SB3VecEnv
from .algorithms import actor_layers, policy_file, scheduled_model
from .board_log import BoardLog
from .checkpoint import Curves, load_checkpoint, save_checkpoint
from .learner_env import LearnerEnv, estimating
from .monitor import Monitor

TRAINING_SEEDS = 2**32
"""Training draws its scenario seeds below this; the leaderboard's lie far above."""
REFERENCE_EPISODES = 64


@borrowed_torch()
def train(
    config: TrainConfig, folder: Path, threads: int, report: Callable[[int, float], None]
) -> None:
    """Train, from the folder's checkpoint if it has one. `report` gets the steps and return."""
    num_envs = config.envs_in_use
    rollout = num_envs * config.rollout_steps
    budget = math.ceil(config.steps / rollout) * rollout
    switch = budget - round(budget * config.finetune_share / rollout) * rollout
    model = scheduled_model(config, LearnerEnv.of(config, num_envs), budget)
    checkpoint = folder / "checkpoint.npz"
    curves = load_checkpoint(checkpoint, model) if checkpoint.exists() else []
    leg = config.checkpoint_rollouts * rollout
    board = BoardLog(folder / "tensorboard", model.num_timesteps)

    def log(row: dict[str, float]) -> None:
        scalars: dict[str, Any] = {f"rollout/{key}": row[key] for key in row if key != "steps"}
        board.add(scalars | model.logger.name_to_value, model.num_timesteps)
        report(model.num_timesteps, row["return"])

    monitor = Monitor(config, curves, log, _analytic_return(config, threads))
    while model.num_timesteps < budget:
        start = model.num_timesteps
        walker = {"walker": "mujoco"} if start >= switch else {}
        envs = LearnerEnv.of(config, num_envs, threads, **walker)
        end = min(start + leg, switch if start < switch else budget)
        envs.cost_weight = curves[-1]["cost_weight"] if curves else config.cost_weight
        monitor.envs = envs
        model.set_env(SB3VecEnv(envs, infos=False))
        seed = np.random.SeedSequence([config.seed, start]).generate_state(1)[0]
        model.set_random_seed(int(seed) % (TRAINING_SEEDS - num_envs))
        never: Any = None  # SB3's own logging would clear the losses before we read them
        model.learn(end - start, monitor, log_interval=never, reset_num_timesteps=False)
        envs.close()
        save_checkpoint(checkpoint, model, curves, model.num_timesteps >= budget)

    _write_curves(folder / "curves.csv", curves)
    save_policy(folder, policy_file(config, model), actor_layers(model))


def _analytic_return(config: TrainConfig, threads: int) -> float:
    """The controller's mean return on the training env, to draw beside the learner's."""
    task = config.env_task
    episodes = min(REFERENCE_EPISODES * (1 if task.on_body else 64), batch_size(task))
    envs = estimating(make_batch(config.env, episodes, threads, **config.env_settings), config)
    with contextlib.closing(envs):
        walk = play_out(AnalyticPolicy(envs), envs, range(episodes))
        return sum(step.info["reward"].sum() for step in walk) / episodes


def _write_curves(path: Path, curves: Curves) -> None:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(curves[-1]), lineterminator="\n")
    writer.writeheader()
    writer.writerows({name: f"{value:.10g}" for name, value in row.items()} for row in curves)
    files.write_text(path, text.getvalue())
