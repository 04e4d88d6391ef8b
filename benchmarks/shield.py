"""Does the shield hold, and does the body do what it is asked? Hostile policies find out."""

import itertools
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from ..baselines.hostile import Actor, ActorPolicy, Log, attack, hostile_actors, joined
from ..baselines.rollout import rollout
from ..baselines.wrappers import Shield
from ..envs.registration import DEFAULT_ENV, PENDULUM_ENV
from ..leaderboard.tables import Table
from .attacks import COUNTED, COUNTS, counts
from .publishing import Output, command


def traces(
    actor: Actor, touchdowns: int, seed: int, env_id: str = DEFAULT_ENV, pushes: float = 0.0
) -> Iterator[np.ndarray]:
    """Every tick of some shielded steps. With a chance of `pushes`, it has its reserve."""
    env: Any = gym.make(env_id, push_probability=pushes, record_trace=True)
    env = Shield(env, push_reserve=env.unwrapped.task.max_push * bool(pushes))
    walks = (rollout(ActorPolicy(env, actor, one), env, [one]) for one in itertools.count(seed))
    for _ in itertools.islice(itertools.chain.from_iterable(walks), touchdowns):
        yield env.unwrapped.trace


def body_margins(steps: list[np.ndarray]) -> dict[str, float]:
    """How close the body came to its limits."""
    model = gym.make(DEFAULT_ENV).unwrapped.model  # type: ignore[attr-defined]
    ticks = np.concatenate(steps)
    joints, (low, high) = ticks["qpos"][:, 3:], model.jnt_range[3:].T
    dragged = [np.abs(np.diff(t["swing"].real))[t["swing"].imag[1:] < 0].sum() for t in steps]
    return {
        "torque": (np.abs(ticks["torque"]) / model.actuator_ctrlrange[:, 1]).max(),
        "joint": np.minimum(joints - low, high - joints).min(),
        "knee": -joints[:, 1::3].max(),
        "drag": max(dragged),
        "clearance": min(t["swing"].imag[len(t) // 5 : -len(t) // 5].min() for t in steps),
    }


def tracking_rows(log: Log) -> list[list[str]]:
    errors = {
        "landing error [mm]": "landing_error",
        "ẋ against the pendulum's map [mm/s]": "speed_error",
        **({"the same sideways [mm/s]": "side_speed_error"} if "step_width" in log else {}),
        "slide of the stance foot [mm]": "slip_distance",
    }
    sizes = {name: np.percentile(np.abs(log[key]), [50, 99, 100]) for name, key in errors.items()}
    return [[name, *(f"{1e3 * size:.1f}" for size in found)] for name, found in sizes.items()]


@command
def main(
    output: Output,
    touchdowns: int = 50_000,
    pendulum_touchdowns: int = 5_000_000,
) -> None:
    episodes, calm = touchdowns // 50, {"push_probability": 0.0}
    actors = hostile_actors(rounds=[("mujoco", 8, 1)], population=48, **calm)
    logs = attack(actors, episodes, **calm)
    everything, rows = joined(logs.values()), [["biped", *counts(logs)]]
    others: dict[str, tuple[int, dict[str, Any]]] = {
        "pendulum": (pendulum_touchdowns // 50, {"env_id": PENDULUM_ENV}),
        "Nao": (episodes // 5, {"robot": "nao"}),
        "patchy floor": (episodes // 5, {"env_id": "SlipperyBipedPatchy-v0"}),
        "noisy friction": (episodes // 5, {"env_id": "SlipperyBipedNoisy-v0"}),
    }
    for name, (count, settings) in others.items():
        rows.append([name, *counts(attack(actors, count, keep=COUNTED, **calm, **settings))])
    output.table("holds", Table("The shield under attack", ["", *COUNTS], rows))

    rows = tracking_rows(everything)
    steps = [
        trace for actor in actors.values() for trace in traces(actor, touchdowns // 100, seed=0)
    ]
    near = body_margins(steps)
    note = (
        f"Over every tick of {len(steps):,} more such steps, the motors reached "
        f"{near['torque']:.0%} of their limits, the joints stayed {near['joint']:.2f} rad from "
        f"theirs, and the knees were bent by at least {near['knee']:.2f} rad. The swing foot "
        "moved at most "
        f"{1e3 * near['drag']:.1f} mm while down, and cleared the floor by at least "
        f"{1e3 * near['clearance']:.0f} mm in the middle three fifths of a step."
    )
    header = ["", "median", "99th percentile", "worst"]
    output.data("tracking", Table("Tracking", header, rows, note))
