"""The README's example as a learner: Stable-Baselines3's PPO with its default settings."""

from typing import Any

from ..baselines.wrappers import Shield
from ..common.extras import require_extra
from .residual import Residual

STOCK_PPO = "stock-ppo-shielded"
ROLLOUT = 2048  # PPO's default; it always finishes a rollout, so the budget is rounded down


def stock_ppo_shielded(env: Any, touchdowns: int, seed: int) -> Any:
    require_extra("train")
    from stable_baselines3 import PPO

    if touchdowns < ROLLOUT:
        raise ValueError(
            f"{STOCK_PPO} learns in rollouts of {ROLLOUT:,} steps, and the budget is "
            f"{touchdowns:,}; give at least that many touchdowns"
        )
    model = PPO("MlpPolicy", Residual(Shield(env)), seed=seed)
    return model.learn(touchdowns - touchdowns % ROLLOUT)
