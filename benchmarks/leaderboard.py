"""Evaluate the manual's leaderboards into docs/results/, and write its tables from there."""

import dataclasses
from pathlib import Path
from typing import Any

from ..agents.catalogue import make_policy
from ..agents.methods import BASELINE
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
    """Return `mpc` with the shield settings and the estimator of the track's `robust-ppo`."""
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
EPISODES, SEED = 1000, 2027
OPTIMA = ("optimum", "shielded-optimum")  # they assume known friction and no push from the side
HEADLINE = {  # each track's rows, in addition to `robust-ppo` and the baseline
    DEFAULT_ENV: (*OPTIMA, MPC, f"{MPC} matched", "ppo", TIMING, f"{TIMING}+reserve"),
    REACTIVE_ENV: (OPTIMA[1], MPC, f"{MPC} matched"),
    BLIND_ENV: (f"{MPC}+estimate", f"{MPC} matched"),
    FIELD_ENV: (f"{MPC}+estimate", f"{MPC} matched"),
    HUMANOID_ENV: (OPTIMA[1], MPC, f"{BASELINE}+reserve"),
}
TRACKS = {env_id: views.track_name(env_id) for env_id in HEADLINE}
ENV_IDS = {f"headline/{track}": env_id for env_id, track in TRACKS.items()}  # by the file's name


def tables(folder: Path) -> dict[str, Table]:
    """Return the manual's tables, by the name of their block."""
    rankings = {
        track: load_board(folder / f"headline/{track}.json").ranking for track in TRACKS.values()
    }
    keys = ("lead", "cost_lead", "return", "cost", "falls")
    optima = [line for line in notes(rankings["default"]) if "optimum" in line]
    table = views.across_tracks(rankings, keys)
    return {
        "policies": dataclasses.replace(table, note=" ".join(["On the default track:", *optima]))
    }


@command
def main(output: Output, names: tuple[str, ...] = (*ENV_IDS,)) -> None:
    """Run the rankings in NAMES, resuming from --out. --publish replaces the stored results."""
    for name in names:
        env_id = ENV_IDS[name]
        policies = {row: MATCHED.get(row) for row in (ROBUST, *HEADLINE[env_id])}
        out = output.out / name
        board = rank(policies, env_id, EPISODES, seed=SEED, out=out, resume=True, verbose=True)
        print(board)
        if output.publish:
            save_results(RESULTS / f"{name}.json", board.ranking.results)
    for name, table in tables(RESULTS).items():
        output.table(name, table)
