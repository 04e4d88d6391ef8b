"""An episode's frictions, pushes and commands. They are fixed at reset, whatever the policy."""

import math
from typing import NamedTuple

import numpy as np

from ...common.compiled import compiled
from ...common.record_types import Record, Records
from .draws import Draw, signed_uniform, uniform
from .settings import Task

AT_TOUCHDOWN = -1.0
"""The `push_phase` of a push that is applied at touchdown, before the observation is taken."""


class Event(Record):
    """One step of a scenario. A scenario has two extra events, which the last observation reads."""

    friction: float
    told_friction: float  # the friction that the observation reports
    push: float  # forward impulse [N·s]
    side_push: float  # impulse to the left [N·s]
    push_phase: float  # when the push starts, as a share of the step time
    push_duration: float  # [s]
    command_length: float  # L* [m]
    command_time: float  # T* [s]


class Distribution(NamedTuple):
    """The task's settings for drawing scenarios, in a form that compiled code can take."""

    low_friction: float
    high_friction: float
    mid_step: bool
    command_per_friction: float  # the largest |L*| per unit of μ [m]
    # The remaining fields are copies of the task's settings with the same names.
    friction_change_probability: float
    friction_noise: float
    hidden_friction: bool
    friction_told: bool
    push_probability: float
    max_push: float
    max_side_push: float
    push_duration: float
    command_change_probability: float
    command_time: float
    max_command_length: float

    @classmethod
    def of(cls, task: Task) -> "Distribution":
        derived = (task.push_timing == "mid-step", task.command_grip * task.limits.height)
        return cls(*task.friction, *derived, *(getattr(task, name) for name in cls._fields[4:]))


@compiled
def draw_scenario(
    dist: Distribution, script: Records[Event], key: np.uint64, events: Records[Event]
) -> None:
    """Fill `events` with the values in `script`, and draw at random those that are NaN there."""
    friction = reported = gait_length = gait_time = math.nan
    for k in range(len(events)):
        event, scripted = events[k], script[k]

        new_floor = k == 0 or uniform(key, k, Draw.FLOOR_CHANGES) < dist.friction_change_probability
        if new_floor or not math.isnan(scripted.friction):
            friction = scripted.friction
            if math.isnan(friction):
                span = dist.high_friction / dist.low_friction
                friction = dist.low_friction * span ** uniform(key, k, Draw.FRICTION)
            error = dist.friction_noise * signed_uniform(key, k, Draw.TOLD_FRICTION)
            reported = friction * (1 + error)
        event.friction = friction
        event.told_friction = reported if dist.friction_told else dist.low_friction

        _draw_push(dist, scripted, key, k, event)

        if not math.isnan(scripted.command_length):
            gait_length, gait_time = scripted.command_length, scripted.command_time
        elif k == 0 or uniform(key, k, Draw.COMMAND_CHANGES) < dist.command_change_probability:
            # On a floor that can change, the walk must start in a gait that any floor allows.
            cautious = k == 0 and dist.friction_change_probability > 0
            floor = min(friction, dist.low_friction) if cautious else friction
            longest = longest_command(dist, floor)
            gait_length = longest * signed_uniform(key, k, Draw.COMMAND_LENGTH)
            gait_time = dist.command_time
        event.command_length, event.command_time = gait_length, gait_time


@compiled
def longest_command(dist: Distribution, friction: float) -> float:
    """Return the largest |L*| [m] for this friction. It must not reveal a hidden friction."""
    if dist.hidden_friction:
        return dist.max_command_length
    return min(dist.max_command_length, dist.command_per_friction * friction)


@compiled
def _draw_push(dist: Distribution, scripted: Event, key: np.uint64, k: int, event: Event) -> None:
    event.push, event.side_push, event.push_phase = (
        scripted.push,
        scripted.side_push,
        scripted.push_phase,
    )
    event.push_duration = scripted.push_duration
    if math.isnan(scripted.push):
        event.push = event.side_push = 0.0
        if uniform(key, k, Draw.PUSHED) < dist.push_probability:
            event.push = dist.max_push * signed_uniform(key, k, Draw.PUSH)
            event.side_push = dist.max_side_push * signed_uniform(key, k, Draw.SIDE_PUSH)
    if math.isnan(scripted.push_duration):
        has_duration = (event.push != 0 or event.side_push != 0) and dist.push_duration > 0
        share = uniform(key, k, Draw.PUSH_DURATION) if has_duration else 0.0
        event.push_duration = share * dist.push_duration
    if math.isnan(scripted.push_phase):
        start_phase = 0.0 if event.push_duration > 0 else AT_TOUCHDOWN
        event.push_phase = uniform(key, k, Draw.PUSH_PHASE) if dist.mid_step else start_phase
