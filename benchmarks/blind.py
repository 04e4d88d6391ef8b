"""Hidden friction: adversarial policies against the estimator, and the Field track's settings."""

from typing import Any

from ..baselines.hostile import adversarial_actors, attack, concatenate_logs
from ..envs.making import task_for
from ..envs.registration import BLIND_ENV, ENVS, FIELD_ENV
from ..leaderboard.tables import Table
from .attacks import COUNTS, counts
from .publishing import Output, command
from .scores import SCORE, score

FIELD_SETTINGS = {  # the keyword arguments that turn the Blind track into Field, by the row's label
    "pushes at any time, with replanning": ("push_timing", "revise_steps"),
    "sustained pushes": ("push_duration",),
    "changing friction": ("friction_change_probability",),
    "sensor noise": ("sensor_noise",),
    "an unknown load (the Field track)": ("max_load",),
}
POLICY = "timing-adaptation+reserve+estimate"  # a controller, so not trained for any setting


def field_settings_table(episodes: int) -> Table:
    known = score(POLICY.removesuffix("+estimate"), BLIND_ENV, episodes, friction_told=True)
    settings: dict[str, Any] = {}
    rows = [
        ["known friction", *known.cells],
        ["hidden friction (the Blind track)", *score(POLICY, BLIND_ENV, episodes).cells],
    ]
    for name, keys in FIELD_SETTINGS.items():
        settings |= {key: ENVS[FIELD_ENV][key] for key in keys}
        rows.append([f"plus {name}", *score(POLICY, BLIND_ENV, episodes, **settings).cells])
    note = f"`{POLICY}` on the same {episodes} MuJoCo episodes, with 95% intervals."
    return Table("From Blind to Field", ["", *SCORE], rows, note)


@command
def main(output: Output, episodes: int = 400) -> None:
    rows = []
    highest_ratio = 0.0
    reserves = {"the shield": 0.0, "the shield with its reserve": task_for(BLIND_ENV).max_push}
    for name, reserve in reserves.items():
        settings: dict[str, Any] = {"env_id": BLIND_ENV, "estimate": True, "push_reserve": reserve}
        settings["push_probability"] = 0.0
        logs = attack(adversarial_actors(**settings), episodes, **settings)
        log = concatenate_logs(logs.values())
        rows.append([name, *counts(logs)])
        highest_ratio = max(highest_ratio, (log["friction_bound"] / log["friction"]).max())
    note = (
        f"The estimator's lower bound was never above {highest_ratio:.4f} times the true friction."
    )
    header = ["with the estimator and", *COUNTS]
    output.data("probing", Table("Adversarial policies, probing", header, rows, note))
    output.data("field-hardships", field_settings_table(episodes // 3))
