"""Training in an env that the caller provides, without writing to disk."""

import copy
import dataclasses
from typing import Any

from gymnasium.vector import AutoresetMode, SyncVectorEnv

from ..config import TrainConfig
from ..global_state import single_threaded_torch
from ..network import NetworkPolicy
from .algorithms import actor_layers, policy_file, scheduled_model
from .learner_env import LearnerEnv
from .monitor import Monitor

MIN_ROLLOUTS = 4


@single_threaded_torch()
def train_in_env(env: Any, config: TrainConfig) -> NetworkPolicy:
    """Train on copies of `env`, for as many whole rollouts as fit into `config.steps`."""
    length = max(min(config.rollout_steps, config.steps // MIN_ROLLOUTS), 2)
    count = max(min(config.num_envs, config.steps // MIN_ROLLOUTS // length), 1)
    steps = config.steps - config.steps % (count * length)
    config = dataclasses.replace(config, steps=steps, num_envs=count, rollout_steps=length)
    copies = [lambda: copy.deepcopy(env)] * count
    envs = LearnerEnv(config, SyncVectorEnv(copies, autoreset_mode=AutoresetMode.DISABLED))
    model = scheduled_model(config, envs, steps)
    monitor = Monitor(config, [], lambda _: None)
    monitor.envs = envs
    model.learn(steps, monitor)
    robot = env.unwrapped.task.robot_spec.identities[0]
    metadata = dataclasses.replace(policy_file(config, model), robot=robot)
    return NetworkPolicy(env, metadata, actor_layers(model))
