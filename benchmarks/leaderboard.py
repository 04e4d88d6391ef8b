"""The manual's leaderboards: played into docs/results/, and written out from there."""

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
from ..leaderboard.statistics import standings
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
EPISODES, SEED = 1000, 3  # of the leaderboard's page
HEADLINE = {  # each track's rows beside `robust-ppo` and the baseline
    DEFAULT_ENV: (MPC, f"{MPC} matched", "ppo", TIMING, f"{TIMING}+reserve"),
    REACTIVE_ENV: (MPC, f"{MPC} matched"),
    BLIND_ENV: (f"{MPC}+estimate",),  # these are matched already
    FIELD_ENV: (f"{MPC}+estimate", f"{MPC} matched"),
    HUMANOID_ENV: (MPC, f"{BASELINE}+reserve"),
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
for _env, _rows in HEADLINE.items():
    LINEUPS[f"headline/{TRACKS[_env]}"] = _lineup(_env, EPISODES, ROBUST, *_rows, seed=SEED)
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
    played = {track: load_results(folder / f"headline/{track}.json") for track in TRACKS.values()}
    columns = (views.LEAD, views.COST_LEAD, "return", "cost", "falls", "verdict")
    return {"policies": joined(played, *columns), "strict": _strict(folder)}


def joined(tracks: dict[str, Results], *columns: str) -> Table:
    """The rankings of several tracks as one table. Each has its own line."""
    cells = []
    for track, results in tracks.items():
        table = views.ranking(results, standings(results)).only("entrant", *columns)
        rows = table.lined(BELOW)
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
        play_missing(name, folder, usable_cores())
    for name, table in () if names else tables(folder).items():
        output.table(name, table)
