"""The push envelope: the impulse up to which every tested push is survived without a slip.

A policy may fail at one push and survive a larger one, so the search goes upward from zero and
stops at the first failure. The push comes in the first step, so that every method receives it in
the same state: on the limit cycle whose step length is half the longest that may be commanded at
that friction.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..baselines.policy import Policy
from ..control.pendulum.limits import usable_reach
from ..envs.task.settings import Task
from .play import play
from .protocol import Protocol
from .push_limits import DIRECTIONS, FRICTIONS, gait_for_friction, theoretical_limit

STEPS = 12  # touchdowns in each test episode
GRID_SPACING = 0.1  # as a fraction of the pendulum model's largest push
SIDEWAYS_GRID_SCALE = 0.7  # scales the spacing for a push with a sideways component
PUSHES_PER_BATCH = 4
MAX_PUSHES = 32  # per case, not counting the bisections
BISECTIONS = 2  # these refine the grid interval below the first failure


class PushCase(NamedTuple):
    direction: complex  # forward + i·left, where left is the side of the stance foot
    friction: float
    phase: float | None = None  # when in the step the push comes; None uses the track's timing


def measure_envelope(policy: Policy, protocol: Protocol, threads: int) -> list[list[float]]:
    """Return the push envelope [N·s], indexed by direction and then by friction."""
    cases = [PushCase(sign, friction) for sign in DIRECTIONS.values() for friction in FRICTIONS]
    return largest_pushes(policy, protocol, cases, threads).reshape(len(DIRECTIONS), -1).tolist()


def largest_pushes(
    policy: Policy, protocol: Protocol, cases: Sequence[PushCase], threads: int | None = None
) -> np.ndarray:
    task = policy.task

    def survives(case_ids: np.ndarray, pushes: np.ndarray) -> np.ndarray:
        options = [
            _reset_options(task, cases[i], push) for i, push in zip(case_ids, pushes, strict=True)
        ]
        settings: dict[str, Any] = protocol.env_settings | {"episode_steps": STEPS}
        settings["max_episode_steps"] = -1
        seeds = [protocol.first_seed] * len(options)
        log = play(policy, protocol.env, seeds, options, threads, **settings)
        return log["cost"].sum(axis=1) == 0

    limits = [
        theoretical_limit(task, mu, math.copysign(1, direction.real), usable_reach(task.limits, mu))
        * (SIDEWAYS_GRID_SCALE if direction.imag else 1)
        for direction, mu, _ in cases
    ]
    spacings = GRID_SPACING * np.array(limits)
    largest = np.zeros(len(cases))
    all_cases = surviving = np.arange(len(cases))
    multiples = np.arange(1, PUSHES_PER_BATCH + 1)
    for _ in range(MAX_PUSHES // PUSHES_PER_BATCH):
        pushes = largest[surviving, None] + spacings[surviving, None] * multiples
        passed = survives(surviving.repeat(PUSHES_PER_BATCH), pushes.ravel()).reshape(pushes.shape)
        largest[surviving] += spacings[surviving] * passed.cumprod(axis=1).sum(axis=1)
        surviving = surviving[passed.all(axis=1)]
        if not len(surviving):
            break
    for _ in range(BISECTIONS):
        spacings /= 2
        largest += spacings * survives(all_cases, largest + spacings)
    return largest.round(3)


def _reset_options(task: Task, case: PushCase, push: float) -> dict[str, Any]:
    timing = {} if case.phase is None else {"phase": case.phase}
    impulse = case.direction * push
    pushes = {1: {"impulse": impulse.real, "sideways": impulse.imag} | timing}
    gait = gait_for_friction(task, case.friction)
    return {"friction": case.friction, "gait": gait, "pushes": pushes, "commands": {}}
