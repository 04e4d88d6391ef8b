"""The G1: the shield under attack, the controllers' scores, and the largest pushes survived."""

from typing import Any

import numpy as np

from ..agents.catalogue import make_policy
from ..baselines.hostile import Actor, Log, adversarial_actors, attack, concatenate_logs
from ..envs.making import make_env, task_for
from ..envs.registration import ENVS, FIELD_ENV, HUMANOID_ENV
from ..leaderboard.envelope import PushCase, largest_pushes
from ..leaderboard.protocol import Protocol
from ..leaderboard.tables import Table
from .attacks import COUNTED, COUNTS, counts
from .publishing import Output, command
from .reserve import push_all_actors
from .scores import score
from .shield import tracking_table

G1: dict[str, Any] = {"env_id": HUMANOID_ENV}
UNPUSHED_G1 = G1 | {"push_probability": 0.0}
# The stages of the search for an adversarial policy: (walker, rounds, episodes per candidate).
SEARCH_ROUNDS = (("pendulum", 12, 24), ("mujoco", 2, 1))
POLICIES = ("analytic+reserve", "analytic", "timing-adaptation+reserve", "timing-adaptation")
FIELD_SETTINGS = {
    "pushes at any time": ("push_timing",),
    "pushes at any time, with revise_steps": ("push_timing", "revise_steps"),
    "hidden_friction, with the estimator": ("hidden_friction",),
    "sensor_noise=1": ("sensor_noise",),
    "max_load=0.1": ("max_load",),
}
FRICTIONS, DIRECTIONS = (0.2, 0.3, 0.5), 12


def attacks(output: Output, episodes: int, reserve: float) -> None:
    rows = []
    unpushed = list[Log]()
    for label, push_reserve in (("no reserve", 0.0), ("with the reserve", reserve)):
        settings = UNPUSHED_G1 | {"push_reserve": push_reserve}
        actors = adversarial_actors(rounds=SEARCH_ROUNDS, **settings)
        logs = attack(actors, episodes // 2, **settings)
        unpushed += logs.values()
        rows.append([f"no pushes, {label}", *counts(logs)])
        logs = attack(actors, 25 * episodes, walker="pendulum", keep=COUNTED, **settings)
        rows.append([f"no pushes, {label}, pendulum model", *counts(logs)])
    actors = adversarial_actors(rounds=SEARCH_ROUNDS[:1], push_reserve=reserve, **G1)
    pushed = attack(actors, 2 * episodes, push_reserve=reserve, **G1)
    rows.append(["pushes, with the reserve", *counts(pushed)])
    rows.append(
        ["no pushes, no shield", *counts(attack(actors, episodes, shield=False, **UNPUSHED_G1))]
    )
    note = _reserve_note(actors, episodes // 5)
    output.table("g1-attack", Table("Adversarial policies", ["", *COUNTS], rows, note))
    output.data("g1-tracking", tracking_table(concatenate_logs(unpushed)))


def _reserve_note(actors: dict[str, Actor], episodes: int) -> str:
    pushes, slips = push_all_actors(actors, episodes, **G1)
    return (
        f"{len(pushes):,} landings were pushed by both of their reported reserves at once. The "
        f"median push was {np.median(pushes.real):.1f} N·s forward or backward and "
        f"{np.median(pushes.imag):.1f} sideways. That caused {slips} slips or falls."
    )


def controller_table(episodes: int) -> Table:
    def row(name: str, policy: str, count: int, **settings: Any) -> list[str]:
        return [name, str(count), *score(policy, HUMANOID_ENV, count, **settings).cost_cells]

    rows = [row(policy, policy, episodes) for policy in POLICIES]
    for name, keys in FIELD_SETTINGS.items():
        policy = f"{POLICIES[0]}+estimate" if "hidden_friction" in keys else POLICIES[0]
        settings = {key: ENVS[FIELD_ENV][key] for key in keys}
        rows.append(row(name, policy, episodes // 5, **settings))
    note = f"The last five rows are {POLICIES[0]} with other keyword arguments."
    return Table("Controllers", ["", "episodes", "return", "cost", "falls"], rows, note)


def push_figure(output: Output, reserve: float) -> None:
    policy = make_policy("analytic", make_env(HUMANOID_ENV), push_reserve=reserve)
    directions = np.exp(2j * np.pi * np.arange(DIRECTIONS) / DIRECTIONS).round(9)
    cases = [PushCase(direction, friction) for friction in FRICTIONS for direction in directions]
    speeds = largest_pushes(policy, Protocol(HUMANOID_ENV), cases) / policy.limits.mass
    curves = dict(zip(map("μ = {}".format, FRICTIONS), speeds.reshape(-1, DIRECTIONS), strict=True))
    sides = ["ahead", "toward the\nstance foot", "back", "toward the\nswing foot"]
    style = {"rticks": [0.3, 0.6], "rlabel_position": 105}
    rows = output.pushes(
        "g1-pushes", curves, sides, title="Push survived with no slip [m/s]", **style
    )
    header = ["floor", *(side.replace("\n", " ") for side in sides)]
    output.data("g1-pushes", Table("Push survived [m/s]", header, rows))


@command
def main(output: Output, episodes: int = 400) -> None:
    reserve = task_for(HUMANOID_ENV).max_push
    attacks(output, episodes, reserve)
    output.data("g1-controllers", controller_table(3 * episodes // 4))
    push_figure(output, reserve)
