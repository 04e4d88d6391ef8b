"""Grid searches for the controllers' free choices, on the scenarios of training."""

import itertools
from typing import Any

import numpy as np

from ..agents.catalogue import RIVALS, make_policy
from ..envs.registration import BLIND_ENV, DEFAULT_ENV, FIELD_ENV, HUMANOID_ENV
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
HUMANOID_GRID = {"horizon": (2, 3), "friction_margin": (0.95, 1.0), "push_share": (1.0, 0.5, 0.2)}
USUAL_EPISODES = 10_000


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


def _hidden_table(episodes: int) -> Table:
    """Every setting is shown, since here the safety limit decides as much as the return."""
    rows = []
    for settings in _settings(HIDDEN_GRID):
        rows.append([str(value) for value in settings.values()])
        for env_id in (BLIND_ENV, FIELD_ENV):
            found = _score("mpc", settings | {"estimate": True}, env_id, episodes)
            rows[-1].append(
                f"{found.mean:.1f}, {percent(found.cost, 2)}, {percent(found.falls, 1)}"
            )
    header = [*HIDDEN_GRID, "Blind: return, cost, falls", "Field: return, cost, falls"]
    return Table("mpc+estimate on hidden floors", header, rows, _usual_cost_note(episodes))


def _humanoid_table(episodes: int) -> Table:
    """The search for the G1, which runs on the twin as the agent's did."""
    rows = []
    for settings in _settings(HUMANOID_GRID):
        found = _score("mpc", settings, HUMANOID_ENV, episodes, walker="pendulum")
        rows.append([*map(str, settings.values()), f"{found.mean:.1f}", percent(found.cost, 2)])
    return Table("mpc on the G1", [*HUMANOID_GRID, "return", "cost"], rows)


def _usual_cost_note(episodes: int) -> str:
    blind, field = (100 * _missing_cost(env_id, episodes) for env_id in (BLIND_ENV, FIELD_ENV))
    return (
        f"Cost comes from a few episodes. Over {USUAL_EPISODES:,} in place of these {episodes}, "
        f"a quick controller's moves by {blind:+.2f} points on Blind and {field:+.2f} on Field."
    )


def _missing_cost(env_id: str, episodes: int) -> float:
    """How much less cost the first episodes bring than is usual; `mpc` is too slow to tell."""
    few, many = (
        score("timing-adaptation+reserve+estimate", env_id, count, 0, walker="pendulum").cost
        for count in (episodes, USUAL_EPISODES)
    )
    return many - few


@command
def main(
    output: Output,
    episodes: int = 64,
    names: tuple[str, ...] = tuple(GRIDS),
    hidden_episodes: int = 400,
    humanoid_episodes: int = 300,
) -> None:
    """Tune the controllers, in a few minutes each. Publish with all `names`, or with none."""
    if names:
        rows = [_best_row(name, episodes // 2 if name == "mpc" else episodes) for name in names]
        header = ["policy", "floors", "settings tried", "their returns"]
        output.data("tuning", Table("Tuning", [*header, "the best, and the default"], rows))
    if hidden_episodes:
        output.data("tuning-hidden", _hidden_table(hidden_episodes))
    if humanoid_episodes:
        output.data("tuning-g1", _humanoid_table(humanoid_episodes))
