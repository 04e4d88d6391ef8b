"""Timed walks of the paper's controller. They use only what every release offers.

As a script, it answers each line "count seconds" with the touchdowns a second of so many envs.
"""

import functools
import sys
import time
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from slippery_biped import make_policy

Work = Callable[[], tuple[float, float]]
"""Does a little work, and returns the touchdowns and the simulated seconds that it came to."""


def single_env(env_id: str, **settings: Any) -> Work:
    env = gym.make(env_id, **settings)
    policy, (observation, _), state = make_policy("analytic", env), env.reset(seed=0), None

    def work() -> tuple[float, float]:
        nonlocal observation, state
        action, state = policy.predict(observation, state)
        observation, _, terminated, truncated, info = env.step(action)
        if terminated or truncated:
            (observation, _), state = env.reset(), None
        return info["step_time"] > 0, info["step_time"]

    return work


def vector_env(env_id: str, count: int, **settings: Any) -> Work:
    envs = gym.make_vec(env_id, count, **settings)
    policy, (observations, _), state = make_policy("analytic", envs), envs.reset(seed=0), None

    def work() -> tuple[float, float]:
        nonlocal observations, state
        actions, state = policy.predict(observations, state)
        observations, *_, info = envs.step(actions)
        return (info["step_time"] > 0).sum(), info["step_time"].sum()

    return work


def rates(work: Work, seconds: float) -> np.ndarray:
    """Touchdowns and simulated seconds, each per second."""
    start, done = time.perf_counter(), np.zeros(2)
    while (elapsed := time.perf_counter() - start) < seconds:
        done += work()
    return done / elapsed


@functools.cache
def _warm(count: int) -> Work:
    work = single_env("SlipperyBiped-v0") if count == 1 else vector_env("SlipperyBiped-v0", count)
    work()
    return work


if __name__ == "__main__":
    for line in sys.stdin:
        count, seconds = line.split()
        print(rates(_warm(int(count)), float(seconds))[0], flush=True)
