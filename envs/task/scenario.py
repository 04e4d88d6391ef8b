"""An episode's floors, pushes and commands: fixed at reset, whatever the walker then does."""

import math
from typing import NamedTuple

import numpy as np

from ...common.compiled import compiled
from ...common.record_types import Record, Records
from .draws import Draw, either_way, uniform
from .settings import Task

AT_TOUCHDOWN = -1.0
"""The phase of a push that comes before the observation."""


class Event(Record):
    """One step of a scenario. An episode has two more than its steps, for the last observation."""

    friction: float
    told_friction: float
    push: float  # ahead [N·s]
    side_push: float  # to the left [N·s]
    push_phase: float  # when it starts, as a share of the step
    push_duration: float  # [s]
    command_length: float  # L* [m]
    command_time: float  # T* [s]


class Distribution(NamedTuple):
    """The part of the task that shapes scenarios, as compiled code takes it."""

    low_friction: float
    high_friction: float
    mid_step: bool
    command_per_friction: float
    friction_change_probability: float  # this and the rest are the task's settings of these names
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
    """Fill `events` with what `script` gives, and with chance where it holds NaN."""
    friction = told = gait_length = gait_time = math.nan
    for k in range(len(events)):
        event, given = events[k], script[k]

        new_floor = k == 0 or uniform(key, k, Draw.FLOOR_CHANGES) < dist.friction_change_probability
        if new_floor or not math.isnan(given.friction):
            friction = given.friction
            if math.isnan(friction):
                span = dist.high_friction / dist.low_friction
                friction = dist.low_friction * span ** uniform(key, k, Draw.FRICTION)
            told = friction * (1 + dist.friction_noise * either_way(key, k, Draw.TOLD_FRICTION))
        event.friction = friction
        event.told_friction = told if dist.friction_told else dist.low_friction

        _draw_push(dist, given, key, k, event)

        if not math.isnan(given.command_length):
            gait_length, gait_time = given.command_length, given.command_time
        elif k == 0 or uniform(key, k, Draw.COMMAND_CHANGES) < dist.command_change_probability:
            # On a floor that can change, the walk must start in a gait that any floor allows.
            cautious = k == 0 and dist.friction_change_probability > 0
            floor = min(friction, dist.low_friction) if cautious else friction
            longest = longest_command(dist, floor)
            gait_length = longest * either_way(key, k, Draw.COMMAND_LENGTH)
            gait_time = dist.command_time
        event.command_length, event.command_time = gait_length, gait_time


@compiled
def longest_command(dist: Distribution, friction: float) -> float:
    """The largest |L*| [m] on this floor. On a hidden one it must not depend on the floor."""
    if dist.hidden_friction:
        return dist.max_command_length
    return min(dist.max_command_length, dist.command_per_friction * friction)


@compiled
def _draw_push(dist: Distribution, given: Event, key: np.uint64, k: int, event: Event) -> None:
    event.push, event.side_push, event.push_phase = given.push, given.side_push, given.push_phase
    event.push_duration = given.push_duration
    if math.isnan(given.push):
        pushed = uniform(key, k, Draw.PUSHED) < dist.push_probability
        event.push = dist.max_push * either_way(key, k, Draw.PUSH) if pushed else 0.0
        event.side_push = dist.max_side_push * either_way(key, k, Draw.SIDE_PUSH) if pushed else 0.0
    if math.isnan(given.push_duration):
        lasts = (event.push != 0 or event.side_push != 0) and dist.push_duration > 0
        share = uniform(key, k, Draw.PUSH_DURATION) if lasts else 0.0
        event.push_duration = share * dist.push_duration
    if math.isnan(given.push_phase):
        opening = 0.0 if event.push_duration > 0 else AT_TOUCHDOWN
        event.push_phase = uniform(key, k, Draw.PUSH_PHASE) if dist.mid_step else opening
