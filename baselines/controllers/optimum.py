"""The policy that plays the solution of value iteration."""

import math

import numpy as np

from ...common.compiled import clip, compiled
from ...envs.pendulum.limits import Limits
from ...envs.task.reward import reward_terms
from ...envs.task.scenario import Odds
from ...envs.task.settings import Task
from ..policy import FootstepPolicy
from ..situation import Situation, situation_of
from .value_iteration import (
    COMMANDS,
    FLOORS,
    OFFSETS,
    World,
    best_values,
    cut_of,
    peak,
    reach_on,
    solve,
    speed_place,
    try_step,
)

TRIED_TIMES = 126
SURE = 1 - 1e-5  # observations are rounded, and a foot slips at μ itself


class OptimalPolicy(FootstepPolicy):
    """Optimal for the pendulum. It keeps no margin, and knows nothing of the body's limits."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        landings = solve(task).landings
        values = np.array([best_values(floor) for floor in landings])
        self._knowledge = (World.of(task), Odds.of(task), landings, values)

    def _propose(self, rows: np.ndarray, memory: np.ndarray) -> np.ndarray:
        steps = np.empty((len(rows), 2))
        for row, step in zip(rows, steps, strict=True):
            step[:] = _best_step(self._limits, *self._knowledge, row)
        return steps


@compiled
def _best_step(
    limits: Limits,
    world: World,
    odds: Odds,
    landings: np.ndarray,
    values: np.ndarray,
    row: np.ndarray,
) -> tuple[float, float]:
    """The time with the best reward and value to come, then the best landing for it."""
    now = situation_of(row)
    here, ahead = now.friction / (1 + limits.friction_noise), now.next_friction
    ahead /= 1 + limits.friction_noise
    best, best_time = -math.inf, limits.min_time
    for time in np.linspace(limits.min_time, limits.max_time, TRIED_TIMES):
        x, v, slipped, fell = try_step(world, SURE * here, now.x, now.v, time)
        error = (x - now.x) / time - now.length / now.time
        value = sum(reward_terms(world.scoring, error, time - now.time, slipped, fell))
        if not fell:
            cut = cut_of(world, ahead, x)
            for (floor, command, speed), weight in _corners(world, odds, now, ahead, v):
                value += weight * values[floor, command, cut, speed]
        if value > best:
            best, best_time = value, time

    x, v, _, _ = try_step(world, here, now.x, now.v, best_time)
    reach = reach_on(world, ahead)
    worth = np.zeros(len(OFFSETS))
    for corner, weight in _corners(world, odds, now, ahead, v):
        for i in range(len(OFFSETS)):
            too_long = abs(x - OFFSETS[i] * reach) > limits.max_length
            worth[i] += weight * landings[corner][i] - (1e3 if too_long else 0.0)
    return x - peak(worth)[0] * reach, best_time


@compiled
def _corners(
    world: World, odds: Odds, now: Situation, friction: float, v: float
) -> list[tuple[tuple[int, int, int], float]]:
    """The eight cells of the table around a state, with their weights."""
    span = max(math.log(odds.high_friction / odds.low_friction), 1e-9)
    floor = clip(math.log(friction / odds.low_friction) / span, 0.0, 1 - 1e-9) * (FLOORS - 1)
    longest = max(min(odds.max_length, odds.length_per_friction * friction), 1e-9)
    command = clip((now.length / longest + 1) / 2, 0.0, 1 - 1e-9) * (len(COMMANDS) - 1)
    speed = speed_place(world, friction, v)
    corners = []
    for i, j, k in np.ndindex(2, 2, 2):
        cell = (int(floor) + i, int(command) + j, int(speed) + k)
        weight = (
            (1 - abs(cell[0] - floor)) * (1 - abs(cell[1] - command)) * (1 - abs(cell[2] - speed))
        )
        corners.append((cell, weight))
    return corners
