"""How a push is applied, and how the robot detects it. All built-in walkers share these rules."""

from ...common.compiled import compiled, inlined
from ...control.pendulum.limits import Limits
from ...control.step_state import schedule_interruption
from .records import Step

DETECTION_THRESHOLD = 0.006  # the unexplained change of speed that counts as a push [√(gh)]


@compiled
def begin_push(step: Step, time: float) -> complex:
    """Start the step's mid-step push, and return the impulse [N·s] that it applies at once."""
    impulse = step.late_push
    step.late_push, step.pushed_at = 0.0, time
    if step.late_duration == 0:
        return impulse
    step.push_left += impulse
    step.push_time_left = max(step.push_time_left, step.late_duration)
    return 0j


@inlined
def take_push(step: Step, interval: float) -> complex:
    """Return the impulse [N·s] of a sustained push over this interval, and mark it as applied."""
    if step.push_left == 0:
        return 0j
    impulse = step.push_left * min(interval / step.push_time_left, 1.0)
    step.push_left -= impulse
    step.push_time_left = max(step.push_time_left - interval, 0.0)
    return impulse


@inlined
def detect_push(limits: Limits, step: Step, unexplained: complex, time: float) -> bool:
    """Accumulate a measured change of speed [m/s] that the forces on the feet do not explain.

    Once the sum reaches the threshold, schedule the step's interruption and return true.
    """
    step.stray += unexplained
    squared_threshold = DETECTION_THRESHOLD**2 * limits.gravity * limits.height
    if step.stray.real**2 + step.stray.imag**2 < squared_threshold:
        return False
    step.stray = 0.0
    schedule_interruption(limits, step, time)
    return True
