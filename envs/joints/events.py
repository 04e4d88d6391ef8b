"""What happens to a robot at random: its floors, patches of ice, pushes and commands."""

import cmath
import math
from enum import IntEnum
from typing import Annotated

import numpy as np

from ...common.compiled import clip, inlined, kernel
from ...common.record_types import Record
from ...common.vectors import shortened
from ..scene.physics import PUSH_TIME, Robot
from ..task.draws import uniform

EASY_FRICTION, EASY_COMMANDS = 0.5, 0.4  # the slickest floor and the share of each command range
STANDS, WALKS_STRAIGHT = 0.1, 0.4  # shares of the commands
PATCH_AHEAD, PATCH_LENGTH, SLICKEST_PATCHES = 0.3, 0.6, 0.4  # [m], [m], and a share of the floors
SMALLEST_PUSH = 0.15  # of the largest
PUSH_ON_ICE, FULL_PUSH_FRICTION = 0.4, 0.35  # the share of the largest push at μ 0, and 1 from here
PUSH_GAP = 1.2  # [s]
FASTEST_CHANGE, GRIP_USED, TURN_CHANGE = 1.5, 5.0, 4.0  # [m/s²], that for each unit of μ, [rad/s²]


class Purpose(IntEnum):
    FLOOR_CHANGES = 0
    PATCH_APPEARS = 1
    PUSHED = 2
    COMMAND_CHANGES = 3
    FRICTION = 4
    PATCH_FRICTION = 5
    PATCH_FOOT = 6
    PUSH_SIZE = 7
    PUSH_DIRECTION = 8
    COMMAND_KIND = 9
    COMMAND = 10  # and the next two
    NOISE = 16  # and all after it


class Odds(Record):
    """The settings that the events follow. The first four are rates [1/s]."""

    floor_changes: float
    patches: float
    pushes: float
    command_changes: float
    max_push: float
    friction: Annotated[np.ndarray, 2]
    commands: Annotated[np.ndarray, (3, 2)]  # the ranges for ahead, sideways and turn
    difficulty: float
    period: float  # of a step of the env [s]


class Episode(Record):
    key: np.uint64  # of its random numbers
    ticks: int
    keeps_floor: bool  # it was given at the reset, as may be the command
    keeps_command: bool
    friction: float
    command: Annotated[np.ndarray, 3]
    goal: complex  # the velocity to track: it follows the command as fast as the floor allows [m/s]
    goal_turn: float  # [rad/s]
    since_push: float  # [s]
    # Smoothed over about a step:
    velocity: complex  # ahead + i·to the left [m/s]
    turn: float  # [rad/s]
    feet: Annotated[np.ndarray, 2, complex]  # where they were after the last step [m]


@kernel
def draw_floor_and_command(odds: Odds, episode: Episode) -> None:
    """At the start of an episode, and then now and again."""
    is_first = episode.ticks == 0
    if not episode.keeps_floor and (
        is_first
        or _happens(odds, episode, Purpose.FLOOR_CHANGES, odds.floor_changes * odds.difficulty)
    ):
        episode.friction = _friction(odds, _draw(episode, Purpose.FRICTION))
    if not episode.keeps_command and (
        is_first or _happens(odds, episode, Purpose.COMMAND_CHANGES, odds.command_changes)
    ):
        kind, share = _draw(episode, Purpose.COMMAND_KIND), _eased(odds, EASY_COMMANDS, 1.0)
        for axis in range(3):
            low, high = odds.commands[axis, 0], odds.commands[axis, 1]
            drawn = share * (low + (high - low) * _draw(episode, Purpose.COMMAND + axis))
            is_zero = kind < STANDS or (axis > 0 and kind < STANDS + WALKS_STRAIGHT)
            episode.command[axis] = 0.0 if is_zero else drawn


@kernel
def disturb(odds: Odds, episode: Episode, robot: Robot) -> None:
    """Perhaps push the robot, or put a patch in its way. Move the goal toward the command."""
    episode.since_push += odds.period
    if episode.since_push > PUSH_GAP and _happens(odds, episode, Purpose.PUSHED, odds.pushes):
        grip = min(episode.friction / FULL_PUSH_FRICTION, 1.0)
        largest = odds.max_push * odds.difficulty * (PUSH_ON_ICE + (1 - PUSH_ON_ICE) * grip)
        size = largest * (SMALLEST_PUSH + (1 - SMALLEST_PUSH) * _draw(episode, Purpose.PUSH_SIZE))
        if size > 0:
            robot.push = cmath.rect(size, math.tau * _draw(episode, Purpose.PUSH_DIRECTION))
            robot.push_left, episode.since_push = PUSH_TIME, 0.0

    patch, metrics = robot.patch, robot.metrics
    if abs(metrics.centre - patch.start) > 2 * PATCH_LENGTH:
        patch.friction = 0.0
    appears = _happens(odds, episode, Purpose.PATCH_APPEARS, odds.patches * odds.difficulty)
    if appears and not patch.friction:
        ice = _friction(odds, SLICKEST_PATCHES * _draw(episode, Purpose.PATCH_FRICTION))
        patch.friction = ice if ice < episode.friction else 0.0
        patch.foot = 1 if _draw(episode, Purpose.PATCH_FOOT) < 0.5 else 0
        patch.start = metrics.centre + cmath.rect(PATCH_AHEAD, metrics.heading)
        patch.heading, patch.length = metrics.heading, PATCH_LENGTH

    most = min(FASTEST_CHANGE, GRIP_USED * episode.friction) * odds.period
    episode.goal += shortened(complex(episode.command[0], episode.command[1]) - episode.goal, most)
    most = TURN_CHANGE * odds.period
    episode.goal_turn += clip(episode.command[2] - episode.goal_turn, -most, most)


@inlined
def _friction(odds: Odds, share: float) -> float:
    """The friction at this share of the range, on a logarithmic scale."""
    low, high = odds.friction[0], odds.friction[1]
    easy = min(max(low, EASY_FRICTION), high)
    low = math.exp(_eased(odds, math.log(easy), math.log(low)))
    return low * (high / low) ** share


@inlined
def _eased(odds: Odds, easy: float, hard: float) -> float:
    return easy + odds.difficulty * (hard - easy)


@inlined
def _happens(odds: Odds, episode: Episode, purpose: int, rate: float) -> bool:
    return _draw(episode, purpose) < rate * odds.period


@inlined
def _draw(episode: Episode, purpose: int) -> float:
    return uniform(episode.key, episode.ticks, purpose)
