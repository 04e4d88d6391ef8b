"""The controller of Ghorbani et al. (sections 4 and 5), extended to cover every state."""

from typing import Any, NamedTuple

import numpy as np

from ...common import checks
from ...common.attributes import Configured
from ...common.compiled import clip, compiled
from ...common.record_types import Records
from ...control.pendulum.flow import flow, limit_cycle, step_matrix
from ...control.pendulum.limits import Limits, checked_limits, natural_frequency, usable_reach
from ...control.pendulum.regions import (
    critical_speed,
    safe_offsets,
    slip_time,
    starts_safe,
    time_window,
)
from ...control.pendulum.safe_set import StepBounds, step_bounds
from ...control.pendulum.sway import sway_window
from ...control.pendulum.swing import earliest_landing
from ...envs.task.observation import Observation
from ..inputs import checked_margin, restore_shape, to_observations
from ..shield.brake import braking_step
from ..shield.reserve import ShieldSettings
from ..shield.revision import revise

RULES = ("step length", "fixed border", "moving border", "brake")
STEP_LENGTH, FIXED_BORDER, MOVING_BORDER, BRAKE = range(len(RULES))

MAX_GAIT_SHARE = 0.98
"""A commanded L is clipped to this fraction of 2μh. At 2μh, the gait is on the edge of region S."""


class Tuning(NamedTuple):
    """The controller's settings that the paper does not specify."""

    fixed_border: float  # the fixed-border rule's T, as a fraction of its time window
    moving_border: float  # the moving-border rule's T, as a fraction of the time until a slip
    use_fixed_border: bool  # if false, the moving-border rule covers all of region D


DEFAULT_TUNING = Tuning(fixed_border=0.5, moving_border=0.5, use_fixed_border=True)
# A step's `memory` is the step time of a recovery that is under way, or else this value.
NO_MEMORY = 0.0
"""Saved policies are residuals on the controller with these values, so they must not change."""


class Footstep(NamedTuple):
    """The step that `FootstepController` returns.

    Attributes:
        length: The step length L [m].
        time: The step duration T [s].
        rule: The name of the rule that chose the step.
        gait_limited: Whether the command needs too much friction, so that shorter steps are taken.
        memory: The value to pass to the next call: the moving-border rule's step time [s], or 0.
    """

    length: Any
    time: Any
    rule: Any
    gait_limited: Any
    memory: Any


_FIELD_COUNT = len(Footstep._fields)


class FootstepController(Configured):
    """The paper's controller without an env. It takes numbers or arrays, in metres and seconds.

    Args:
        limits: The robot's constants. The default is the paper's: a height of 1 m and no limits.
        friction_margin: The fraction of the friction to use.
        fixed_border: Where the fixed-border rule puts T within its time window, from 0.01 to 0.99.
        moving_border: The moving-border rule's T, as a fraction of the time until the foot slips.
        use_fixed_border: If false, the moving-border rule covers all of the paper's region D.
    """

    def __init__(
        self,
        limits: Limits = Limits(),  # noqa: B008
        *,
        friction_margin: float = 1.0,
        fixed_border: float = DEFAULT_TUNING.fixed_border,
        moving_border: float = DEFAULT_TUNING.moving_border,
        use_fixed_border: bool = DEFAULT_TUNING.use_fixed_border,
    ) -> None:
        self._configure(
            limits=limits,
            friction_margin=friction_margin,
            fixed_border=fixed_border,
            moving_border=moving_border,
            use_fixed_border=use_fixed_border,
        )

    def _apply_settings(self) -> None:
        settings = vars(self)
        tuning = Tuning(
            checks.number("fixed_border", settings["fixed_border"], 0.01, 0.99),
            checks.number("moving_border", settings["moving_border"], 0.01, 0.99),
            bool(settings["use_fixed_border"]),
        )
        limits = checked_limits(settings["limits"])
        margin = checked_margin(settings["friction_margin"])
        self._limits, self._margin, self._tuning = limits, margin, tuning

    def __call__(
        self,
        x: Any,
        v: Any,
        friction: Any,
        gait: tuple[Any, Any],
        *,
        next_friction: Any = None,
        memory: Any = 0.0,
        swing: tuple[Any, ...] | None = None,
        sway: tuple[Any, Any] | None = None,
    ) -> Footstep:
        """Return the next step. Arrays are broadcast, and the results have their shape.

        Args:
            x: How far the centre of mass is ahead of the stance foot [m].
            v: The forward speed of the centre of mass [m/s].
            friction: μ under the stance foot.
            gait: The commanded (L* [m], T* [s]).
            next_friction: μ at the next foothold, if it differs.
            memory: The `memory` of the step that the last call returned.
            swing: For a step in progress: the time elapsed [s], the swing foot's position [m] and
                speed [m/s], and the L and T of the current plan.
            sway: For a humanoid: the lateral offset y [m] of the centre of mass and its
                speed [m/s], both positive toward the swing foot.
        """
        now, (memory,), shape = to_observations(
            self._limits, x, v, friction, next_friction, gait, swing, sway, memory=memory
        )
        length, time, rule, limited, memory = self.on_records(now, memory).T
        columns = [length, time, np.array(RULES)[rule.astype(int)], limited != 0, memory]
        return Footstep(*restore_shape(columns, shape))

    def on_records(self, now: Records[Observation], memory: np.ndarray) -> np.ndarray:
        """Return a row with the fields of a `Footstep`, as numbers, for each observation."""
        return _paper_steps(self._limits, self._margin, self._tuning, now, memory)


