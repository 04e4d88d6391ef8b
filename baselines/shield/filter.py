"""The shield as a function of the state, and as a filter on an env's actions."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...common import checks
from ...common.attributes import Configured
from ...common.compiled import compiled
from ...common.record_types import Record, Records
from ...control.pendulum.limits import Limits, checked_limits, exact_actions, in_3d, to_steps
from ...control.pendulum.safe_set import DEFAULT_MARGIN
from ...control.pendulum.swing import clip_revision
from ...envs.task.observation import Observation, swing_of
from ..controllers.analytic import DEFAULT_TUNING, NO_MEMORY, paper_step
from ..inputs import SWING_ENTRIES, checked_margin, restore_shape, to_observations
from .projection import allowed_lengths, certify, landing_side_reserve, project, step_times
from .reserve import ShieldSettings, shield_bounds

MODES = ("project", "replace")
# A change below this [m or s] does not count as an intervention. A step on the safe set's edge
# then still passes after it is rounded to a float32 action.
ROUNDING = 1e-6
# `friction_margin` is the share of μ that a step may use. Its limit is below 1 because a foot slips
# at exactly μ, and the observed μ is rounded to float32.
MAX_FRICTION_MARGIN = 1 - 1e-3


class ShieldReport(Record):
    """The entries that the shield adds to the info."""

    shield_intervened: bool
    shield_certified: bool
    shield_reserve: float
    shield_length: float
    shield_time: float
    proposed_length: float
    proposed_time: float
    shield_side_reserve: float  # only in 3D


def report_keys(limits: Limits) -> tuple[str, ...]:
    return ShieldReport.names if in_3d(limits) else ShieldReport.names[:-1]


_REPORT_DTYPE = ShieldReport.dtype


class _Step(NamedTuple):
    length: Any
    time: Any
    certified: Any
    intervened: Any


class Filtered(_Step):
    """The step that `SafetyFilter` returns.

    It unpacks as `length, time, certified, intervened`. The two reserves are attributes only.

    Attributes:
        length: The length L of the step to take [m].
        time: The duration T of the step to take [s].
        certified: Whether the returned step is safe, with at least half of the friction margin
            left. If false, no safe step exists, and the returned one only limits the harm, for
            example by braking.
        intervened: Whether the step differs from the proposed one. The proposed step was safe if
            this is false and `certified` is true.
        reserve: The push [N·s] that the landing withstands without slipping, up to `push_reserve`.
        side_reserve: The lateral push [N·s] that a humanoid's landing withstands. Both reserves
            are 0 if `push_reserve` is 0.
    """

    reserve: Any = 0.0
    side_reserve: Any = 0.0


_FILTERED_ATTRIBUTES = (*Filtered._fields, "reserve", "side_reserve")


class SafetyFilter(Configured):
    """The shield without an env. It takes numbers or arrays, in metres and seconds.

    Args:
        limits: The robot's constants, such as `env.unwrapped.limits`.

    The other arguments are those of `Shield`. Each is an attribute too, and can be set.
    """

    limits: Limits
    friction_margin: float
    mode: str
    push_reserve: float

    def __init__(
        self,
        limits: Limits,
        *,
        friction_margin: float = DEFAULT_MARGIN,
        mode: str = "project",
        push_reserve: float = 0.0,
    ) -> None:
        self._configure(
            limits=limits, friction_margin=friction_margin, mode=mode, push_reserve=push_reserve
        )

    def _apply_settings(self) -> None:
        checks.choice("shield mode", self.mode, MODES)
        limits, margin = checked_limits(self.limits), checked_margin(self.friction_margin)
        push = checks.number("push_reserve (N·s)", self.push_reserve, 0) / limits.mass
        self._settings = ShieldSettings(limits, min(margin, MAX_FRICTION_MARGIN), push)

    def __call__(
        self,
        x: Any,
        v: Any,
        friction: Any,
        step: tuple[Any, Any],
        *,
        next_friction: Any = None,
        gait: tuple[Any, Any] | None = None,
        swing: tuple[Any, ...] | None = None,
        sway: tuple[Any, Any] | None = None,
    ) -> Filtered:
        """Filter one proposed step. Arrays are broadcast, and the results have their shape.

        Args:
            step: The proposed (L [m], T [s]).
            gait: The commanded (L*, T*). Only `mode="replace"` needs it.

        The other arguments describe the robot's state and the floor, as in a call of
        `FootstepController`. `swing` is for a step in progress, and `sway` is a humanoid's
        sideways position and velocity.
        """
        if self.mode == "replace" and gait is None:
            raise ValueError('mode="replace" needs the commanded gait; pass gait=(length, time)')
        length, time = checks.pair("step", step, "(length in m, time in s)")
        limits = self._settings.limits
        if gait is None:  # this mode does not read the gait, so any valid one will do
            gait = (0.0, limits.min_time)
        states, steps, shape = to_observations(
            limits, x, v, friction, next_friction, gait, swing, sway, length=length, time=time
        )
        reports = _filter(self._settings, self.mode == "replace", states, np.column_stack(steps))
        *fields, reserve, side_reserve = restore_shape(
            [reports[f"shield_{key}"] for key in _FILTERED_ATTRIBUTES], shape
        )
        filtered = Filtered(*fields)
        filtered.reserve, filtered.side_reserve = reserve, side_reserve
        return filtered

    def time_range(
        self, x: Any, v: Any, friction: Any, *, next_friction: Any = None, sway: Any = None
    ) -> tuple[Any, Any]:
        """Return the shortest and the longest safe T [s] at this touchdown, or NaN if none is.

        The arguments are the same as in a call of the filter. The range keeps the whole friction
        margin, so it can be NaN in a state where the filter still finds a `certified` step.
        """
        # `time` only affects the range of lengths, which is dropped.
        return self._ranges(x, v, friction, next_friction, sway, time=0.0)[:2]

    def length_range(
        self,
        x: Any,
        v: Any,
        friction: Any,
        time: Any,
        *,
        next_friction: Any = None,
        sway: Any = None,
    ) -> tuple[Any, Any]:
        """Return the least and the largest safe L [m] for T = `time` [s], or NaN if T is unsafe."""
        return self._ranges(x, v, friction, next_friction, sway, time)[2:]

    def on_actions(
        self, states: Records[Observation], actions: np.ndarray
    ) -> tuple[np.ndarray, Records[ShieldReport]]:
        """Filter validated actions of shape (n, 2). Returns float64 actions and the reports."""
        limits = self._settings.limits
        filtered = np.clip(actions, -1, 1, dtype=float)
        if type(self).__call__ is SafetyFilter.__call__:  # no subclass overrides it
            replace = self.mode == "replace"
            reports = _filter(self._settings, replace, states, to_steps(limits, filtered))
        else:
            reports = self._reports_from_call(states, to_steps(limits, filtered))
        if (changed := reports["shield_intervened"]).any():
            taken = np.column_stack([reports["shield_length"], reports["shield_time"]])
            filtered[changed] = exact_actions(limits, taken[changed])
        return filtered, reports

    def _reports_from_call(
        self, states: Records[Observation], steps: np.ndarray
    ) -> Records[ShieldReport]:
        """Return the reports of a subclass that overrides `__call__`."""
        keywords = {"next_friction": states["next_friction"]}
        keywords["gait"] = (states["command_length"], states["command_time"])
        if states["elapsed"].any():
            keywords["swing"] = tuple(states[name] for name in SWING_ENTRIES)
        if in_3d(self.limits):
            keywords["sway"] = (states["y"], states["side_speed"])
        filtered = self(
            states["x"], states["v"], states["friction"], (steps[:, 0], steps[:, 1]), **keywords
        )
        reports = ShieldReport.zeros(len(states))
        for key in _FILTERED_ATTRIBUTES:
            reports[f"shield_{key}"] = getattr(filtered, key, 0.0)
        reports["proposed_length"], reports["proposed_time"] = steps.T
        reports["shield_intervened"] |= np.abs(np.transpose(filtered[:2]) - steps).max(1) > ROUNDING
        return reports

    def _ranges(
        self, x: Any, v: Any, friction: Any, next_friction: Any, sway: Any, time: Any
    ) -> tuple[Any, ...]:
        any_gait = (0, 1)  # the ranges do not depend on the command
        states, (times,), shape = to_observations(
            self._settings.limits, x, v, friction, next_friction, any_gait, None, sway, time=time
        )
        return tuple(restore_shape(list(_ranges(self._settings, states, times)), shape))


@compiled
def _filter(
    shield: ShieldSettings, replace: bool, states: Records[Observation], steps: np.ndarray
) -> Records[ShieldReport]:
    """Filter each proposed row of (L, T), and return the reports."""
    reports: Any = np.zeros(len(states), _REPORT_DTYPE)
    for i in range(len(states)):
        now, report = states[i], reports[i]
        length, time = steps[i, 0], steps[i, 1]
        if now.elapsed > 0:  # check the step that the swing leg would really take
            length, time = clip_revision(shield.limits, swing_of(now), length, time)
        report.proposed_length, report.proposed_time = length, time
        safe_length, safe_time = project(shield, now, length, time)
        report.shield_intervened = max(abs(safe_length - length), abs(safe_time - time)) > ROUNDING
        if report.shield_intervened:
            length, time = safe_length, safe_time
            if replace:
                fallback = paper_step(shield.limits, shield.margin, DEFAULT_TUNING, now, NO_MEMORY)
                length, time = project(shield, now, fallback.length, fallback.time)
        report.shield_length, report.shield_time = length, time
        report.shield_certified, reserve = certify(shield, now, length, time)
        report.shield_reserve = reserve * shield.limits.mass
        if report.shield_certified:
            side_reserve = landing_side_reserve(shield, now, time)
            report.shield_side_reserve = side_reserve * shield.limits.mass
    return reports


@compiled
def _ranges(shield: ShieldSettings, states: Records[Observation], times: np.ndarray) -> np.ndarray:
    """Return four rows: the least and the largest T, and the least and largest L at `times`."""
    ranges = np.full((4, len(states)), math.nan)
    for i in range(len(states)):
        x, v = states[i].x, states[i].v
        bounds = shield_bounds(shield, states[i].friction, states[i].next_friction)
        first, last = step_times(shield, bounds, states[i])
        if not first <= last:
            continue
        # `step_times` can return a range when no step is safe, as when the foot already slips.
        # So test one of its steps.
        shortest, longest = allowed_lengths(shield.limits, bounds, x, v, first)
        if not certify(shield, states[i], (shortest + longest) / 2, first)[0]:
            continue
        ranges[0, i], ranges[1, i] = first, last
        if first <= times[i] <= last:
            ranges[2, i], ranges[3, i] = allowed_lengths(shield.limits, bounds, x, v, times[i])
    return ranges
