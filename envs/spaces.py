"""The observation, the action and the info, which every env shares."""

import numpy as np
from gymnasium.spaces import Box

from .pendulum.limits import Limits
from .task.settings import FRICTION_BOUNDS
from .walkers.records import record

OBSERVATION = (
    "x",
    "v",
    "friction",
    "next_friction",
    "command_length",
    "command_time",
    "trailing_foot",
    "pitch",
    "pitch_rate",
    "height_error",
    "height_rate",
)
X, V, FRICTION, NEXT_FRICTION, COMMAND_LENGTH, COMMAND_TIME, TRAILING_FOOT = range(7)

INFO = record(
    step_length=float,
    step_time=float,
    speed=float,
    friction=float,
    required_friction=float,
    slip_distance=float,
    cost=float,
    push=float,
    reward_speed=float,
    reward_timing=float,
    reward_slip=float,
    reward_fall=float,
    slipped=bool,
    slip_forced=bool,
    fell=bool,
    diverged=bool,
    viable=bool,
)
INFO_KEYS: tuple[str, ...] = INFO.names or ()


def observation_space(limits: Limits) -> Box:
    """Bounds wide enough that only a robot that is falling is ever clipped to them."""
    h, most_told = limits.height, 2 * FRICTION_BOUNDS[1]
    high = [
        2 * h,
        20,
        most_told,
        most_told,
        limits.max_length,
        limits.max_time,
        3 * h,
        4,
        100,
        h,
        20,
    ]
    low = [-bound for bound in high]
    low[FRICTION] = low[NEXT_FRICTION] = 0
    low[COMMAND_TIME] = limits.min_time
    return Box(np.array(low, np.float32), np.array(high, np.float32), dtype=np.float32)


def action_space() -> Box:
    return Box(-1, 1, (2,), np.float32)
