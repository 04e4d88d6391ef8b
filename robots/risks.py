"""Reasons why a robot that can stand may still be unable to walk."""

from enum import Enum
from typing import NamedTuple


class Cause(Enum):
    STANDING = "{motor} needs {amount:.0%} of its torque to stand on one foot"
    DAMPING = "{motor} needs {amount:.0%} of its torque for its own damping"
    WIDE_FEET = "its feet are so wide that it needs a friction above {amount:.2f}"


class Risk(NamedTuple):
    cause: Cause
    amount: float  # a fraction of the motor's torque limit, or a friction coefficient
    motor: str = ""

    @property
    def reason(self) -> str:
        return self.cause.value.format(**self._asdict())

    @property
    def note(self) -> str:
        return f"it may fall, since {self.reason}"
