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
from ..control.pendulum.flow import limit_cycle, step_matrix
from ..control.pendulum.limits import floor_reach, grip, in_3d, natural_frequency
from ..control.pendulum.sway import allowed_gait
from ..envs.task.scenario import Distribution, longest_command
from ..envs.task.settings import Task
from .play import play
from .protocol import Protocol

FRICTIONS = (0.15, 0.2, 0.3, 0.45, 0.6, 0.8)
DIRECTIONS = {"from behind": 1.0, "from the front": -1.0}
STEPS = 12
GRID = 0.1  # between two pushes, as a share of the pendulum's limit
SIDEWAYS_GRID = 0.7  # of that, for a push that is partly sideways
AT_ONCE, MOST = 4, 32  # pushes tried
HALVINGS = 2  # of the gap below the first failure


class Case(NamedTuple):
    direction: complex  # ahead + i·to the left, where the stance foot is
    friction: float
    phase: float | None = None  # by default the track's own timing


def gait_on(task: Task, friction: float) -> tuple[float, float]:
    known = task.friction[0] if task.hidden_friction else friction
    longest = longest_command(Distribution.of(task)._replace(hidden_friction=False), known)
    gait = longest / 2, task.command_time
    return allowed_gait(task.limits, known, *gait) if in_3d(task.limits) else gait


def theoretical_limit(task: Task, friction: float, direction: float, reach: float) -> float:
    """The push [N·s] beyond which even the shortest step ends further out than `reach`."""
    omega = natural_frequency(task.limits)
    x, v = limit_cycle(omega, *gait_on(task, friction))
    a11, a12, _ = step_matrix(omega, task.limits.min_time)
    return task.limits.mass * abs((direction * reach - a11 * x) / a12 - v)


def friction_limits(task: Task) -> list[list[float]]:
    """The pendulum's limit [N·s] by direction and friction."""
    return [
        [
            round(theoretical_limit(task, mu, sign, floor_reach(task.limits, mu)), 3)
            for mu in FRICTIONS
        ]
        for sign in DIRECTIONS.values()
    ]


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
