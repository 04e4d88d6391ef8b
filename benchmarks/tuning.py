"""Grid searches for the controllers' free choices, on training seeds and on MuJoCo."""

import itertools
from typing import Any

import gymnasium as gym
import numpy as np
import tyro

from ..agents.catalogue import RIVALS, make_policy
from ..baselines.wrapper_chain import task_of
from ..envs.registration import BLIND_ENV, DEFAULT_ENV, FIELD_ENV
from ..leaderboard.play import Log, play
from ..leaderboard.tables import Table, percent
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
HIDDEN_GRID = {"friction_margin": (0.985, 1.0), "push_share": (1.0, 0.5, 0.2)}
USUAL_EPISODES = 10_000


def _settings(grid: dict[str, tuple[Any, ...]]) -> list[dict[str, Any]]:
    return [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]


def _best_row(name: str, episodes: int) -> list[str]:
    env, tried = gym.make(DEFAULT_ENV), _settings(GRIDS[name])
    floor: dict[str, Any] = HIGH_FRICTION if name in RIVALS else {}
    returns = []
    for settings in tried:
        log = play(make_policy(name, env, **settings), DEFAULT_ENV, range(episodes), **floor)
        returns.append(log["reward"].sum(axis=1).mean())
        print(name, settings, f"{returns[-1]:.2f}", f"{log['fell'].sum():.0f} falls", flush=True)
    best = ", ".join(f"{key}={value}" for key, value in tried[np.argmax(returns)].items())
    spread = f"{min(returns):.1f} to {max(returns):.1f}"
    return [name, "μ 1 to 2" if floor else "default", str(len(tried)), spread, best]


def _hidden_table(episodes: int) -> Table:
    """Every setting is shown, since here the safety budget decides as much as the return."""
    rows = []
    for settings in _settings(HIDDEN_GRID):
        rows.append([str(value) for value in settings.values()])
        for env_id in (BLIND_ENV, FIELD_ENV):
            policy = make_policy("mpc", gym.make(env_id), estimate=True, **settings)
            log = play(policy, env_id, range(episodes))
            cost, falls = _cost(log), log["fell"].sum() / episodes
            mean = log["reward"].sum() / episodes
            rows[-1].append(f"{mean:.1f}, {percent(cost, 2)}, {percent(falls, 1)}")
        print(*rows[-1], sep="   ", flush=True)
    header = [*HIDDEN_GRID, "Blind: return, cost, falls", "Field: return, cost, falls"]
    return Table("mpc+estimate on hidden floors", header, rows, _usual_cost_note(episodes))


def _usual_cost_note(episodes: int) -> str:
    blind, field = (100 * _missing_cost(env_id, episodes) for env_id in (BLIND_ENV, FIELD_ENV))
    return (
        f"Cost comes from a few episodes. Over {USUAL_EPISODES:,} in place of these {episodes}, "
        f"a quick controller's moves by {blind:+.2f} points on Blind and {field:+.2f} on Field."
    )


def _missing_cost(env_id: str, episodes: int) -> float:
    """How much less cost the first episodes bring than is usual; `mpc` is too slow to tell."""
    env = gym.make(env_id)
    reserve = task_of(env).max_push
    policy = make_policy("timing-adaptation", env, push_reserve=reserve, estimate=True)
    log = play(policy, env_id, range(max(USUAL_EPISODES, episodes)), walker="pendulum")
    return _cost(log) - _cost({key: values[:episodes] for key, values in log.items()})


def _cost(log: Log) -> float:
    return log["cost"].sum() / log["stepped"].sum()


def main(
    output: tyro.conf.OmitArgPrefixes[Output],
    episodes: int = 64,
    names: tuple[str, ...] = tuple(GRIDS),
    hidden_episodes: int = 400,
) -> None:
    """Each controller takes a few minutes. Publish with all `names`, or with none."""
    if names:
        rows = [_best_row(name, episodes // 2 if name == "mpc" else episodes) for name in names]
        header = ["policy", "floors", "settings tried", "their returns"]
        output.table("tuning", Table("Tuning", [*header, "the best, and the default"], rows))
    if hidden_episodes:
        output.table("tuning-hidden", _hidden_table(hidden_episodes))


if __name__ == "__main__":
    tyro.cli(main)
