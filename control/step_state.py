"""The state of a step in progress, and the rule for interrupting it for replanning."""

import math

from ..common.compiled import inlined
from ..common.record_types import Record
from .pendulum.limits import Limits
from .pendulum.swing import MAX_REVISIONS, earliest_landing

# The least time between two revisions (replannings) of a step, as a fraction of the shortest step.
# Without it, one long push would use up all of a step's `MAX_REVISIONS`.
REVISION_PAUSE = 0.3
TIME_TOLERANCE = 1e-9  # [s]


class StepState(Record):
    """The robot's state and its current step. Positions are relative to the stance foot."""

    length: float  # L [m]
    time: float  # T [s]
    elapsed: float  # time since touchdown [s]
    revisions: int  # how often this step has been replanned
    replan_at: float  # time at which the step is to be interrupted for replanning [s]
    reaction_delay: float  # from detection to interruption [s]; infinite if never interrupted
    swing_foot: float  # planned position of the swing foot [m]
    swing_speed: float  # [m/s]

    # The robot's state. At touchdown it includes the push that starts the next step.
    x: float  # forward position of the centre of mass [m]
    v: float  # forward speed of the centre of mass [m/s]
    trailing_foot: float  # forward position of the other foot [m]
    pitch: float
    pitch_rate: float
    height_error: float
    height_rate: float
    swing_side: float  # 1 if the left foot swings, and −1 if the right foot does
    # The lateral quantities are positive toward the swing foot.
    y: float  # lateral position of the centre of mass [m]
    side_speed: float
    trailing_width: float  # lateral position of the other foot [m]


@inlined
def set_com_state(step: StepState, offset: complex, speed: complex) -> None:
    """Write the position and velocity of the centre of mass, each given as forward + i·left."""
    step.x, step.y = offset.real, step.swing_side * offset.imag
    step.v, step.side_speed = speed.real, step.swing_side * speed.imag


@inlined
def schedule_interruption(limits: Limits, step: StepState, time: float) -> None:
    """Schedule the step's interruption, for a disturbance that is detected at `time`."""
    if step.revisions < MAX_REVISIONS:
        pause_end = step.elapsed + REVISION_PAUSE * limits.min_time if step.revisions else 0.0
        step.replan_at = min(step.replan_at, max(time + step.reaction_delay, pause_end))


@inlined
def should_interrupt_step(limits: Limits, step: StepState, time: float) -> bool:
    """Return whether an interruption is due and leaves enough time to replan the step.

    An interruption that is due is cleared, whether or not enough time is left.
    """
    if time < step.replan_at - TIME_TOLERANCE or time <= step.elapsed:
        return False
    step.replan_at = math.inf
    return earliest_landing(limits, time) <= step.time + TIME_TOLERANCE
