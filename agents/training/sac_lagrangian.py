"""SAC with a critic of the cost and a Lagrange multiplier (Ha, Xu, Tan, Levine and Tan, 2020)."""

import copy
from typing import Any

import numpy as np
import torch
from stable_baselines3 import SAC
from stable_baselines3.common.utils import polyak_update


class SACLagrangian(SAC):
    """Its actor seeks Q − λ·Q_cost. Its env is an `SB3VecEnv` around a `Tallied` batch, with λ."""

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
            seen, actions, rewards, costs, following, discount = self._sample(batch_size)
            alpha = log_alpha.detach().exp()
            with torch.no_grad():
                planned, log_chance = self.actor.action_log_prob(following)
                soft = _least(self.critic_target(following, planned)) - alpha * log_chance
                to_come = _mean(self.cost_target(following, planned)).clamp(min=0)
            aims = {
                self.critic: rewards + discount * soft,
                self.cost_critic: costs + discount * to_come,
            }
            errors = [
                (one[:, 0] - aim) ** 2
                for critic, aim in aims.items()
                for one in critic(seen, actions)
            ]
            _descend(optimisers[0], torch.stack(errors).mean(1).sum() / 2)

            chosen, log_chance = self.actor.action_log_prob(seen)
            worth = _least(self.critic(seen, chosen)) - weight * _mean(
                self.cost_critic(seen, chosen)
            )
            _descend(optimisers[1], (alpha * log_chance - worth).mean())
            _descend(
                optimisers[2], -(log_alpha * (log_chance.detach() + self.target_entropy)).mean()
            )
            for critic, target in (
                (self.critic, self.critic_target),
                (self.cost_critic, self.cost_target),
            ):
                polyak_update(critic.parameters(), target.parameters(), self.tau)
        self.logger.record("train/ent_coef", alpha.item())

    def _sample(self, size: int) -> list[torch.Tensor]:
        buffer = self.replay_buffer
        at = (
            np.random.randint(buffer.size(), size=size),
            np.random.randint(buffer.n_envs, size=size),
        )
        discount = self.gamma * (1 - buffer.dones[at] * (1 - buffer.timeouts[at]))
        stored = (
            buffer.observations,
            buffer.actions,
            buffer.rewards,
            self.costs,
            buffer.next_observations,
        )
        return [
            torch.as_tensor(one, dtype=torch.float32)
            for one in (*(one[at] for one in stored), discount)
        ]


def _least(twins: tuple[torch.Tensor, ...]) -> torch.Tensor:
    return torch.cat(twins, 1).min(1).values


def _mean(twins: tuple[torch.Tensor, ...]) -> torch.Tensor:
    return torch.cat(twins, 1).mean(1)


def _descend(optimiser: torch.optim.Optimizer, loss: torch.Tensor) -> None:
    optimiser.zero_grad()
    loss.backward(inputs=[one for group in optimiser.param_groups for one in group["params"]])
    optimiser.step()
