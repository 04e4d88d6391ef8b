"""Random numbers, each a hash of the episode's key, the step and what the number is for.

So scripting one part of a scenario leaves the others as they were, and thousands of episodes are
drawn in one compiled call. The key comes from the env's own generator.
"""

import math
from enum import IntEnum

import numpy as np

from ...common.compiled import compiled, inlined


class Draw(IntEnum):
    """What a number is for. Add new ones at the end: the values fix the released scenarios."""

    FLOOR_CHANGES = 0
    FRICTION = 1
    TOLD_FRICTION = 2
    PUSHED = 3
    PUSH = 4
    PUSH_PHASE = 5
    COMMAND_CHANGES = 6
    COMMAND_LENGTH = 7
    PUSH_DURATION = 8
    LOAD = 9
    STATE_NOISE = 10
    FOOT_NOISE = 11
    SIDE_PUSH = 12
    SIDE_NOISE = 13
    READINGS = 14
    SWING_NOISE = 15
    HEIGHT_NOISE = 16
    PITCH_NOISE = 17


_PER_STREAM = 8
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@inlined
def _mix(bits: np.uint64) -> np.uint64:
    """The output function of SplitMix64 (Steele, Lea and Flood, 2014)."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def _bits(key: np.uint64, step: int, purpose: int) -> np.uint64:
    """Eight purposes take turns in one stream. Each further eight have a stream of their own."""
    stream, place = divmod(purpose + 0, _PER_STREAM)
    start = _mix(key ^ np.uint64(stream)) if stream else key
    return _mix(start + np.uint64(_PER_STREAM * step + place + 1) * _GOLDEN)


@inlined
def uniform(key: np.uint64, step: int, purpose: int) -> float:
    """A number in [0, 1)."""
    return float(_bits(key, step, purpose) >> np.uint64(11)) / 2.0**53


@inlined
def either_way(key: np.uint64, step: int, purpose: int) -> float:
    """A number in [−1, 1)."""
    return 2 * uniform(key, step, purpose) - 1


@compiled
def normal_pair(key: np.uint64, step: int, purpose: int) -> tuple[float, float]:
    """Two independent standard normal numbers, by the Box-Muller transform."""
    bits = _bits(key, step, purpose)
    radius = math.sqrt(-2 * math.log((float(bits >> np.uint64(32)) + 0.5) / 2.0**32))
    angle = 2 * math.pi * float(bits & np.uint64(0xFFFFFFFF)) / 2.0**32
    return radius * math.cos(angle), radius * math.sin(angle)
