"""The observation's space, the action's and the info, which every env shares."""

import numpy as np
from gymnasium.spaces import Box

from ..common.records import Record
from .task.observation import BASIC_SIZE, FULL_SIZE, observation_bounds
from .task.settings import Task


class Info(Record):
    """docs/environment.md explains each key."""

    step_length: float
    step_time: float
    speed: float
    friction: float
    required_friction: float
    slip_distance: float
    cost: float
    push: float
    reward_speed: float
    reward_timing: float
    reward_slip: float
    reward_fall: float
    slipped: bool
    slip_forced: bool
    fell: bool
    diverged: bool
    viable: bool
    touchdown: bool


def observation_size(task: Task) -> int:
    return FULL_SIZE if task.full_senses else BASIC_SIZE


def observation_space(task: Task) -> Box:
    low, high = observation_bounds(task.limits, observation_size(task))
    if task.full_senses:  # TorchRL pads with zeros. The shorter space is released, and stays.
        low = np.minimum(low, 0)
    return Box(low, high, dtype=np.float32)


def action_space() -> Box:
    return Box(-1, 1, (2,), np.float32)
