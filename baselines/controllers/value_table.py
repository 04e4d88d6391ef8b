"""The axes of the value table, and the choice of the best landing from a row of it."""

import math
from typing import NamedTuple

import numpy as np

from ...common.compiled import clip, compiled
from ...control.pendulum.flow import slipping_flow
from ...control.pendulum.limits import forward_reach, natural_frequency
from ...control.pendulum.safe_set import DEFAULT_MARGIN
from ...control.pendulum.sway import sway_cycle, sway_window
from ...envs.task.reward import Scoring
from ...envs.task.settings import Task
from ..shield.brake import braking_offset
from ..shield.projection import allowed_times
from ..shield.reserve import ShieldSettings, best_landings, shield_bounds

FRICTION_NODES = 10
COMMANDS = np.linspace(-1, 1, 25)  # fractions of the longest command at each friction
_SLIPPING = np.array([1.3, 1.7, 2.2, 3.0])  # offsets at which the foot slips, for hard braking
# The landing offsets x₀, in multiples of `reach_scale`.
OFFSETS = np.concatenate([-_SLIPPING[::-1], np.linspace(-0.999, 0.999, 41), _SLIPPING])
SPEED_NODES, SPEED_SPAN = 161, 2.7  # v = ω·reach·sinh(z), with z evenly spaced in ±SPEED_SPAN


class Problem(NamedTuple):
    """The pendulum model and its reward, in the form that compiled code takes."""

    omega: float
    leg_reach: float
    command_time: float
    scoring: Scoring
    shielded: bool  # whether only the steps that the shield allows may be taken
    shield: ShieldSettings

    @classmethod
    def of(cls, task: Task, push_reserve: float | None) -> "Problem":
        """Return the problem for a task. If `push_reserve` is None, there is no shield."""
        push = (push_reserve or 0.0) / task.limits.mass
        shield = ShieldSettings(task.limits, DEFAULT_MARGIN, push)
        omega, reach = natural_frequency(task.limits), task.robot_spec.leg_reach
        return cls(
            omega, reach, task.command_time, Scoring.of(task), push_reserve is not None, shield
        )


@compiled
def reach_scale(problem: Problem, friction: float) -> float:
    """Return the largest |x| [m] that both the friction and the leg allow."""
    return min(forward_reach(problem.shield.limits, friction), problem.leg_reach)


@compiled
def speed_grid(problem: Problem, friction: float) -> np.ndarray:
    z = np.linspace(-SPEED_SPAN, SPEED_SPAN, SPEED_NODES)
    return problem.omega * reach_scale(problem, friction) * np.sinh(z)


@compiled
def speed_index(problem: Problem, friction: float, v: float) -> float:
    """Return the position of v on the speed axis, as a fractional index."""
    z = math.asinh(v / (problem.omega * reach_scale(problem, friction)))
    return clip((z / SPEED_SPAN + 1) / 2, 0.0, 1 - 1e-9) * (SPEED_NODES - 1)


@compiled
def candidate_times(
    problem: Problem, friction: float, x: float, v: float, count: int
) -> np.ndarray:
    """Return evenly spaced step times over the allowed range, assuming no lateral push."""
    limits = problem.shield.limits
    first, last = limits.min_time, limits.max_time
    if problem.shielded:
        first, last = allowed_times(limits, shield_bounds(problem.shield, friction, friction), x, v)
        if not first <= last:
            first = last = limits.min_time
        y, u = sway_cycle(limits, limits.min_time)
        sway_limit = sway_window(limits, problem.shield.margin, friction, friction, y, u)[1]
        last = clip(sway_limit, first, last)
    return np.linspace(first, last, count)


@compiled
def simulate_step(
    problem: Problem, friction: float, x: float, v: float, time: float
) -> tuple[float, float, bool, bool]:
    """Return x and v at the end of a step, whether the foot slipped, and whether the robot fell."""
    reach = forward_reach(problem.shield.limits, friction)
    end_x, end_v, farthest = slipping_flow(problem.omega, reach, x, v, time)
    return end_x, end_v, farthest >= reach, farthest > problem.leg_reach


@compiled
def best_offset(values: np.ndarray) -> tuple[float, float]:
    """Return the best offset and its value, refined by a parabola if the maximum is smooth."""
    best = int(np.argmax(values))
    if len(_SLIPPING) < best < len(OFFSETS) - len(_SLIPPING) - 1:
        left, top, right = values[best - 1], values[best], values[best + 1]
        curvature = 2 * top - left - right
        # A higher curvature marks the edge of a slip, which a parabola does not fit.
        if 0 < curvature < 0.1:
            shift = (right - left) / (2 * curvature)
            offset = OFFSETS[best] + shift * (OFFSETS[best + 1] - OFFSETS[best])
            return offset, top + shift * shift * curvature / 2
    return OFFSETS[best], values[best]


@compiled
def best_shielded_offset(
    problem: Problem, friction: float, v: float, values: np.ndarray
) -> tuple[float, float]:
    """`best_offset`, among the landings that the shield allows at this speed."""
    shield = problem.shield
    reach = reach_scale(problem, friction)
    low, high = best_landings(shield.limits, shield_bounds(shield, friction, friction), v)
    if low > high:
        low = high = braking_offset(shield.limits, shield.margin, friction, v)
    best, best_value = best_offset(values)
    if low <= best * reach <= high:
        return best, best_value
    best_value = -math.inf
    for offset in OFFSETS:
        candidate = clip(offset, low / reach, high / reach)
        above = min(max(int(np.searchsorted(OFFSETS, candidate)), 1), len(OFFSETS) - 1)
        spacing = OFFSETS[above] - OFFSETS[above - 1]
        fraction = clip((candidate - OFFSETS[above - 1]) / spacing, 0.0, 1.0)
        value = values[above - 1] + fraction * (values[above] - values[above - 1])
        if value > best_value:
            best, best_value = candidate, value
    return best, best_value


@compiled
def reachable_offsets_index(problem: Problem, friction: float, x: float) -> int:
    """Return an index for the offsets that a step ending at x can reach within the limit on L.

    Index n stands for the offsets from n on, and index `len(OFFSETS) + n` for those up to n.
    """
    nearest = (abs(x) - problem.shield.limits.max_length) / reach_scale(problem, friction)
    beyond = min(int(np.searchsorted(OFFSETS, nearest)), len(OFFSETS) - 1)
    return beyond if x >= 0 else 2 * len(OFFSETS) - 1 - beyond


@compiled
def best_values(problem: Problem, friction: float, landings: np.ndarray) -> np.ndarray:
    """Return the value of the best offset, by command, `reachable_offsets_index` and speed."""
    count = len(OFFSETS)
    speeds = speed_grid(problem, friction)
    values = np.empty((len(landings), 2 * count, SPEED_NODES))
    for c, j in np.ndindex(landings.shape[:2]):
        row = landings[c, j]
        if problem.shielded:  # shielded steps are always within the limit on L
            values[c, :, j] = best_shielded_offset(problem, friction, speeds[j], row)[1]
            continue
        top, refined = row.max(), best_offset(row)[1]
        from_here = up_to_here = -math.inf
        for n in range(count):
            from_here, up_to_here = max(from_here, row[-1 - n]), max(up_to_here, row[n])
            values[c, count - 1 - n, j] = refined if from_here == top else from_here
            values[c, count + n, j] = refined if up_to_here == top else up_to_here
    return values
