"""Steady walks on one floor: a controller's best speed, and the command that gives a set speed."""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np

from ...walking.simulator import Simulator
from .protocol import IceProtocol

COMMANDS = (2.5, 2.25, 2.0, 1.75, 1.5, 1.25, 1.0, 0.85, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1)  # [m/s]
STANDING, RISING, SETTLING, MEASURED = 1.5, 3.0, 4.0, 4.0  # the parts of a walk [s]
RISES = 30  # of the command
MOST_TURN = 0.2  # a walk that turns faster is not straight [rad/s]
CORRECTIONS = 5  # of a command that is to give a set speed
CLOSE, CLOSE_ENOUGH = 0.02, 0.05  # shares of that speed: to stop correcting, and to accept


class SteadyWalk(NamedTuple):
    speed: float  # along a straight line [m/s]
    slide: float  # [m/s]
    power: float  # [W]


def started(controller: Any, robot: Simulator, command: float) -> bool:
    """Stand, raise the command, and let the gait settle. Returns whether the robot is still up."""
    controller.reset()
    rising = [(command * (k + 1) / RISES, RISING / RISES) for k in range(RISES)]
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
        """How far the robot has come along it [m]."""
        moved = complex(*self._robot.position) - self._start
        return (moved * cmath.exp(-1j * self._heading)).real


class SteadyWalks:
    """One controller's walks on one floor. None is simulated twice."""

    def __init__(self, controller: Any, protocol: IceProtocol, friction: float) -> None:
        self._controller, self._protocol, self._friction = controller, protocol, friction
        self._walks: dict[tuple[float, int], SteadyWalk | None] = {}

    def under(self, command: float | None) -> list[SteadyWalk]:
        """Every seed's walk under this command, or none if one of them falls or turns away."""
        walks = []
        for seed in range(self._protocol.seeds):
            if command is None or (walk := self._walk(command, seed)) is None:
                return []
            walks.append(walk)
        return walks

    def best_command(self) -> float | None:
        """The command with the highest mean speed, among those that every seed holds.

        The first seed tries all commands. The others try those with which it beat the best so far.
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
        """The command under which it really walks at this speed, if every seed holds that walk."""
        command, errors = speed, {}
        for _ in range(CORRECTIONS):
            if (walk := self._walk(command, 0)) is None:
                break
            errors[command] = abs(walk.speed / speed - 1)
            if errors[command] < CLOSE:
                break
            command = round(min(command * speed / max(walk.speed, speed / 2), COMMANDS[0]), 3)
        close = sorted((error, tried) for tried, error in errors.items() if error < CLOSE_ENOUGH)
        return next((tried for _, tried in close if self.under(tried)), None)

    def _walk(self, command: float, seed: int) -> SteadyWalk | None:
        if (command, seed) not in self._walks:
            robot, result = self._protocol.simulator(self._friction, seed), None
            if started(self._controller, robot, command):
                line, walk = Line(robot), robot.run(self._controller, MEASURED)
                if not walk.fell and abs(walk.turn) < MOST_TURN:
                    result = SteadyWalk(line.distance() / walk.seconds, walk.slide, walk.power)
            self._walks[command, seed] = result
        return self._walks[command, seed]
