"""The push envelope: the largest push survived with no slip, against friction.

The push opens the first step, so that every entrant meets it in the same state: on the limit
cycle of half the longest command that the floor allows.
"""

from typing import Any

import numpy as np

from ..baselines.policy import Policy
from ..envs.pendulum.flow import limit_cycle, step_matrix
from ..envs.pendulum.limits import natural_frequency
from ..envs.task.settings import Task
from .play import play
from .protocol import Protocol

FRICTIONS = (0.15, 0.2, 0.3, 0.45, 0.6, 0.8)
DIRECTIONS = {"from behind": 1.0, "from the front": -1.0}
STEPS = 15
HALVINGS = 7
SEARCH_SPAN = 6  # times the task's largest push


def gait_on(task: Task, friction: float) -> tuple[float, float]:
    longest = min(task.max_command_length, task.command_grip * friction * task.limits.height)
    return longest / 2, task.command_time


def theoretical_limit(task: Task, friction: float, direction: float, reach: float) -> float:
    """The push [N·s] beyond which even the shortest step ends further out than `reach`."""
    omega = natural_frequency(task.limits)
    x, v = limit_cycle(omega, *gait_on(task, friction))
    a11, a12, _ = step_matrix(omega, task.limits.min_time)
    return task.anatomy.mass * abs((direction * reach - a11 * x) / a12 - v)


def measure_envelope(
    policy: Policy, protocol: Protocol, task: Task, threads: int
) -> list[list[float]]:
    """The largest push [N·s] for each direction and friction, by bisection."""
    cases = [(sign, friction) for sign in DIRECTIONS.values() for friction in FRICTIONS]
    low, high = np.zeros(len(cases)), np.full(len(cases), SEARCH_SPAN * task.max_push)
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        options: list[dict[str, Any]] = [
            {"friction": mu, "gait": gait_on(task, mu), "pushes": {1: sign * push}, "commands": {}}
            for (sign, mu), push in zip(cases, middle, strict=True)
        ]
        seeds = [protocol.first_seed] * len(cases)
        log = play(
            policy, protocol.env, seeds, options, threads, robot=task.robot, episode_steps=STEPS
        )
        survived = ~log["cost"].any(axis=1)
        low, high = np.where(survived, middle, low), np.where(survived, high, middle)
    return low.round(3).reshape(len(DIRECTIONS), -1).tolist()
