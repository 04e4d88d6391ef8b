"""Builds Stable-Baselines3's PPO and SAC, and the constrained algorithms, from a config."""

from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.logger import Logger

from ...envs.registration import ENV_VERSION
from ..config import TrainConfig
from ..network import Layers, PolicyFile
from ..sb3_env import SB3VecEnv
from .cost_critic import PIDLagrangian
from .cpo import CPO
from .learner_env import CostTracker
from .sac_lagrangian import SACLagrangian

REPLAY_SIZE = 1_000_000
ALGORITHMS: dict[str, Any] = {"ppo": PPO, "sac": SAC, "cpo": CPO}
ALGORITHMS |= {"pid-lagrangian": PIDLagrangian, "sac-lagrangian": SACLagrangian}


def make_model(config: TrainConfig, envs: CostTracker) -> PPO | SAC:
    rollout = envs.num_envs * config.rollout_steps
    shared: dict[str, Any] = {
        "policy": "MlpPolicy",
        "env": SB3VecEnv(envs, infos=False),
        "learning_rate": config.learning_rate,
        "gamma": config.gamma,
        "policy_kwargs": {
            "net_arch": [config.width] * 2,
            "activation_fn": torch.nn.SiLU,
            "optimizer_kwargs": {"fused": True, "eps": 1e-5},
        },
        "seed": config.seed,
        "device": "cpu",
    }
    model: PPO | SAC
    algorithm = ALGORITHMS[config.algorithm]
    if algorithm is CPO:
        shared |= {"cost_limit": config.cost_limit, "max_kl": config.max_kl}
        shared["damping"] = config.kl_damping
    if config.off_policy:
        model = algorithm(
            buffer_size=REPLAY_SIZE,
            learning_starts=config.random_steps or rollout,
            batch_size=config.batch_size,
            gradient_steps=config.epochs,
            tau=0.02,
            ent_coef="auto_0.1",
            target_entropy=config.target_entropy,
            **shared,
        )
    else:
        model = algorithm(
            n_steps=config.rollout_steps,
            batch_size=minibatch_size(config, rollout),
            n_epochs=config.epochs,
            gae_lambda=config.gae_lambda,
            **shared,
        )
        model.policy.log_std.requires_grad_(False)
    model.set_logger(Logger(None, []))  # SB3's default logger creates a folder
    return model


def minibatch_size(config: TrainConfig, rollout: int) -> int:
    """Return the config's batch size, rounded up to a divisor of the rollout."""
    sizes = range(min(config.batch_size, rollout), rollout + 1)
    return next(size for size in sizes if rollout % size == 0)


def scheduled_model(config: TrainConfig, envs: CostTracker, budget: int) -> PPO | SAC:
    """Make a model whose learning rate falls to 0 over `budget` steps, across calls of `learn`."""
    model = make_model(config, envs)
    rollout = envs.num_envs * config.rollout_steps
    model.lr_schedule = lambda _: (
        config.learning_rate * (1 - (model.num_timesteps - rollout) / budget)
    )
    return model


def policy_file(config: TrainConfig, model: PPO | SAC) -> PolicyFile:
    task = config.env_task
    metadata = vars(config.with_reserve_for(task)) | {"robot": task.robot_spec.identities[0]}
    metadata |= {"env_version": ENV_VERSION, "steps": model.num_timesteps}
    return PolicyFile.of(metadata | {"squashed": config.off_policy})


@torch.no_grad()
def state_values(model: PPO | SAC, observations: np.ndarray) -> np.ndarray:
    """Return the critic's value of each observation."""
    states = torch.from_numpy(observations)
    if isinstance(model, SAC):
        actions = model.actor(states, deterministic=True)
        return model.critic.q1_forward(states, actions).numpy()[:, 0]
    return model.policy.predict_values(states).numpy()[:, 0]


def actor_layers(model: PPO | SAC) -> Layers:
    if isinstance(model, SAC):
        modules = [*model.actor.latent_pi, model.actor.mu]
    else:
        modules = [*model.policy.mlp_extractor.policy_net, model.policy.action_net]
    return [
        (module.weight.detach().numpy().T.copy(), module.bias.detach().numpy().copy())
        for module in modules
        if isinstance(module, torch.nn.Linear)
    ]
