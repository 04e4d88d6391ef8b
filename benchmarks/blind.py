"""Hidden friction: the estimator under attack, and what each hardship costs."""

from typing import Any

from ..baselines.hostile import attack, hostile_actors, joined
from ..envs.making import task_for
from ..envs.registration import BLIND_ENV, ENVS, FIELD_ENV
from ..leaderboard.tables import Table
from .attacks import COUNTS, counts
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
    output.data("probing", Table("Hostile policies, probing", header, rows, note))
    output.data("field-hardships", hardship_table(episodes // 3))
