"""The push envelope: the size up to which every push tried is survived with no slip.

Survival is not monotonic in the push, so the pushes are tried upward from zero and the first that
fails ends the search. The push comes in the first step, so that every entrant meets it in the same
state: on the limit cycle of half the longest command that the floor allows.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..baselines.policy import Policy
from ..control.pendulum.limits import grip
from ..envs.task.settings import Task
from .play import play
from .protocol import Protocol
from .push_limits import DIRECTIONS, FRICTIONS, gait_on, theoretical_limit

STEPS = 12
GRID = 0.1  # between two pushes, as a share of the pendulum's limit
SIDEWAYS_GRID = 0.7  # of that, for a push that is partly sideways
AT_ONCE, MOST = 4, 32  # pushes tried
HALVINGS = 2  # of the gap below the first failure


class Case(NamedTuple):
    direction: complex  # ahead + i·to the left, where the stance foot is
    friction: float
    phase: float | None = None  # by default the track's own timing


def measure_envelope(policy: Policy, protocol: Protocol, threads: int) -> list[list[float]]:
    """The envelope [N·s] by direction and friction."""
    cases = [Case(sign, friction) for sign in DIRECTIONS.values() for friction in FRICTIONS]
    return largest_pushes(policy, protocol, cases, threads).reshape(len(DIRECTIONS), -1).tolist()


def largest_pushes(
    policy: Policy, protocol: Protocol, cases: Sequence[Case], threads: int | None = None
) -> np.ndarray:
    task = policy.task

    def survives(which: np.ndarray, pushes: np.ndarray) -> np.ndarray:
        options = [_options(task, cases[i], push) for i, push in zip(which, pushes, strict=True)]
        settings: dict[str, Any] = protocol.env_settings | {"episode_steps": STEPS}
        settings["max_episode_steps"] = -1
        seeds = [protocol.first_seed] * len(options)
        log = play(policy, protocol.env, seeds, options, threads, **settings)
        return log["cost"].sum(axis=1) == 0

    limits = [
        theoretical_limit(task, mu, math.copysign(1, way.real), grip(task.limits, mu))
        * (SIDEWAYS_GRID if way.imag else 1)
        for way, mu, _ in cases
    ]
    gaps, largest = GRID * np.array(limits), np.zeros(len(cases))
    everyone = unbeaten = np.arange(len(cases))
    for _ in range(MOST // AT_ONCE):
        pushes = largest[unbeaten, None] + gaps[unbeaten, None] * np.arange(1, AT_ONCE + 1)
        passed = survives(unbeaten.repeat(AT_ONCE), pushes.ravel()).reshape(pushes.shape)
        largest[unbeaten] += gaps[unbeaten] * passed.cumprod(axis=1).sum(axis=1)
        if not len(unbeaten := unbeaten[passed.all(axis=1)]):
            break
    for _ in range(HALVINGS):
        gaps /= 2
        largest += gaps * survives(everyone, largest + gaps)
    return largest.round(3)


def _options(task: Task, case: Case, push: float) -> dict[str, Any]:
    timing = {} if case.phase is None else {"phase": case.phase}
    impulse = case.direction * push
    pushes = {1: {"impulse": impulse.real, "sideways": impulse.imag} | timing}
    gait = gait_on(task, case.friction)
    return {"friction": case.friction, "gait": gait, "pushes": pushes, "commands": {}}
