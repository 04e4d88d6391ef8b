"""The `gait` action coding: a residual on a nominal step that respects the push reserve.

The nominal step holds the commanded gait. The paper's step ignores the reserve, so on a slippery
floor the shield corrects most such steps, and a residual must first learn to undo them.
"""

import math
from typing import NamedTuple

import numpy as np

from ..baselines.shield.filter import MAX_FRICTION_MARGIN
from ..baselines.shield.projection import step_times
from ..baselines.shield.reserve import ShieldSettings, best_landings, shield_bounds
from ..common.compiled import clip, compiled
from ..common.record_types import Records
from ..control.pendulum.flow import flow
from ..control.pendulum.limits import Limits, forward_reach, natural_frequency
from ..control.pendulum.safe_set import safe_times
from ..control.pendulum.swing import earliest_landing
from ..envs.task.observation import Observation

GAIT_FEATURES = 5
MAX_LENGTH_RATIO = 1.8  # L over the largest allowed |x|; 2 would be the edge of the safe set


class GaitStep(NamedTuple):
    time: float  # T [s]
    latest: float  # the longest T that keeps the reserve [s]
    end: float  # x at touchdown [m]
    end_speed: float  # ẋ at touchdown [m/s]
    period: float  # T of the steps that follow [s]
    aim: float  # the next x₀ that leads to the commanded speed [m]
    low: float  # the smallest x₀ that keeps the reserve [m]
    high: float  # the largest x₀ that keeps the reserve [m]


@compiled
def gait_step(limits: Limits, margin: float, now: Observation, delay: float) -> GaitStep:
    """Return the nominal step, whose T is the allowed time nearest to T*, plus `delay` [s]."""
    shield = ShieldSettings(limits, min(margin, MAX_FRICTION_MARGIN), math.inf)
    omega, allowed = (
        natural_frequency(limits),
        shield_bounds(shield, now.friction, now.next_friction),
    )
    if now.elapsed > 0:
        first = earliest_landing(limits, now.elapsed)
        last = min(
            now.elapsed + safe_times(limits, allowed.with_reserve, now.x, now.v)[1], limits.max_time
        )
    else:
        first, last = step_times(shield, allowed, now)
    if not first <= last:
        first = last = earliest_landing(limits, now.elapsed)
    time = clip(clip(now.command_time, first, last) + delay, first, last)
    x, v = flow(omega, now.x, now.v, time - now.elapsed)

    # If steps of T* would be too long, use quicker ones. In any gait x₀ + ẋ/ω = L/(e^ωT − 1).
    speed = now.command_length / now.command_time
    longest = MAX_LENGTH_RATIO * allowed.safe.next_reach
    period = clip(longest / max(abs(speed), 1e-9), limits.min_time, now.command_time)
    aim = speed * period / math.expm1(omega * period) - v / omega
    low, high = best_landings(limits, allowed, v)
    if low > high:
        low = high = aim
    return GaitStep(time, last, x, v, period, aim, low, high)


@compiled
def changed_gait_step(
    limits: Limits, margin: float, now: Observation, length_action: float, time_action: float
) -> tuple[float, float]:
    """Decode a network's two outputs, each within ±1, into a step (L, T)."""
    step = gait_step(limits, margin, now, time_action * (limits.max_time - limits.min_time) / 2)
    landing = clip(step.aim, step.low, step.high) - length_action * limits.max_offset / 3
    return step.end - landing, step.time


@compiled
def gait_features(limits: Limits, margin: float, forward: Records[Observation]) -> np.ndarray:
    """Return the nominal step's margins to the reserve's bounds, its speed error and final x."""
    omega, time_range = natural_frequency(limits), limits.max_time - limits.min_time
    features = np.empty((len(forward), GAIT_FEATURES), np.float32)
    length_scale = limits.max_offset / 8
    for i, row in enumerate(features):
        now = forward[i]
        step = gait_step(limits, margin, now, 0.0)
        speed = (step.end - flow(omega, now.x, now.v, -now.elapsed)[0]) / step.time
        speed_error = speed - now.command_length / now.command_time
        row[0] = clip(4 * (step.latest - now.command_time) / time_range, -2.0, 2.0)
        row[1] = clip((step.aim - step.low) / length_scale, -3.0, 3.0)
        row[2] = clip((step.high - step.aim) / length_scale, -3.0, 3.0)
        row[3] = clip(speed_error / (2 * omega * length_scale), -5.0, 5.0)
        row[4] = clip(step.end / forward_reach(limits, now.friction), -3.0, 3.0)
    return features
