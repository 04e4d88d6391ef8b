"""The G1 with `low_level="sensed"`: its safety, the order of entrants, and each hardship alone."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..agents.catalogue import make_policy
from ..baselines.hostile import attack, hostile_actors, joined
from ..envs.making import make_env
from ..envs.registration import ALL_HARDSHIPS, HUMANOID_ENV
from ..leaderboard.play import Log, play
from ..leaderboard.plots import panels
from ..leaderboard.tables import Table, percent
from .publishing import Output, command
from .scores import STUDY_SEED, score

GUARDED = "analytic+reserve"
TIMING = "timing-adaptation"
ENTRANTS = ("analytic", GUARDED, TIMING, f"{TIMING}+reserve", "mpc", "robust-ppo")
REAL: dict[str, Any] = ALL_HARDSHIPS
PUSHED: dict[str, Any] = {"push_timing": "mid-step", "revise_steps": True}
CALM: dict[str, Any] = {"push_probability": 0.0}
LEVELS = {
    "sensor_noise": (0, 1, 2, 4, 7, 10),
    "model_error": (0, 1, 2, 3, 4, 5),
    "motor_delay": (0, 0.008, 0.016, 0.024, 0.032, 0.048),
}
GRIPPY = 0.4
RECENT = 3  # steps, within which a slip follows a push


def walked(episodes: int, **settings: Any) -> Log:
    policy = make_policy(GUARDED, make_env(HUMANOID_ENV, **settings))
    return play(policy, HUMANOID_ENV, range(STUDY_SEED, STUDY_SEED + episodes), **settings)


def safety(episodes: int) -> Table:
    def row(name: str, count: int, log: Log) -> list[str]:
        cost = log["cost"].sum() / log.get("stepped", np.ones_like(log["cost"])).sum()
        return [name, str(count), f"{log['fell'].sum():.0f}", percent(cost, 2)]

    calm, pushed = walked(episodes, **REAL | CALM), walked(3 * episodes // 2, **REAL | PUSHED)
    how: dict[str, Any] = {"env_id": HUMANOID_ENV, "push_reserve": 10.0} | CALM
    actors = hostile_actors(rounds=[("pendulum", 12, 24)], **how)
    hostile = joined(attack(actors, episodes, keep=("fell", "cost"), **how | REAL).values())
    rows = [
        row(f"{GUARDED}, unpushed", episodes, calm),
        row("hostile policies behind the reserve, unpushed", episodes, hostile),
        row(f"{GUARDED}, pushed in mid-step, with revise_steps", len(pushed["cost"]), pushed),
    ]
    return Table("Sensed", ["", "episodes", "falls", "cost"], rows, _slips_on_grip(pushed))


def _slips_on_grip(log: Log) -> str:
    slipped, pushes = (log["slipped"] > 0) & (log["friction"] > GRIPPY), log["push"] != 0
    lately = np.any(
        [np.pad(pushes, ((0, 0), (k, 0)))[:, : pushes.shape[1]] for k in range(RECENT + 1)], axis=0
    )
    short = log["required_friction"][slipped] >= 0.98 * log["friction"][slipped]
    return (
        f"In the last row, {slipped.sum()} slips were on floors above μ {GRIPPY}. Of those, "
        f"{(slipped & lately).sum()} came within {RECENT} steps of a push, and in {short.sum()} "
        "the floor's whole force reached the friction."
    )


def order(episodes: int) -> Table:
    def cells(name: str, robot: dict[str, Any]) -> list[str]:
        found = score(name, HUMANOID_ENV, episodes, **PUSHED | robot)
        return [found.cells[0], percent(found.cost, 2), found.cells[2]]

    rows = [[name, *cells(name, {}), *cells(name, REAL)] for name in ENTRANTS]
    header = [
        f"{robot}: {what}" for robot in ("exact", "sensed") for what in ("return", "cost", "falls")
    ]
    note = f"The same {episodes} scenarios, with pushes in mid-step and `revise_steps`."
    return Table("Exact and sensed", ["entrant", *header], rows, note)


def hardships(episodes: int) -> Figure:
    figure, all_axes = panels(1, len(LEVELS), 10, 3.4, sharey=True)
    for axes, (name, levels) in zip(all_axes, LEVELS.items(), strict=True):
        how: Any = CALM | {"low_level": "sensed"}
        found = [score(GUARDED, HUMANOID_ENV, episodes, **how | {name: level}) for level in levels]
        axes.plot(levels, [100 * one.cost for one in found], "o-", label="cost [% of touchdowns]")
        axes.plot(levels, [100 * one.falls for one in found], "s--", label="falls [% of episodes]")
        axes.set_yscale("symlog", linthresh=1, linscale=0.5)
        axes.set_yticks([0, 1, 10, 100], ["0", "1", "10", "100"])
        axes.set(xlabel=name + " [s]" * (name == "motor_delay"), ylim=(-0.1, 130))
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False
    )
    return figure


@command
def main(output: Output, episodes: int = 200) -> None:
    output.table("sensed", safety(episodes))
    output.data("sensed-order", order(episodes // 2))
    output.picture("hardships", hardships(episodes // 10))
