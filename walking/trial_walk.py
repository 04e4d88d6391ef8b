"""A short simulated walk, which decides whether a robot with doubtful motors can be controlled."""

import copy
import os
import warnings
from typing import Any

from ..common.callbacks import hidden_from_callbacks
from ..control.pendulum.limits import natural_frequency
from ..robots.humanoid.reading import HumanoidSpec
from .simulator import Simulator

FRICTION = 0.8
SPEED = 0.12  # [ωh], which is 0.3 m/s on the G1
SECONDS = 6.0


def check_that_it_walks(controller: Any, robot: str | os.PathLike[str], spec: HumanoidSpec) -> None:
    """Raise an error if the robot falls in a slow walk with known friction."""
    speed = SPEED * natural_frequency(spec.limits) * spec.limits.height
    controller = copy.copy(controller)
    controller.friction = FRICTION
    controller.command(speed)
    with warnings.catch_warnings(action="ignore"), hidden_from_callbacks():
        walk = Simulator(robot, FRICTION).run(controller, SECONDS)
    if walk.fell:
        raise ValueError(
            f"{spec.name} fell after {walk.seconds:.1f} s of a trial walk at {speed:.2f} m/s with "
            f"a friction of {FRICTION}: {'; '.join(risk.reason for risk in spec.risks)}. Correct "
            "its file, or give torque_limits in a robot.toml if its motors are stronger"
        )
