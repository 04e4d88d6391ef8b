"""Train the learning algorithms, and publish their leaderboards."""

from ..agents.config import TrainConfig
from ..agents.methods import BASELINE
from ..agents.short_runs import short_config
from ..agents.stock import STOCK_PPO
from ..envs.making import task_for
from ..envs.registration import DEFAULT_ENV, HUMANOID_ENV
from ..leaderboard import views
from ..leaderboard.board import Board, load_board
from ..leaderboard.figure_style import FONT_SIZE
from ..leaderboard.published import PUBLISHED
from ..leaderboard.ranking import rank_learners
from ..leaderboard.results import save_results
from ..leaderboard.tables import Table
from .publishing import Output, command

TRACKS = {"default": DEFAULT_ENV, "Humanoid": HUMANOID_ENV}
SEED = 2027
TUNED_LEARNERS = (
    *("scratch-sac-lagrangian", "scratch-sac", "scratch-sac-shielded"),
    *("scratch-cpo", "scratch-pid-lagrangian"),
    *(f"scratch-{kind}{suffix}" for kind in ("ppo", "lagrangian") for suffix in ("", "-shielded")),
    *("robust-ppo", "robust-ppo+noshield"),
)
LEARNERS = (*TUNED_LEARNERS, STOCK_PPO)
IN_THE_README = {
    "scratch-ppo": "PPO",
    "scratch-lagrangian": "PPO with a Lagrangian limit on cost",
    "scratch-cpo": "Constrained Policy Optimization",
    "scratch-sac": "SAC",
    "scratch-ppo-shielded": "PPO with the shield",
    "scratch-sac-shielded": "SAC with the shield",
    STOCK_PPO: "PPO with the shield and Residual (the program above)",
    BASELINE: "The reference controller, which does not learn",
}


def stored() -> dict[str, Board]:
    return {track: load_board(PUBLISHED / f"{track}.json") for track in TRACKS}


def tables(boards: dict[str, Board]) -> dict[str, Table]:
    """Return the manual's tables, by the name of their block."""
    rankings = {track: board.ranking for track, board in boards.items()}
    keys = ("learning_falls", "learning_cost", "lead", "cost_lead", "falls")
    learners = views.across_tracks(rankings, keys)
    headline = _headline(boards["default"])
    return {"learners": learners, "headline": headline, "cost-limits": _cost_limits()}


def _cost_limits() -> Table:
    rows = []
    for name in TUNED_LEARNERS:
        configs = [short_config(name, task_for(env_id)) for env_id in TRACKS.values()]
        if configs[0].cost_limit < 1:
            rows.append([name, *map(_limit_cell, configs)])
    return Table("Cost limits", ["learner", "limit on the planar biped", "limit on the G1"], rows)


def _limit_cell(config: TrainConfig) -> str:
    first = f", starting at {100 * config.first_cost_limit:g}%" if config.first_cost_limit else ""
    return f"{100 * config.cost_limit:g}%{first}"


def _headline(board: Board) -> Table:
    rows = {row["entrant"]: row for row in board.rows}
    cells = [
        [label, _count_cell(rows[name]["learning_falls"]), f"{rows[name]['return']:.1f}"]
        for name, label in IN_THE_README.items()
    ]
    header = ["method", "falls while learning", "return after learning"]
    return Table("Falls while learning, and final return", header, cells)


def _count_cell(mean: float | None) -> str:
    if mean is None:
        return "–"
    return f"{mean:,.1f}".removesuffix(".0") if mean < 100 else f"{mean:,.0f}"


@command
def main(output: Output, tracks: tuple[str, ...] = (*TRACKS,)) -> None:
    """Train on these tracks, resuming from --out. --publish replaces the package's results."""
    for track in tracks:
        out = output.out / f"learners-{track}"
        board = rank_learners(LEARNERS, TRACKS[track], seed=SEED, out=out, resume=True)
        print(board)
        if output.publish:
            save_results(PUBLISHED / f"{track}.json", board.ranking.results)
    boards = stored()
    for name, table in tables(boards).items():
        output.table(name, table)
    for track, board in boards.items():
        figure = board.figure("falls")
        figure.axes[0].set_title(f"the {track} track", size=FONT_SIZE)
        output.picture(f"learners-{track}", figure, 130)
