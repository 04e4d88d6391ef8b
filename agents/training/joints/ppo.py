"""Stable-Baselines3's PPO, with an ONNX actor and a privileged critic that sees the true state."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import onnx
import torch
from gymnasium.spaces import Box
from gymnasium.vector import VectorWrapper
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.policies import ActorCriticPolicy

from ....envs.exported.folder import NETWORK
from ....envs.exported.layout import PHASE_MAY_STOP_KEY
from ....envs.exported.network import Network
from ....envs.joints.episodes import LARGEST_ACTION, LARGEST_OBSERVATION
from ....envs.registration import JOINTS_ENV
from ...config import TrainConfig
from ...sb3_env import SB3VecEnv
from ..algorithms import minibatch_size
from .first_gait import fit_first_gait
from .graph import OnnxModule, new_network
from .phase_gate import phase_gate
from .symmetry import keep_symmetric, mirrors_of, sign_mirror

REWARD_SCALE = 0.02  # brings the critic's values to about unit size
CRITIC_RATE, LARGEST_GRADIENT = 1e-3, 5.0
SUMMED_INFO = ("cost", "fell", "slide", "power")


class LearnerEnv(VectorWrapper):
    """Appends the true state to the observation, for the critic, and sums each rollout's info."""

    def __init__(self, config: TrainConfig, count: int, threads: int) -> None:
        envs = gym.make_vec(JOINTS_ENV, count, num_threads=threads, **config.env_settings)
        super().__init__(envs)
        self.episodes = episodes = envs.unwrapped.episodes  # type: ignore[attr-defined]
        self.sensed = episodes.space.shape[0]  # the size of the actor's observation
        size, actions = self.sensed + episodes.state_size, len(episodes.layout.moved)
        self.single_observation_space = Box(-LARGEST_OBSERVATION, LARGEST_OBSERVATION, (size,))
        # The bounds are wide, since SB3 clips actions to them and Unitree's runner does not.
        self.single_action_space = Box(-LARGEST_ACTION, LARGEST_ACTION, (actions,))
        self.moving = episodes.layout.scale != 0  # the actions that move a joint
        if not self.moving.any():
            raise ValueError(
                f"every action of {config.start} has a scale of 0, so training could not move a "
                "joint; correct the scale in its deploy.yaml"
            )
        # How far an action of 1 moves a typical joint's target [rad].
        self.action_scale = float(np.median(np.abs(episodes.layout.scale[self.moving])))
        self._states = np.zeros((count, episodes.state_size), np.float32)
        self._sums: dict[str, Any] = {}

    def reset(self, **keywords: Any) -> tuple[np.ndarray, dict[str, Any]]:
        observations, info = self.env.reset(**keywords)
        return self._joined(observations, info), info

    def step(self, actions: np.ndarray) -> tuple[Any, ...]:
        observations, rewards, terminated, truncated, info = self.env.step(actions * self.moving)
        sums = {name: info[name].sum() for name in SUMMED_INFO} | {"reward": rewards.sum()}
        sums |= {"steps": len(rewards), "terms": info["reward_terms"].sum(axis=0)}
        self._sums = {name: value + self._sums.get(name, 0) for name, value in sums.items()}
        return self._joined(observations, info), REWARD_SCALE * rewards, terminated, truncated, info

    def take_sums(self) -> dict[str, Any]:
        sums, self._sums = self._sums, {}
        return sums

    def _joined(self, observations: np.ndarray, info: dict[str, Any]) -> np.ndarray:
        np.copyto(self._states, info["state"], where=info["_state"][:, None])
        return np.hstack([observations, self._states])


