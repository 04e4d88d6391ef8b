"""What happens around each rollout: the noise, the values of cut episodes, the curves."""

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
from .learner_env import Tallied

TIGHT_AT = 0.8  # the share of a run after which CPO's limit is the final one
SMOOTHED_EVENTS = 3.0  # the smoothed cost spans as many touchdowns as have this many at the limit


class Monitor(BaseCallback):
    """Sets each rollout's schedules; after it, logs the curves and moves the multiplier."""

    envs: Tallied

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
        if isinstance(self.model, SAC):  # it learns its noise
            is_opening = self.model.num_timesteps < config.opening_steps
            self.model.gradient_steps = config.opening_epochs if is_opening else config.epochs
            return
        done = self.model.num_timesteps / config.steps
        self.model.policy.get_parameter("log_std").fill_(
            noise_now(config, self.model.num_timesteps)
        )
        if isinstance(self.model, CPO) and config.first_cost_limit:
            tightening = config.cost_limit / config.first_cost_limit
            self.model.cost_limit = config.first_cost_limit * tightening ** min(done / TIGHT_AT, 1)

    def _on_step(self) -> bool:
        if isinstance(self.model, PPO):
            value_timeouts(self.model, self.locals)
        _undo_discount(self.model, self.locals, self.envs.handed_back)
        if self.num_timesteps % (self.envs.num_envs * self._config.rollout_steps) == 0:
            self._log_rollout()
        return True

    def _log_rollout(self) -> None:
        tally, config = self.envs.take_tally(), self._config
        cost = tally["cost"] / max(tally["touchdowns"], 1)
        last = self._curves[-1] if self._curves else {}
        multiplier = next_multiplier(config, self.envs.cost_weight, cost, tally["touchdowns"], last)
        self.envs.cost_weight = multiplier["cost_weight"]
        last_return = last.get("return", math.nan)
        row = {
            "steps": self.num_timesteps,
            "return": tally["returns"] / tally["episodes"] if tally["episodes"] else last_return,
            "analytic_return": self._analytic_return,
            "slips": tally["slips"],
            "unforced_slips": tally["slips"] - tally["forced_slips"],
            "falls": tally["falls"],
            "interventions": tally["interventions"],
            "cost_weight": self.envs.cost_weight,
            "learning_rate": self.model.lr_schedule(0.0),
            "cost": cost,
        } | multiplier
        self._curves.append(row)
        self._log(row)


def noise_now(config: TrainConfig, steps: int) -> float:
    """The logarithm of the exploration noise after this many steps."""
    first, last = math.log(config.first_noise), math.log(config.last_noise)
    return first + steps / config.steps * (last - first)


def next_multiplier(
    config: TrainConfig, weight: float, cost: float, touchdowns: float, last: dict[str, float]
) -> dict[str, float]:
    """The multiplier's columns after a rollout with this cost. `last` is the row before.

    A new policy's cost is a hundred times the limit, and would wind the integral up for the rest
    of the run. So the error is divided by the smoothed error of earlier rollouts, where that is
    above 1. Clipping this rollout's own error would move the point at which the multiplier rests.
    """
    if config.cost_limit == 1 or config.algorithm == "cpo":
        return {"cost_weight": weight}
    excess, smoothed = cost / config.cost_limit - 1, last.get("smoothed_cost", cost)
    step = config.multiplier_rate * excess / max(smoothed / config.cost_limit - 1, 1.0)
    share = min(touchdowns * config.cost_limit / SMOOTHED_EVENTS, 1.0)
    columns = {"smoothed_cost": smoothed + share * (cost - smoothed)}
    if config.algorithm != "pid-lagrangian":
        return columns | {"cost_weight": max(weight + step, 0.0)}
    integral = max(last.get("cost_integral", weight) + step, 0.0)
    rise = max(cost - last.get("cost", cost), 0.0) / config.cost_limit
    pid = config.multiplier_gain * excess + integral + config.multiplier_damping * rise
    return columns | {"cost_weight": max(pid, 0.0), "cost_integral": integral}


def value_timeouts(model: PPO, step: dict[str, Any]) -> None:
    """Add the value of what a timeout cuts off, in one batch: SB3 would do it env by env."""
    infos = step["infos"]
    cut = [i for i in np.flatnonzero(step["dones"]).tolist() if infos[i].pop("TimeLimit.truncated")]
    if cut:
        last = np.array([infos[i]["terminal_observation"] for i in cut])
        step["rewards"][cut] += model.gamma * state_values(model, last)


def _undo_discount(model: Any, step: dict[str, Any], handed_back: np.ndarray) -> None:
    """Discount by the touchdown. Else a step handed back looks like a loss, and is avoided."""
    if handed_back.any():
        values = state_values(model, step["new_obs"][handed_back])
        step["rewards"][handed_back] += (1 - model.gamma) * values
