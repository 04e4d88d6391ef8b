"""A step in progress with the body's state in it, and the rule by which it is handed back."""

import math

from ..common.compiled import inlined
from ..common.record_types import Record
from .pendulum.limits import Limits
from .pendulum.swing import MAX_REVISIONS, earliest_landing

PAUSE = 0.3  # of the shortest step: between two revisions, so that a long push leaves some


class StepState(Record):
    """All that an observation shows of a body and its step. Places are from the stance foot."""

    length: float  # L [m]
    time: float  # T [s]
    elapsed: float  # [s]; 0 at touchdown
    revisions: int
    alarm: float  # when the step is to be handed back [s]
    reaction_delay: float  # [s]; infinite if steps are not handed back
    swing_foot: float  # where its path has the swing foot [m]
    swing_speed: float  # [m/s]

    # The state. At touchdown, it is taken after the push that opens the next step.
    x: float
    v: float
    trailing_foot: float
    pitch: float
    pitch_rate: float
    height_error: float
    height_rate: float
    swing_side: float  # 1 if the swing foot is the left one, and −1 if the right
    y: float  # this and the next two are positive toward the swing foot
    side_speed: float
    trailing_width: float


@inlined
def set_pendulum(step: StepState, offset: complex, speed: complex) -> None:
    """Write the centre of mass's place and speed, which are given as ahead + i·to the left."""
    step.x, step.y = offset.real, step.swing_side * offset.imag
    step.v, step.side_speed = speed.real, step.swing_side * speed.imag


@inlined
def raise_alarm(limits: Limits, step: StepState, time: float) -> None:
    """Set the time at which the step is handed back, for a disturbance that is noticed now."""
    if step.revisions < MAX_REVISIONS:
        paused = step.elapsed + PAUSE * limits.min_time if step.revisions else 0.0
        step.alarm = min(step.alarm, max(time + step.reaction_delay, paused))


@inlined
def hands_back(limits: Limits, step: StepState, time: float) -> bool:
    """Is the alarm due, with time left to act? Either way, a due alarm is spent."""
    if time < step.alarm - 1e-9 or time <= step.elapsed:
        return False
    step.alarm = math.inf
    return earliest_landing(limits, time) <= step.time + 1e-9
