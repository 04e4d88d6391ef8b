"""Does the shield hold, and does the body do what it is asked? Hostile policies find out."""

from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np
import tyro

from ..baselines.wrappers import Shield
from ..envs.registration import DEFAULT_ENV, PENDULUM_ENV
from ..leaderboard.plots import panels
from ..leaderboard.tables import Table
from .publishing import Output
from .stress import Actor, Log, accelerate, at_random, corners, search_adversary, walk

COUNTED = ("fell", "slipped", "slip_forced", "shield_certified")


def traces(actor: Actor, touchdowns: int, seed: int) -> Iterator[np.ndarray]:
    """Every tick of some shielded, unpushed steps."""
    env: Any = Shield(gym.make(DEFAULT_ENV, push_probability=0.0, render_mode="rgb_array"))
    rng, (observation, _) = np.random.default_rng(seed), env.reset(seed=seed)
    for _ in range(touchdowns):
        observation, _, terminated, truncated, _ = env.step(actor(observation[None], rng)[0])
        yield env.unwrapped._episodes.walker.trace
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
    touchdowns: int = 100_000,
    pendulum_touchdowns: int = 10_000_000,
) -> None:
    actors: dict[str, Actor] = {"random": at_random, "corners": corners, "accelerating": accelerate}
    actors["found by search"] = search_adversary(rounds=12, population=64, seed=0)
    each = touchdowns // len(actors)
    logs = {
        name: walk(actor, each, seed=1000 * i) for i, (name, actor) in enumerate(actors.items())
    }
    rows = [_row(f"MuJoCo, {name}", [log]) for name, log in logs.items()]

    def hostile(count: int, **settings: Any) -> list[Log]:
        return [
            walk(actor, count // len(actors), seed=10_000 * i, keep=COUNTED, **settings)
            for i, actor in enumerate(actors.values())
        ]

    pendulum = {"env_id": PENDULUM_ENV, "num_envs": 4096}
    rows.append(_row("pendulum, all four", hostile(pendulum_touchdowns, **pendulum)))
    rows.append(_row("Nao, all four", hostile(touchdowns // 5, robot="nao")))
    for track in ("SlipperyBipedPatchy-v0", "SlipperyBipedNoisy-v0"):
        rows.append(_row(f"{track}, all four", hostile(touchdowns // 5, env_id=track)))
    rows.append(_row("MuJoCo with pushes, all four", hostile(touchdowns, push_probability=0.15)))
    header = ["", "touchdowns", "falls", "unforced slips", "forced slips", "not certified"]
    output.table("holds", Table("The shield under attack", header, rows))

    everything = {
        key: np.concatenate([log[key] for log in logs.values()]) for key in logs["random"]
    }
    errors = {
        "landing error [mm]": ("landing_error", "5"),
        "ẋ against the pendulum's map [mm/s]": ("speed_error", "15"),
        "slide of the stance foot [mm]": ("slip_distance", "2.5"),
    }
    figure, three = panels(1, 3, 11, 3.2, sharey=True)
    rows = []
    for axes, (name, (key, target)) in zip(three, errors.items(), strict=True):
        sizes = 1e3 * np.abs(everything[key])
        rows.append(
            [name, target, *(f"{size:.1f}" for size in np.percentile(sizes, [50, 99, 100]))]
        )
        axes.hist(sizes, bins=60, log=True)
        axes.axvline(float(target), color="black", linestyle=":")
        axes.set_xlabel(name)
    three[0].set_ylabel("touchdowns")
    output.picture("tracking", figure)
    steps = [trace for actor in actors.values() for trace in traces(actor, each // 25, seed=0)]
    near = body_margins(steps)
    note = (
        f"Over every tick of {len(steps):,} more such steps, the motors reached "
        f"{near['torque']:.0%} of their limits, the joints stayed {near['joint']:.2f} rad from "
        f"theirs, and the knees were bent by at least {near['knee']:.2f} rad. The swing foot "
        "moved at most "
        f"{1e3 * near['drag']:.1f} mm while down, and cleared the floor by at least "
        f"{1e3 * near['clearance']:.0f} mm in the middle three fifths of a step."
    )
    header = ["", "target", "median", "99th percentile", "worst"]
    output.table("tracking", Table("Tracking", header, rows, note))


def _row(name: str, logs: list[Log]) -> list[str]:
    falls, slips, forced, certified = (sum(int(log[key].sum()) for log in logs) for key in COUNTED)
    count = sum(len(log["fell"]) for log in logs)
    return [name, *(f"{n:,}" for n in (count, falls, slips - forced, forced, count - certified))]


if __name__ == "__main__":
    tyro.cli(main)
