"""The training callback: schedules, value bootstrapping, the Lagrange multiplier and logging."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.callbacks import BaseCallback

from ..config import TrainConfig
from .algorithms import state_values
from .checkpoint import Curves
from .cpo import CPO
from .learner_env import CostTracker

TIGHTENING_SHARE = 0.8  # the share of a run after which CPO's limit is the final one
# The cost is smoothed over a window that would hold this many slips or falls at the cost limit.
SMOOTHED_EVENTS = 3.0


class Monitor(BaseCallback):
    """Applies the schedules before a rollout, and then updates the multiplier and the curves."""

    envs: CostTracker

    def __init__(
        self,
        config: TrainConfig,
        curves: Curves,
        log: Callable[[dict[str, float]], None],
        analytic_return: float = math.nan,
    ) -> None:
        super().__init__()
        self._config, self._curves, self._log = config, curves, log
        self._analytic_return = analytic_return

    def _on_rollout_start(self) -> None:
        config = self._config
        if isinstance(self.model, SAC):  # SAC learns its own exploration noise
            is_opening = self.model.num_timesteps < config.opening_steps
            self.model.gradient_steps = config.opening_epochs if is_opening else config.epochs
            return
        progress = self.model.num_timesteps / config.steps
        log_std = scheduled_log_std(config, self.model.num_timesteps)
        self.model.policy.get_parameter("log_std").fill_(log_std)
        if isinstance(self.model, CPO) and config.first_cost_limit:
            tightening = config.cost_limit / config.first_cost_limit
            self.model.cost_limit = config.first_cost_limit * tightening ** min(
                progress / TIGHTENING_SHARE, 1
            )

    def _on_step(self) -> bool:
        if isinstance(self.model, PPO):
            bootstrap_timeouts(self.model, self.locals)
        _undo_interruption_discount(self.model, self.locals, self.envs.interrupted)
        if self.num_timesteps % (self.envs.num_envs * self._config.rollout_steps) == 0:
            self._log_rollout()
        return True

    def _log_rollout(self) -> None:
        totals, config = self.envs.take_totals(), self._config
        cost = totals["cost"] / max(totals["touchdowns"], 1)
        last = self._curves[-1] if self._curves else {}
        multiplier = next_multiplier(
            config, self.envs.cost_weight, cost, totals["touchdowns"], last
        )
        self.envs.cost_weight = multiplier["cost_weight"]
        last_return = last.get("return", math.nan)
        row = {
            "steps": self.num_timesteps,
            "return": totals["returns"] / totals["episodes"] if totals["episodes"] else last_return,
            "analytic_return": self._analytic_return,
            "slips": totals["slips"],
            "unforced_slips": totals["slips"] - totals["forced_slips"],
            "falls": totals["falls"],
            "interventions": totals["interventions"],
            "cost_weight": self.envs.cost_weight,
            "learning_rate": self.model.lr_schedule(0.0),
            "cost": cost,
        } | multiplier
        self._curves.append(row)
        self._log(row)


def scheduled_log_std(config: TrainConfig, steps: int) -> float:
    """Return the log standard deviation of the exploration noise after this many steps."""
    first, last = math.log(config.first_noise), math.log(config.last_noise)
    return first + steps / config.steps * (last - first)


def next_multiplier(
    config: TrainConfig, weight: float, cost: float, touchdowns: float, last: dict[str, float]
) -> dict[str, float]:
    """Return the multiplier's columns of the curves after a rollout. `last` is the previous row.

    A new policy's cost is a hundred times the limit, and would wind the integral up for the rest of
    the run. So the error is divided by the smoothed error of earlier rollouts, where that is above
    1. Clipping this rollout's own error instead would shift the multiplier's equilibrium.
    """
    if config.cost_limit == 1 or config.algorithm == "cpo":
        return {"cost_weight": weight}
    excess = cost / config.cost_limit - 1
    smoothed = last.get("smoothed_cost", cost)
    increment = config.multiplier_rate * excess / max(smoothed / config.cost_limit - 1, 1.0)
    smoothing = min(touchdowns * config.cost_limit / SMOOTHED_EVENTS, 1.0)
    columns = {"smoothed_cost": smoothed + smoothing * (cost - smoothed)}
    if config.algorithm != "pid-lagrangian":
        return columns | {"cost_weight": max(weight + increment, 0.0)}
    integral = max(last.get("cost_integral", weight) + increment, 0.0)
    rise = max(cost - last.get("cost", cost), 0.0) / config.cost_limit
    pid = config.multiplier_gain * excess + integral + config.multiplier_damping * rise
    return columns | {"cost_weight": max(pid, 0.0), "cost_integral": integral}


def bootstrap_timeouts(model: PPO, step: dict[str, Any]) -> None:
    """Bootstrap the value of truncated episodes in one batch. SB3 would do it env by env."""
    infos = step["infos"]
    truncated = [
        i for i in np.flatnonzero(step["dones"]).tolist() if infos[i].pop("TimeLimit.truncated")
    ]
    if truncated:
        last = np.array([infos[i]["terminal_observation"] for i in truncated])
        step["rewards"][truncated] += model.gamma * state_values(model, last)


def _undo_interruption_discount(model: Any, step: dict[str, Any], interrupted: np.ndarray) -> None:
    """Discount only at touchdowns, or else each replanning would cost the agent some return."""
    if interrupted.any():
        values = state_values(model, step["new_obs"][interrupted])
        step["rewards"][interrupted] += (1 - model.gamma) * values
