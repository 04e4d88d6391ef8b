"""The G1 with state estimation: safety, the policies' ranking, and each source of error alone."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..agents.catalogue import make_policy
from ..baselines.hostile import adversarial_actors, attack, concatenate_logs
from ..envs.making import make_env
from ..envs.registration import HUMANOID_ENV, NOISY_ROBOT_SETTINGS
from ..leaderboard.play import Log, play
from ..leaderboard.plots import panels
from ..leaderboard.tables import Table, percent
from .publishing import Output, command
from .scores import STUDY_SEED, score

SHIELDED = "analytic+reserve"
TIMING = "timing-adaptation"
POLICIES = ("analytic", SHIELDED, TIMING, f"{TIMING}+reserve", "mpc", "robust-ppo")
# The settings for state estimation, sensor noise, model error and delay.
REALISTIC: dict[str, Any] = NOISY_ROBOT_SETTINGS
PUSHED_MID_STEP: dict[str, Any] = {"push_timing": "mid-step", "revise_steps": True}
UNPUSHED: dict[str, Any] = {"push_probability": 0.0}
LEVELS = {
    "sensor_noise": (0, 1, 2, 4, 7, 10),
    "model_error": (0, 1, 2, 3, 4, 5),
    "motor_delay": (0, 0.008, 0.016, 0.024, 0.032, 0.048),
}
HIGH_FRICTION = 0.4
RECENT_STEPS = 3  # a slip within this many steps of a push is attributed to the push


def walk_log(episodes: int, **settings: Any) -> Log:
    policy = make_policy(SHIELDED, make_env(HUMANOID_ENV, **settings))
    return play(policy, HUMANOID_ENV, range(STUDY_SEED, STUDY_SEED + episodes), **settings)


def safety_table(episodes: int) -> Table:
    def row(name: str, count: int, log: Log) -> list[str]:
        cost = log["cost"].sum() / log.get("stepped", np.ones_like(log["cost"])).sum()
        return [name, str(count), f"{log['fell'].sum():.0f}", percent(cost, 2)]

    unpushed = walk_log(episodes, **REALISTIC | UNPUSHED)
    pushed = walk_log(3 * episodes // 2, **REALISTIC | PUSHED_MID_STEP)
    settings: dict[str, Any] = {"env_id": HUMANOID_ENV, "push_reserve": 10.0} | UNPUSHED
    actors = adversarial_actors(rounds=[("pendulum", 12, 24)], **settings)
    adversarial = concatenate_logs(
        attack(actors, episodes, keep=("fell", "cost"), **settings | REALISTIC).values()
    )
    rows = [
        row(f"{SHIELDED}, no pushes", episodes, unpushed),
        row("adversarial policies, shielded with the reserve, no pushes", episodes, adversarial),
        row(f"{SHIELDED}, pushed in mid-step, with revise_steps", len(pushed["cost"]), pushed),
    ]
    return Table(
        "With state estimation",
        ["", "episodes", "falls", "cost"],
        rows,
        _high_friction_note(pushed),
    )


def _high_friction_note(log: Log) -> str:
    slipped = (log["slipped"] > 0) & (log["friction"] > HIGH_FRICTION)
    pushes = log["push"] != 0
    after_push = np.any(
        [np.pad(pushes, ((0, 0), (k, 0)))[:, : pushes.shape[1]] for k in range(RECENT_STEPS + 1)],
        axis=0,
    )
    at_limit = log["required_friction"][slipped] >= 0.98 * log["friction"][slipped]
    return (
        f"In the last row, {slipped.sum()} slips were on floors above μ {HIGH_FRICTION}. Of those, "
        f"{(slipped & after_push).sum()} came within {RECENT_STEPS} steps of a push, "
        f"and in {at_limit.sum()} the total ground force reached the friction limit."
    )


def ranking_table(episodes: int) -> Table:
    def cells(name: str, settings: dict[str, Any]) -> list[str]:
        return score(name, HUMANOID_ENV, episodes, **PUSHED_MID_STEP | settings).cost_cells

    rows = [[name, *cells(name, {}), *cells(name, REALISTIC)] for name in POLICIES]
    header = [
        f"{robot}: {metric}"
        for robot in ("true state", "estimated state")
        for metric in ("return", "cost", "falls")
    ]
    note = f"The same {episodes} scenarios, with pushes in mid-step and `revise_steps`."
    return Table("True and estimated state", ["policy", *header], rows, note)


def sensitivity_figure(episodes: int) -> Figure:
    figure, all_axes = panels(1, len(LEVELS), 10, 3.4, sharey=True)
    for axes, (name, levels) in zip(all_axes, LEVELS.items(), strict=True):
        settings: Any = UNPUSHED | {"low_level": "sensed"}
        scores = [
            score(SHIELDED, HUMANOID_ENV, episodes, **settings | {name: level}) for level in levels
        ]
        axes.plot(
            levels, [100 * result.cost for result in scores], "o-", label="cost [% of touchdowns]"
        )
        axes.plot(
            levels, [100 * result.falls for result in scores], "s--", label="falls [% of episodes]"
        )
        axes.set_yscale("symlog", linthresh=1, linscale=0.5)
        axes.set_yticks([0, 1, 10, 100], ["0", "1", "10", "100"])
        axes.set(xlabel=f"{name} [s]" if name == "motor_delay" else name, ylim=(-0.1, 130))
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False
    )
    return figure


@command
def main(output: Output, episodes: int = 200) -> None:
    output.table("sensed", safety_table(episodes))
    output.data("sensed-order", ranking_table(episodes // 2))
    output.picture("hardships", sensitivity_figure(episodes // 10))
