"""The `gait` action coding: a change to the step that holds the commanded gait within the reserve.

The paper's step knows nothing of the reserve. On a slick floor the shield corrects most of them,
and a residual on that step must first learn to undo it.
"""

import math
from typing import NamedTuple

import numpy as np

from ..baselines.shield.filter import WIDEST_MARGIN
from ..baselines.shield.projection import step_times
from ..baselines.shield.reserve import ShieldSettings, best_landings, bounds
from ..common.compiled import clip, compiled
from ..common.record_types import Records
from ..control.pendulum.flow import flow
from ..control.pendulum.limits import Limits, floor_reach, natural_frequency
from ..control.pendulum.safe_set import safe_times
from ..control.pendulum.swing import earliest_landing
from ..envs.task.observation import Observation

GAIT_FEATURES = 5
LONGEST_STEP = 1.8  # of the largest |x| allowed; at 2 a gait would lie on the edge of the safe set


class GaitStep(NamedTuple):
    time: float  # T [s]
    latest: float  # the longest T that keeps the reserve [s]
    end: float  # x at touchdown [m]
    end_speed: float  # and ẋ [m/s]
    period: float  # T of the steps that follow [s]
    aim: float  # the next x₀ that leads to the commanded speed [m]
    low: float  # the range of x₀ that keeps the reserve [m]
    high: float


@compiled
def gait_step(limits: Limits, margin: float, now: Observation, delay: float) -> GaitStep:
    """The step that lasts `delay` [s] longer than the allowed time nearest to T*."""
    shield = ShieldSettings(limits, min(margin, WIDEST_MARGIN), math.inf)
    omega, within = natural_frequency(limits), bounds(shield, now.friction, now.next_friction)
    if now.elapsed > 0:
        first = earliest_landing(limits, now.elapsed)
        last = min(now.elapsed + safe_times(limits, within.kept, now.x, now.v)[1], limits.max_time)
    else:
        first, last = step_times(shield, within, now)
    if not first <= last:
        first = last = earliest_landing(limits, now.elapsed)
    time = clip(clip(now.command_time, first, last) + delay, first, last)
    x, v = flow(omega, now.x, now.v, time - now.elapsed)

    # A speed too high for steps of T* takes quicker ones. In any gait x₀ + ẋ/ω = L/(e^ωT − 1).
    speed = now.command_length / now.command_time
    longest = LONGEST_STEP * within.safe.ahead
    period = clip(longest / max(abs(speed), 1e-9), limits.min_time, now.command_time)
    aim = speed * period / math.expm1(omega * period) - v / omega
    low, high = best_landings(limits, within, v)
    if low > high:
        low = high = aim
    return GaitStep(time, last, x, v, period, aim, low, high)


@compiled
def changed_gait_step(
    limits: Limits, margin: float, now: Observation, place: float, pace: float
) -> tuple[float, float]:
    """The (L, T) for a network's two outputs within ±1."""
    step = gait_step(limits, margin, now, pace * (limits.max_time - limits.min_time) / 2)
    landing = clip(step.aim, step.low, step.high) - place * limits.max_offset / 3
    return step.end - landing, step.time


@compiled
def gait_features(limits: Limits, margin: float, forward: Records[Observation]) -> np.ndarray:
    """How much room the reserve leaves around the unchanged step, and how well that step does."""
    omega, span = natural_frequency(limits), limits.max_time - limits.min_time
    features, room = np.empty((len(forward), GAIT_FEATURES), np.float32), limits.max_offset / 8
    for i, row in enumerate(features):
        now = forward[i]
        step = gait_step(limits, margin, now, 0.0)
        speed = (step.end - flow(omega, now.x, now.v, -now.elapsed)[0]) / step.time
        speed_error = speed - now.command_length / now.command_time
        row[0] = clip(4 * (step.latest - now.command_time) / span, -2.0, 2.0)
        row[1] = clip((step.aim - step.low) / room, -3.0, 3.0)
        row[2] = clip((step.high - step.aim) / room, -3.0, 3.0)
        row[3] = clip(speed_error / (2 * omega * room), -5.0, 5.0)
        row[4] = clip(step.end / floor_reach(limits, now.friction), -3.0, 3.0)
    return features
