"""Constrained Policy Optimization (Achiam, Held, Tamar and Abbeel, 2017)."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from scipy.sparse.linalg import LinearOperator, cg
from torch.nn.utils import parameters_to_vector, vector_to_parameters

from .cost_critic import WithCostCritic, flatten_rollout

CG_ITERATIONS = 15  # iterations of the conjugate gradient method
MAX_FISHER_SAMPLES = 2048  # samples of a rollout that estimate the Fisher matrix
BACKTRACK_FACTOR, MAX_BACKTRACKS = 0.8, 20  # settings of the line search


def constrained_step(
    gain: np.ndarray,
    cost: np.ndarray,
    excess: float,
    radius: float,
    solve: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """Return the x that maximises gain·x, subject to excess + cost·x ≤ 0 and ½·xᵀHx ≤ radius.

    `solve` applies H⁻¹. If no x meets both constraints, the result is the recovery step, which
    minimises cost·x. The scalars q, r and s are named as by Achiam et al.
    """
    gain_direction, cost_direction = solve(gain), solve(cost)
    q, r, s = gain @ gain_direction, gain @ cost_direction, cost @ cost_direction
    unconstrained = math.sqrt(2 * radius / max(q, 1e-12)) * gain_direction
    if s < 1e-12 or excess + cost @ unconstrained <= 0:
        return unconstrained
    slack = 2 * radius - excess**2 / s
    if slack <= 0:
        return -math.sqrt(2 * radius / s) * cost_direction if excess > 0 else unconstrained
    along_constraint = gain_direction - r / s * cost_direction
    length = math.sqrt(slack / max(q - r**2 / s, 1e-12))
    return length * along_constraint - excess / s * cost_direction


class CPO(WithCostCritic):
    def __init__(self, cost_limit: float, max_kl: float, damping: float, **settings: Any) -> None:
        self.cost_limit, self.max_kl, self.damping = cost_limit, max_kl, damping
        super().__init__(**settings)

    def train(self) -> None:
        cost_advantages, cost_returns, cost, touchdowns = self.cost_advantages()
        excess = (cost - self.cost_limit * touchdowns) / cost_advantages.size
        self._update_actor(flatten_rollout(cost_advantages), float(excess))
        self.fit_critics(cost_returns, include_reward=True)

    def _update_actor(self, costs: torch.Tensor, excess: float) -> None:
        buffer, policy = self.rollout_buffer, self.policy
        actor = torch.nn.Sequential(policy.mlp_extractor.policy_net, policy.action_net)
        states, actions = flatten_rollout(buffer.observations), flatten_rollout(buffer.actions)
        gains = flatten_rollout(buffer.advantages)
        gains = (gains - gains.mean()) / (gains.std() + 1e-8)
        costs = costs - costs.mean()
        weights = list(actor.parameters())
        std, old_means = policy.log_std.exp(), actor(states).detach()

        def mean_kl(means: torch.Tensor, old: torch.Tensor) -> torch.Tensor:
            return (((means - old) / std) ** 2).sum(1).mean() / 2

        def surrogates() -> tuple[torch.Tensor, ...]:
            """Return the surrogate changes in return and in cost per step, and the KL."""
            means = actor(states)
            squares = ((actions - old_means) ** 2 - (actions - means) ** 2) / std**2
            ratio = (squares.sum(1) / 2).exp()
            return (ratio * gains).mean(), (ratio * costs).mean(), mean_kl(means, old_means)

        def gradient(value: torch.Tensor, **options: Any) -> torch.Tensor:
            parts = torch.autograd.grad(value, weights, retain_graph=True, **options)
            return parameters_to_vector(part.contiguous() for part in parts)

        gain, cost, _ = surrogates()
        subset = slice(None, None, math.ceil(len(states) / MAX_FISHER_SAMPLES))
        kl_gradient = gradient(mean_kl(actor(states[subset]), old_means[subset]), create_graph=True)

        def fisher_product(vector: np.ndarray) -> np.ndarray:
            product = gradient(kl_gradient @ torch.from_numpy(vector).float()).numpy()
            return product + self.damping * vector

        def solve(vector: np.ndarray) -> np.ndarray:
            fisher = LinearOperator((len(kl_gradient),) * 2, fisher_product, dtype=float)
            return cg(fisher, vector, maxiter=CG_ITERATIONS)[0]

        gain_gradient, cost_gradient = (gradient(value).double().numpy() for value in (gain, cost))
        step = constrained_step(gain_gradient, cost_gradient, excess, self.max_kl, solve)
        start = parameters_to_vector(weights).detach()
        accepted_kl = 0.0
        with torch.no_grad():
            for share in BACKTRACK_FACTOR ** np.arange(MAX_BACKTRACKS):
                vector_to_parameters(start + torch.from_numpy(share * step).float(), weights)
                gain, cost, kl = surrogates()
                if kl <= self.max_kl and cost <= max(-excess, 0) and (gain >= 0 or excess > 0):
                    accepted_kl = kl.item()
                    break
            else:
                vector_to_parameters(start, weights)
        self.logger.record("train/kl", accepted_kl)
