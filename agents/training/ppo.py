"""One PPO run, from a config to a policy in a folder.

A run is a row of legs, each seeded from the run's seed and the step counter and each ending in a
checkpoint. A resumed run is therefore the very run that was interrupted.
"""

import csv
import io
import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from torch.utils.tensorboard import SummaryWriter

from ...baselines.policy import AnalyticPolicy, task_of
from ...common import files
from ...envs.registration import ENV_VERSION, PENDULUM_ENV
from ..config import TrainConfig
from ..network import Card, Layers, save_policy
from ..sb3_env import SB3VecEnv
from .checkpoint import Curves, load_checkpoint, save_checkpoint
from .learner_env import LearnerEnv

TRAINING_SEEDS = 2**32
"""Training draws its scenario seeds below this; the leaderboard's lie far above."""
REFERENCE_EPISODES = 256


def train(
    config: TrainConfig, folder: Path, threads: int, report: Callable[[int, float], None]
) -> None:
    """Train, from the folder's checkpoint if it has one. `report` gets the steps and return."""
    torch.set_num_threads(1)  # these networks are too small for more, and runs share the cores
    num_envs = min(config.num_envs, math.ceil(config.steps / config.rollout_steps))
    rollout = num_envs * config.rollout_steps
    budget = math.ceil(config.steps / rollout) * rollout
    switch = budget - round(budget * config.finetune_share / rollout) * rollout
    model = make_ppo(config, LearnerEnv(config, num_envs))
    model.lr_schedule = lambda _: (
        config.learning_rate * (1 - (model.num_timesteps - rollout) / budget)
    )

    checkpoint = folder / "checkpoint.npz"
    curves = load_checkpoint(checkpoint, model) if checkpoint.exists() else []
    with _open_board(folder / "tensorboard", model.num_timesteps) as board:
        monitor = _Monitor(config, curves, board, _analytic_return(config, threads), report)
        while model.num_timesteps < budget:
            start = model.num_timesteps
            walker = {"walker": "mujoco"} if start >= switch else {}
            envs = LearnerEnv(config, num_envs, num_threads=threads, **walker)
            end = min(
                start + config.checkpoint_rollouts * rollout, switch if start < switch else budget
            )
            envs.cost_weight = curves[-1]["cost_weight"] if curves else config.cost_weight
            monitor.envs = envs
            model.set_env(SB3VecEnv(envs, infos=False))
            seed = np.random.SeedSequence([config.seed, start]).generate_state(1)[0]
            model.set_random_seed(int(seed) % (TRAINING_SEEDS - num_envs))
            never: Any = None  # SB3's own logging would clear the losses before we read them
            model.learn(end - start, monitor, log_interval=never, reset_num_timesteps=False)
            envs.close()
            board.flush()
            save_checkpoint(checkpoint, model, curves)

    _write_curves(folder / "curves.csv", curves)
    card = Card(
        robot=config.robot,
        env_version=ENV_VERSION,
        actions=config.actions,
        shield=config.shield,
        friction_margin=config.friction_margin,
        seed=config.seed,
        steps=model.num_timesteps,
    )
    save_policy(folder, card, actor_layers(model))


def make_ppo(config: TrainConfig, envs: LearnerEnv) -> PPO:
    rollout = envs.num_envs * config.rollout_steps
    batch = next(n for n in range(min(config.batch_size, rollout), rollout + 1) if rollout % n == 0)
    model = PPO(
        "MlpPolicy",
        SB3VecEnv(envs, infos=False),
        learning_rate=config.learning_rate,
        n_steps=config.rollout_steps,
        batch_size=batch,
        n_epochs=config.epochs,
        gamma=config.gamma,
        gae_lambda=config.gae_lambda,
        policy_kwargs={
            "net_arch": [config.width] * 2,
            "activation_fn": torch.nn.SiLU,
        },
        seed=config.seed,
        device="cpu",
    )
    model.policy.log_std.requires_grad_(False)
    model.set_logger(Logger(None, []))  # SB3's default makes a folder of its own
    return model


def actor_layers(model: PPO) -> Layers:
    modules = [*model.policy.mlp_extractor.policy_net, model.policy.action_net]
    return [
        (module.weight.detach().numpy().T.copy(), module.bias.detach().numpy().copy())
        for module in modules
        if isinstance(module, torch.nn.Linear)
    ]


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
        first, last = math.log(self._config.first_noise), math.log(self._config.last_noise)
        done = self.model.num_timesteps / self._config.steps
        self.model.policy.get_parameter("log_std").fill_(first + done * (last - first))

    def _on_step(self) -> bool:
        return True

    def _on_rollout_end(self) -> None:
        tally, config = self.envs.take_tally(), self._config
        if config.cost_limit < 1:
            excess = tally["cost"] / tally["touchdowns"] / config.cost_limit - 1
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


def _open_board(folder: Path, steps: int) -> SummaryWriter:
    """A log that goes on after `steps`, and drops what an interrupted run logged beyond them."""
    if folder.exists():
        time.sleep(1)  # TensorBoard orders its files by the whole second in which each began
    return SummaryWriter(str(folder), purge_step=steps + 1)


def _analytic_return(config: TrainConfig, threads: int) -> float:
    """The controller's mean return on the training env, to draw beside the learner's."""
    episodes = REFERENCE_EPISODES * (16 if config.env == PENDULUM_ENV else 1)
    envs = gym.make_vec(
        config.env, episodes, num_threads=threads, autoreset_mode="Disabled", **config.env_settings
    )
    policy, state, total = AnalyticPolicy(task_of(envs)), None, 0.0
    observations, _ = envs.reset(seed=0)
    for _ in range(task_of(envs).episode_steps):
        actions, state = policy.predict(observations, state)
        observations, rewards, *_ = envs.step(actions)
        total += rewards.sum()
    envs.close()
    return total / episodes


def _write_curves(path: Path, curves: Curves) -> None:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(curves[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows({name: f"{value:.10g}" for name, value in row.items()} for row in curves)
    files.write_text(path, text.getvalue())
