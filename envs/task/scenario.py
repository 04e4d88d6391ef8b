"""An episode's floors, pushes and commands: fixed at reset, whatever the walker then does."""

import math
from typing import NamedTuple

import numpy as np

from ...common.compiled import compiled
from ...common.records import Record, Records
from .draws import Draw, either_way, uniform
from .settings import Task

AT_TOUCHDOWN = -1.0
"""The phase of a push that comes before the observation."""


class Event(Record):
    """One step of a scenario. An episode has two more than its steps, for the last observation."""

    friction: float
    told_friction: float
    push: float  # [N·s]
    push_phase: float  # when it starts, as a share of the step
    push_duration: float  # [s]
    command_length: float  # L* [m]
    command_time: float  # T* [s]


class Distribution(NamedTuple):
    """The part of the task that shapes scenarios, as compiled code takes it."""

    low_friction: float
    high_friction: float
    floor_change: float
    friction_noise: float
    hidden: bool
    told: bool
    push: float
    max_push: float
    mid_step: bool
    push_duration: float
    command_change: float
    command_time: float
    max_command: float
    command_per_friction: float

    @classmethod
    def of(cls, task: Task) -> "Distribution":
        return cls(
            *task.friction,
            floor_change=task.friction_change_probability,
            friction_noise=task.friction_noise,
            hidden=task.hidden_friction,
            told=task.friction_told,
            push=task.push_probability,
            max_push=task.max_push,
            mid_step=task.push_timing == "mid-step",
            push_duration=task.push_duration,
            command_change=task.command_change_probability,
            command_time=task.command_time,
            max_command=task.max_command_length,
            command_per_friction=task.command_grip * task.limits.height,
        )


@compiled
def draw_scenario(
    distribution: Distribution, script: Records[Event], key: np.uint64, events: Records[Event]
) -> None:
    """Fill `events` with what `script` gives, and with chance where it holds NaN."""
    friction = told = gait_length = gait_time = math.nan
    for k in range(len(events)):
        event, given = events[k], script[k]

        new_floor = k == 0 or uniform(key, k, Draw.FLOOR_CHANGES) < distribution.floor_change
        if new_floor or not math.isnan(given.friction):
            friction = given.friction
            if math.isnan(friction):
                span = distribution.high_friction / distribution.low_friction
                friction = distribution.low_friction * span ** uniform(key, k, Draw.FRICTION)
            told = friction * (
                1 + distribution.friction_noise * either_way(key, k, Draw.TOLD_FRICTION)
            )
        event.friction = friction
        event.told_friction = told if distribution.told else distribution.low_friction

        _draw_push(distribution, given, key, k, event)

        if not math.isnan(given.command_length):
            gait_length, gait_time = given.command_length, given.command_time
        elif k == 0 or uniform(key, k, Draw.COMMAND_CHANGES) < distribution.command_change:
            # On a floor that can change, the walk must start in a gait that any floor allows.
            cautious = k == 0 and distribution.floor_change > 0
            floor = min(friction, distribution.low_friction) if cautious else friction
            longest = longest_command(distribution, floor)
            gait_length = longest * either_way(key, k, Draw.COMMAND_LENGTH)
            gait_time = distribution.command_time
        event.command_length, event.command_time = gait_length, gait_time


@compiled
def longest_command(distribution: Distribution, friction: float) -> float:
    """The largest |L*| [m] on this floor. On a hidden one it must not depend on the floor."""
    if distribution.hidden:
        return distribution.max_command
    return min(distribution.max_command, distribution.command_per_friction * friction)


@compiled
def _draw_push(
    distribution: Distribution, given: Event, key: np.uint64, k: int, event: Event
) -> None:
    event.push, event.push_phase = given.push, given.push_phase
    event.push_duration = given.push_duration
    if math.isnan(given.push):
        pushed = uniform(key, k, Draw.PUSHED) < distribution.push
        event.push = distribution.max_push * either_way(key, k, Draw.PUSH) if pushed else 0.0
    if math.isnan(given.push_duration):
        lasts = event.push != 0 and distribution.push_duration > 0
        share = uniform(key, k, Draw.PUSH_DURATION) if lasts else 0.0
        event.push_duration = share * distribution.push_duration
    if math.isnan(given.push_phase):
        opening = 0.0 if event.push_duration > 0 else AT_TOUCHDOWN
        event.push_phase = uniform(key, k, Draw.PUSH_PHASE) if distribution.mid_step else opening
