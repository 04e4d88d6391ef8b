"""Steady walks on one floor: a controller's best speed, and the command that gives a set speed."""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np

from ...walking.simulator import Simulator
from .protocol import IceProtocol

COMMANDS = (2.5, 2.25, 2.0, 1.75, 1.5, 1.25, 1.0, 0.85, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1)  # [m/s]
STANDING, RISING, SETTLING, MEASURED = 1.5, 3.0, 4.0, 4.0  # durations of a walk's phases [s]
RAMP_INCREMENTS = 30  # the command is raised in this many increments
MAX_TURN_RATE = 0.2  # a walk that turns faster is not straight [rad/s]
# The search for the command that gives a target speed stops after this many walks, or once the
# relative speed error is below the first tolerance. It accepts an error below the second.
MAX_ITERATIONS = 5
STOP_TOLERANCE, ACCEPT_TOLERANCE = 0.02, 0.05


class SteadyWalk(NamedTuple):
    speed: float  # along a straight line [m/s]
    slide: float  # how fast the loaded feet slide [m/s]
    power: float  # [W]


def started(controller: Any, robot: Simulator, command: float) -> bool:
    """Stand, raise the command, and let the gait settle. Returns whether the robot is still up."""
    controller.reset()
    rising = [
        (command * (k + 1) / RAMP_INCREMENTS, RISING / RAMP_INCREMENTS)
        for k in range(RAMP_INCREMENTS)
    ]
    for ahead, seconds in ((0.0, STANDING), *rising, (command, SETTLING)):
        controller.command(ahead, 0.0, 0.0)
        if robot.run(controller, seconds).fell:
            return False
    return True


class Line:
    """The straight line along which a robot faces at this moment."""

    def __init__(self, robot: Simulator) -> None:
        self._robot, self._start, self._heading = robot, complex(*robot.position), robot.heading

    def distance(self) -> float:
        """Return how far the robot has moved along the line [m]."""
        moved = complex(*self._robot.position) - self._start
        return (moved * cmath.exp(-1j * self._heading)).real


class SteadyWalks:
    """One controller's walks on one floor. Each walk is cached."""

    def __init__(self, controller: Any, protocol: IceProtocol, friction: float) -> None:
        self._controller, self._protocol, self._friction = controller, protocol, friction
        self._walks: dict[tuple[float, int], SteadyWalk | None] = {}

    def under(self, command: float | None) -> list[SteadyWalk]:
        """Return each seed's walk at this command, or an empty list if any falls or veers off."""
        walks = []
        for seed in range(self._protocol.seeds):
            if command is None or (walk := self._walk(command, seed)) is None:
                return []
            walks.append(walk)
        return walks

    def best_command(self) -> float | None:
        """Return the command with the highest mean speed at which no seed falls or veers off.

        The first seed tries every command. The other seeds try a command only if the first seed's
        speed exceeds the best mean so far.
        """
        tried = [(walk.speed, command) for command in COMMANDS if (walk := self._walk(command, 0))]
        best, best_speed = None, -math.inf
        for first_speed, command in sorted(tried, reverse=True):
            if first_speed > best_speed and (walks := self.under(command)):
                speed = float(np.mean([walk.speed for walk in walks]))
                if speed > best_speed:
                    best, best_speed = command, speed
        return best

    def command_for(self, speed: float) -> float | None:
        """Return the command that gives this measured speed, if no seed falls or veers off."""
        command, errors = speed, {}
        for _ in range(MAX_ITERATIONS):
            if (walk := self._walk(command, 0)) is None:
                break
            errors[command] = abs(walk.speed / speed - 1)
            if errors[command] < STOP_TOLERANCE:
                break
            command = round(min(command * speed / max(walk.speed, speed / 2), COMMANDS[0]), 3)
        close = sorted(
            (error, tried) for tried, error in errors.items() if error < ACCEPT_TOLERANCE
        )
        return next((tried for _, tried in close if self.under(tried)), None)

    def _walk(self, command: float, seed: int) -> SteadyWalk | None:
        if (command, seed) not in self._walks:
            robot, result = self._protocol.simulator(self._friction, seed), None
            if started(self._controller, robot, command):
                line, walk = Line(robot), robot.run(self._controller, MEASURED)
                if not walk.fell and abs(walk.turn) < MAX_TURN_RATE:
                    result = SteadyWalk(line.distance() / walk.seconds, walk.slide, walk.power)
            self._walks[command, seed] = result
        return self._walks[command, seed]
