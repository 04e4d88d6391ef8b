"""The swing foot's forward path, and the footholds that it can still reach in mid-swing.

The path is a quintic, the sum of two motions: the foot coasts to rest from its current speed, and a
minimum-jerk motion takes it from that resting point to its target.
"""

from typing import NamedTuple

from ...common.compiled import clip, compiled, inlined
from .limits import Limits, natural_frequency

MAX_REVISIONS = 4  # how often one step may be replanned
LIFT_TIME = 0.02  # the swing foot rises for this long before it moves forward [1/ω]
SETTLE_TIME = 0.04  # the swing foot is over its target for this long before it lands [1/ω]
MIN_LEAD_TIME = 0.4  # the least time to reach a new target, as a fraction of the shortest step
# A revision may use this fraction of the swing acceleration of the robot's most demanding step.
ACCELERATION_SHARE = 0.8
MIN_JERK_PEAK = 5.7735  # peak acceleration of a minimum-jerk motion [distance / duration²]
PLAN_TOLERANCE = 1e-5  # [m, s]; a plan that is rounded to a float32 action counts as unchanged


class Swing(NamedTuple):
    """A step in progress. Positions are measured forward from the stance foot."""

    elapsed: float  # [s]
    foot: float  # position of the swing foot [m]
    speed: float  # speed of the swing foot [m/s]
    length: float  # L of the current plan [m]
    time: float  # T of the current plan [s]


@inlined
def path_position(start: float, speed: float, target: float, duration: float, time: float) -> float:
    """Return the foot's position, `time` after it left `start` at `speed` to stop on `target`."""
    s = clip(time / duration, 0.0, 1.0)
    coast = speed * duration * (min(time / duration, 1.0) - s**3 + s**4 / 2)
    min_jerk = s**3 * (10 - 15 * s + 6 * s * s)
    return start + (target - start - speed * duration / 2) * min_jerk + coast


@compiled
def path_speed(start: float, speed: float, target: float, duration: float, time: float) -> float:
    s = clip(time / duration, 0.0, 1.0)
    move = (target - start) / duration - speed / 2
    return move * 30 * (s * (1 - s)) ** 2 + speed * (1 - 3 * s * s + 2 * s**3)


@compiled
def earliest_landing(limits: Limits, elapsed: float) -> float:
    """Return the shortest T [s] to which a step can be revised after `elapsed` seconds."""
    return max(limits.min_time, elapsed + MIN_LEAD_TIME * limits.min_time)


@compiled
def reachable_lengths(limits: Limits, swing: Swing, time: float) -> tuple[float, float]:
    """Return the interval of L on which the swing foot can come to rest by the step time T."""
    omega = natural_frequency(limits)
    shortest_swing = limits.min_time - (LIFT_TIME + SETTLE_TIME) / omega
    peak_accel = (
        MIN_JERK_PEAK * min(4 * limits.max_offset, 2 * limits.max_length) / shortest_swing**2
    )
    time_left = max(time - swing.elapsed - SETTLE_TIME / omega, PLAN_TOLERANCE)
    # Part of the peak acceleration is needed to stop the foot.
    spare_accel = max(ACCELERATION_SHARE * peak_accel - abs(swing.speed) / time_left, 0.0)
    rest_at = swing.foot + swing.speed * time_left / 2
    max_move = spare_accel * time_left * time_left / MIN_JERK_PEAK
    longest = limits.max_length
    return clip(rest_at - max_move, -longest, longest), clip(rest_at + max_move, -longest, longest)


@compiled
def keeps_plan(swing: Swing, length: float, time: float) -> bool:
    return max(abs(length - swing.length), abs(time - swing.time)) < PLAN_TOLERANCE


@compiled
def clip_revision(limits: Limits, swing: Swing, length: float, time: float) -> tuple[float, float]:
    """Clip a revised (L, T) to what the swing leg can do: first T, and then L for that T."""
    if keeps_plan(swing, length, time):
        return swing.length, swing.time
    time = clip(time, earliest_landing(limits, swing.elapsed), limits.max_time)
    low, high = reachable_lengths(limits, swing, time)
    return clip(length, low, high), time
