"""The learners' leaderboards."""

from pathlib import Path

from ..agents.entrants import BASELINE
from ..envs.making import task_for
from ..envs.registration import DEFAULT_ENV, HUMANOID_ENV
from ..leaderboard import views
from ..leaderboard.figures import figure_of
from ..leaderboard.learners import EPISODES, SEEDS, TOUCHDOWNS, Learner
from ..leaderboard.protocol import Protocol
from ..leaderboard.results import PUBLISHED, Results, load_results
from ..leaderboard.statistics import standings
from ..leaderboard.tables import Table, percent
from .leaderboard import SEED, joined, play_missing
from .publishing import Output, command

TRACKS = {"default": DEFAULT_ENV, "Humanoid": HUMANOID_ENV}
SAC_SEEDS = 3
NAMES = (
    *(
        f"scratch-{kind}{guard}"
        for kind in ("sac", "ppo", "lagrangian")
        for guard in ("", "-shielded")
    ),
    *("robust-ppo", "robust-ppo+noshield"),
)
IN_THE_README = (
    *(f"scratch-{kind}{guard}" for kind in ("ppo", "sac") for guard in ("", "-shielded")),
    *("robust-ppo+noshield", "robust-ppo", BASELINE),
)


def tables(folder: Path) -> dict[str, Table]:
    """The manual's blocks, by name."""
    played = {track: load_results(folder / f"{track}.json") for track in TRACKS}
    columns = (*reversed(views.LEARNING), *views.leads(BASELINE), "falls")
    return {"learners": joined(played, *columns), "headline": _headline(played["Humanoid"])}


def _headline(results: Results) -> Table:
    rows, cells = {row.name: row for row in standings(results)}, []
    for name in IN_THE_README:
        level, learning = rows[name].level, rows[name].learning
        falls = f"{learning.falls.mean:,.0f}" if learning else "it does not learn"
        words = (name, "yes" if rows[name].shield else "no")
        cells.append([*words, falls, f"{level.score.mean:.1f}", percent(level.falls.mean, 1)])
    header = ["learner", "shield", "falls while learning", "return afterwards, of 50"]
    return Table("On the G1", [*header, "walks that then end in a fall"], cells)


@command
def main(output: Output, folder: Path = PUBLISHED) -> None:
    """What FOLDER already holds is not done again."""
    for track, env_id in TRACKS.items():
        protocol, task = Protocol(env_id, episodes=EPISODES, seed=SEED), task_for(env_id)
        seeds = {name: range(SAC_SEEDS if "sac" in name else SEEDS) for name in NAMES}
        learners = [Learner.of(name, task, seeds[name]) for name in seeds]
        play_missing(protocol, learners, folder / f"{track}.json", touchdowns=TOUCHDOWNS)
    for name, table in tables(folder).items():
        output.table(name, table)
    results = load_results(folder / "Humanoid.json")
    output.picture("learners", figure_of("learning", results, standings(results)), 160)
