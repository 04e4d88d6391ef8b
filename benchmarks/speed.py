"""Speed, side by side in one run: medians of interleaved rounds, with the controller walking."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
import tyro
from mujoco.batch import Batch

from ..agents.catalogue import make_policy
from ..agents.config import TrainConfig
from ..baselines.controllers.analytic import FootstepController
from ..baselines.shield.filter import SafetyFilter
from ..envs.registration import DEFAULT_ENV, PENDULUM_ENV
from ..envs.vector import usable_cores
from ..leaderboard.tables import Table
from .publishing import Output, hardware

Work = Callable[[], tuple[float, float]]
"""Does a little work, and returns the touchdowns and the simulated seconds that it came to."""

FIRST_STEP = (
    "import gymnasium as gym; e = gym.make({!r}); e.reset(); e.step(e.action_space.sample())"
)

_SIMULATED, _TOUCHDOWNS = "{:.0f} and {:.0f} simulated s/s", "{:,.0f} and {:,.0f} touchdowns/s"
ROWS = (  # a name, what it must reach, the aim, and the forms of the ratio and of its two parts
    ("one MuJoCo env against Walker2d-v5", "3×", "5×", "{:.1f}×", _SIMULATED),
    ("64 MuJoCo envs against one", "2×", "3×", "{:.2f}×", _SIMULATED),
    ("64 MuJoCo envs against bare physics", "70%", "90%", "{:.0%}", _SIMULATED),
    ("4,096 pendulums against one MuJoCo env", "1,000×", "10,000×", "{:,.0f}×", _TOUCHDOWNS),
    ("PPO's time in env and shield", "under 20%", "10%", "{:.0%}", ""),
    ("start-up against Walker2d-v5", "under 3×", "2×", "{:.1f}×", "{:.2f} and {:.2f} s"),
)


def single_env() -> Work:
    env = gym.make(DEFAULT_ENV)
    policy, (observation, _), state = make_policy("analytic", env), env.reset(seed=0), None

    def work() -> tuple[float, float]:
        nonlocal observation, state
        action, state = policy.predict(observation, state)
        observation, _, terminated, truncated, info = env.step(action)
        if terminated or truncated:
            (observation, _), state = env.reset(), None
        return 1, info["step_time"]

    return work


def vector_env(env_id: str, count: int) -> Work:
    envs = gym.make_vec(env_id, count)
    policy, (observations, _), state = make_policy("analytic", envs), envs.reset(seed=0), None

    def work() -> tuple[float, float]:
        nonlocal observations, state
        actions, state = policy.predict(observations, state)
        observations, *_, info = envs.step(actions)
        return (info["step_time"] > 0).sum(), info["step_time"].sum()

    return work


def walker2d() -> Work:
    env: Any = gym.make("Walker2d-v5")
    env.reset(seed=0)
    actions = np.random.default_rng(0).uniform(-1, 1, (100, 6)).astype(np.float32)

    def work() -> tuple[float, float]:
        for action in actions:
            if any(env.step(action)[2:4]):
                env.reset()
        return 0, len(actions) * env.unwrapped.dt

    return work


def bare_physics(count: int) -> Work:
    """`mj_step` alone on every core, replaying the torques of recorded steps from their states."""
    env: Any = gym.make(DEFAULT_ENV, render_mode="rgb_array")
    policy, model = make_policy("analytic", env), env.unwrapped.model
    steps: list[tuple[np.ndarray, float]] = []
    ticks = round(env.unwrapped._task.command_time / model.opt.timestep)
    observation, _ = env.reset(seed=0)
    while len(steps) < count:
        observation, _, terminated, truncated, info = env.step(policy.predict(observation)[0])
        if len(trace := env.unwrapped._episodes.walker.trace) == ticks:
            steps.append((trace, info["friction"]))
        if terminated or truncated or len(steps) % 4 == 0:
            observation, _ = env.reset()
    traces = np.array([trace for trace, _ in steps])
    torques = np.ascontiguousarray(traces["torque"])
    batch = Batch(model, count, usable_cores())
    batch.expand("pair_friction")[:, :, :2] = np.array([mu for _, mu in steps])[:, None, None]

    def work() -> tuple[float, float]:
        batch.qpos, batch.qvel = traces["qpos"][:, 0], traces["qvel"][:, 0]
        batch.rollout(ticks, torques, record=())
        return count, count * ticks * model.opt.timestep

    return work


def rates(work: Work, seconds: float) -> np.ndarray:
    """Touchdowns and simulated seconds, each per second."""
    start, done = time.perf_counter(), np.zeros(2)
    while (elapsed := time.perf_counter() - start) < seconds:
        done += work()
    return done / elapsed


def ppo_share_in_env() -> float:
    """The share of a few PPO updates' time spent in env, shield, coding and adapter."""
    import torch

    from ..agents.training.learner_env import LearnerEnv
    from ..agents.training.ppo import make_ppo

    torch.set_num_threads(1)
    config = TrainConfig()
    model: Any = make_ppo(config, LearnerEnv(config, config.num_envs))
    rollout, step, inside = config.num_envs * config.rollout_steps, model.env.step, 0.0
    model.learn(rollout)

    def timed_step(actions: np.ndarray) -> Any:
        nonlocal inside
        began = time.perf_counter()
        result = step(actions)
        inside += time.perf_counter() - began
        return result

    model.env.step, start = timed_step, time.perf_counter()
    model.learn(4 * rollout, reset_num_timesteps=False)
    return inside / (time.perf_counter() - start)


