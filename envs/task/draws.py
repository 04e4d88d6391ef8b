"""Counter-based random numbers: each is a hash of the episode's key, the step and its purpose.

Scripting one part of a scenario therefore leaves the other parts unchanged, and thousands of
episodes can be drawn in one compiled call. The key comes from the env's own generator.
"""

import math
from enum import IntEnum

import numpy as np

from ...common.compiled import compiled, inlined


class Draw(IntEnum):
    """What a number is drawn for. Add new purposes at the end, or released scenarios change."""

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
    """Apply the output function of SplitMix64 (Steele, Lea and Flood, 2014)."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def _bits(key: np.uint64, step: int, purpose: int) -> np.uint64:
    """Return 64 random bits. Each group of eight purposes is interleaved in a stream of its own."""
    stream, offset = divmod(purpose + 0, _PER_STREAM)  # + 0 turns a `Draw` into an int for numba
    start = _mix(key ^ np.uint64(stream)) if stream else key
    return _mix(start + np.uint64(_PER_STREAM * step + offset + 1) * _GOLDEN)


@inlined
def uniform(key: np.uint64, step: int, purpose: int) -> float:
    """Return a uniform random number in [0, 1)."""
    return float(_bits(key, step, purpose) >> np.uint64(11)) / 2.0**53


@inlined
def signed_uniform(key: np.uint64, step: int, purpose: int) -> float:
    """Return a uniform random number in [−1, 1)."""
    return 2 * uniform(key, step, purpose) - 1


@compiled
def normal_pair(key: np.uint64, step: int, purpose: int) -> tuple[float, float]:
    """Return two independent standard normal numbers, by the Box-Muller transform."""
    bits = _bits(key, step, purpose)
    radius = math.sqrt(-2 * math.log((float(bits >> np.uint64(32)) + 0.5) / 2.0**32))
    angle = 2 * math.pi * float(bits & np.uint64(0xFFFFFFFF)) / 2.0**32
    return radius * math.cos(angle), radius * math.sin(angle)
