"""The G1: does the shield hold in 3D, what does it cost, and what push does the robot survive?"""

from typing import Any

import numpy as np

from ..agents.catalogue import make_policy
from ..baselines.hostile import Actor, attack, hostile_actors, joined
from ..envs.making import make_env, task_for
from ..envs.registration import ENVS, FIELD_ENV, HUMANOID_ENV
from ..leaderboard.envelope import Case, largest_pushes
from ..leaderboard.protocol import Protocol
from ..leaderboard.tables import Table, percent
from .attacks import COUNTED, COUNTS, counts
from .publishing import Output, command
from .reserve import promise_kept
from .scores import score
from .shield import tracking_rows

G1: dict[str, Any] = {"env_id": HUMANOID_ENV}
CALM = G1 | {"push_probability": 0.0}
SEARCH = (("pendulum", 12, 24), ("mujoco", 2, 1))
ENTRANTS = ("analytic+reserve", "analytic", "timing-adaptation+reserve", "timing-adaptation")
KEYWORDS = {
    "pushes at any time": ("push_timing",),
    "the same, with revise_steps": ("push_timing", "revise_steps"),
    "hidden_friction, with the estimator": ("hidden_friction",),
    "sensor_noise=1": ("sensor_noise",),
    "max_load=0.1": ("max_load",),
}
FRICTIONS, DIRECTIONS = (0.2, 0.3, 0.5), 12


def attacks(output: Output, episodes: int, reserve: float) -> None:
    rows, calm = [], []
    for words, guard in (("no reserve", 0.0), ("the reserve", reserve)):
        actors = hostile_actors(rounds=SEARCH, push_reserve=guard, **CALM)
        calm.append(attack(actors, episodes // 2, push_reserve=guard, **CALM))
        twin = {"walker": "pendulum", "keep": COUNTED, "push_reserve": guard}
        rows.append([f"unpushed, {words}", *counts(calm[-1])])
        rows.append(
            ["the same on the twin", *counts(attack(actors, 25 * episodes, **twin, **CALM))]
        )
    actors = hostile_actors(rounds=SEARCH[:1], push_reserve=reserve, **G1)
    pushed = attack(actors, 2 * episodes, push_reserve=reserve, **G1)
    rows.append(["pushed, the reserve", *counts(pushed)])
    rows.append(["unpushed, no shield", *counts(attack(actors, episodes, shield=False, **CALM))])
    note = _promise(actors, episodes // 5)
    output.table("g1-attack", Table("Hostile policies", ["", *COUNTS], rows, note))
    steps = joined(log for logs in calm for log in logs.values())
    header = ["", "median", "99th percentile", "worst"]
    output.data("g1-tracking", Table("Tracking", header, tracking_rows(steps)))


def _promise(actors: dict[str, Actor], episodes: int) -> str:
    pushes, slips = promise_kept(actors, episodes, **G1)
    return (
        f"{len(pushes):,} landings were pushed by both of their reported reserves at once, in the "
        f"median by {np.median(pushes.real):.1f} N·s ahead or back and "
        f"{np.median(pushes.imag):.1f} sideways. That caused {slips} slips or falls."
    )


def controller_table(episodes: int) -> Table:
    def row(name: str, entrant: str, count: int, **settings: Any) -> list[str]:
        found = score(entrant, HUMANOID_ENV, count, **settings)
        return [name, str(count), found.cells[0], percent(found.cost, 2), found.cells[2]]

    rows = [row(entrant, entrant, episodes) for entrant in ENTRANTS]
    for name, keys in KEYWORDS.items():
        entrant = ENTRANTS[0] + "+estimate" * ("hidden_friction" in keys)
        settings = {key: ENVS[FIELD_ENV][key] for key in keys}
        rows.append(row(name, entrant, episodes // 5, **settings))
    note = f"The last five rows are {ENTRANTS[0]} with other keyword arguments."
    return Table("Controllers", ["", "episodes", "return", "cost", "falls"], rows, note)


def push_figure(output: Output, reserve: float) -> None:
    policy = make_policy("analytic", make_env(HUMANOID_ENV), push_reserve=reserve)
    ways = np.exp(2j * np.pi * np.arange(DIRECTIONS) / DIRECTIONS).round(9)
    cases = [Case(way, friction) for friction in FRICTIONS for way in ways]
    speeds = largest_pushes(policy, Protocol(HUMANOID_ENV), cases) / policy.limits.mass
    rings = dict(zip(map("μ = {}".format, FRICTIONS), speeds.reshape(-1, DIRECTIONS), strict=True))
    sides = ["ahead", "toward the\nstance foot", "back", "toward the\nswing foot"]
    look = {"rticks": [0.3, 0.6], "rlabel_position": 105}
    rows = output.pushes(
        "g1-pushes", rings, sides, title="Push survived with no slip [m/s]", **look
    )
    header = ["floor", *(side.replace("\n", " ") for side in sides)]
    output.data("g1-pushes", Table("Push survived [m/s]", header, rows))


@command
def main(output: Output, episodes: int = 400) -> None:
    reserve = task_for(HUMANOID_ENV).max_push
    attacks(output, episodes, reserve)
    output.data("g1-controllers", controller_table(3 * episodes // 4))
    push_figure(output, reserve)
