"""Hidden friction: the estimator under attack, what each hardship costs, and a belief over ice."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..agents.catalogue import make_policy
from ..baselines.rollout import rollout
from ..envs.making import make_env, task_for
from ..envs.registration import BLIND_ENV, ENVS, FIELD_ENV
from ..leaderboard.hostile import COUNTS, attack, counts, hostile_actors, joined
from ..leaderboard.plots import panels
from ..leaderboard.tables import Table
from .publishing import Output, command
from .scores import SCORE, score

HARDSHIPS = {
    "pushes at any time, and revised steps": ("push_timing", "revise_steps"),
    "pushes that last": ("push_duration",),
    "floors that change": ("friction_change_probability",),
    "noisy senses": ("sensor_noise",),
    "an unknown load, which makes Field": ("max_load",),
}
ENTRANT = "timing-adaptation+reserve+estimate"  # it was trained for none of these
ICE_PATCH = {
    "friction": {1: 0.3, 15: 0.16, 22: 0.45},
    "gait": (0.2, 0.4),
    "commands": {2: (0.5, 0.4)},
    "pushes": {},
}


def hardship_table(episodes: int) -> Table:
    told = score(ENTRANT.removesuffix("+estimate"), BLIND_ENV, episodes, friction_told=True)
    settings: dict[str, Any] = {}
    rows = [
        ["friction told", *told.cells],
        ["hidden friction, which makes Blind", *score(ENTRANT, BLIND_ENV, episodes).cells],
    ]
    for name, keys in HARDSHIPS.items():
        settings |= {key: ENVS[FIELD_ENV][key] for key in keys}
        rows.append([f"and {name}", *score(ENTRANT, BLIND_ENV, episodes, **settings).cells])
    note = f"`{ENTRANT}` on the same {episodes} MuJoCo episodes, with 95% intervals."
    return Table("Hardships", ["", *SCORE], rows, note)


def belief_figure() -> Figure:
    env = make_env(BLIND_ENV)
    log = joined(one.info for one in rollout(make_policy("robust-ppo", env), env, [0], [ICE_PATCH]))
    steps = np.arange(1, len(log["friction"]) + 1)
    figure, axes = panels(1, 1, 9, 3.6)
    axes.fill_between(
        steps, 0, 1, where=log["friction"] < 0.2, step="mid", color="#cdeafa", label="ice"
    )
    axes.step(steps, log["friction"], "k", where="mid", label="true friction")
    axes.plot(steps, log["friction_belief"], ".-", label="belief after the step")
    axes.plot(steps, log["friction_bound"], ".-", label="proved bound")
    slipped = log["slipped"]
    axes.plot(steps[slipped], log["friction"][slipped], "rx", markersize=9, label="slip")
    axes.set(xlabel="step", ylabel="friction", ylim=(0, 0.55))
    figure.legend(loc="outside upper center", ncols=5, frameon=False)
    return figure


@command
def main(output: Output, episodes: int = 400) -> None:
    rows, highest = [], 0.0
    reserves = {"shield": 0.0, "shield with its reserve": task_for(BLIND_ENV).max_push}
    for name, reserve in reserves.items():
        guarded: dict[str, Any] = {"env_id": BLIND_ENV, "estimate": True, "push_reserve": reserve}
        guarded["push_probability"] = 0.0
        logs = attack(hostile_actors(**guarded), episodes, **guarded)
        log = joined(logs.values())
        rows.append([name, *counts(logs)])
        highest = max(highest, (log["friction_bound"] / log["friction"]).max())
    note = f"The proved bound was never above {highest:.4f} times the true friction."
    header = ["behind the estimator and the", *COUNTS]
    output.table("probing", Table("Hostile policies, probing", header, rows, note))
    output.table("hardships", hardship_table(episodes // 3))
    output.picture("belief", belief_figure())
