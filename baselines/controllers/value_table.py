"""The table of value iteration: its axes, and the best landing that a row of it offers."""

import math
from typing import NamedTuple

import numpy as np

from ...common.compiled import clip, compiled
from ...control.pendulum.flow import slipping_flow
from ...control.pendulum.limits import floor_reach, natural_frequency
from ...control.pendulum.safe_set import DEFAULT_MARGIN
from ...control.pendulum.sway import sway_cycle, sway_window
from ...envs.task.reward import Scoring
from ...envs.task.settings import Task
from ..shield.brake import braking_offset
from ..shield.projection import allowed_times
from ..shield.reserve import ShieldSettings, best_landings, bounds

FLOORS = 10
COMMANDS = np.linspace(-1, 1, 25)  # shares of the floor's longest command
_SLIPPING = np.array([1.3, 1.7, 2.2, 3.0])  # a braking foot may have to slip
OFFSETS = np.concatenate([-_SLIPPING[::-1], np.linspace(-0.999, 0.999, 41), _SLIPPING])  # of reach
SPEED_NODES, SPEED_SPAN = 161, 2.7  # v = ω·reach·sinh(z), with z even in ±SPEED_SPAN


class Problem(NamedTuple):
    """The pendulum and its reward, as compiled code takes them."""

    omega: float
    leg_reach: float
    command_time: float
    scoring: Scoring
    shielded: bool  # only the steps that the shield lets pass may be taken
    shield: ShieldSettings

    @classmethod
    def of(cls, task: Task, push_reserve: float | None) -> "Problem":
        """The table for a task. With no `push_reserve` there is no shield."""
        shield = ShieldSettings(
            task.limits, DEFAULT_MARGIN, (push_reserve or 0.0) / task.limits.mass
        )
        omega, reach = natural_frequency(task.limits), task.robot_spec.leg_reach
        return cls(
            omega, reach, task.command_time, Scoring.of(task), push_reserve is not None, shield
        )


@compiled
def reach_on(problem: Problem, friction: float) -> float:
    return min(floor_reach(problem.shield.limits, friction), problem.leg_reach)


@compiled
def speeds_on(problem: Problem, friction: float) -> np.ndarray:
    places = np.linspace(-SPEED_SPAN, SPEED_SPAN, SPEED_NODES)
    return problem.omega * reach_on(problem, friction) * np.sinh(places)


@compiled
def speed_place(problem: Problem, friction: float, v: float) -> float:
    """Where v lies on the speed axis, as a fractional index."""
    z = math.asinh(v / (problem.omega * reach_on(problem, friction)))
    return min(max((z / SPEED_SPAN + 1) / 2, 0.0), 1 - 1e-9) * (SPEED_NODES - 1)


@compiled
def open_times(problem: Problem, friction: float, x: float, v: float, count: int) -> np.ndarray:
    """Evenly spaced step times, over all that may be taken. The sway counts as never pushed."""
    limits = problem.shield.limits
    first, last = limits.min_time, limits.max_time
    if problem.shielded:
        first, last = allowed_times(limits, bounds(problem.shield, friction, friction), x, v)
        if not first <= last:
            first = last = limits.min_time
        y, u = sway_cycle(limits, limits.min_time)
        swayed = sway_window(limits, problem.shield.margin, friction, friction, y, u)[1]
        last = clip(swayed, first, last)
    return np.linspace(first, last, count)


@compiled
def try_step(
    problem: Problem, friction: float, x: float, v: float, time: float
) -> tuple[float, float, bool, bool]:
    """x and v at the end of a step, and whether it slipped and fell."""
    reach = floor_reach(problem.shield.limits, friction)
    end_x, end_v, farthest = slipping_flow(problem.omega, reach, x, v, time)
    return end_x, end_v, farthest >= reach, farthest > problem.leg_reach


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
def allowed_peak(
    problem: Problem, friction: float, v: float, values: np.ndarray
) -> tuple[float, float]:
    """`peak`, among the landings that the shield allows at this speed."""
    shield, reach = problem.shield, reach_on(problem, friction)
    low, high = best_landings(shield.limits, bounds(shield, friction, friction), v)
    if low > high:
        low = high = braking_offset(shield.limits, shield.margin, friction, v)
    best, top = peak(values)
    if low <= best * reach <= high:
        return best, top
    top = -math.inf
    for offset in OFFSETS:
        tried = clip(offset, low / reach, high / reach)
        above = min(max(int(np.searchsorted(OFFSETS, tried)), 1), len(OFFSETS) - 1)
        share = clip((tried - OFFSETS[above - 1]) / (OFFSETS[above] - OFFSETS[above - 1]), 0.0, 1.0)
        value = values[above - 1] + share * (values[above] - values[above - 1])
        if value > top:
            best, top = tried, value
    return best, top


@compiled
def cut_of(problem: Problem, friction: float, x: float) -> int:
    """Which offsets a step that ends at x can reach within the limit on L.

    Cut n keeps the offsets from n on, and cut `len(OFFSETS) + n` those up to n.
    """
    nearest = (abs(x) - problem.shield.limits.max_length) / reach_on(problem, friction)
    beyond = min(int(np.searchsorted(OFFSETS, nearest)), len(OFFSETS) - 1)
    return beyond if x >= 0 else 2 * len(OFFSETS) - 1 - beyond


@compiled
def best_values(problem: Problem, friction: float, landings: np.ndarray) -> np.ndarray:
    """The value of the best offset, by command, cut and speed."""
    count, speeds = len(OFFSETS), speeds_on(problem, friction)
    values = np.empty((len(landings), 2 * count, SPEED_NODES))
    for c, j in np.ndindex(landings.shape[:2]):
        row = landings[c, j]
        if problem.shielded:  # its steps are all within the limit on L
            values[c, :, j] = allowed_peak(problem, friction, speeds[j], row)[1]
            continue
        top, refined = row.max(), peak(row)[1]
        from_here = up_to_here = -math.inf
        for n in range(count):
            from_here, up_to_here = max(from_here, row[-1 - n]), max(up_to_here, row[n])
            values[c, count - 1 - n, j] = refined if from_here == top else from_here
            values[c, count + n, j] = refined if up_to_here == top else up_to_here
    return values
