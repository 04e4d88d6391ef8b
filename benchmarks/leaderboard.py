"""The manual's leaderboards: played into docs/results/, and written out from there."""

import dataclasses
from pathlib import Path
from typing import Any

from ..agents.catalogue import make_policy
from ..agents.entrants import BASELINE
from ..baselines.policy import Policy
from ..envs.registration import BLIND_ENV, DEFAULT_ENV, FIELD_ENV, HUMANOID_ENV, REACTIVE_ENV
from ..leaderboard import views
from ..leaderboard.board import load_board
from ..leaderboard.columns import notes
from ..leaderboard.ranking import rank
from ..leaderboard.results import save_results
from ..leaderboard.tables import Table
from .publishing import Output, command

RESULTS = Path("docs/results")
ROBUST, MPC, TIMING = "robust-ppo", "mpc", "timing-adaptation"


def matched_mpc(env: Any) -> Policy:
    """`mpc` with the margin, the reserve and the estimator of the track's `robust-ppo`."""
    agent = make_policy(ROBUST, env)
    shield: Any = agent.shield
    return make_policy(
        MPC,
        env,
        push_share=shield.push_reserve / agent.task.max_push,
        friction_margin=shield.friction_margin,
        estimate=bool(agent.estimator),
    )


MATCHED = {f"{MPC} matched": matched_mpc}
EPISODES, SEED = 1000, 2027  # of the leaderboard's page
OPTIMA = ("optimum", "shielded-optimum")  # they assume known friction and no push from the side
HEADLINE = {  # each track's rows beside `robust-ppo` and the baseline
    DEFAULT_ENV: (*OPTIMA, MPC, f"{MPC} matched", "ppo", TIMING, f"{TIMING}+reserve"),
    REACTIVE_ENV: (OPTIMA[1], MPC, f"{MPC} matched"),
    BLIND_ENV: (f"{MPC}+estimate", f"{MPC} matched"),
    FIELD_ENV: (f"{MPC}+estimate", f"{MPC} matched"),
    HUMANOID_ENV: (OPTIMA[1], MPC, f"{BASELINE}+reserve"),
}
TRACKS = {env_id: views.track_name(env_id) for env_id in HEADLINE}
LINEUPS = {  # by the file's name: the env id, the episodes, the seed, and the rows beside those two
    f"headline/{TRACKS[env_id]}": (env_id, EPISODES, SEED, rows)
    for env_id, rows in HEADLINE.items()
}


def tables(folder: Path) -> dict[str, Table]:
    """The manual's blocks, by name."""
    played = {t: load_board(folder / f"headline/{t}.json").ranking for t in TRACKS.values()}
    keys = ("lead", "cost_lead", "return", "cost", "falls")
    optima = [line for line in notes(played["default"]) if "optimum" in line]
    table = views.across_tracks(played, keys)
    return {
        "policies": dataclasses.replace(table, note=" ".join(["On the default track:", *optima]))
    }


@command
def main(output: Output, names: tuple[str, ...] = (*LINEUPS,)) -> None:
    """Play these rankings, resuming from --out. With --publish they replace the stored ones."""
    for name in names:
        env_id, episodes, seed, rows = LINEUPS[name]
        entrants = {row: MATCHED.get(row) for row in (ROBUST, *rows)}
        out = output.out / name
        board = rank(entrants, env_id, episodes, seed=seed, out=out, resume=True, verbose=True)
        print(board)
        if output.publish:
            save_results(RESULTS / f"{name}.json", board.ranking.results)
    for name, table in tables(RESULTS).items():
        output.table(name, table)
