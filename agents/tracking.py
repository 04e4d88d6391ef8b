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
DAMPING = 0.5  # keeps that correction small where T hardly changes the mean speed
# An output of 1 also moves the step by these amounts, so that a steady gait can be changed too.
LANDING_SHIFT = 0.05 / 3  # as a share of `max_offset`
TIME_SHIFT = 0.025  # as a share of the range of T


@compiled
def tracking_step(
    limits: Limits, margin: float, now: Observation, place: float, pace: float
) -> tuple[float, float]:
    """The (L, T) for a network's two outputs within ±1. Zeros give the step of `gait_step`."""
    correction = _time_correction(limits, now, gait_step(limits, margin, now, 0.0))
    shift = TIME_SHIFT * (limits.max_time - limits.min_time)
    step = gait_step(limits, margin, now, pace * (TIME_GAIN * correction + shift))
    aim = step.aim + place * (_deadbeat_landing(limits, now, step) - step.aim)
    landing = clip(aim, step.low, step.high) - place * LANDING_SHIFT * limits.max_offset
    return step.end - landing, step.time


@compiled
def _time_correction(limits: Limits, now: Observation, step: GaitStep) -> float:
    """The change of T [s] toward the commanded mean speed in this step: a damped Newton step."""
    omega, span = natural_frequency(limits), limits.max_time - limits.min_time
    mean_speed = (step.end - flow(omega, now.x, now.v, -now.elapsed)[0]) / step.time
    error = now.command_length / now.command_time - mean_speed
    slope = (step.end_speed - mean_speed) / step.time  # of the mean speed against T
    damping = DAMPING * omega * limits.max_offset / span
    return clip(error * slope / (slope**2 + damping**2), -span / 2, span / 2)


@compiled
def _deadbeat_landing(limits: Limits, now: Observation, step: GaitStep) -> float:
    """The next x₀ [m] from which the next step has exactly the commanded mean speed."""
    omega, distance = natural_frequency(limits), now.command_length / now.command_time * step.period
    phase = omega * step.period
    return (distance - step.end_speed * math.sinh(phase) / omega) / (math.cosh(phase) - 1)
