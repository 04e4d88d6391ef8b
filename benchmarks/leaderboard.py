"""The manual's leaderboards: played into docs/results/, and written out from there."""

import dataclasses
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from ..common import files
from ..common.jobs import usable_cores
from ..envs.registration import BLIND_ENV, DEFAULT_ENV, ENVS, FIELD_ENV, PENDULUM_ENV, REACTIVE_ENV
from ..leaderboard import plots, views
from ..leaderboard.entrants import BASELINE, entrants_for
from ..leaderboard.evaluation import evaluate, open_results
from ..leaderboard.protocol import Protocol
from ..leaderboard.results import Results, load_results, save_results
from ..leaderboard.statistics import difference, standings
from ..leaderboard.tables import Table, percent
from .learning import COST_LIMITS, FIRST_AGENTS, SCRATCH
from .publishing import Output, command

RESULTS = Path("docs/results")
ROBUST, MPC, TIMING = "robust-ppo", "mpc", "timing-adaptation"


class Lineup(NamedTuple):
    protocol: Protocol
    entrants: tuple[str, ...]


def _lineup(env_id: str, episodes: int, *entrants: str, **more: Any) -> Lineup:
    return Lineup(Protocol(env_id, episodes=episodes, **more), entrants)


_HIDDEN = (ROBUST, f"{MPC}+estimate", f"{TIMING}+reserve+estimate", MPC, f"{TIMING}+reserve")
_OLDER = (ROBUST, f"{TIMING}+shield", "random+reserve")
LINEUPS = {  # by the file's name
    **{env_id: _lineup(env_id, 100, *_OLDER) for env_id in ENVS},
    DEFAULT_ENV: _lineup(
        DEFAULT_ENV,
        500,
        *(ROBUST, f"{ROBUST}+noshield", *FIRST_AGENTS, "shielded-ppo+noshield", MPC, "quickest"),
        *(TIMING, f"{TIMING}+reserve", "capture-point", "lqr", "random+shield", "random+reserve"),
    ),
    PENDULUM_ENV: _lineup(PENDULUM_ENV, 500, ROBUST, *FIRST_AGENTS, "optimum", "shielded-optimum"),
    REACTIVE_ENV: _lineup(REACTIVE_ENV, 500, ROBUST, MPC, "quickest", TIMING, f"{TIMING}+reserve"),
    BLIND_ENV: _lineup(BLIND_ENV, 500, *_HIDDEN[:3], _HIDDEN[-1]),
    FIELD_ENV: _lineup(FIELD_ENV, 500, *_HIDDEN),
    "studies/told": _lineup(BLIND_ENV, 500, ROBUST, MPC, settings={"friction_told": True}),
    "studies/scratch-default": _lineup(DEFAULT_ENV, 100, ROBUST, *SCRATCH),
    "studies/scratch-field": _lineup(FIELD_ENV, 100, ROBUST, *SCRATCH, *COST_LIMITS),
}
PAIRS = {  # the comparisons that the manual draws
    DEFAULT_ENV: (
        (ROBUST, BASELINE),
        (ROBUST, MPC),
        (ROBUST, "shielded-ppo"),
        ("shielded-ppo", BASELINE),
    ),
    REACTIVE_ENV: ((ROBUST, BASELINE), (ROBUST, MPC)),
    **dict.fromkeys((BLIND_ENV, FIELD_ENV), ((ROBUST, BASELINE), _HIDDEN[:2])),
}
LINEUPS |= {  # whoever is compared plays again on a second seed
    f"studies/again-{env_id}": _lineup(env_id, 500, *dict.fromkeys(chain(*pairs)), seed=1)
    for env_id, pairs in PAIRS.items()
}


def play_missing(name: str, folder: Path, workers: int) -> None:
    (protocol, names), path = LINEUPS[name], folder / f"{name}.json"
    files.make_folder(path.parent)
    results = open_results(path, protocol, overwrite=False)
    missing = [
        one for one in entrants_for(names, protocol.task()) if one.name not in results.entrants
    ]
    for so_far, _, error in evaluate(results, missing, workers, None, talk=True):
        if error:
            raise RuntimeError(error)
        save_results(path, so_far)


def tables(folder: Path) -> dict[str, Table]:
    """The manual's blocks, by name."""
    stored = {name: load_results(folder / f"{name}.json") for name in LINEUPS}
    found = {"headline": _headline(stored), "pairs": _pairs(stored)}
    for name in (*PAIRS, "studies/scratch-default", "studies/scratch-field"):
        table = views.ranking(stored[name], standings(stored[name]))
        table = table.only("entrant", "return", "in budget", "slips", "falls")
        found[name.removeprefix("studies/")] = dataclasses.replace(table, note="")
    return found


def _headline(stored: dict[str, Results]) -> Table:
    cells = []
    for env_id in PAIRS:
        for row in standings(stored[env_id]):
            if row.name in (*PAIRS[env_id][1], BASELINE):
                shares = (percent(row.own.slips.mean, 2), percent(row.own.falls.mean, 1))
                cells.append(
                    [
                        views.short_name(env_id),
                        views.marked(row),
                        f"{row.own.score.mean:.1f}",
                        *shares,
                    ]
                )
    return Table("Across the tracks", ["track", "entrant", "return", "slips", "falls"], cells)


def _pairs(stored: dict[str, Results]) -> Table:
    cells = []
    for env_id, pairs in PAIRS.items():
        both = (stored[env_id].entrants, stored[f"studies/again-{env_id}"].entrants)
        for first, second in pairs:
            gaps = [difference(entrants[first], entrants[second]) for entrants in both]
            returns = [views.interval(gap.score, "+.1f") for gap in gaps]
            slips = [views.interval(gap.slips, "+.2f", 100) for gap in gaps]
            cells.append([views.short_name(env_id), f"{first} − {second}", *returns, *slips])
    header = ["track", "difference", "return", "on seed 1", "slips, in points", "on seed 1"]
    return Table("Paired differences", header, cells)


@command
def main(output: Output, folder: Path = RESULTS) -> None:
    """Entrants that FOLDER already holds are not played again."""
    for name in LINEUPS:
        play_missing(name, folder, usable_cores())
    for name, table in tables(folder).items():
        output.table(name, table)
    scratch = load_results(folder / "studies/scratch-field.json")
    output.picture("cost", plots.return_and_cost(scratch, standings(scratch)))
