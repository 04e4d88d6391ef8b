"""The manual's leaderboards: played into docs/results/, and written out from there."""

import dataclasses
from pathlib import Path

import tyro

from ..agents.catalogue import AGENTS
from ..envs.registration import DEFAULT_ENV, ENVS, PENDULUM_ENV
from ..envs.task.settings import Task
from ..envs.vector import usable_cores
from ..leaderboard import plots, reports
from ..leaderboard.entrants import BASELINE, entrants_for
from ..leaderboard.evaluation import evaluate, open_results
from ..leaderboard.protocol import Protocol
from ..leaderboard.results import load_results
from ..leaderboard.statistics import standings
from ..leaderboard.tables import Table
from .publishing import Output

RESULTS = Path("docs/results")
MAIN_ENTRANTS = (*AGENTS, "timing-adaptation", "timing-adaptation+shield", "random+shield")
HEADLINERS = (*MAIN_ENTRANTS, BASELINE, "capture-point")
BOARDS = dict.fromkeys(ENVS, (200, MAIN_ENTRANTS)) | {
    DEFAULT_ENV: (500, ()),  # every shipped entrant
    PENDULUM_ENV: (500, (*AGENTS, "optimum", "optimum+shield")),
}
"""The episodes and the entrants for each env."""


def play_missing(folder: Path) -> None:
    for env_id, (episodes, names) in BOARDS.items():
        path = folder / f"{env_id}.json"
        results = open_results(path, Protocol(env_id, episodes=episodes), overwrite=False)
        missing = [one for one in entrants_for(names) if one.name not in results.entrants]
        evaluate(results, missing, path, usable_cores(), None, lambda name, _: print(name))


def tables(folder: Path) -> dict[str, Table]:
    """The manual's blocks, by name."""
    found = {}
    for env_id in BOARDS:
        results = load_results(folder / f"{env_id}.json")
        rows = standings(results)
        ranking = reports.ranking(results, rows)
        found[env_id] = ranking.only(*reports.HEADLINE, "interventions")
        if env_id == DEFAULT_ENV:
            headliners = [row for row in ranking.rows if row[0] in HEADLINERS]
            found |= {
                env_id: ranking,
                "headline": dataclasses.replace(ranking, rows=headliners).only(*reports.HEADLINE),
                "by-friction": reports.by_friction(rows),
                "envelope": reports.push_envelope(Task.of(), rows),
                "near-slips": reports.near_slips(rows),
            }
    return found


def main(output: tyro.conf.OmitArgPrefixes[Output], folder: Path = RESULTS) -> None:
    """Entrants that FOLDER already holds are not played again."""
    play_missing(folder)
    for name, table in tables(folder).items():
        output.table(name, table)
    rows = standings(load_results(folder / f"{DEFAULT_ENV}.json"))
    output.picture("envelope", plots.envelope(Task.of(), rows))


if __name__ == "__main__":
    tyro.cli(main)