@compiled
def convergence_offsets(
    omega: float, gait_length: float, gait_time: float, v: float
) -> tuple[float, float]:
    """Return the interval of x₀ that shrinks the speed error, for a touchdown at speed v.

    With L = x − x₀ this is the paper's range of convergence, between ΔL₁ and ΔL₂.
    """
    a11, _, a21 = step_matrix(omega, gait_time)
    goal_x, goal_v = limit_cycle(omega, gait_length, gait_time)
    first = goal_x - (a11 + 1) * (v - goal_v) / a21
    second = goal_x - (a11 - 1) * (v - goal_v) / a21
    return min(first, second), max(first, second)


@compiled
def step_length_law(
    omega: float, reach: float, gait_length: float, gait_time: float, end: tuple[float, float]
) -> float:
    """Return the middle of the range of L that is both safe and converges to the gait (L*, T*).

    `end` is the state (x, v) with which this step ends.
    """
    x, v = end
    safe_low, safe_high = safe_offsets(omega, reach, gait_time, v)
    low, high = convergence_offsets(omega, gait_length, gait_time, v)
    return x - (clip(low, safe_low, safe_high) + clip(high, safe_low, safe_high)) / 2


@compiled
def fixed_border_window(
    omega: float, allowed: StepBounds, gait_time: float, x: float, v: float
) -> tuple[float, float]:
    """Return the interval of T that does not slip, and lets a step of `gait_time` follow."""
    top_speed = critical_speed(omega, allowed.next_reach, gait_time)
    return time_window(omega, allowed.stance_reach, top_speed, x, v)


@compiled
def paper_step(
    limits: Limits, margin: float, tuning: Tuning, now: Observation, memory: float
) -> Footstep:
    """Return the paper's step. In mid-step, return the nearest safe one that the leg can reach."""
    step = _apply_paper_rules(limits, margin, tuning, now, memory)
    if now.elapsed == 0:
        return step
    length, time = revise(ShieldSettings(limits, margin, 0.0), now, step.length, step.time)
    return Footstep(length, time, step.rule, step.gait_limited, step.memory)


@compiled
def _apply_paper_rules(
    limits: Limits, margin: float, tuning: Tuning, now: Observation, memory: float
) -> Footstep:
    """Apply the first of the paper's rules that fits the rest of the step. If none does, brake."""
    omega = natural_frequency(limits)
    x, v, elapsed = now.x, now.v, now.elapsed
    allowed = step_bounds(limits, margin, now.friction, now.next_friction)
    longest = 2 * MAX_GAIT_SHARE * min(allowed.stance_reach, allowed.next_reach)
    # The sway may allow less time than T*. The step length then shrinks too, to keep the speed.
    sway_time_left = sway_window(
        limits, margin, now.friction, now.next_friction, now.y, now.side_speed
    )[1]
    latest = clip(elapsed + sway_time_left, limits.min_time, limits.max_time)
    gait_time = clip(now.command_time, limits.min_time, latest)
    commanded = now.command_length
    if latest < min(now.command_time, limits.max_time):
        commanded *= gait_time / now.command_time
    gait_length = clip(commanded, -longest, longest)
    limited = gait_length != commanded
    earliest = earliest_landing(limits, elapsed)

    # The current x cannot be changed, so it is checked against the limit without the margin.
    if starts_safe(usable_reach(limits, now.friction), x):
        time = max(gait_time, earliest)
        end = flow(omega, x, v, time - elapsed)
        if _ends_safely(omega, allowed, gait_time, end):
            length = step_length_law(omega, allowed.next_reach, gait_length, gait_time, end)
            return Footstep(length, time, STEP_LENGTH, limited, 0.0)

        end = flow(omega, x, v, max(memory, earliest) - elapsed)
        marching = memory > 0 and _ends_safely(omega, allowed, memory, end)
        if tuning.use_fixed_border and not marching:
            first, last = fixed_border_window(omega, allowed, gait_time, x, v)
            first, last = elapsed + first, min(elapsed + last, latest)
            if max(first, earliest) <= last:
                time = max(first + tuning.fixed_border * (last - first), earliest)
                end = flow(omega, x, v, time - elapsed)
                length = step_length_law(omega, allowed.next_reach, gait_length, gait_time, end)
                return Footstep(length, time, FIXED_BORDER, limited, 0.0)

        if not marching:
            slip_at = elapsed + slip_time(omega, allowed.stance_reach, x, v)
            memory = clip(tuning.moving_border * slip_at, limits.min_time, gait_time)
        time = max(memory, earliest)
        end = flow(omega, x, v, time - elapsed)
        if _ends_safely(omega, allowed, memory, end):
            length = step_length_law(omega, allowed.next_reach, 0.0, memory, end)
            return Footstep(length, time, MOVING_BORDER, limited, memory)

    length, time = braking_step(limits, margin, now)
    return Footstep(length, time, BRAKE, limited, 0.0)


@compiled
def _ends_safely(
    omega: float, allowed: StepBounds, next_time: float, end: tuple[float, float]
) -> bool:
    """Whether the step ends without a slip, and slowly enough for a step of `next_time` to follow.

    With uniform friction, the paper's region S already implies the second condition.
    """
    x, v = end
    top_speed = critical_speed(omega, allowed.next_reach, next_time)
    return abs(x) <= allowed.stance_reach and abs(v) <= top_speed


@compiled
def _paper_steps(
    limits: Limits, margin: float, tuning: Tuning, now: Records[Observation], memory: np.ndarray
) -> np.ndarray:
    results = np.empty((len(now), _FIELD_COUNT))
    for i, result in enumerate(results):
        step = paper_step(limits, margin, tuning, now[i], memory[i])
        result[0], result[1], result[2], result[3], result[4] = step
    return results
