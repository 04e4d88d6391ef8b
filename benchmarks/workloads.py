"""Timed walks of the paper's controller. They use only what every release offers.

As a script, it answers each line "id count seconds" with the touchdowns a second of so many envs.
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


def walking(env_id: str, count: int = 1, **settings: Any) -> Work:
    """A single env, or a native batch of `count`."""
    env: Any = (
        gym.make(env_id, **settings) if count == 1 else gym.make_vec(env_id, count, **settings)
    )
    policy, (observation, _), state = make_policy("analytic", env), env.reset(seed=0), None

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
    """Touchdowns and simulated seconds, each per second."""
    start, done = time.perf_counter(), np.zeros(2)
    while (elapsed := time.perf_counter() - start) < seconds:
        done += work()
    return done / elapsed


if __name__ == "__main__":
    warm = functools.cache(walking)
    for line in sys.stdin:
        env_id, count, seconds = line.split()
        print(rates(warm(env_id, int(count)), float(seconds))[0], flush=True)
