"""PPO with a cost critic, and the PID-Lagrangian method of Stooke et al. (2020) built on it."""

from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.torch_layers import create_mlp
from torch.nn.functional import mse_loss


class WithCostCritic(PPO):
    """PPO with a second critic, for the cost. Its env is an `SB3VecEnv` around `CostTracker`.

    The cost critic is part of the policy and of its optimiser, so checkpoints include it.
    """

    env: Any
    policy: Any

    def _setup_model(self) -> None:
        super()._setup_model()
        policy, size = self.policy, self.policy.features_dim
        policy.cost_net = torch.nn.Sequential(
            *create_mlp(size, 1, policy.net_arch, policy.activation_fn)
        )
        for parameter in policy.cost_net[-1].parameters():  # cost is rare, so predict 0 at first
            torch.nn.init.zeros_(parameter)
        policy.optimizer.add_param_group({"params": list(policy.cost_net.parameters())})
        self._steps: list[list[np.ndarray]] = []

    def _update_info_buffer(self, infos: list[dict[str, Any]], dones: Any = None) -> None:
        """Record the costs and touchdowns. SB3 calls this after each step of a rollout."""
        super()._update_info_buffer(infos, dones)
        self._steps.append([self.env.last_info[key].copy() for key in ("cost", "touchdown")])

    def cost_advantages(self) -> tuple[np.ndarray, np.ndarray, float, float]:
        """Return the cost advantages and returns by step and env, total cost and touchdowns.

        The limit is on the cost per touchdown, so the cost-to-go continues into the next episode.
        If it stopped at the end of an episode, an early fall would look cheap.
        """
        costs, touchdowns = np.array(self._steps, float).swapaxes(0, 1)
        self._steps = []
        last: Any = self._last_obs
        with torch.no_grad():
            observations = np.concatenate([self.rollout_buffer.observations, last[None]])
            values = self.policy.cost_net(torch.from_numpy(observations).float()).numpy()[..., 0]
        advantages = costs + self.gamma * values[1:] - values[:-1]
        for step in reversed(range(len(advantages) - 1)):
            advantages[step] += self.gamma * self.gae_lambda * advantages[step + 1]
        return advantages, advantages + values[:-1], costs.sum(), touchdowns.sum()

    def fit_critics(self, cost_returns: np.ndarray, include_reward: bool) -> None:
        buffer, policy = self.rollout_buffer, self.policy
        self._update_learning_rate(policy.optimizer)
        states, returns = flatten_rollout(buffer.observations), flatten_rollout(buffer.returns)
        costs = flatten_rollout(cost_returns)
        for _ in range(self.n_epochs):
            for batch in torch.randperm(len(states)).split(self.batch_size):
                loss = mse_loss(policy.cost_net(states[batch])[:, 0], costs[batch])
                if include_reward:
                    values = policy.predict_values(states[batch])[:, 0]
                    loss = loss + mse_loss(values, returns[batch])
                policy.optimizer.zero_grad()
                loss.backward()
                policy.optimizer.step()
        self.logger.record("train/critics_loss", loss.item())


class PIDLagrangian(WithCostCritic):
    """PPO on the advantage (A − λ·A_cost)/(1 + λ). `Monitor` sets λ by a PID rule."""

    def train(self) -> None:
        advantages, returns, *_ = self.cost_advantages()
        self.fit_critics(returns, include_reward=False)
        buffer, weight = self.rollout_buffer, self.env.envs.cost_weight
        buffer.advantages[:] = (buffer.advantages - weight * advantages) / (1 + weight)
        super().train()


def flatten_rollout(by_step_and_env: np.ndarray) -> torch.Tensor:
    return torch.as_tensor(by_step_and_env, dtype=torch.float32).flatten(0, 1)
