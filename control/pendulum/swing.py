"""The swing foot's forward path, and where it can still be sent once it is under way.

A path is a quintic: the foot coasts to rest from its present speed, and a minimum-jerk move
takes it from that resting point to its target.
"""

from typing import NamedTuple

from ...common.compiled import clip, compiled, inlined
from .limits import Limits, natural_frequency

MAX_REVISIONS = 4  # of one step
# Times are multiples of 1/ω.
LIFT_TIME = 0.02  # the swing foot rises before it moves on,
SETTLE_TIME = 0.04  # and is over its target before it lands
LEAD_TIME = 0.4  # of the shortest step: the least that a new aim needs
EFFORT = 0.8  # of the acceleration in the robot's hardest step: the most that a new aim may take
PEAK = 5.7735  # a minimum-jerk move's largest acceleration, times duration² over distance
SAME = 1e-5  # [m, s]: a plan that comes back as a float32 action is still the same plan


class Swing(NamedTuple):
    """A step in progress. Positions are ahead of the stance foot."""

    elapsed: float  # [s]
    foot: float  # [m]
    speed: float  # [m/s]
    length: float  # of the plan in force [m]
    time: float  # and its duration [s]


@inlined
def path_position(start: float, speed: float, target: float, duration: float, time: float) -> float:
    """Where a foot is, `time` after it left `start` at `speed` to rest on `target`."""
    s = clip(time / duration, 0.0, 1.0)
    coast = speed * duration * (min(time / duration, 1.0) - s**3 + s**4 / 2)
    smooth = s**3 * (10 - 15 * s + 6 * s * s)
    return start + (target - start - speed * duration / 2) * smooth + coast


@compiled
def path_speed(start: float, speed: float, target: float, duration: float, time: float) -> float:
    s = clip(time / duration, 0.0, 1.0)
    move = (target - start) / duration - speed / 2
    return move * 30 * (s * (1 - s)) ** 2 + speed * (1 - 3 * s * s + 2 * s**3)


@compiled
def earliest_landing(limits: Limits, elapsed: float) -> float:
    """The least T [s] to which a step can be revised."""
    return max(limits.min_time, elapsed + LEAD_TIME * limits.min_time)


@compiled
def reachable_lengths(limits: Limits, swing: Swing, time: float) -> tuple[float, float]:
    """The values of L on which the swing foot can come to rest by the step time T."""
    omega = natural_frequency(limits)
    quickest = limits.min_time - (LIFT_TIME + SETTLE_TIME) / omega
    hardest = PEAK * min(4 * limits.max_offset, 2 * limits.max_length) / quickest**2
    left = max(time - swing.elapsed - SETTLE_TIME / omega, SAME)
    spare = max(EFFORT * hardest - abs(swing.speed) / left, 0.0)  # stopping takes its share
    rest, move = swing.foot + swing.speed * left / 2, spare * left * left / PEAK
    longest = limits.max_length
    return clip(rest - move, -longest, longest), clip(rest + move, -longest, longest)


@compiled
def keeps_plan(swing: Swing, length: float, time: float) -> bool:
    return max(abs(length - swing.length), abs(time - swing.time)) < SAME


@compiled
def cut_revision(limits: Limits, swing: Swing, length: float, time: float) -> tuple[float, float]:
    """What the swing leg can do of a new (L, T): first the nearest time, then the nearest place."""
    if keeps_plan(swing, length, time):
        return swing.length, swing.time
    time = clip(time, earliest_landing(limits, swing.elapsed), limits.max_time)
    low, high = reachable_lengths(limits, swing, time)
    return clip(length, low, high), time
