"""Does the shield hold, and does the body do what it is asked? Hostile policies find out."""

from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np
import tyro

from ..baselines.wrappers import Shield
from ..envs.registration import DEFAULT_ENV, PENDULUM_ENV
from ..leaderboard.hostile import COUNTED, COUNTS, Actor, attack, counts, hostile_actors, joined
from ..leaderboard.tables import Table
from .publishing import Output


def traces(actor: Actor, touchdowns: int, seed: int) -> Iterator[np.ndarray]:
    """Every tick of some shielded, unpushed steps."""
    env: Any = Shield(gym.make(DEFAULT_ENV, push_probability=0.0, record_trace=True))
    rng, (observation, _) = np.random.default_rng(seed), env.reset(seed=seed)
    for _ in range(touchdowns):
        observation, _, terminated, truncated, _ = env.step(actor(observation[None], rng)[0])
        yield env.unwrapped.trace
        if terminated or truncated:
            observation, _ = env.reset()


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


def main(
    output: tyro.conf.OmitArgPrefixes[Output],
    touchdowns: int = 50_000,
    pendulum_touchdowns: int = 5_000_000,
) -> None:
    episodes, calm = touchdowns // 50, {"push_probability": 0.0}
    actors = hostile_actors(rounds=[("mujoco", 8, 1)], population=48, **calm)
    everything = joined(attack(actors, episodes, **calm).values())
    rows = [["biped", *counts(episodes, everything)]]
    others: dict[str, tuple[int, dict[str, Any]]] = {
        "pendulum": (pendulum_touchdowns // 50, {"env_id": PENDULUM_ENV}),
        "Nao": (episodes // 5, {"robot": "nao"}),
        "patchy floor": (episodes // 5, {"env_id": "SlipperyBipedPatchy-v0"}),
        "noisy friction": (episodes // 5, {"env_id": "SlipperyBipedNoisy-v0"}),
    }
    for name, (count, settings) in others.items():
        logs = attack(actors, count, keep=COUNTED, **calm, **settings)
        rows.append([name, *counts(count, joined(logs.values()))])
    output.table("holds", Table("The shield under attack", ["", *COUNTS], rows))

    errors = {
        "landing error [mm]": "landing_error",
        "ẋ against the pendulum's map [mm/s]": "speed_error",
        "slide of the stance foot [mm]": "slip_distance",
    }
    rows = [
        [
            name,
            *(
                f"{1e3 * size:.1f}"
                for size in np.percentile(np.abs(everything[key]), [50, 99, 100])
            ),
        ]
        for name, key in errors.items()
    ]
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
    output.table("tracking", Table("Tracking", header, rows, note))


if __name__ == "__main__":
    tyro.cli(main)
