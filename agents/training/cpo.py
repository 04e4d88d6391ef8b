"""Constrained Policy Optimization (Achiam, Held, Tamar and Abbeel, 2017)."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from scipy.sparse.linalg import LinearOperator, cg
from torch.nn.utils import parameters_to_vector, vector_to_parameters

from .cost_critic import WithCostCritic, flat

ITERATIONS = 15  # of the conjugate gradients
FISHER_SAMPLES = 2048  # at most, of a rollout
SHRINK, TRIES = 0.8, 20  # of the line search


def constrained_step(
    gain: np.ndarray,
    cost: np.ndarray,
    excess: float,
    radius: float,
    solve: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """The x with the most gain·x, where excess + cost·x ≤ 0 and ½·xᵀHx ≤ radius.

    `solve` applies H⁻¹. If no x meets both, this is the recovery step, which has the least cost·x.
    """
    up, costly = solve(gain), solve(cost)
    q, r, s = gain @ up, gain @ costly, cost @ costly
    free = math.sqrt(2 * radius / max(q, 1e-12)) * up
    if s < 1e-12 or excess + cost @ free <= 0:
        return free
    room = 2 * radius - excess**2 / s
    if room <= 0:
        return -math.sqrt(2 * radius / s) * costly if excess > 0 else free
    along_the_limit = math.sqrt(room / max(q - r**2 / s, 1e-12)) * (up - r / s * costly)
    return along_the_limit - excess / s * costly


class CPO(WithCostCritic):
    def __init__(self, cost_limit: float, max_kl: float, damping: float, **settings: Any) -> None:
        self.cost_limit, self.max_kl, self.damping = cost_limit, max_kl, damping
        super().__init__(**settings)

    def train(self) -> None:
        cost_advantages, cost_returns, cost, touchdowns = self.cost_advantages()
        excess = (cost - self.cost_limit * touchdowns) / cost_advantages.size
        self._move_policy(flat(cost_advantages), float(excess))
        self.fit_critics(cost_returns, reward_too=True)

    def _move_policy(self, costs: torch.Tensor, excess: float) -> None:
        buffer, policy = self.rollout_buffer, self.policy
        actor = torch.nn.Sequential(policy.mlp_extractor.policy_net, policy.action_net)
        seen, actions, gains = map(flat, (buffer.observations, buffer.actions, buffer.advantages))
        gains, costs = (gains - gains.mean()) / (gains.std() + 1e-8), costs - costs.mean()
        weights, noise, before = (
            list(actor.parameters()),
            policy.log_std.exp(),
            actor(seen).detach(),
        )

        def divergence_of(means: torch.Tensor, old: torch.Tensor) -> torch.Tensor:
            return (((means - old) / noise) ** 2).sum(1).mean() / 2

        def surrogates() -> tuple[torch.Tensor, ...]:
            """The changes in the return and in the cost per step, and the KL divergence."""
            means = actor(seen)
            squares = ((actions - before) ** 2 - (actions - means) ** 2) / noise**2
            ratio = (squares.sum(1) / 2).exp()
            return (ratio * gains).mean(), (ratio * costs).mean(), divergence_of(means, before)

        def gradient(value: torch.Tensor, **how: Any) -> torch.Tensor:
            return parameters_to_vector(
                one.contiguous()
                for one in torch.autograd.grad(value, weights, retain_graph=True, **how)
            )

        gain, cost, _ = surrogates()
        some = slice(None, None, math.ceil(len(seen) / FISHER_SAMPLES))
        slope = gradient(divergence_of(actor(seen[some]), before[some]), create_graph=True)

        def curvature(vector: np.ndarray) -> np.ndarray:
            return (
                gradient(slope @ torch.from_numpy(vector).float()).numpy() + self.damping * vector
            )

        fisher = LinearOperator((len(slope),) * 2, curvature, dtype=float)
        slopes = (gradient(one).double().numpy() for one in (gain, cost))
        step = constrained_step(
            next(slopes),
            next(slopes),
            excess,
            self.max_kl,
            lambda b: cg(fisher, b, maxiter=ITERATIONS)[0],
        )
        start, moved = parameters_to_vector(weights).detach(), 0.0
        with torch.no_grad():
            for share in SHRINK ** np.arange(TRIES):
                vector_to_parameters(start + torch.from_numpy(share * step).float(), weights)
                gain, cost, divergence = surrogates()
                if (
                    divergence <= self.max_kl
                    and cost <= max(-excess, 0)
                    and (gain >= 0 or excess > 0)
                ):
                    moved = divergence.item()
                    break
            else:
                vector_to_parameters(start, weights)
        self.logger.record("train/kl", moved)
