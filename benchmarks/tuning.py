"""Grid searches for the controllers' free choices, on the scenarios of training."""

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
    "lqr": {"speed_weight": (1.0, 100.0, 10_000.0), "step_weight": (0.1, 10.0), "reach": REACH},
}
HIGH_FRICTION = {"friction": (1.0, 2.0)}
MPC_GRID = {"friction_margin": (0.95, 0.98, 0.99, 1.0), "push_share": (1.0, 0.5, 0.2)}
MPC_TRACKS = {"default": DEFAULT_ENV, "G1": HUMANOID_ENV}


def _settings(grid: dict[str, tuple[Any, ...]]) -> list[dict[str, Any]]:
    return [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]


def _score(name: str, options: dict[str, Any], env_id: str, episodes: int, **floor: Any) -> Score:
    found = score(lambda env: make_policy(name, env, **options), env_id, episodes, 0, **floor)
    print(name, options, *found.cells, flush=True)
    return found


def _best_row(name: str, episodes: int) -> list[str]:
    floor: dict[str, Any] = HIGH_FRICTION if name in RIVALS else {}
    tried = _settings(GRIDS[name])
    returns = [_score(name, one, DEFAULT_ENV, episodes, **floor).mean for one in tried]
    best = ", ".join(f"{key}={value}" for key, value in tried[np.argmax(returns)].items())
    spread = f"{min(returns):.1f} to {max(returns):.1f}"
    return [name, "μ 1 to 2" if floor else "default", str(len(tried)), spread, best]


def _mpc_table(episodes: int) -> Table:
    """Every setting is shown, since here the safety limit decides as much as the return."""
    rows = []
    for settings in _settings(MPC_GRID):
        rows.append([str(value) for value in settings.values()])
        for env_id in MPC_TRACKS.values():
            found = _score("mpc", settings, env_id, episodes)
            rows[-1] += [f"{found.mean:.2f}", percent(found.cost, 2)]
    scores = [f"{track}: {what}" for track in MPC_TRACKS for what in ("return", "cost")]
    return Table("mpc", [*MPC_GRID, *scores], rows, f"The same {episodes} episodes in MuJoCo.")


@command
def main(
    output: Output,
    episodes: int = 64,
    names: tuple[str, ...] = tuple(GRIDS),
    mpc_episodes: int = 200,
) -> None:
    """Tune the controllers, in a few minutes each. Publish with all `names`, or with none."""
    if names:
        rows = [_best_row(name, episodes) for name in names]
        header = ["policy", "floors", "settings tried", "their returns"]
        output.data("tuning", Table("Tuning", [*header, "the best, and the default"], rows))
    if mpc_episodes:
        output.data("tuning-mpc", _mpc_table(mpc_episodes))
