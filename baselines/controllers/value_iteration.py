"""The best that any policy can do on the pendulum, by value iteration.

The foot's placement sets x₀ freely, so only the speed carries over from step to step. The table
holds the return to come from landing at x₀ with speed v, before the next push and command are
known. Its axes scale with the friction, so that the safe set's edges line up between floors.
"""

import dataclasses
import hashlib
import math
from typing import NamedTuple

import numpy as np

from ...common import files
from ...common.compiled import cache_folder, compiled
from ...envs.pendulum.flow import limit_cycle, slipping_flow
from ...envs.pendulum.limits import natural_frequency
from ...envs.task.reward import Scoring, reward_terms
from ...envs.task.scenario import Odds
from ...envs.task.settings import Task
from ...envs.walkers.robot import load_robot

FLOORS = 10
COMMANDS = np.linspace(-1, 1, 25)  # shares of the floor's longest command
_SLIPPING = np.array([1.3, 1.7, 2.2, 3.0])  # a braking foot may have to slip
OFFSETS = np.concatenate([-_SLIPPING[::-1], np.linspace(-0.999, 0.999, 41), _SLIPPING])  # of reach
SPEED_NODES, SPEED_SPAN = 161, 2.7  # v = ω·reach·sinh(z), with z even in ±SPEED_SPAN
TIMES = 51
HORIZON = 50  # longer episodes have settled by then, and are extrapolated


class World(NamedTuple):
    """The pendulum and its reward, as compiled code takes them."""

    omega: float
    height: float
    leg_reach: float
    max_length: float
    command_time: float
    scoring: Scoring

    @classmethod
    def of(cls, task: Task) -> "World":
        omega, reach = natural_frequency(task.limits), load_robot(task.robot).leg_reach
        height, longest = task.limits.height, task.limits.max_length
        return cls(omega, height, reach, longest, task.command_time, Scoring.of(task))


class Solution(NamedTuple):
    landings: np.ndarray  # the table in mid-episode, by floor, command, speed and offset
    returns: np.ndarray  # the expected return of a whole episode on each floor

    @property
    def ceiling(self) -> float:
        """The expected return over the task's floors."""
        return float(np.trapezoid(self.returns) / (FLOORS - 1))


@compiled
def reach_on(world: World, friction: float) -> float:
    return min(friction * world.height, world.leg_reach)


@compiled
def speed_place(world: World, friction: float, v: float) -> float:
    """Where v lies on the speed axis, as a fractional index."""
    z = math.asinh(v / (world.omega * reach_on(world, friction)))
    return min(max((z / SPEED_SPAN + 1) / 2, 0.0), 1 - 1e-9) * (SPEED_NODES - 1)


@compiled
def try_step(
    world: World, friction: float, x: float, v: float, time: float
) -> tuple[float, float, bool, bool]:
    """x and v at the end of a step, and whether it slipped and fell."""
    end_x, end_v, farthest = slipping_flow(world.omega, friction * world.height, x, v, time)
    return end_x, end_v, farthest >= friction * world.height, farthest > world.leg_reach


def solve(task: Task) -> Solution:
    """Solve the task on an even floor of known friction. The result is cached on disk."""
    folder = cache_folder("baselines")
    key = hashlib.sha256(repr((dataclasses.astuple(task), World.of(task))).encode()).hexdigest()
    path = folder and folder / f"optimum-{key[:16]}.npz"
    if path and path.exists():
        return Solution(**files.read_arrays(path))
    floors = [_solve_floor(task, friction) for friction in np.geomspace(*task.friction, FLOORS)]
    solution = Solution(*(np.array(part) for part in zip(*floors, strict=True)))
    if path:
        files.write_arrays(path, solution._asdict())
    return solution


