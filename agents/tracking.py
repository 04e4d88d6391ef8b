"""The `tracking` action coding: how strongly a step corrects an error in speed.

Stock PPO and SAC explore with noise that fills the whole action range. If an action were a change
of L and T, that noise would spoil every step, and the agent would learn to cope with its own noise.
Here an action mostly scales two corrections that vanish in a steady gait. Exploring is then cheap,
and the reward shows what each correction is worth.
"""

import math

from ..common.compiled import clip, compiled
from ..control.pendulum.flow import flow
from ..control.pendulum.limits import Limits, natural_frequency
from ..envs.task.observation import Observation
from .gait import GaitStep, gait_step

TIME_GAIN = 2.0  # the multiple of the time correction that an output of 1 applies
DAMPING = 0.5  # keeps the time correction small where T hardly changes the mean speed
# An output of 1 also moves the step by these amounts, so that a steady gait can be changed too.
LANDING_SHIFT = 0.05 / 3  # as a share of `max_offset`
TIME_SHIFT = 0.025  # as a share of the range of T


@compiled
def tracking_step(
    limits: Limits, margin: float, now: Observation, length_action: float, time_action: float
) -> tuple[float, float]:
    """Decode a network's two outputs, each within ±1, into (L, T). Zeros give `gait_step`."""
    correction = _time_correction(limits, now, gait_step(limits, margin, now, 0.0))
    shift = TIME_SHIFT * (limits.max_time - limits.min_time)
    step = gait_step(limits, margin, now, time_action * (TIME_GAIN * correction + shift))
    aim = step.aim + length_action * (_deadbeat_landing(limits, now, step) - step.aim)
    landing = clip(aim, step.low, step.high) - length_action * LANDING_SHIFT * limits.max_offset
    return step.end - landing, step.time


@compiled
def _time_correction(limits: Limits, now: Observation, step: GaitStep) -> float:
    """Return a damped Newton step on T [s] towards the commanded mean speed in this step."""
    omega, time_range = natural_frequency(limits), limits.max_time - limits.min_time
    mean_speed = (step.end - flow(omega, now.x, now.v, -now.elapsed)[0]) / step.time
    error = now.command_length / now.command_time - mean_speed
    slope = (step.end_speed - mean_speed) / step.time  # the derivative of the mean speed by T
    damping = DAMPING * omega * limits.max_offset / time_range
    return clip(error * slope / (slope**2 + damping**2), -time_range / 2, time_range / 2)


@compiled
def _deadbeat_landing(limits: Limits, now: Observation, step: GaitStep) -> float:
    """Return the next x₀ [m] from which the next step has exactly the commanded mean speed."""
    omega, distance = natural_frequency(limits), now.command_length / now.command_time * step.period
    phase = omega * step.period
    return (distance - step.end_speed * math.sinh(phase) / omega) / (math.cosh(phase) - 1)
