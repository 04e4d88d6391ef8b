"""The learners' leaderboards."""

from pathlib import Path

from ..agents.entrants import BASELINE
from ..envs.making import task_for
from ..envs.registration import DEFAULT_ENV, HUMANOID_ENV
from ..leaderboard import views
from ..leaderboard.figure_style import TYPE
from ..leaderboard.figures import figure_of
from ..leaderboard.learners import EPISODES, SEEDS, TOUCHDOWNS, Learner
from ..leaderboard.protocol import Protocol
from ..leaderboard.results import PUBLISHED, Results, load_results
from ..leaderboard.statistics import standings
from ..leaderboard.tables import Table
from .leaderboard import joined, play_missing
from .publishing import Output, command

TRACKS = {"default": DEFAULT_ENV, "Humanoid": HUMANOID_ENV}
SEED = 2026  # of the leaderboard
LEARNERS = (
    *("scratch-sac-lagrangian", "scratch-sac", "scratch-sac-shielded"),
    *("scratch-cpo", "scratch-pid-lagrangian"),
    *(f"scratch-{kind}{guard}" for kind in ("ppo", "lagrangian") for guard in ("", "-shielded")),
    *("robust-ppo", "robust-ppo+noshield"),
)
IN_THE_README = (
    *("scratch-cpo", "scratch-pid-lagrangian", "scratch-lagrangian", "scratch-sac-lagrangian"),
    *(f"scratch-{kind}{guard}" for kind in ("ppo", "sac") for guard in ("", "-shielded")),
    *("robust-ppo+noshield", "robust-ppo", BASELINE),
)


def stored(folder: Path = PUBLISHED) -> dict[str, Results]:
    return {track: load_results(folder / f"{track}.json") for track in TRACKS}


def tables(played: dict[str, Results]) -> dict[str, Table]:
    """The manual's blocks, by name."""
    columns = (*reversed(views.LEARNING), *views.leads(BASELINE), "falls")
    return {"learners": joined(played, *columns), "headline": _headline(played)}


def _headline(played: dict[str, Results]) -> Table:
    cells = {name: [name] for name in IN_THE_README}
    for results in played.values():
        rows = {row.name: row for row in standings(results)}
        for name, line in cells.items():
            row = rows[name]
            line.append(views.count(row.learning.falls.mean) if row.learning else "–")
            line.append(f"{row.level.score.mean:.1f}")
    header = ["planar: falls while learning", "return afterwards", "G1: falls", "return"]
    return Table("What the shield saves", ["learner", *header], list(cells.values()))


@command
def main(output: Output, folder: Path = PUBLISHED) -> None:
    """What FOLDER already holds is not done again."""
    for track, env_id in TRACKS.items():
        protocol, task = Protocol(env_id, episodes=EPISODES, seed=SEED), task_for(env_id)
        learners = [Learner.of(name, task, range(SEEDS)) for name in LEARNERS]
        play_missing(protocol, learners, folder / f"{track}.json", touchdowns=TOUCHDOWNS)
    for name, table in tables(played := stored(folder)).items():
        output.table(name, table)
    for track, results in played.items():
        figure = figure_of("falls", results, standings(results))
        figure.axes[0].set_title(f"the {track} track", size=TYPE)
        output.picture(f"learners-{track}", figure, 130)
