"""How a push is delivered, and how the robot notices it. Both walkers share these rules."""

import math

from ...common.compiled import compiled, inlined
from ...control.pendulum.limits import Limits
from ...control.pendulum.swing import MAX_REVISIONS, earliest_landing
from .records import Step

NOTICE = 0.006  # of √(gh): an unexplained change of speed that counts as a disturbance
PAUSE = 0.3  # of the shortest step: between two revisions, so that a long push leaves some


@compiled
def begin_push(step: Step, time: float) -> complex:
    """Start the step's late push, and return the impulse [N·s] that it gives at once."""
    impulse, step.late_push, step.pushed_at = step.late_push, 0.0, time
    if step.late_duration == 0:
        return impulse
    step.push_left += impulse
    step.push_time_left = max(step.push_time_left, step.late_duration)
    return 0j


@inlined
def take_push(step: Step, interval: float) -> complex:
    """The impulse [N·s] that a lasting push gives over this interval."""
    if step.push_left == 0:
        return 0j
    impulse = step.push_left * min(interval / step.push_time_left, 1.0)
    step.push_left -= impulse
    step.push_time_left = max(step.push_time_left - interval, 0.0)
    return impulse


@inlined
def notice(limits: Limits, step: Step, unexplained: complex, time: float) -> bool:
    """Add up a sensed change of speed [m/s] that no force on the feet explains.

    Once there is enough of it, raise the alarm and return true.
    """
    step.stray += unexplained
    if step.stray.real**2 + step.stray.imag**2 < NOTICE**2 * limits.gravity * limits.height:
        return False
    step.stray = 0.0
    raise_alarm(limits, step, time)
    return True


@inlined
def raise_alarm(limits: Limits, step: Step, time: float) -> None:
    """Set the time at which the step is handed back, for a disturbance that is noticed now."""
    if step.revisions < MAX_REVISIONS:
        paused = step.elapsed + PAUSE * limits.min_time if step.revisions else 0.0
        step.alarm = min(step.alarm, max(time + step.reaction_delay, paused))


@inlined
def hands_back(limits: Limits, step: Step, time: float) -> bool:
    """Is the alarm due, with time left to act? Either way, a due alarm is spent."""
    if time < step.alarm - 1e-9 or time <= step.elapsed:
        return False
    step.alarm = math.inf
    return earliest_landing(limits, time) <= step.time + 1e-9
