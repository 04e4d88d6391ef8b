"""Check that the robot survives pushes as large as the reserve that the shield reports."""

import itertools
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..baselines.hostile import Actor, ActorPolicy, adversarial_actors, attack, concatenate_logs
from ..baselines.rollout import rollout
from ..baselines.shield.filter import SafetyFilter
from ..baselines.shield.reserve import ShieldSettings, landing_reserve, shield_bounds
from ..control.pendulum.limits import in_3d
from ..control.pendulum.safe_set import DEFAULT_MARGIN, safe_landings
from ..envs.making import make_batch, task_for
from ..envs.registration import DEFAULT_ENV
from ..leaderboard.plots import panels
from ..leaderboard.tables import Table
from .attacks import COUNTS, count_rows, counts
from .publishing import Output, command

PUSH_EVERY = 3  # touchdowns


def push_by_reserve(
    actor: Actor,
    episodes: int,
    seed: int = 0,
    overshoot: float = 1.0,
    env_id: str = DEFAULT_ENV,
    **settings: Any,
) -> tuple[np.ndarray, int]:
    """At every third touchdown, push the robot by `overshoot` times the shield's reported reserve.

    A push is written into the scenario after the shield has chosen the step. Returns the pushes'
    sizes as forward + i·sideways [N·s], and the number of steps with a slip or a fall.
    """
    envs: Any = make_batch(env_id, episodes, push_probability=0.0, **settings)
    shield = SafetyFilter(envs.limits, push_reserve=envs.task.max_push)
    step_numbers = itertools.count(1)

    def pushing(observations: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        now = envs.task.layout.records(observations)
        step = next(step_numbers)
        actions, reports = shield.on_actions(now, actor(observations, rng))
        if step % PUSH_EVERY == 0:
            for prefix in ("", "side_") if in_3d(envs.limits) else ("",):
                sizes = (
                    overshoot * reports[f"shield_{prefix}reserve"] * rng.choice([-1, 1], episodes)
                )
                envs.episodes.scenarios[f"{prefix}push"][:, step] = sizes
        return actions

    steps = rollout(ActorPolicy(envs, pushing, seed), envs, range(seed, seed + episodes))
    log = concatenate_logs(step.info for step in steps)
    envs.close()
    pushes = np.abs(log["push"]) + 1j * np.abs(log.get("side_push", 0))
    return pushes[pushes != 0], int(log["cost"].sum())


def push_all_actors(actors: dict[str, Actor], episodes: int, **settings: Any) -> tuple[Any, int]:
    """Run `push_by_reserve` with the episodes divided among the actors, and join the results."""
    results = [
        push_by_reserve(actor, episodes // len(actors), seed=10**4 * index, **settings)
        for index, actor in enumerate(actors.values())
    ]
    return np.concatenate([pushes for pushes, _ in results]), sum(slips for _, slips in results)


def reserve_table(actors: dict[str, Actor], episodes: int) -> Table:
    rows = []
    for robot in ("biped", "nao"):
        pushes, slips = push_all_actors(actors, episodes, robot=robot)
        rows.append([robot, f"{len(pushes):,}", f"{np.median(pushes.real):.3g} N·s", str(slips)])
    return Table(
        "Pushes of the reserve", ["robot", "pushes", "median push", "slips or falls"], rows
    )


def safe_set_figure(friction: float, push_reserve: float) -> Figure:
    limits = task_for(DEFAULT_ENV).limits
    step_bounds = shield_bounds(
        ShieldSettings(limits, DEFAULT_MARGIN, push_reserve / limits.mass), friction, friction
    )
    figure, axes = panels(1, 1, 8, 4.4)
    regions = {
        "safe set: the shortest step ends with |x| ≤ r": (step_bounds.safe, "#c9ced6"),
        "landings that keep the reserve, under the speed limit": (
            step_bounds.with_reserve,
            "#8fc1e8",
        ),
    }
    for label, (allowed, colour) in regions.items():
        speeds = np.linspace(-allowed.top_speed, allowed.top_speed, 401)
        low, high = np.transpose([safe_landings(limits, allowed, v) for v in speeds])
        axes.fill_betweenx(speeds, low, high, color=colour, linewidth=0, label=label)
    x = safe_landings(limits, step_bounds.with_reserve, 0.9)[1]
    push = landing_reserve(limits, step_bounds.safe, x, 0.9)
    axes.annotate("", (x, 0.9 + push), (x, 0.9), arrowprops={"arrowstyle": "->", "linewidth": 2})
    axes.plot(x, 0.9, "ko")
    axes.text(x + 0.012, 1.0 + push, f"a push of the reserve, {push * limits.mass:.0f} N·s")
    reach = step_bounds.safe.next_reach
    axes.set_xticks(
        [-reach, 0, reach], [f"−r = {-reach:.3f}".replace("-", "−"), "0", f"r = {reach:.3f}"]
    )
    axes.set(xlabel=f"x₀ at the landing [m], for μ = {friction}", ylabel="ẋ [m/s]")
    figure.legend(loc="outside upper center", ncols=2, frameon=False, fontsize=9)
    return figure


@command
def main(output: Output, episodes: int = 2000) -> None:
    reserve = task_for(DEFAULT_ENV).max_push
    actors = adversarial_actors(push_reserve=reserve)
    rows = count_rows(attack(actors, episodes, push_reserve=reserve))
    others: dict[str, dict[str, Any]] = {
        "all four, patchy floor": {"env_id": "SlipperyBipedPatchy-v0", "push_reserve": reserve},
        "all four, noisy friction": {"env_id": "SlipperyBipedNoisy-v0", "push_reserve": reserve},
        "all four, with no reserve": {},
    }
    for name, settings in others.items():
        rows.append([name, *counts(attack(actors, episodes // 10, **settings))])
    output.table("pushed", Table("Adversarial policies, pushed", ["policy", *COUNTS], rows))
    output.table("promise", reserve_table(actors, 2 * episodes // 5))
    output.picture("safe-set", safe_set_figure(friction=0.3, push_reserve=45.0))
