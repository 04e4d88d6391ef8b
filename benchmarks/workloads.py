"""Workloads for timing the envs. They use only the API of every release, to run in any checkout.

As a script, it reads lines of "env_id count seconds", and prints the touchdowns per second of each.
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
"""A workload takes a few env steps, and returns the touchdowns and the seconds simulated."""


def walking(env_id: str, count: int = 1, **settings: Any) -> Work:
    """Return a workload of the analytic controller in one env, or in a vector env of `count`."""
    env: Any = (
        gym.make(env_id, **settings) if count == 1 else gym.make_vec(env_id, count, **settings)
    )
    policy = make_policy("analytic", env)
    observation, _ = env.reset(seed=0)
    state = None

    def work() -> tuple[float, float]:
        nonlocal observation, state
        action, state = policy.predict(observation, state)
        observation, _, terminated, truncated, info = env.step(action)
        if count == 1 and (terminated or truncated):
            (observation, _), state = env.reset(), None
        return int(np.count_nonzero(info["step_time"])), np.sum(info["step_time"])

    work()
    return work


def rates(work: Work, seconds: float) -> np.ndarray:
    """Return a workload's touchdowns per second, and its simulated seconds per second."""
    start = time.perf_counter()
    done = np.zeros(2)
    while (elapsed := time.perf_counter() - start) < seconds:
        done += work()
    return done / elapsed


if __name__ == "__main__":
    cached_walking = functools.cache(walking)
    for line in sys.stdin:
        env_id, count, seconds = line.split()
        print(rates(cached_walking(env_id, int(count)), float(seconds))[0], flush=True)
