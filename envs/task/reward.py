"""The reward for one step."""

import math
from typing import NamedTuple

from ...common.compiled import compiled
from .settings import Task

TIMING_WEIGHT = 0.3


class Scoring(NamedTuple):
    """The task's reward settings, in a form that compiled code can take."""

    speed_tolerance: float
    time_tolerance: float
    slip_reward: float
    fall_reward: float
    slip_keeps_reward: bool

    @classmethod
    def of(cls, task: Task) -> "Scoring":
        return cls(*(getattr(task, name) for name in cls._fields))


@compiled
def reward_terms(
    scoring: Scoring, speed_error: float, time_error: float, slipped: bool, fell: bool
) -> tuple[float, float, float, float]:
    """Return the reward terms for speed, timing, slip and fall. Their sum is the reward."""
    if fell:
        return 0.0, 0.0, 0.0, scoring.fall_reward
    if slipped and not scoring.slip_keeps_reward:
        return 0.0, 0.0, scoring.slip_reward, 0.0
    speed_score = math.exp(-((speed_error / scoring.speed_tolerance) ** 2))
    time_score = math.exp(-((time_error / scoring.time_tolerance) ** 2))
    return (1 - TIMING_WEIGHT) * speed_score, TIMING_WEIGHT * speed_score * time_score, 0.0, 0.0
