"""Attack the shield with adversarial policies, and measure how well the robot tracks its steps."""

import itertools
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from ..baselines.hostile import (
    Actor,
    ActorPolicy,
    Log,
    adversarial_actors,
    attack,
    concatenate_logs,
)
from ..baselines.rollout import rollout
from ..baselines.wrappers import Shield
from ..envs.registration import DEFAULT_ENV, PENDULUM_ENV
from ..leaderboard.tables import Table
from .attacks import COUNTED, COUNTS, counts
from .publishing import Output, command


def traces(
    actor: Actor,
    touchdowns: int,
    seed: int,
    env_id: str = DEFAULT_ENV,
    push_probability: float = 0.0,
) -> Iterator[np.ndarray]:
    """Yield the trace of each shielded step. The shield keeps a reserve if there are pushes."""
    env: Any = gym.make(env_id, push_probability=push_probability, record_trace=True)
    env = Shield(env, push_reserve=env.unwrapped.task.max_push if push_probability else 0.0)
    walks = (
        rollout(ActorPolicy(env, actor, episode_seed), env, [episode_seed])
        for episode_seed in itertools.count(seed)
    )
    for _ in itertools.islice(itertools.chain.from_iterable(walks), touchdowns):
        yield env.unwrapped.trace


def body_margins(steps: list[np.ndarray]) -> dict[str, float]:
    """Return how close the planar biped came to its limits in these traces."""
    env: Any = gym.make(DEFAULT_ENV).unwrapped
    model = env.model
    ticks = np.concatenate(steps)
    joints = ticks["qpos"][:, 3:]
    low, high = model.jnt_range[3:].T
    swings = [step["swing"] for step in steps]
    dragged = [np.abs(np.diff(path.real))[path.imag[1:] < 0].sum() for path in swings]
    return {
        "torque": (np.abs(ticks["torque"]) / model.actuator_ctrlrange[:, 1]).max(),
        "joint": np.minimum(joints - low, high - joints).min(),
        "knee": -joints[:, 1::3].max(),
        "drag": max(dragged),
        "clearance": min(path.imag[len(path) // 5 : -len(path) // 5].min() for path in swings),
    }


def tracking_table(log: Log, note: str = "") -> Table:
    errors = {
        "landing error [mm]": "landing_error",
        "error of ẋ from the pendulum model [mm/s]": "speed_error",
    }
    if "step_width" in log:
        errors["error of ẏ from the pendulum model [mm/s]"] = "side_speed_error"
    errors["slide of the stance foot [mm]"] = "slip_distance"
    rows = [
        [name, *(f"{1e3 * size:.1f}" for size in np.percentile(np.abs(log[key]), [50, 99, 100]))]
        for name, key in errors.items()
    ]
    return Table("Tracking", ["", "median", "99th percentile", "worst"], rows, note)


@command
def main(output: Output, touchdowns: int = 50_000, pendulum_touchdowns: int = 5_000_000) -> None:
    episodes = touchdowns // 50
    unpushed = {"push_probability": 0.0}
    actors = adversarial_actors(rounds=[("mujoco", 8, 1)], population=48, **unpushed)
    logs = attack(actors, episodes, **unpushed)
    rows = [["biped", *counts(logs)]]
    others: dict[str, tuple[int, dict[str, Any]]] = {
        "pendulum": (pendulum_touchdowns // 50, {"env_id": PENDULUM_ENV}),
        "Nao": (episodes // 5, {"robot": "nao"}),
        "patchy floor": (episodes // 5, {"env_id": "SlipperyBipedPatchy-v0"}),
        "noisy friction": (episodes // 5, {"env_id": "SlipperyBipedNoisy-v0"}),
    }
    for name, (count, settings) in others.items():
        rows.append([name, *counts(attack(actors, count, keep=COUNTED, **unpushed, **settings))])
    output.table("holds", Table("The shield under attack", ["", *COUNTS], rows))

    steps = [
        trace for actor in actors.values() for trace in traces(actor, touchdowns // 100, seed=0)
    ]
    margins = body_margins(steps)
    note = (
        f"Over every tick of {len(steps):,} more such steps, the motors reached "
        f"{margins['torque']:.0%} of their limits, the joints stayed {margins['joint']:.2f} rad "
        f"from theirs, and the knees were bent by at least {margins['knee']:.2f} rad. "
        f"The swing foot moved at most {1e3 * margins['drag']:.1f} mm while on the floor, "
        "and cleared it by at least "
        f"{1e3 * margins['clearance']:.0f} mm in the middle three fifths of a step."
    )
    output.data("tracking", tracking_table(concatenate_logs(logs.values()), note))
