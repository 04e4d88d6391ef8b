"""The policy that follows the solution of value iteration."""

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
    FRICTION_NODES,
    OFFSETS,
    Problem,
    best_offset,
    best_shielded_offset,
    best_values,
    candidate_times,
    reach_scale,
    reachable_offsets_index,
    simulate_step,
    speed_index,
)

TIME_SAMPLES = 126
TOO_LONG_PENALTY = 1e3  # rules out a landing beyond the limit on L
FRICTION_MARGIN = 1 - 1e-5  # observations are rounded, and a foot slips at μ itself


class OptimalPolicy(StepPolicy):
    """Optimal for the pendulum model. It keeps no margin, and ignores the MuJoCo robot's limits."""

    shielded = False

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        reserve = self.task.max_push if self.shielded else None
        self.shield = None if reserve is None else SafetyFilter(self.limits, push_reserve=reserve)
        problem = Problem.of(self.task, reserve)
        landings = solve(self.task, reserve).landings
        floors = zip(np.geomspace(*self.task.friction, FRICTION_NODES), landings, strict=True)
        values = np.array([best_values(problem, friction, table) for friction, table in floors])
        self._knowledge = problem, Distribution.of(self.task), landings, values

    def steps(self, now: Records[Observation], memory: np.ndarray) -> np.ndarray:
        return np.array([_best_step(*self._knowledge, observation) for observation in now])


class ShieldedOptimum(OptimalPolicy):
    """Optimal for the pendulum model, among the steps that the shield with a reserve allows."""

    shielded = True


@compiled
def _best_step(
    problem: Problem,
    distribution: Distribution,
    landings: np.ndarray,
    values: np.ndarray,
    now: Observation,
) -> tuple[float, float]:
    """Choose T for the best reward plus future value, and then the best landing for that T."""
    limits = problem.shield.limits
    friction = now.friction / (1 + limits.friction_noise)
    next_friction = now.next_friction / (1 + limits.friction_noise)
    best_value, best_time = -math.inf, limits.min_time
    for time in candidate_times(problem, now.friction, now.x, now.v, TIME_SAMPLES):
        x, v, slipped, fell = simulate_step(problem, FRICTION_MARGIN * friction, now.x, now.v, time)
        error = (x - now.x) / time - now.command_length / now.command_time
        value = sum(reward_terms(problem.scoring, error, time - now.command_time, slipped, fell))
        if not fell:
            reachable = reachable_offsets_index(problem, next_friction, x)
            cells = _interpolation_weights(problem, distribution, now, next_friction, v)
            for (friction_node, command, speed), weight in cells:
                value += weight * values[friction_node, command, reachable, speed]
        if value > best_value:
            best_value, best_time = value, time

    x, v, _, _ = simulate_step(problem, friction, now.x, now.v, best_time)
    reach = reach_scale(problem, next_friction)
    offset_values = np.zeros(len(OFFSETS))
    for cell, weight in _interpolation_weights(problem, distribution, now, next_friction, v):
        for i in range(len(OFFSETS)):
            too_long = abs(x - OFFSETS[i] * reach) > limits.max_length
            offset_values[i] += weight * landings[cell][i] - (TOO_LONG_PENALTY if too_long else 0.0)
    if problem.shielded:
        offset, _ = best_shielded_offset(problem, now.next_friction, v, offset_values)
    else:
        offset, _ = best_offset(offset_values)
    return x - offset * reach, best_time


@compiled
def _interpolation_weights(
    problem: Problem, distribution: Distribution, now: Observation, friction: float, v: float
) -> list[tuple[tuple[int, int, int], float]]:
    """Return the eight cells of the table around a state, with their trilinear weights."""
    span = max(math.log(distribution.high_friction / distribution.low_friction), 1e-9)
    position = math.log(friction / distribution.low_friction) / span
    friction_node = clip(position, 0.0, 1 - 1e-9) * (FRICTION_NODES - 1)
    longest = max(longest_command(distribution, friction), 1e-9)
    command = clip((now.command_length / longest + 1) / 2, 0.0, 1 - 1e-9) * (len(COMMANDS) - 1)
    speed = speed_index(problem, friction, v)
    cells = []
    for i, j, k in np.ndindex(2, 2, 2):
        cell = (int(friction_node) + i, int(command) + j, int(speed) + k)
        weight = (
            (1 - abs(cell[0] - friction_node))
            * (1 - abs(cell[1] - command))
            * (1 - abs(cell[2] - speed))
        )
        cells.append((cell, weight))
    return cells
