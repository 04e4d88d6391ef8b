"""The best that any policy can do on the pendulum, by value iteration.

The foot's placement sets x₀ freely, so only the speed carries over from step to step. The table
holds the return to come from landing at x₀ with speed v, before the next push and command are
known. Its axes scale with the friction, so that the safe set's edges line up between floors.
"""

import hashlib
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...common import files
from ...common.compiled import cache_folder, caching, compiled
from ...control.pendulum.flow import limit_cycle
from ...envs.task.reward import reward_terms
from ...envs.task.scenario import Distribution, longest_command
from ...envs.task.settings import Task
from .value_table import (
    COMMANDS,
    FLOORS,
    OFFSETS,
    SPEED_NODES,
    Problem,
    best_values,
    cut_of,
    open_times,
    reach_on,
    speed_place,
    speeds_on,
    try_step,
)

TIMES = 51
HORIZON = 50  # longer episodes have settled by then, and are extrapolated


class Solution(NamedTuple):
    landings: np.ndarray  # the table in mid-episode, by floor, command, speed and offset
    returns: np.ndarray  # the expected return of a whole episode on each floor

    @property
    def ceiling(self) -> float:
        """The expected return over the task's floors."""
        return float(np.trapezoid(self.returns) / (FLOORS - 1))


def solve(task: Task, push_reserve: float | None = None) -> Solution:
    """Solve the task on an even floor of known friction. The result is cached on disk."""
    folder, problem = cache_folder(Path(__file__)), Problem.of(task, push_reserve)
    key = hashlib.sha256(repr((task, problem)).encode()).hexdigest()
    path = folder and folder / f"optimum-{key[:16]}.npz"
    if path and path.exists():
        return Solution(**files.read_arrays(path))
    floors = [
        _solve_floor(task, problem, friction) for friction in np.geomspace(*task.friction, FLOORS)
    ]
    solution = Solution(*(np.array(part) for part in zip(*floors, strict=True)))
    if path:
        with caching(path):
            files.write_arrays(path, solution._asdict())
    return solution


def _solve_floor(task: Task, problem: Problem, friction: float) -> tuple[np.ndarray, float]:
    dist = Distribution.of(task)
    reach = reach_on(problem, friction)
    lengths = COMMANDS * longest_command(dist, friction)
    speeds = speeds_on(problem, friction)
    half = len(COMMANDS) // 2  # walking backwards mirrors walking forwards
    steps = _tabulate(problem, friction, lengths[half:], speeds, OFFSETS * reach)
    pushed = _push_matrix(problem, dist, friction, speeds, task.limits.mass)
    any_command = np.r_[0.5, np.ones(len(COMMANDS) - 2), 0.5] / (len(COMMANDS) - 1)
    cycles = [limit_cycle(problem.omega, length, task.command_time) for length in lengths]

    to_come, returns = np.zeros((half + 1, 2 * len(OFFSETS), SPEED_NODES)), [0.0]
    horizon = min(task.episode_steps, HORIZON)
    for steps_left in range(1, horizon + 1):
        forward = pushed @ _best_times(*steps, to_come)
        started = np.concatenate([forward[:0:-1, ::-1, ::-1], forward])
        redrawn = np.tensordot(any_command, started, 1)
        landings = (
            1 - dist.command_change_probability
        ) * started + dist.command_change_probability * redrawn
        to_come = best_values(problem, friction, landings[half:])
        if steps_left == (horizon + 1) // 2:
            middle = landings.astype(np.float32)
        if steps_left >= horizon - 1:
            starts = [
                np.interp(v, speeds, [np.interp(x / reach, OFFSETS, row) for row in table])
                for (x, v), table in zip(cycles, started, strict=True)
            ]
            returns.append(float(any_command @ starts))
    return middle, returns[-1] + (returns[-1] - returns[-2]) * (task.episode_steps - horizon)


def _push_matrix(
    problem: Problem, dist: Distribution, friction: float, speeds: np.ndarray, mass: float
) -> np.ndarray:
    """The chance of each speed after the push, for each speed before it."""
    kicks = (np.arange(200) - 99.5) / 100 * dist.max_push / mass
    matrix = (1 - dist.push_probability) * np.eye(SPEED_NODES)
    for row, v in zip(matrix, speeds, strict=True):
        share, below = np.modf([speed_place(problem, friction, v + kick) for kick in kicks])
        np.add.at(row, below.astype(int), dist.push_probability * (1 - share) / len(kicks))
        np.add.at(row, below.astype(int) + 1, dist.push_probability * share / len(kicks))
    return matrix


@compiled
def _tabulate(
    problem: Problem, friction: float, lengths: np.ndarray, speeds: np.ndarray, offsets: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Every step's reward under each command, the place of its end speed (−1: a fall), its cut."""
    places = np.empty((len(speeds), len(offsets), TIMES), np.float32)
    rewards = np.empty((len(lengths), len(speeds), len(offsets), TIMES), np.float32)
    cuts = np.empty(places.shape, np.int16)
    times = np.empty(TIMES)
    for j, i, k in np.ndindex(places.shape):
        if k == 0:
            times = open_times(problem, friction, offsets[i], speeds[j], TIMES)
        time = float(times[k])
        x, v, slipped, fell = try_step(problem, friction, offsets[i], speeds[j], time)
        places[j, i, k] = (
            -1 if fell else min(speed_place(problem, friction, v), SPEED_NODES - 1.001)
        )
        cuts[j, i, k] = cut_of(problem, friction, x)
        for c, length in enumerate(lengths):
            error = (x - offsets[i]) / time - length / problem.command_time
            late = time - problem.command_time
            rewards[c, j, i, k] = sum(reward_terms(problem.scoring, error, late, slipped, fell))
    return rewards, places, cuts


@compiled
def _best_times(
    rewards: np.ndarray, places: np.ndarray, cuts: np.ndarray, to_come: np.ndarray
) -> np.ndarray:
    """One backup: the value of each start of a step, under its best step time."""
    values = np.empty(rewards.shape[:3])
    for c, j, i in np.ndindex(values.shape):
        best = -math.inf
        for k in range(places.shape[2]):
            reward, place = np.float64(rewards[c, j, i, k]), places[j, i, k]
            if place < 0:  # a longer step falls too
                best = max(best, reward)
                break
            below = int(place)
            slower, faster = to_come[c, cuts[j, i, k], below], to_come[c, cuts[j, i, k], below + 1]
            best = max(best, reward + slower + (place - below) * (faster - slower))
        values[c, j, i] = best
    return values
