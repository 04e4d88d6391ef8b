"""Grid searches for the controllers' settings, on the training scenarios."""

import itertools
from typing import Any

import numpy as np

from ..agents.catalogue import RIVALS, make_policy
from ..envs.registration import DEFAULT_ENV, HUMANOID_ENV
from ..leaderboard.tables import Table, percent
from .publishing import Output, command
from .scores import Score, score

REACH = (1.2, 1.3, 1.4)
GRIDS: dict[str, dict[str, tuple[Any, ...]]] = {
    "analytic": {
        "friction_margin": (0.95, 1.0),
        "fixed_border": (0.5, 0.3, 0.7),  # 0.3 and 0.5 tie, and the first one listed wins
        "moving_border": (0.5, 0.8),
        "use_fixed_border": (True, False),
    },
    "capture-point": {"lag": (-0.6, -0.4, -0.2, 0.0), "reach": REACH},
    "timing-adaptation": {
        "time_weight": (0.001, 0.003, 0.01, 0.1),
        "offset_weight": (30.0, 1000.0),
        "reach": REACH,
    },
    "lqr": {"speed_weight": (1.0, 100.0, 10_000.0), "step_weight": (0.1, 10.0), "reach": REACH},
}
HIGH_FRICTION = {"friction": (1.0, 2.0)}
MPC_GRID = {"friction_margin": (0.95, 0.98, 0.99, 1.0), "push_share": (1.0, 0.5, 0.2)}
MPC_TRACKS = {"default": DEFAULT_ENV, "G1": HUMANOID_ENV}


def _combinations(grid: dict[str, tuple[Any, ...]]) -> list[dict[str, Any]]:
    return [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]


def _score(name: str, options: dict[str, Any], env_id: str, episodes: int, **floor: Any) -> Score:
    result = score(lambda env: make_policy(name, env, **options), env_id, episodes, 0, **floor)
    print(name, options, *result.cells, flush=True)
    return result


def _best_row(name: str, episodes: int) -> list[str]:
    floor: dict[str, Any] = HIGH_FRICTION if name in RIVALS else {}
    tried = _combinations(GRIDS[name])
    returns = [_score(name, options, DEFAULT_ENV, episodes, **floor).mean for options in tried]
    best = ", ".join(f"{key}={value}" for key, value in tried[np.argmax(returns)].items())
    spread = f"{min(returns):.1f} to {max(returns):.1f}"
    return [name, "μ 1 to 2" if floor else "default", str(len(tried)), spread, best]


def _mpc_table(episodes: int) -> Table:
    """Tabulate every setting, since for `mpc` the cost matters as much as the return."""
    rows = []
    for settings in _combinations(MPC_GRID):
        rows.append([str(value) for value in settings.values()])
        for env_id in MPC_TRACKS.values():
            result = _score("mpc", settings, env_id, episodes)
            rows[-1] += [f"{result.mean:.2f}", percent(result.cost, 2)]
    scores = [f"{track}: {metric}" for track in MPC_TRACKS for metric in ("return", "cost")]
    return Table("mpc", [*MPC_GRID, *scores], rows, f"The same {episodes} episodes in MuJoCo.")


@command
def main(
    output: Output,
    episodes: int = 64,
    names: tuple[str, ...] = tuple(GRIDS),
    mpc_episodes: int = 200,
) -> None:
    """Tune the controllers, in a few minutes each.

    With --publish, give all NAMES or none, since their table is replaced as a whole.
    """
    if names:
        rows = [_best_row(name, episodes) for name in names]
        header = ["policy", "floors", "settings tried", "range of returns"]
        output.data("tuning", Table("Tuning", [*header, "best settings (the defaults)"], rows))
    if mpc_episodes:
        output.data("tuning-mpc", _mpc_table(mpc_episodes))