def _solve_floor(task: Task, friction: float) -> tuple[np.ndarray, float]:
    world, odds = World.of(task), Odds.of(task)
    reach = reach_on(world, friction)
    lengths = COMMANDS * min(odds.max_length, odds.length_per_friction * friction)
    speeds = world.omega * reach * np.sinh(np.linspace(-SPEED_SPAN, SPEED_SPAN, SPEED_NODES))
    times = np.linspace(task.limits.min_time, task.limits.max_time, TIMES)
    half = len(COMMANDS) // 2  # walking backwards mirrors walking forwards
    steps = _tabulate(world, friction, lengths[half:], speeds, OFFSETS * reach, times)
    pushed = _push_matrix(world, odds, friction, speeds, task.anatomy.mass)
    any_command = np.r_[0.5, np.ones(len(COMMANDS) - 2), 0.5] / (len(COMMANDS) - 1)
    cycles = [limit_cycle(world.omega, length, task.command_time) for length in lengths]

    to_come, returns = np.zeros((half + 1, 2 * len(OFFSETS), SPEED_NODES)), [0.0]
    horizon = min(task.episode_steps, HORIZON)
    for steps_left in range(1, horizon + 1):
        forward = pushed @ _best_times(*steps, to_come)
        started = np.concatenate([forward[:0:-1, ::-1, ::-1], forward])
        redrawn = np.tensordot(any_command, started, 1)
        landings = (1 - odds.command_change) * started + odds.command_change * redrawn
        to_come = best_values(landings[half:])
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
    world: World, odds: Odds, friction: float, speeds: np.ndarray, mass: float
) -> np.ndarray:
    """The chance of each speed after the push, for each speed before it."""
    kicks = (np.arange(200) - 99.5) / 100 * odds.max_push / mass
    matrix = (1 - odds.push) * np.eye(SPEED_NODES)
    for row, v in zip(matrix, speeds, strict=True):
        share, below = np.modf([speed_place(world, friction, v + kick) for kick in kicks])
        np.add.at(row, below.astype(int), odds.push * (1 - share) / len(kicks))
        np.add.at(row, below.astype(int) + 1, odds.push * share / len(kicks))
    return matrix


@compiled
def peak(values: np.ndarray) -> tuple[float, float]:
    """The best offset and its value, refined by a parabola where the top is smooth."""
    best = int(np.argmax(values))
    if len(_SLIPPING) < best < len(OFFSETS) - len(_SLIPPING) - 1:
        left, top, right = values[best - 1], values[best], values[best + 1]
        bend = 2 * top - left - right
        if 0 < bend < 0.1:  # a sharper bend is the edge of a slip, not a summit
            shift = (right - left) / (2 * bend)
            offset = OFFSETS[best] + shift * (OFFSETS[best + 1] - OFFSETS[best])
            return offset, top + shift * shift * bend / 2
    return OFFSETS[best], values[best]


@compiled
def cut_of(world: World, friction: float, x: float) -> int:
    """Which offsets a step that ends at x can reach within the limit on L.

    Cut n keeps the offsets from n on, and cut `len(OFFSETS) + n` those up to n.
    """
    nearest = (abs(x) - world.max_length) / reach_on(world, friction)
    beyond = min(int(np.searchsorted(OFFSETS, nearest)), len(OFFSETS) - 1)
    return beyond if x >= 0 else 2 * len(OFFSETS) - 1 - beyond


@compiled
def best_values(landings: np.ndarray) -> np.ndarray:
    """The value of the best offset, by command, cut and speed."""
    count = len(OFFSETS)
    values = np.empty((len(landings), 2 * count, SPEED_NODES))
    for c, j in np.ndindex(landings.shape[:2]):
        row = landings[c, j]
        top, refined = row.max(), peak(row)[1]
        from_here = up_to_here = -math.inf
        for n in range(count):
            from_here, up_to_here = max(from_here, row[-1 - n]), max(up_to_here, row[n])
            values[c, count - 1 - n, j] = refined if from_here == top else from_here
            values[c, count + n, j] = refined if up_to_here == top else up_to_here
    return values


@compiled
def _tabulate(
    world: World,
    friction: float,
    lengths: np.ndarray,
    speeds: np.ndarray,
    offsets: np.ndarray,
    times: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Every step's reward under each command, the place of its end speed (−1: a fall), its cut."""
    places = np.empty((len(speeds), len(offsets), len(times)), np.float32)
    rewards = np.empty((len(lengths), len(speeds), len(offsets), len(times)), np.float32)
    cuts = np.empty(places.shape, np.int16)
    for j, i, k in np.ndindex(places.shape):
        x, v, slipped, fell = try_step(world, friction, offsets[i], speeds[j], times[k])
        places[j, i, k] = -1 if fell else min(speed_place(world, friction, v), SPEED_NODES - 1.001)
        cuts[j, i, k] = cut_of(world, friction, x)
        for c, length in enumerate(lengths):
            error = (x - offsets[i]) / times[k] - length / world.command_time
            late = times[k] - world.command_time
            rewards[c, j, i, k] = sum(reward_terms(world.scoring, error, late, slipped, fell))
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
