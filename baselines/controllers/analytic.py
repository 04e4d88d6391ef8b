"""The controller of Ghorbani et al. (sections 4 and 5), with an answer for every state."""

from typing import Any, NamedTuple

import numpy as np

from ...common import checks
from ...common.compiled import clip, compiled
from ...envs.pendulum.flow import flow, limit_cycle, step_matrix
from ...envs.pendulum.limits import Limits, checked_limits, grip, natural_frequency
from ...envs.pendulum.regions import (
    critical_speed,
    safe_offsets,
    slip_time,
    starts_safe,
    time_window,
)
from ...envs.pendulum.safe_set import Footing, footing
from ..shield.brake import braking_step
from ..situation import Situation, checked_margin, situation_of, situations

RULES = ("step length", "fixed border", "moving border", "brake")
STEP_LENGTH, FIXED_BORDER, MOVING_BORDER, BRAKE = range(len(RULES))

LONGEST_GAIT = 0.98
"""The share of 2μh to which a command is cut: at 2μh its limit cycle lies on the edge of S."""


class Tuning(NamedTuple):
    """The choices that the paper leaves free."""

    fixed_border: float  # where in its window the fixed border puts T
    moving_border: float  # T of the moving border, as a share of T_slip
    use_fixed_border: bool  # if not, the moving border serves all of region D


TUNED = Tuning(fixed_border=0.5, moving_border=0.5, use_fixed_border=True)
"""Saved policies are residuals on the controller with these choices, so they must not change."""


class Footstep(NamedTuple):
    length: Any  # L [m]
    time: Any  # T [s]
    rule: Any  # which rule chose them
    gait_limited: Any  # the command needs more grip than there is; a shorter gait is walked
    memory: Any  # to pass to the next call: the moving border's step time, or 0


class FootstepController:
    """The paper's controller on its own, in metres and seconds, on numbers or arrays of them.

    The defaults are the paper's: a height of 1 m, no limits, and all of the friction in use.
    """

    def __init__(
        self,
        limits: Limits = Limits(),  # noqa: B008
        *,
        friction_margin: float = 1.0,
        fixed_border: float = TUNED.fixed_border,
        moving_border: float = TUNED.moving_border,
        use_fixed_border: bool = TUNED.use_fixed_border,
    ) -> None:
        self._limits = checked_limits(limits)
        self._margin = checked_margin(friction_margin)
        self._tuning = Tuning(
            checks.number("fixed_border", fixed_border, 0.01, 0.99),
            checks.number("moving_border", moving_border, 0.01, 0.99),
            bool(use_fixed_border),
        )

    def __call__(
        self,
        x: Any,
        v: Any,
        friction: Any,
        gait: tuple[Any, Any],
        *,
        next_friction: Any = None,
        memory: Any = 0.0,
    ) -> Footstep:
        """The next step towards `gait` = (L*, T*), from the state at touchdown."""
        rows, shape = situations(x, v, friction, next_friction, gait, memory=memory)
        results = self._decide(rows, rows[:, -1].copy())
        length, time, rule, limited, memory = results.T.reshape(-1, *shape)
        columns = (length, time, np.array(RULES)[rule.astype(int)], limited != 0, memory)
        return Footstep(*(columns if shape else (column.item() for column in columns)))

    def _decide(self, rows: np.ndarray, memory: np.ndarray) -> np.ndarray:
        """The fields of a `Footstep`, as numbers, for each row that opens with a `Situation`."""
        results = np.empty((len(rows), len(Footstep._fields)))
        _paper_steps(self._limits, self._margin, self._tuning, rows, memory, results)
        return results


