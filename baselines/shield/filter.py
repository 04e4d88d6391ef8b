"""The shield: the least restrictive filter that keeps the pendulum in its safe set."""

from typing import Any, NamedTuple

import numpy as np

from ...common import checks
from ...common.compiled import clip, compiled
from ...envs.pendulum.flow import flow
from ...envs.pendulum.limits import Limits, checked_limits, decode, encode, natural_frequency
from ...envs.pendulum.safe_set import DEFAULT_MARGIN, footing, safe_landings, safe_times
from ...envs.walkers.records import record
from ..controllers.analytic import TUNED, paper_step
from ..situation import Situation, checked_margin, situation_of, situations
from .brake import braking_step

MODES = ("project", "replace")
ROUNDING = 1e-6  # [m, s]: a step on the safe set's edge stays safe as a float32 action
WIDEST_MARGIN = 1 - 1e-3  # a foot slips at μ itself, and observations are rounded

VERDICT = record(
    shield_intervened=bool,
    shield_certified=bool,
    proposed_length=float,
    proposed_time=float,
)


class Filtered(NamedTuple):
    """The step to take [m, s]. If not `certified`, no safe step exists and this one brakes."""

    length: Any
    time: Any
    certified: Any
    intervened: Any


class SafetyFilter:
    """The shield as a plain call, in metres and seconds, on numbers or arrays of them.

    A safe step passes unchanged. An unsafe one is projected, first its time and then its length,
    or with `mode="replace"` gives way to the paper's controller.
    """

    def __init__(
        self, limits: Limits, *, friction_margin: float = DEFAULT_MARGIN, mode: str = "project"
    ) -> None:
        self._limits = checked_limits(limits)
        self._margin = min(checked_margin(friction_margin), WIDEST_MARGIN)
        self._replace = checks.choice("shield mode", mode, MODES) == "replace"

    def __call__(
        self,
        x: Any,
        v: Any,
        friction: Any,
        step: tuple[Any, Any],
        *,
        next_friction: Any = None,
        gait: tuple[Any, Any] | None = None,
    ) -> Filtered:
        """Filter `step` = (L, T). Only the controller that replaces it needs the `gait`."""
        if self._replace and gait is None:
            raise ValueError('mode="replace" needs the commanded gait; pass gait=(length, time)')
        length, time = checks.pair("step", step, "(length in m, time in s)")
        gait = (0.0, self._limits.min_time) if gait is None else gait
        rows, shape = situations(x, v, friction, next_friction, gait, length=length, time=time)
        results = np.empty((len(rows), len(Filtered._fields)))
        _filter_steps(self._limits, self._margin, self._replace, rows, results)
        length, time, certified, intervened = results.T.reshape(-1, *shape)
        columns = (length, time, certified != 0, intervened != 0)
        return Filtered(*(columns if shape else (column.item() for column in columns)))

    def _filter_actions(
        self, observations: np.ndarray, actions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """New actions for rows of observations and checked actions, and a `VERDICT` for each."""
        filtered, verdicts = actions.copy(), np.empty(len(actions), VERDICT)
        _filter_actions(self._limits, self._margin, self._replace, observations, filtered, verdicts)
        return filtered, verdicts


@compiled
def shield_step(
    limits: Limits, margin: float, replace: bool, now: Situation, length: float, time: float
) -> Filtered:
    safe_length, safe_time = project(limits, margin, now, length, time)
    intervened = max(abs(safe_length - length), abs(safe_time - time)) > ROUNDING
    if intervened and replace:
        fallback = paper_step(limits, margin, TUNED, now, 0.0)
        safe_length, safe_time = project(limits, margin, now, fallback.length, fallback.time)
    if intervened:
        length, time = safe_length, safe_time
    return Filtered(length, time, _is_certified(limits, margin, now, length, time), intervened)


@compiled
def project(
    limits: Limits, margin: float, now: Situation, length: float, time: float
) -> tuple[float, float]:
    """The nearest safe time, then the nearest safe length for it; failing that, the brake."""
    feet = footing(limits, margin, now.friction, now.next_friction)
    first, last = safe_times(limits, feet, now.x, now.v)
    if not first <= last:
        return braking_step(limits, margin, now.x, now.v, now.friction, now.next_friction)
    time = clip(time, first, last)
    x, v = flow(natural_frequency(limits), now.x, now.v, time)
    low, high = safe_landings(limits, feet, v)
    return clip(length, x - high, x - low), time


@compiled
def _is_certified(
    limits: Limits, margin: float, now: Situation, length: float, time: float
) -> bool:
    """Does the step stay, and land, in the safe set with half the margin to spare?

    The other half absorbs the body's errors, which carry it a little past the edge it aimed at.
    """
    feet = footing(limits, (1 + margin) / 2, now.friction, now.next_friction)
    x, v = flow(natural_frequency(limits), now.x, now.v, time)
    low, high = safe_landings(limits, feet, v)
    return max(abs(now.x), abs(x)) <= feet.here and low <= x - length <= high


@compiled
def _filter_steps(
    limits: Limits, margin: float, replace: bool, rows: np.ndarray, results: np.ndarray
) -> None:
    for i, row in enumerate(rows):
        step = shield_step(limits, margin, replace, situation_of(row), row[-2], row[-1])
        results[i, 0], results[i, 1], results[i, 2], results[i, 3] = step


@compiled
def _filter_actions(
    limits: Limits,
    margin: float,
    replace: bool,
    observations: np.ndarray,
    actions: np.ndarray,
    verdicts: np.ndarray,
) -> None:
    for i in range(len(actions)):
        length, time = decode(limits, actions[i])
        step = shield_step(limits, margin, replace, situation_of(observations[i]), length, time)
        if step.intervened:
            encode(limits, step.length, step.time, actions[i])
        verdict = verdicts[i]
        verdict.shield_intervened, verdict.shield_certified = step.intervened, step.certified
        verdict.proposed_length, verdict.proposed_time = length, time
