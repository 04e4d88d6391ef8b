"""The policy that plays the solution of value iteration."""

import math
from typing import Any

import numpy as np

from ...common.compiled import clip, compiled
from ...common.record_types import Records
from ...envs.task.observation import Observation
from ...envs.task.reward import reward_terms
from ...envs.task.scenario import Distribution, longest_command
from ..policy import StepPolicy
from ..shield.filter import SafetyFilter
from .value_iteration import solve
from .value_table import (
    COMMANDS,
    FLOORS,
    OFFSETS,
    Problem,
    allowed_peak,
    best_values,
    cut_of,
    open_times,
    peak,
    reach_on,
    speed_place,
    try_step,
)

TRIED_TIMES = 126
SURE = 1 - 1e-5  # observations are rounded, and a foot slips at μ itself


class OptimalPolicy(StepPolicy):
    """Optimal for the pendulum. It keeps no margin, and knows nothing of the body's limits."""

    shielded = False

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        reserve = self.task.max_push if self.shielded else None
        self.shield = None if reserve is None else SafetyFilter(self.limits, push_reserve=reserve)
        problem, landings = Problem.of(self.task, reserve), solve(self.task, reserve).landings
        floors = zip(np.geomspace(*self.task.friction, FLOORS), landings, strict=True)
        values = np.array([best_values(problem, friction, table) for friction, table in floors])
        self._knowledge = problem, Distribution.of(self.task), landings, values

    def steps(self, now: Records[Observation], memory: np.ndarray) -> np.ndarray:
        return np.array([_best_step(*self._knowledge, one) for one in now])


class ShieldedOptimum(OptimalPolicy):
    """Optimal for the pendulum among the steps that the shield with its reserve lets pass."""

    shielded = True


@compiled
def _best_step(
    problem: Problem, dist: Distribution, landings: np.ndarray, values: np.ndarray, now: Observation
) -> tuple[float, float]:
    """The time with the best reward and value to come, then the best landing for it."""
    limits = problem.shield.limits
    here = now.friction / (1 + limits.friction_noise)
    ahead = now.next_friction / (1 + limits.friction_noise)
    best, best_time = -math.inf, limits.min_time
    for time in open_times(problem, now.friction, now.x, now.v, TRIED_TIMES):
        x, v, slipped, fell = try_step(problem, SURE * here, now.x, now.v, time)
        error = (x - now.x) / time - now.command_length / now.command_time
        value = sum(reward_terms(problem.scoring, error, time - now.command_time, slipped, fell))
        if not fell:
            cut = cut_of(problem, ahead, x)
            for (floor, command, speed), weight in _corners(problem, dist, now, ahead, v):
                value += weight * values[floor, command, cut, speed]
        if value > best:
            best, best_time = value, time

    x, v, _, _ = try_step(problem, here, now.x, now.v, best_time)
    reach = reach_on(problem, ahead)
    worth = np.zeros(len(OFFSETS))
    for corner, weight in _corners(problem, dist, now, ahead, v):
        for i in range(len(OFFSETS)):
            too_long = abs(x - OFFSETS[i] * reach) > limits.max_length
            worth[i] += weight * landings[corner][i] - (1e3 if too_long else 0.0)
    best_offset = (
        allowed_peak(problem, now.next_friction, v, worth) if problem.shielded else peak(worth)
    )
    return x - best_offset[0] * reach, best_time


@compiled
def _corners(
    problem: Problem, dist: Distribution, now: Observation, friction: float, v: float
) -> list[tuple[tuple[int, int, int], float]]:
    """The eight cells of the table around a state, with their weights."""
    span = max(math.log(dist.high_friction / dist.low_friction), 1e-9)
    floor = clip(math.log(friction / dist.low_friction) / span, 0.0, 1 - 1e-9) * (FLOORS - 1)
    longest = max(longest_command(dist, friction), 1e-9)
    command = clip((now.command_length / longest + 1) / 2, 0.0, 1 - 1e-9) * (len(COMMANDS) - 1)
    speed = speed_place(problem, friction, v)
    corners = []
    for i, j, k in np.ndindex(2, 2, 2):
        cell = (int(floor) + i, int(command) + j, int(speed) + k)
        weight = (
            (1 - abs(cell[0] - floor)) * (1 - abs(cell[1] - command)) * (1 - abs(cell[2] - speed))
        )
        corners.append((cell, weight))
    return corners
