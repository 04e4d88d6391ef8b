"""The manual's leaderboards: played into docs/results/, and written out from there."""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from ..agents.catalogue import make_policy
from ..agents.entrants import BASELINE, Entrant
from ..baselines.policy import Policy
from ..common import files
from ..common.jobs import usable_cores
from ..envs.registration import (
    BLIND_ENV,
    DEFAULT_ENV,
    FIELD_ENV,
    HUMANOID_ENV,
    PENDULUM_ENV,
    PLANAR_ENVS,
    REACTIVE_ENV,
)
from ..leaderboard import views
from ..leaderboard.evaluation import evaluate, open_results
from ..leaderboard.protocol import Protocol
from ..leaderboard.results import Results, load_results, save_results
from ..leaderboard.statistics import difference, standings
from ..leaderboard.tables import BELOW, Table, percent
from .learning import COST_LIMITS, FAIR_TWINS, FIRST_AGENTS, SCRATCH
from .publishing import Output, command

RESULTS = Path("docs/results")
ROBUST, MPC, TIMING = "robust-ppo", "mpc", "timing-adaptation"


class Lineup(NamedTuple):
    protocol: Protocol
    entrants: tuple[str, ...]


def _lineup(env_id: str, episodes: int, *entrants: str, **more: Any) -> Lineup:
    return Lineup(Protocol(env_id, episodes=episodes, **more), entrants)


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
# Each track's episodes, and its rows beside `robust-ppo` and the baseline.
HEADLINE: dict[str, tuple[Any, ...]] = {
    DEFAULT_ENV: (2000, MPC, f"{MPC} matched"),
    REACTIVE_ENV: (2000, MPC, f"{MPC} matched"),
    BLIND_ENV: (1000, f"{MPC}+estimate"),  # these are matched already
    FIELD_ENV: (1200, f"{MPC}+estimate", f"{MPC} matched"),
    HUMANOID_ENV: (1200, MPC, f"{BASELINE}+reserve"),
}
TRACKS = {env_id: views.short_name(env_id) for env_id in HEADLINE}
_HIDDEN = (ROBUST, f"{MPC}+estimate", f"{TIMING}+reserve+estimate", MPC, f"{TIMING}+reserve")
_OLDER = (ROBUST, f"{TIMING}+shield", "random+reserve")
LINEUPS = {  # by the file's name
    **{env_id: _lineup(env_id, 100, *_OLDER) for env_id in PLANAR_ENVS},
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
    "studies/fair-twins": _lineup(FIELD_ENV, 100, *FAIR_TWINS),
    HUMANOID_ENV: _lineup(
        HUMANOID_ENV,
        150,
        *(ROBUST, f"{ROBUST}+noshield", f"{MPC} matched", f"{BASELINE}+reserve"),
        *("shielded-optimum", *SCRATCH[:2]),
    ),
}
for _env, (_episodes, *_rows) in HEADLINE.items():
    LINEUPS[f"headline/{TRACKS[_env]}"] = _lineup(_env, _episodes, ROBUST, *_rows, seed=2)
    if _env != HUMANOID_ENV:
        _played = _lineup(_env, 200, ROBUST, *MATCHED, settings={"strict_slip": True}, seed=2)
        LINEUPS[f"studies/strict-{TRACKS[_env]}"] = _played


def play_missing(name: str, folder: Path, workers: int) -> None:
    (protocol, names), path = LINEUPS[name], folder / f"{name}.json"
    files.make_folder(path.parent)
    task, names = protocol.task(), (BASELINE, *names)
    if path.exists() and load_results(path).entrants.keys() >= set(names):
        return
    results = open_results(path, protocol, overwrite=False)
    missing = [
        Entrant.of(one, task, MATCHED.get(one)) for one in names if one not in results.entrants
    ]
    for so_far, _, error in evaluate(results, missing, workers, None, talk=True):
        if error:
            raise RuntimeError(error)
        save_results(path, so_far)


def tables(folder: Path) -> dict[str, Table]:
    """The manual's blocks, by name."""
    stored = {name: load_results(folder / f"{name}.json") for name in LINEUPS}
    stored["studies/scratch-field"].entrants.update(stored["studies/fair-twins"].entrants)
    long = {track: stored[f"headline/{track}"] for track in TRACKS.values()}
    found = {"strict": _strict(stored), "headline": _joined(long, "return", "cost", "falls")}
    found["settled"] = _joined(long, views.LEAD, views.COST_LEAD, "verdict")
    for name in (DEFAULT_ENV, HUMANOID_ENV, "studies/scratch-default", "studies/scratch-field"):
        table = views.ranking(stored[name], standings(stored[name])).without(views.IN_WORDS)
        ceiling = stored[name].shielded_ceiling
        note = f"The ceiling within the shield is {ceiling:.1f}." if ceiling else ""
        found[name.removeprefix("studies/")] = dataclasses.replace(table, note=note, details="")
    return found


def _joined(long: dict[str, Results], *columns: str) -> Table:
    """The rankings of several tracks as one table."""
    cells = []
    for track, results in long.items():
        rows = standings(results)
        table = views.ranking(results, rows).only("entrant", *columns)
        for row, (name, *rest) in zip(rows, table.rows, strict=True):
            cells.append([track, f"{name} ({BELOW})" if row.below_line else name, *rest])
    return Table("Across the tracks", ["track", "entrant", *columns], cells)


def _strict(stored: dict[str, Results]) -> Table:
    names, cells = (ROBUST, *MATCHED), []
    for track in (track for track in TRACKS.values() if f"studies/strict-{track}" in stored):
        results = stored[f"studies/strict-{track}"]
        rows = {row.name: row for row in standings(results)}
        gap = difference(*(results.entrants[name] for name in names[:2])).score
        each = [
            f"{row.own.score.mean:.1f}, {percent(row.own.cost.mean, 1)}"
            + f" ({BELOW})" * bool(row.below_line)
            for row in map(rows.__getitem__, names)
        ]
        overdrawn = percent(max(rows[name].overdrawn for name in names), 1)
        cells.append(
            [track, views.shield_cell(rows[ROBUST]), *each, views.interval(gap, "+.1f"), overdrawn]
        )
    header = ["track", "shield", *names, f"{ROBUST} − {MPC}", "most overdrawn"]
    return Table("With strict_slip", header, cells, "Each entrant's return and cost.")


@command
def main(output: Output, folder: Path = RESULTS, names: tuple[str, ...] = ()) -> None:
    """What FOLDER already holds is not played again. With NAMES, it only plays those files."""
    for name in names or LINEUPS:
        play_missing(name, folder, usable_cores())
    for name, table in () if names else tables(folder).items():
        output.table(name, table)
