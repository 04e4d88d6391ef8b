"""An episode's floors, pushes and commands: fixed at reset, whatever the walker then does.

Each random number is a hash of the episode's key, the step and what the number is for. So
scripting one part of a scenario leaves the others as they were, and thousands of episodes are
drawn in one compiled call. The key comes from the env's own generator.
"""

import math
from typing import NamedTuple

import numpy as np

from ...common.compiled import compiled
from ..walkers.records import record
from .settings import Task

STAGE = record(
    friction=float,
    told_friction=float,
    push=float,  # [N·s]
    push_phase=float,  # as a share of the step, if pushes come in mid-step
    length=float,  # L* [m]
    time=float,  # T* [s]
)
"""One step of a scenario. An episode has two more than its steps, for the last observation."""

(_FLOOR_CHANGES, _FRICTION, _NOISE, _PUSHED, _PUSH, _PHASE, _COMMAND_CHANGES, _LENGTH) = range(8)


class Odds(NamedTuple):
    """The part of the task that shapes scenarios, as compiled code takes it."""

    low_friction: float
    high_friction: float
    floor_change: float
    noise: float
    push: float
    max_push: float
    command_change: float
    command_time: float
    max_length: float
    length_per_friction: float

    @classmethod
    def of(cls, task: Task) -> "Odds":
        return cls(
            *task.friction,
            floor_change=task.friction_change_probability,
            noise=task.friction_noise,
            push=task.push_probability,
            max_push=task.max_push,
            command_change=task.command_change_probability,
            command_time=task.command_time,
            max_length=task.max_command_length,
            length_per_friction=task.command_grip * task.limits.height,
        )


@compiled
def draw_scenario(odds: Odds, script: np.ndarray, key: np.uint64, stages: np.ndarray) -> None:
    """Fill `stages` with what `script` gives, and with chance where it holds NaN."""
    friction = told = length = time = math.nan
    for k in range(len(stages)):
        stage, given = stages[k], script[k]

        if (
            not math.isnan(given.friction)
            or k == 0
            or _chance(key, k, _FLOOR_CHANGES, odds.floor_change)
        ):
            friction = given.friction
            if math.isnan(friction):
                span = odds.high_friction / odds.low_friction
                friction = odds.low_friction * span ** _uniform(key, k, _FRICTION)
            told = friction * (1 + odds.noise * _either_way(key, k, _NOISE))
        stage.friction, stage.told_friction = friction, told

        stage.push, stage.push_phase = given.push, _uniform(key, k, _PHASE)
        if math.isnan(given.push):
            pushed = _chance(key, k, _PUSHED, odds.push)
            stage.push = odds.max_push * _either_way(key, k, _PUSH) if pushed else 0.0

        if not math.isnan(given.length):
            length, time = given.length, given.time
        elif k == 0 or _chance(key, k, _COMMAND_CHANGES, odds.command_change):
            # On a floor that can change, the walk must start in a gait that any floor allows.
            floor = min(friction, odds.low_friction) if k == 0 and odds.floor_change else friction
            longest = min(odds.max_length, odds.length_per_friction * floor)
            length, time = longest * _either_way(key, k, _LENGTH), odds.command_time
        stage.length, stage.time = length, time


@compiled
def _uniform(key: np.uint64, step: int, purpose: int) -> float:
    """A number in [0, 1): the output of SplitMix64 (Steele, Lea and Flood, 2014) at this place."""
    bits = key + np.uint64(8 * step + purpose + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) / 2.0**53


@compiled
def _either_way(key: np.uint64, step: int, purpose: int) -> float:
    return 2 * _uniform(key, step, purpose) - 1


@compiled
def _chance(key: np.uint64, step: int, purpose: int, probability: float) -> bool:
    return _uniform(key, step, purpose) < probability
