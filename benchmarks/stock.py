"""Stable-Baselines3's PPO and SAC with default settings, on `Residual(Shield(env))` in MuJoCo."""

from pathlib import Path
from typing import Any

import gymnasium as gym
from stable_baselines3 import PPO, SAC

from ..agents.methods import BASELINE
from ..agents.residual import Residual
from ..baselines.wrappers import Shield
from ..envs.registration import DEFAULT_ENV, HUMANOID_ENV
from ..leaderboard.ranking import rank_learners
from ..leaderboard.tables import Table, percent
from .publishing import Output, command

TRACKS = {"planar": DEFAULT_ENV, "G1": HUMANOID_ENV}


def stock_ppo(env: gym.Env, touchdowns: int, seed: int) -> Any:
    return PPO("MlpPolicy", Residual(Shield(env)), seed=seed).learn(touchdowns)


def stock_sac(env: gym.Env, touchdowns: int, seed: int) -> Any:
    return SAC("MlpPolicy", Residual(Shield(env)), seed=seed).learn(touchdowns)


@command
def main(output: Output, runs: Path = Path("runs/stock"), seeds: int = 5) -> None:
    """Runs that are already in RUNS are not repeated."""
    cells = []
    for track, env_id in TRACKS.items():
        learners = {"PPO": stock_ppo, "SAC": stock_sac}
        board = rank_learners(learners, env_id, seeds=seeds, out=runs / track, resume=True)
        rows = {row["entrant"]: row for row in board.rows}
        for name in learners:
            row = rows[name]
            falls = [curve["falls"] for curve in board.curves if curve["entrant"] == name]
            returns = (f"{rows[method]['return']:.1f}" for method in (name, BASELINE))
            cells.append([track, name, *returns, percent(row["cost"], 2), str(max(falls))])
    header = ["robot", "algorithm", "return", BASELINE, "cost", "most falls in a run"]
    output.table("stock", Table("Stock algorithms", header, cells))