def start_up(env_id: str, **environment: str) -> float:
    start = time.perf_counter()
    command = [sys.executable, "-c", FIRST_STEP.format(env_id)]
    subprocess.run(command, env=os.environ | environment, check=True, capture_output=True)
    return time.perf_counter() - start


def call_times() -> list[list[str]]:
    env: Any = gym.make(DEFAULT_ENV)
    controller, shield = (
        FootstepController(env.unwrapped.limits),
        SafetyFilter(env.unwrapped.limits),
    )
    policy, (observation, _) = make_policy("analytic", env), env.reset(seed=0)
    x, v = np.random.default_rng(0).uniform([-0.3, -2], [0.3, 2], (4096, 2)).T
    observations = gym.make_vec(PENDULUM_ENV, len(x)).reset(seed=0)[0]
    calls: dict[str, tuple[Callable[[], Any], Callable[[], Any]]] = {
        "FootstepController": (
            lambda: controller(-0.2, 1.3, 0.3, (0.4, 0.4)),
            lambda: controller(x, v, 0.3, (0.4, 0.4)),
        ),
        "SafetyFilter": (
            lambda: shield(-0.2, 1.3, 0.3, (0.9, 0.6)),
            lambda: shield(x, v, 0.3, (0.9, 0.6)),
        ),
        "analytic's predict": (
            lambda: policy.predict(observation),
            lambda: policy.predict(observations),
        ),
    }
    rows = []
    for name, (one, many) in calls.items():
        alone, batched = (
            statistics.median(timeit.repeat(call, number=20)) / 20 for call in (one, many)
        )
        rows.append([name, f"{1e6 * alone:.0f} µs", f"{1e9 * batched / len(x):.0f} ns"])
    return rows


def main(output: tyro.conf.OmitArgPrefixes[Output], rounds: int = 21, seconds: float = 0.5) -> None:
    ours = f"slippery_biped:{DEFAULT_ENV}"
    works = [single_env(), walker2d(), vector_env(DEFAULT_ENV, 64), bare_physics(64)]
    works.append(vector_env(PENDULUM_ENV, 4096))
    for work in works:
        work()
    samples = []
    for _ in range(rounds):
        one, walker, many, bare, pendulums = (rates(work, seconds) for work in works)
        samples.append(
            [
                (one[1] / walker[1], one[1], walker[1]),
                (many[1] / one[1], many[1], one[1]),
                (many[1] / bare[1], many[1], bare[1]),
                (pendulums[0] / one[0], pendulums[0], one[0]),
                (ppo_share_in_env(), 0, 0),
                ((first := start_up(ours)) / (theirs := start_up("Walker2d-v5")), first, theirs),
            ]
        )
    rows = [
        [name, must, aim, ratio.format(median[0]), parts.format(*median[1:])]
        for (name, must, aim, ratio, parts), median in zip(ROWS, np.median(samples, 0), strict=True)
    ]
    with tempfile.TemporaryDirectory() as empty:
        cold = start_up(ours, NUMBA_CACHE_DIR=empty)
    note = f"Medians of {rounds} rounds on {hardware()}. The first start compiles for {cold:.0f} s."
    output.table("speed", Table("Speed", ["", "must reach", "aim", "measured", "from"], rows, note))
    header = ["", "one call", "each state of 4,096"]
    output.table("calls", Table("Time per call", header, call_times()))


if __name__ == "__main__":
    tyro.cli(main)
