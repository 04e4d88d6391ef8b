"""Grid searches for the controllers' free choices, on training seeds and on MuJoCo."""

import itertools
from typing import Any

import gymnasium as gym
import tyro

from ..agents.catalogue import RIVALS, make_policy
from ..envs.registration import DEFAULT_ENV
from ..leaderboard.play import play
from ..leaderboard.tables import Table
from .publishing import Output

REACH = (1.2, 1.3, 1.4)
GRIDS: dict[str, dict[str, tuple[Any, ...]]] = {
    "analytic": {
        "friction_margin": (0.95, 1.0),
        "fixed_border": (0.5, 0.3, 0.7),  # up to 0.5 all give the shortest step; the first wins
        "moving_border": (0.5, 0.8),
        "use_fixed_border": (True, False),
    },
    "capture-point": {"lag": (-0.6, -0.4, -0.2, 0.0), "reach": REACH},
    "timing-adaptation": {
        "time_weight": (0.001, 0.003, 0.01, 0.1),
        "offset_weight": (30.0, 1000.0),
        "reach": REACH,
    },
    "mpc": {
        "horizon": (2, 3),
        "tail": (0.01, 0.003),
        "friction_margin": (0.98, 1.0),
        "push_share": (1.0, 0.2),
    },
    "lqr": {"speed_weight": (1.0, 100.0, 10_000.0), "step_weight": (0.1, 10.0), "reach": REACH},
}
HIGH_FRICTION = {"friction": (1.0, 2.0)}


def main(
    output: tyro.conf.OmitArgPrefixes[Output],
    episodes: int = 64,
    names: tuple[str, ...] = tuple(GRIDS),
) -> None:
    """Each controller takes a few minutes. Publish only with all of them."""
    env, rows = gym.make(DEFAULT_ENV), []
    for name in names:
        grid = GRIDS[name]
        floor: dict[str, Any] = HIGH_FRICTION if name in RIVALS else {}
        scores = {}
        for values in itertools.product(*grid.values()):
            policy = make_policy(name, env, **dict(zip(grid, values, strict=True)))
            log = play(
                policy, DEFAULT_ENV, range(episodes // 2 if name == "mpc" else episodes), **floor
            )
            scores[values] = log["reward"].sum(axis=1).mean()
            print(
                name, values, f"{scores[values]:.2f}", f"{log['fell'].sum():.0f} falls", flush=True
            )
        best = max(scores, key=lambda values: scores[values])
        settings = ", ".join(f"{key}={value}" for key, value in zip(grid, best, strict=True))
        spread = f"{min(scores.values()):.1f} to {scores[best]:.1f}"
        rows.append([name, "μ 1 to 2" if floor else "default", str(len(scores)), spread, settings])
    header = ["policy", "floors", "settings tried", "their returns", "the best, and the default"]
    output.table("tuning", Table("Tuning", header, rows))


if __name__ == "__main__":
    tyro.cli(main)