@compiled
def convergence_offsets(omega: float, length: float, time: float, v: float) -> tuple[float, float]:
    """The values of x₀ after which the speed's error shrinks, for a touchdown at speed v.

    With L = x − x₀ this is the paper's range of convergence, between ΔL₁ and ΔL₂.
    """
    a11, _, a21 = step_matrix(omega, time)
    goal_x, goal_v = limit_cycle(omega, length, time)
    first = goal_x - (a11 + 1) * (v - goal_v) / a21
    second = goal_x - (a11 - 1) * (v - goal_v) / a21
    return min(first, second), max(first, second)


@compiled
def step_length_law(
    omega: float, reach: float, length: float, time: float, end: tuple[float, float]
) -> float:
    """L in the middle of the range that is both safe and converging to the gait (L*, T*).

    `end` is the state (x, v) with which this step ends.
    """
    x, v = end
    safe_low, safe_high = safe_offsets(omega, reach, time, v)
    low, high = convergence_offsets(omega, length, time, v)
    return x - (clip(low, safe_low, safe_high) + clip(high, safe_low, safe_high)) / 2


@compiled
def fixed_border_window(
    omega: float, feet: Footing, gait_time: float, x: float, v: float
) -> tuple[float, float]:
    """Step times that do not slip, and after which a step of `gait_time` need not."""
    return time_window(omega, feet.here, critical_speed(omega, feet.ahead, gait_time), x, v)


@compiled
def paper_step(
    limits: Limits, margin: float, tuning: Tuning, now: Situation, memory: float
) -> Footstep:
    """The first of the paper's rules that applies; where none does, the brake."""
    omega, x, v = natural_frequency(limits), now.x, now.v
    feet = footing(limits, margin, now.friction, now.next_friction)
    longest = 2 * LONGEST_GAIT * min(feet.here, feet.ahead)
    gait_length = clip(now.length, -longest, longest)
    gait_time = clip(now.time, limits.min_time, limits.max_time)
    limited = gait_length != now.length

    # Where this step began is past changing, so it only has to be inside the true limit.
    if starts_safe(grip(limits, now.friction), x):
        if _fits(omega, feet, gait_time, x, v):
            end = flow(omega, x, v, gait_time)
            length = step_length_law(omega, feet.ahead, gait_length, gait_time, end)
            return Footstep(length, gait_time, STEP_LENGTH, limited, 0.0)

        marching = memory > 0 and _fits(omega, feet, memory, x, v)
        if tuning.use_fixed_border and not marching:
            first, last = fixed_border_window(omega, feet, gait_time, x, v)
            last = min(last, limits.max_time)
            if max(first, limits.min_time) <= last:
                time = max(first + tuning.fixed_border * (last - first), limits.min_time)
                end = flow(omega, x, v, time)
                length = step_length_law(omega, feet.ahead, gait_length, gait_time, end)
                return Footstep(length, time, FIXED_BORDER, limited, 0.0)

        if not marching:
            shortened = tuning.moving_border * slip_time(omega, feet.here, x, v)
            memory = clip(shortened, limits.min_time, gait_time)
        if _fits(omega, feet, memory, x, v):
            length = step_length_law(omega, feet.ahead, 0.0, memory, flow(omega, x, v, memory))
            return Footstep(length, memory, MOVING_BORDER, limited, memory)

    length, time = braking_step(limits, margin, x, v, now.friction, now.next_friction)
    return Footstep(length, time, BRAKE, limited, 0.0)


@compiled
def _fits(omega: float, feet: Footing, time: float, x: float, v: float) -> bool:
    """Region S_T, with a safe range to land in. On an even floor S implies that range."""
    x, v = flow(omega, x, v, time)
    return abs(x) <= feet.here and abs(v) <= critical_speed(omega, feet.ahead, time)


@compiled
def _paper_steps(
    limits: Limits,
    margin: float,
    tuning: Tuning,
    rows: np.ndarray,
    memory: np.ndarray,
    results: np.ndarray,
) -> None:
    for i, result in enumerate(results):
        step = paper_step(limits, margin, tuning, situation_of(rows[i]), memory[i])
        result[0], result[1], result[2], result[3], result[4] = step