class _Networks(torch.nn.Module):
    """The actor and the critic, as SB3's `mlp_extractor`. Only the critic sees the true state."""

    def __init__(self, actor: OnnxModule, envs: LearnerEnv, width: int) -> None:
        super().__init__()
        self.actor, self._sensed, self._moving = actor, envs.sensed, torch.tensor(envs.moving)
        layers = [torch.nn.Linear(envs.episodes.state_size, width), torch.nn.ELU()]
        layers += [torch.nn.Linear(width, width // 2), torch.nn.ELU()]
        self.critic = torch.nn.Sequential(*layers, torch.nn.Linear(width // 2, 1))
        self.latent_dim_pi, self.latent_dim_vf = len(envs.moving), 1

    def forward(self, rows: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        return self.forward_actor(rows), self.forward_critic(rows)

    def forward_actor(self, rows: torch.Tensor) -> torch.Tensor:
        return self.actor(rows[:, : self._sensed]) * self._moving

    def forward_critic(self, rows: torch.Tensor) -> torch.Tensor:
        return self.critic(rows[:, self._sensed :])


class _Policy(ActorCriticPolicy):
    def __init__(self, *arguments: Any, networks: _Networks, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.mlp_extractor = networks  # type: ignore[assignment]
        self.action_net, self.value_net = torch.nn.Identity(), torch.nn.Identity()  # type: ignore[assignment]
        self.log_std.requires_grad_(False)
        groups = [{"params": [*part.parameters()]} for part in (networks.actor, networks.critic)]
        self.optimizer = torch.optim.Adam(groups, CRITIC_RATE, fused=True)


class JointPPO(PPO):
    """PPO with a separate learning rate for the actor, and updates on several threads."""

    actor: OnnxModule
    after_update: Callable[[], None]
    actor_rate, threads = 0.0, 1

    def train(self) -> None:
        self.actor.requires_grad_(self.actor_rate > 0)
        torch.set_num_threads(self.threads)
        try:
            super().train()
        finally:
            torch.set_num_threads(1)  # idle PyTorch threads would compete with the simulation
        self.after_update()

    def _update_learning_rate(self, _: Any) -> None:
        self.policy.optimizer.param_groups[0]["lr"] = self.actor_rate


def make_model(config: TrainConfig, envs: LearnerEnv) -> JointPPO:
    torch.manual_seed(config.seed)
    layout, width = envs.episodes.layout, 4 * math.ceil(config.width / 4)
    sizes = {name: group.size for name, group in layout.groups.items()}
    if config.start:
        path = envs.episodes.folder / NETWORK
        networks = _Networks(_stored_actor(path, sizes), envs, width)
    else:
        metadata = {PHASE_MAY_STOP_KEY: "true", "joint_names": ",".join(layout.joints)}
        layers = [envs.sensed, width, width // 2, width // 2, len(envs.moving)]
        graph = new_network(phase_gate(layout, envs.sensed), layers, metadata)
        networks = _Networks(OnnxModule(graph, sizes), envs, width)
        observation, action, state = mirrors_of(envs.episodes)
        keep_symmetric([*networks.actor.weights], observation, action)
        keep_symmetric([*networks.critic.parameters()], state, sign_mirror([1]))
        fit_first_gait(networks.actor, envs.episodes, config.seed)
        for last_layer in networks.actor.weights[-2:]:
            last_layer.data[~torch.tensor(envs.moving)] = 0
    rollout = envs.num_envs * config.rollout_steps
    model = JointPPO(
        _Policy,
        SB3VecEnv(envs, infos=False),
        n_steps=config.rollout_steps,
        batch_size=minibatch_size(config, rollout),
        n_epochs=config.epochs,
        gamma=config.gamma,
        gae_lambda=config.gae_lambda,
        max_grad_norm=LARGEST_GRADIENT,
        target_kl=2 * config.max_kl,
        policy_kwargs={"networks": networks, "net_arch": []},
        seed=config.seed,
        device="cpu",
    )
    model.actor = networks.actor
    model.set_logger(Logger(None, []))  # SB3's default logger creates a folder
    return model


def _stored_actor(path: Path, sizes: dict[str, int]) -> OnnxModule:
    try:
        (actor := OnnxModule(onnx.load(path), sizes)).check(Network(path))
    except ValueError as error:
        raise ValueError(f"{path.parents[1]}: {error}") from None
    return actor
