"""The best return that any policy can reach on the pendulum model, by value iteration.

The offset x₀ is how far the centre of mass is ahead of the foot that has just landed. The step's
length chooses it, within the leg's reach, and the speed v carries over from the last step. The
table holds the expected future return of landing at x₀ with speed v, before the next push and
command are known. Its axes scale with the friction, so that the safe set has the same outline in
the tables of all frictions.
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
    FRICTION_NODES,
    OFFSETS,
    SPEED_NODES,
    Problem,
    best_values,
    candidate_times,
    reach_scale,
    reachable_offsets_index,
    simulate_step,
    speed_grid,
    speed_index,
)

TIME_SAMPLES = 51
PUSH_SAMPLES = 200
HORIZON = 50  # the return of longer episodes is extrapolated, since the values have settled


class Solution(NamedTuple):
    # The value of each landing with half an episode to go, by friction, command, speed and offset.
    landings: np.ndarray
    returns: np.ndarray  # the expected return of a whole episode at each friction

    @property
    def ceiling(self) -> float:
        """The expected return over the task's range of friction."""
        return float(np.trapezoid(self.returns) / (FRICTION_NODES - 1))


def solve(task: Task, push_reserve: float | None = None) -> Solution:
    """Solve the task for floors of one known friction each. The result is cached on disk.

    The policy's shield allows for a push of `push_reserve` [N·s]. With None, there is no shield.
    """
    folder = cache_folder(Path(__file__))
    problem = Problem.of(task, push_reserve)
    key = hashlib.sha256(repr((task, problem)).encode()).hexdigest()
    path = folder and folder / f"optimum-{key[:16]}.npz"
    if path and path.exists():
        return Solution(**files.read_arrays(path))
    frictions = np.geomspace(*task.friction, FRICTION_NODES)
    per_friction = [_solve_for_friction(task, problem, friction) for friction in frictions]
    solution = Solution(*(np.array(part) for part in zip(*per_friction, strict=True)))
    if path:
        with caching(path):
            files.write_arrays(path, solution._asdict())
    return solution


def _solve_for_friction(task: Task, problem: Problem, friction: float) -> tuple[np.ndarray, float]:
    """Return the value table in mid-episode, and the expected return of a whole episode."""
    distribution = Distribution.of(task)
    reach = reach_scale(problem, friction)
    lengths = COMMANDS * longest_command(distribution, friction)  # commanded step lengths [m]
    speeds = speed_grid(problem, friction)
    half = len(COMMANDS) // 2  # walking backwards mirrors walking forwards
    steps = _tabulate_steps(problem, friction, lengths[half:], speeds, OFFSETS * reach)
    push_matrix = _push_matrix(problem, distribution, friction, speeds, task.limits.mass)
    command_weights = np.r_[0.5, np.ones(len(COMMANDS) - 2), 0.5] / (len(COMMANDS) - 1)
    cycles = [limit_cycle(problem.omega, length, task.command_time) for length in lengths]

    future_values = np.zeros((half + 1, 2 * len(OFFSETS), SPEED_NODES))
    returns = [0.0]
    horizon = min(task.episode_steps, HORIZON)
    for steps_left in range(1, horizon + 1):
        walking_ahead = push_matrix @ _bellman_backup(*steps, future_values)
        start_values = np.concatenate([walking_ahead[:0:-1, ::-1, ::-1], walking_ahead])
        new_command_values = np.tensordot(command_weights, start_values, 1)
        change = distribution.command_change_probability
        landings = (1 - change) * start_values + change * new_command_values
        future_values = best_values(problem, friction, landings[half:])
        if steps_left == (horizon + 1) // 2:
            mid_episode = landings.astype(np.float32)
        if steps_left >= horizon - 1:
            starts = [
                np.interp(v, speeds, [np.interp(x / reach, OFFSETS, row) for row in table])
                for (x, v), table in zip(cycles, start_values, strict=True)
            ]
            returns.append(float(command_weights @ starts))
    return mid_episode, returns[-1] + (returns[-1] - returns[-2]) * (task.episode_steps - horizon)


def _push_matrix(
    problem: Problem, distribution: Distribution, friction: float, speeds: np.ndarray, mass: float
) -> np.ndarray:
    """Return the probability of each speed after a push, for each speed before it."""
    half = PUSH_SAMPLES / 2
    changes = (np.arange(PUSH_SAMPLES) + 0.5 - half) / half * distribution.max_push / mass
    probability = distribution.push_probability
    matrix = (1 - probability) * np.eye(SPEED_NODES)
    for row, v in zip(matrix, speeds, strict=True):
        fraction, below = np.modf([speed_index(problem, friction, v + dv) for dv in changes])
        np.add.at(row, below.astype(int), probability * (1 - fraction) / PUSH_SAMPLES)
        np.add.at(row, below.astype(int) + 1, probability * fraction / PUSH_SAMPLES)
    return matrix


@compiled
def _tabulate_steps(
    problem: Problem, friction: float, lengths: np.ndarray, speeds: np.ndarray, offsets: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each step's reward by command, its final speed, and the offsets that can follow it.

    The speed is a `speed_index`, or −1 if the robot falls. The offsets that the next step can reach
    are a range of `OFFSETS`, which `reachable_offsets_index` codes as one number.
    """
    end_speeds = np.empty((len(speeds), len(offsets), TIME_SAMPLES), np.float32)
    rewards = np.empty((len(lengths), len(speeds), len(offsets), TIME_SAMPLES), np.float32)
    reachable = np.empty(end_speeds.shape, np.int16)
    times = np.empty(TIME_SAMPLES)
    for j, i, k in np.ndindex(end_speeds.shape):
        if k == 0:
            times = candidate_times(problem, friction, offsets[i], speeds[j], TIME_SAMPLES)
        time = float(times[k])
        x, v, slipped, fell = simulate_step(problem, friction, offsets[i], speeds[j], time)
        end_speed = min(speed_index(problem, friction, v), SPEED_NODES - 1.001)
        end_speeds[j, i, k] = -1 if fell else end_speed
        reachable[j, i, k] = reachable_offsets_index(problem, friction, x)
        for c, length in enumerate(lengths):
            error = (x - offsets[i]) / time - length / problem.command_time
            time_error = time - problem.command_time
            terms = reward_terms(problem.scoring, error, time_error, slipped, fell)
            rewards[c, j, i, k] = sum(terms)
    return rewards, end_speeds, reachable


@compiled
def _bellman_backup(
    rewards: np.ndarray, end_speeds: np.ndarray, reachable: np.ndarray, future_values: np.ndarray
) -> np.ndarray:
    """Return the value of each state at the start of a step, under its best step time."""
    values = np.empty(rewards.shape[:3])
    for c, j, i in np.ndindex(values.shape):
        best = -math.inf
        for k in range(end_speeds.shape[2]):
            reward, end_speed = np.float64(rewards[c, j, i, k]), end_speeds[j, i, k]
            if end_speed < 0:  # a longer step falls too
                best = max(best, reward)
                break
            below = int(end_speed)
            slower = future_values[c, reachable[j, i, k], below]
            faster = future_values[c, reachable[j, i, k], below + 1]
            best = max(best, reward + slower + (end_speed - below) * (faster - slower))
        values[c, j, i] = best
    return values
