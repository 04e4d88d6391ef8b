"""One run, from a config to a policy in a folder.

A run is a row of legs, each seeded from the run's seed and the step counter and each ending in a
checkpoint. A resumed run is therefore the very run that was interrupted. SAC's replay buffer
is not stored, so its run is one leg.
"""

import contextlib
import csv
import io
import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback
from torch.utils.tensorboard import SummaryWriter

from ...baselines.controllers.policies import AnalyticPolicy
from ...baselines.rollout import rollout as play_out
from ...common import files
from ...envs.making import make_batch
from ...envs.registration import ENV_VERSION
from ..config import TrainConfig
from ..network import PolicyFile, save_policy
from ..sb3_env import SB3VecEnv
from .algorithms import actor_layers, make_model, state_values
from .checkpoint import Curves, load_checkpoint, save_checkpoint
from .learner_env import LearnerEnv, estimating

TRAINING_SEEDS = 2**32
"""Training draws its scenario seeds below this; the leaderboard's lie far above."""
REFERENCE_EPISODES = 64


def train(
    config: TrainConfig, folder: Path, threads: int, report: Callable[[int, float], None]
) -> None:
    """Train, from the folder's checkpoint if it has one. `report` gets the steps and return."""
    torch.set_num_threads(1)  # these networks are too small for more, and runs share the cores
    torch.distributions.Distribution.set_default_validate_args(False)
    num_envs = config.envs_in_use
    rollout = num_envs * config.rollout_steps
    budget = math.ceil(config.steps / rollout) * rollout
    switch = budget - round(budget * config.finetune_share / rollout) * rollout
    model = make_model(config, LearnerEnv(config, num_envs))
    model.lr_schedule = lambda _: (
        config.learning_rate * (1 - (model.num_timesteps - rollout) / budget)
    )

    checkpoint = folder / "checkpoint.npz"
    curves = (
        load_checkpoint(checkpoint, model) if checkpoint.exists() and isinstance(model, PPO) else []
    )
    leg = config.checkpoint_rollouts * rollout if isinstance(model, PPO) else budget
    with _open_board(folder / "tensorboard", model.num_timesteps) as board:
        monitor = _Monitor(config, curves, board, _analytic_return(config, threads), report)
        while model.num_timesteps < budget:
            start = model.num_timesteps
            walker = {"walker": "mujoco"} if start >= switch else {}
            envs = LearnerEnv(config, num_envs, threads, **walker)
            end = min(start + leg, switch if start < switch else budget)
            envs.cost_weight = curves[-1]["cost_weight"] if curves else config.cost_weight
            monitor.envs = envs
            model.set_env(SB3VecEnv(envs, infos=False))
            seed = np.random.SeedSequence([config.seed, start]).generate_state(1)[0]
            model.set_random_seed(int(seed) % (TRAINING_SEEDS - num_envs))
            never: Any = None  # SB3's own logging would clear the losses before we read them
            model.learn(end - start, monitor, log_interval=never, reset_num_timesteps=False)
            envs.close()
            board.flush()
            if isinstance(model, PPO):
                save_checkpoint(checkpoint, model, curves)

    _write_curves(folder / "curves.csv", curves)
    about = vars(config) | {"env_version": ENV_VERSION, "steps": model.num_timesteps}
    about |= {
        "robot": config.env_task.robot_spec.identities[0],
        "squashed": config.algorithm == "sac",
    }
    save_policy(folder, PolicyFile.of(about), actor_layers(model))


class _Monitor(BaseCallback):
    """Sets each rollout's noise; after it, logs the curves and moves the Lagrange multiplier."""

    envs: LearnerEnv

    def __init__(
        self,
        config: TrainConfig,
        curves: Curves,
        board: SummaryWriter,
        analytic_return: float,
        report: Callable[[int, float], None],
    ) -> None:
        super().__init__()
        self._config, self._curves, self._board, self._report = config, curves, board, report
        self._analytic_return = analytic_return

    def _on_rollout_start(self) -> None:
        if not isinstance(self.model, PPO):  # SAC learns its noise
            return
        first, last = math.log(self._config.first_noise), math.log(self._config.last_noise)
        done = self.model.num_timesteps / self._config.steps
        self.model.policy.get_parameter("log_std").fill_(first + done * (last - first))

    def _on_step(self) -> bool:
        if isinstance(self.model, PPO):
            _value_timeouts(self.model, self.locals)
        _undo_discount(self.model, self.locals, self.envs.handed_back)
        if self.num_timesteps % (self.envs.num_envs * self._config.rollout_steps) == 0:
            self._log_rollout()
        return True

    def _log_rollout(self) -> None:
        tally, config = self.envs.take_tally(), self._config
        if config.cost_limit < 1:
            excess = tally["cost"] / max(tally["touchdowns"], 1) / config.cost_limit - 1
            step = config.multiplier_rate * min(excess, 1.0)
            self.envs.cost_weight = max(self.envs.cost_weight + step, 0.0)
        last_return = self._curves[-1]["return"] if self._curves else math.nan
        row = {
            "steps": self.num_timesteps,
            "return": tally["returns"] / tally["episodes"] if tally["episodes"] else last_return,
            "analytic_return": self._analytic_return,
            "slips": tally["slips"],
            "unforced_slips": tally["slips"] - tally["forced_slips"],
            "falls": tally["falls"],
            "interventions": tally["interventions"],
            "cost_weight": self.envs.cost_weight,
            "learning_rate": self.model.lr_schedule(0.0),
        }
        self._curves.append(row)
        scalars: dict[str, Any] = {f"rollout/{name}": row[name] for name in row if name != "steps"}
        for tag, value in (scalars | self.logger.name_to_value).items():
            self._board.add_scalar(tag, value, self.num_timesteps)
        self._report(self.num_timesteps, row["return"])


def _value_timeouts(model: PPO, step: dict[str, Any]) -> None:
    """Add the value of what a timeout cuts off, in one batch: SB3 would do it env by env."""
    infos = step["infos"]
    cut = [i for i in np.flatnonzero(step["dones"]).tolist() if infos[i].pop("TimeLimit.truncated")]
    if cut:
        last = np.array([infos[i]["terminal_observation"] for i in cut])
        step["rewards"][cut] += model.gamma * state_values(model, last)


def _undo_discount(model: Any, step: dict[str, Any], handed_back: np.ndarray) -> None:
    """Discount by the touchdown. Else a step handed back looks like a loss, and is avoided."""
    if handed_back.any():
        values = state_values(model, step["new_obs"][handed_back])
        step["rewards"][handed_back] += (1 - model.gamma) * values


def _open_board(folder: Path, steps: int) -> SummaryWriter:
    """A log that goes on after `steps`, and drops what an interrupted run logged beyond them."""
    if folder.exists():
        time.sleep(1)  # TensorBoard orders its files by the whole second in which each began
    return SummaryWriter(str(folder), purge_step=steps + 1)


def _analytic_return(config: TrainConfig, threads: int) -> float:
    """The controller's mean return on the training env, to draw beside the learner's."""
    episodes = REFERENCE_EPISODES * (1 if config.env_task.on_body else 64)
    envs = estimating(make_batch(config.env, episodes, threads, **config.env_settings), config)
    with contextlib.closing(envs):
        walk = play_out(AnalyticPolicy(envs), envs, range(episodes))
        return sum(step.info["reward"].sum() for step in walk) / episodes


def _write_curves(path: Path, curves: Curves) -> None:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(curves[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows({name: f"{value:.10g}" for name, value in row.items()} for row in curves)
    files.write_text(path, text.getvalue())
