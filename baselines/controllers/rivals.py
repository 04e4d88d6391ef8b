"""Footstep controllers that ignore friction.

Let ξ = x + v/ω be the capture point, and τ = e^{ωT}. A step takes ξ to b = τξ − L, at which the
next step starts. The commanded gait (L*, T*) has b* = L*/(τ* − 1). The defaults were tuned on high
friction by `benchmarks.tuning`.
"""

import functools
import math
from typing import Any

import numpy as np
from scipy.linalg import solve_discrete_are

from ...common import checks
from ...common.compiled import clip, compiled
from ...common.record_types import Records
from ...control.pendulum.flow import limit_cycle, step_matrix
from ...control.pendulum.limits import Limits, natural_frequency
from ...control.pendulum.swing import earliest_landing, reachable_lengths
from ...envs.task.observation import Observation, swing_of
from ..policy import StepPolicy


class Rival(StepPolicy):
    """Ignores friction. The foot lands within `reach` × `max_offset` of the centre of mass."""

    def __init__(self, env: Any, reach: float) -> None:
        super().__init__(env)
        self._omega = natural_frequency(self.limits)
        self._farthest = checks.number("reach", reach, 0.1, 10) * self.limits.max_offset

    def _within_reach(
        self, now: Records[Observation], length: np.ndarray, time: np.ndarray
    ) -> np.ndarray:
        phase = self._omega * (time - now["elapsed"])
        end = now["x"] * np.cosh(phase) + now["v"] * np.sinh(phase) / self._omega
        return np.column_stack([np.clip(length, end - self._farthest, end + self._farthest), time])


class CapturePoint(Rival):
    """Capture-point control: T = T* and L = τ*ξ − b* − lag·(ξ − b*).

    `lag` is the fraction of the error that is left for later steps.
    """

    def __init__(self, env: Any, lag: float = -0.2, reach: float = 1.3) -> None:
        super().__init__(env, reach)
        self._lag = checks.number("lag", lag, -0.99, 0.99)

    def steps(self, now: Records[Observation], memory: np.ndarray) -> np.ndarray:
        time = now["command_time"]
        growth = np.exp(self._omega * time)
        capture_point = now["x"] + now["v"] / self._omega
        goal = now["command_length"] / (growth - 1)
        length = growth * capture_point - goal - self._lag * (capture_point - goal)
        return self._within_reach(now, length, time)


class StepToStepLQR(Rival):
    """LQR on the step-to-step map, with the cost Δx² + speed_weight·(Δv/ω)² + step_weight·ΔL².

    At touchdown, the time-projection controller of Faraji et al. (2019) reduces to this one.
    """

    def __init__(
        self, env: Any, speed_weight: float = 100, step_weight: float = 10, reach: float = 1.3
    ) -> None:
        super().__init__(env, reach)
        self._weights = (
            checks.number("speed_weight", speed_weight, 0, 1e6),
            checks.number("step_weight", step_weight, 1e-6, 1e6),
        )

    def steps(self, now: Records[Observation], memory: np.ndarray) -> np.ndarray:
        length, time = now["command_length"].copy(), now["command_time"]
        for period in np.unique(time):
            same = time == period
            cycle = np.outer(length[same], limit_cycle(self._omega, 1.0, period))
            gain = lqr_gain(self._omega, period, *self._weights)
            errors = np.column_stack([now["x"], now["v"]])[same] - cycle
            length[same] -= (errors * gain).sum(axis=1)
        return self._within_reach(now, length, time)


@functools.lru_cache(maxsize=256)
def lqr_gain(omega: float, time: float, speed_weight: float, step_weight: float) -> np.ndarray:
    """Return the gain K in ΔL = −K·(Δx, Δv)."""
    a11, a12, a21 = step_matrix(omega, time)
    a, b = np.array([[a11, a12], [a21, a11]]), np.array([[-1.0], [0.0]])
    cost = solve_discrete_are(a, b, np.diag([1, speed_weight / omega**2]), [[step_weight]])
    return (b.T @ cost @ a)[0] / (step_weight + cost[0, 0])


class TimingAdaptation(Rival):
    """Step timing adaptation (Khadiv et al. 2020), which replans whenever a step is interrupted.

    It minimises (L − L*)² + time_weight·(τ − τ*)² + offset_weight·(b − b*)² with L + b = τξ, within
    the limits on L and T. A soft constraint keeps b in its viable range. In mid-step, ξ is
    propagated back to the start of the step, and the limits are those of the swing leg.
    """

    revises = True

    def __init__(
        self, env: Any, time_weight: float = 1e-3, offset_weight: float = 1e3, reach: float = 1.2
    ) -> None:
        super().__init__(env, reach)
        self._weights = (
            checks.number("time_weight", time_weight, 1e-6, 1e6),
            checks.number("offset_weight", offset_weight, 1e-6, 1e6),
        )

    def steps(self, now: Records[Observation], memory: np.ndarray) -> np.ndarray:
        steps = _adapt_timings(self.limits, self._weights, now)
        return self._within_reach(now, steps[:, 0], steps[:, 1])


VIABILITY_WEIGHT = 1e6
SEARCH_ITERATIONS = 50
Weights = tuple[float, float]  # time_weight and offset_weight


@compiled
def timing_step(limits: Limits, weights: Weights, now: Observation) -> tuple[float, float]:
    """Solve the QP by ternary search on τ. It is convex, so the cost over τ has one minimum."""
    omega = natural_frequency(limits)
    low = math.exp(omega * min(earliest_landing(limits, now.elapsed), limits.max_time))
    high = math.exp(omega * limits.max_time)
    for _ in range(SEARCH_ITERATIONS):
        left, right = low + (high - low) / 3, high - (high - low) / 3
        left_cost = _best_length(limits, weights, now, left)[1]
        if left_cost < _best_length(limits, weights, now, right)[1]:
            high = right
        else:
            low = left
    return _best_length(limits, weights, now, low)[0], math.log(low) / omega


@compiled
def _best_length(
    limits: Limits, weights: Weights, now: Observation, growth: float
) -> tuple[float, float]:
    """Return the best L for τ = `growth`, and its cost."""
    omega = natural_frequency(limits)
    time_weight, offset_weight = weights
    goal_growth = math.exp(omega * now.command_time)
    goal = now.command_length / (goal_growth - 1)
    viable_offset = limits.max_length / (math.exp(omega * limits.min_time) - 1)
    total = growth * math.exp(-omega * now.elapsed) * (now.x + now.v / omega)  # L + b
    shortest, longest = -limits.max_length, limits.max_length
    if now.elapsed > 0:
        shortest, longest = reachable_lengths(limits, swing_of(now), math.log(growth) / omega)

    weighted_sum = total - now.command_length + offset_weight * goal
    total_weight = 1 + offset_weight
    offset = weighted_sum / total_weight
    if abs(offset) > viable_offset:
        weighted_sum += VIABILITY_WEIGHT * math.copysign(viable_offset, offset)
        offset = weighted_sum / (total_weight + VIABILITY_WEIGHT)
    length = clip(total - offset, shortest, longest)
    offset = total - length
    cost = (length - now.command_length) ** 2 + time_weight * (growth - goal_growth) ** 2
    cost += offset_weight * (offset - goal) ** 2
    return length, cost + VIABILITY_WEIGHT * max(abs(offset) - viable_offset, 0.0) ** 2


@compiled
def _adapt_timings(limits: Limits, weights: Weights, now: Records[Observation]) -> np.ndarray:
    steps = np.empty((len(now), 2))
    for i in range(len(now)):
        steps[i, 0], steps[i, 1] = timing_step(limits, weights, now[i])
    return steps
