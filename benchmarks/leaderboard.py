"""The manual's leaderboards: played into docs/results/, and written out from there."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..agents.catalogue import make_policy
from ..agents.entrants import BASELINE, Entrant
from ..baselines.policy import Policy
from ..common import files
from ..common.jobs import usable_cores
from ..envs.registration import BLIND_ENV, DEFAULT_ENV, FIELD_ENV, HUMANOID_ENV, REACTIVE_ENV
from ..leaderboard import views
from ..leaderboard.protocol import Protocol
from ..leaderboard.results import Results, load_results
from ..leaderboard.running import run_protocol
from ..leaderboard.statistics import standings
from ..leaderboard.tables import Table, percent
from .publishing import Output, command

RESULTS = Path("docs/results")
ROBUST, MPC, TIMING = "robust-ppo", "mpc", "timing-adaptation"


def matched(name: str) -> Callable[[Any], Policy]:
    """A controller with the margin, the reserve and the estimator of the track's `robust-ppo`."""

    def make(env: Any) -> Policy:
        agent = make_policy(ROBUST, env)
        shield: Any = agent.shield
        options = {"friction_margin": shield.friction_margin, "estimate": bool(agent.estimator)}
        if name == MPC:
            share = shield.push_reserve / agent.task.max_push
            return make_policy(MPC, env, push_share=share, **options)
        policy = make_policy(name, env, **options)
        policy.shield = shield
        return policy

    return make


MATCHED = {f"{name} matched": matched(name) for name in (MPC, BASELINE)}
EPISODES, SEED = 1000, 3  # of the leaderboard's page
HEADLINE = {  # each track's rows beside `robust-ppo` and the baseline
    DEFAULT_ENV: (MPC, f"{MPC} matched", "ppo", TIMING, f"{TIMING}+reserve"),
    REACTIVE_ENV: (MPC, f"{MPC} matched"),
    BLIND_ENV: (f"{MPC}+estimate",),  # these are matched already
    FIELD_ENV: (f"{MPC}+estimate", f"{MPC} matched"),
    HUMANOID_ENV: (MPC, f"{BASELINE}+reserve"),
}
TRACKS = {env_id: views.short_name(env_id) for env_id in HEADLINE}
LINEUPS = {  # by the file's name: the protocol, and the rows beside those two
    f"headline/{TRACKS[env_id]}": (Protocol(env_id, "", EPISODES, SEED), rows)
    for env_id, rows in HEADLINE.items()
} | {
    f"studies/strict-{track}": (
        Protocol(env_id, "", 200, 2, {}, {"strict_slip": True}),
        (*MATCHED,),
    )
    for env_id, track in TRACKS.items()
    if env_id != HUMANOID_ENV
}


def play_missing(protocol: Protocol, players: list[Any], path: Path, **how: Any) -> None:
    files.make_folder(path.parent)
    run_protocol(protocol, players, path, sys.exit, workers=usable_cores(), resume=True, **how)


def tables(folder: Path) -> dict[str, Table]:
    """The manual's blocks, by name."""
    played = {track: load_results(folder / f"headline/{track}.json") for track in TRACKS.values()}
    columns = (*views.leads(BASELINE), "return", "cost", "falls", views.SAFETY)
    return {"policies": joined(played, *columns), "strict": _strict(folder)}


def joined(tracks: dict[str, Results], *columns: str) -> Table:
    """The rankings of several tracks as one table."""
    cells = []
    for track, results in tracks.items():
        table = views.ranking(results, standings(results)).only("entrant", *columns)
        rows = table.lined()
        cells += [[track * (place == 0), *row] for place, row in enumerate(rows)]
    return Table("Across the tracks", ["track", "entrant", *columns], cells)


def _strict(folder: Path) -> Table:
    names, cells = (ROBUST, *MATCHED), []
    for track in (track for env_id, track in TRACKS.items() if env_id != HUMANOID_ENV):
        results = load_results(folder / f"studies/strict-{track}.json")
        level = {row.name: row.level for row in standings(results)}
        each = (
            f"{level[one].score.mean:.1f} at {percent(level[one].cost.mean, 1)}" for one in names
        )
        cells.append([track, *each])
    note = f"Each entrant's return, at what cost, in {results.protocol.episodes} episodes."
    return Table("With strict_slip", ["track", ROBUST, MPC, BASELINE], cells, note)


@command
def main(output: Output, folder: Path = RESULTS, names: tuple[str, ...] = ()) -> None:
    """What FOLDER already holds is not played again. With NAMES, it only plays those files."""
    for name in names or LINEUPS:
        protocol, rows = LINEUPS[name]
        entrants = [
            Entrant.of(one, protocol.task(), MATCHED.get(one)) for one in (BASELINE, ROBUST, *rows)
        ]
        play_missing(protocol, entrants, folder / f"{name}.json")
    for name, table in () if names else tables(folder).items():
        output.table(name, table)
