"""How a push is delivered, and how the robot notices it. Both walkers share these rules."""

from ...common.compiled import compiled, inlined
from ...control.pendulum.limits import Limits
from ...control.step_state import raise_alarm
from .records import Step

NOTICE = 0.006  # of √(gh): an unexplained change of speed that counts as a disturbance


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
