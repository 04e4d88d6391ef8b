"""SAC with a cost critic and a Lagrange multiplier (Ha, Xu, Tan, Levine and Tan, 2020)."""

import copy
from typing import Any

import numpy as np
import torch
from stable_baselines3 import SAC
from stable_baselines3.common.utils import polyak_update


class SACLagrangian(SAC):
    """SAC whose actor maximises Q − λ·Q_cost. λ is the `cost_weight` of its `Tallied` env."""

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
        optimisers: list[Any] = [
            self.critic.optimizer,
            self.actor.optimizer,
            self.ent_coef_optimizer,
        ]
        self._update_learning_rate(optimisers)
        weight = self.env.envs.cost_weight
        for _ in range(gradient_steps):
            states, actions, rewards, costs, next_states, discount = self._sample(batch_size)
            alpha = log_alpha.detach().exp()
            with torch.no_grad():
                next_actions, log_prob = self.actor.action_log_prob(next_states)
                soft_value = (
                    _min_q(self.critic_target(next_states, next_actions)) - alpha * log_prob
                )
                cost_to_go = _mean_q(self.cost_target(next_states, next_actions)).clamp(min=0)
            targets = {
                self.critic: rewards + discount * soft_value,
                self.cost_critic: costs + discount * cost_to_go,
            }
            errors = [
                (q[:, 0] - target) ** 2
                for critic, target in targets.items()
                for q in critic(states, actions)
            ]
            _gradient_step(optimisers[0], torch.stack(errors).mean(1).sum() / 2)

            new_actions, log_prob = self.actor.action_log_prob(states)
            value = _min_q(self.critic(states, new_actions)) - weight * _mean_q(
                self.cost_critic(states, new_actions)
            )
            _gradient_step(optimisers[1], (alpha * log_prob - value).mean())
            _gradient_step(
                optimisers[2], -(log_alpha * (log_prob.detach() + self.target_entropy)).mean()
            )
            for critic, target in (
                (self.critic, self.critic_target),
                (self.cost_critic, self.cost_target),
            ):
                polyak_update(critic.parameters(), target.parameters(), self.tau)
        self.logger.record("train/ent_coef", alpha.item())

    def _sample(self, size: int) -> list[torch.Tensor]:
        buffer = self.replay_buffer
        indices = (
            np.random.randint(buffer.size(), size=size),
            np.random.randint(buffer.n_envs, size=size),
        )
        discount = self.gamma * (1 - buffer.dones[indices] * (1 - buffer.timeouts[indices]))
        stored = (
            buffer.observations,
            buffer.actions,
            buffer.rewards,
            self.costs,
            buffer.next_observations,
        )
        return [
            torch.as_tensor(one, dtype=torch.float32)
            for one in (*(one[indices] for one in stored), discount)
        ]


def _min_q(q_values: tuple[torch.Tensor, ...]) -> torch.Tensor:
    return torch.cat(q_values, 1).min(1).values


def _mean_q(q_values: tuple[torch.Tensor, ...]) -> torch.Tensor:
    return torch.cat(q_values, 1).mean(1)


def _gradient_step(optimiser: torch.optim.Optimizer, loss: torch.Tensor) -> None:
    optimiser.zero_grad()
    loss.backward(inputs=[weight for group in optimiser.param_groups for weight in group["params"]])
    optimiser.step()
