"""SAC with a cost critic and a Lagrange multiplier (Ha, Xu, Tan, Levine and Tan, 2020)."""

import copy
from typing import Any

import numpy as np
import torch
from stable_baselines3 import SAC
from stable_baselines3.common.utils import polyak_update


class SACLagrangian(SAC):
    """SAC whose actor maximises Q − λ·Q_cost. λ is the `cost_weight` of its `CostTracker` env."""

    env: Any
    replay_buffer: Any
    target_entropy: float

    def _setup_model(self) -> None:
        super()._setup_model()
        self.cost_critic = self.policy.make_critic()
        self.cost_target = copy.deepcopy(self.cost_critic).requires_grad_(False)
        self.critic.optimizer.add_param_group({"params": list(self.cost_critic.parameters())})
        self.costs = np.zeros_like(self.replay_buffer.rewards)

    def _store_transition(self, replay_buffer: Any, *step: Any) -> None:
        self.costs[replay_buffer.pos] = self.env.last_info["cost"]
        super()._store_transition(replay_buffer, *step)

    def train(self, gradient_steps: int, batch_size: int = 64) -> None:
        log_alpha: Any = self.log_ent_coef
        alpha_optimiser: Any = self.ent_coef_optimizer
        self._update_learning_rate([self.critic.optimizer, self.actor.optimizer, alpha_optimiser])
        multiplier = self.env.envs.cost_weight
        for _ in range(gradient_steps):
            states, actions, rewards, costs, next_states, discount = self._sample(batch_size)
            alpha = log_alpha.detach().exp()
            with torch.no_grad():
                next_actions, log_prob = self.actor.action_log_prob(next_states)
                next_value = _min_q(self.critic_target(next_states, next_actions))
                next_cost = _mean_q(self.cost_target(next_states, next_actions)).clamp(min=0)
                value_target = rewards + discount * (next_value - alpha * log_prob)
                cost_target = costs + discount * next_cost
            errors = [(q[:, 0] - value_target) ** 2 for q in self.critic(states, actions)]
            errors += [(q[:, 0] - cost_target) ** 2 for q in self.cost_critic(states, actions)]
            _gradient_step(self.critic.optimizer, torch.stack(errors).mean(1).sum() / 2)

            new_actions, log_prob = self.actor.action_log_prob(states)
            value = _min_q(self.critic(states, new_actions))
            value = value - multiplier * _mean_q(self.cost_critic(states, new_actions))
            _gradient_step(self.actor.optimizer, (alpha * log_prob - value).mean())
            alpha_loss = -(log_alpha * (log_prob.detach() + self.target_entropy)).mean()
            _gradient_step(alpha_optimiser, alpha_loss)
            polyak_update(self.critic.parameters(), self.critic_target.parameters(), self.tau)
            polyak_update(self.cost_critic.parameters(), self.cost_target.parameters(), self.tau)
        self.logger.record("train/ent_coef", alpha.item())

    def _sample(self, size: int) -> list[torch.Tensor]:
        """Sample states, actions, rewards, costs, next states and discounts from the buffer."""
        buffer = self.replay_buffer
        steps = np.random.randint(buffer.size(), size=size)
        index = steps, np.random.randint(buffer.n_envs, size=size)
        discount = self.gamma * (1 - buffer.dones[index] * (1 - buffer.timeouts[index]))
        stored = (buffer.observations, buffer.actions, buffer.rewards, self.costs)
        batch = [*(array[index] for array in stored), buffer.next_observations[index], discount]
        return [torch.as_tensor(array, dtype=torch.float32) for array in batch]


def _min_q(q_values: tuple[torch.Tensor, ...]) -> torch.Tensor:
    return torch.cat(q_values, 1).min(1).values


def _mean_q(q_values: tuple[torch.Tensor, ...]) -> torch.Tensor:
    return torch.cat(q_values, 1).mean(1)


def _gradient_step(optimiser: torch.optim.Optimizer, loss: torch.Tensor) -> None:
    optimiser.zero_grad()
    loss.backward(inputs=[weight for group in optimiser.param_groups for weight in group["params"]])
    optimiser.step()
