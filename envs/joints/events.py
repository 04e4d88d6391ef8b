"""The random events of an episode: changes of friction, patches of ice, pushes and commands."""

import cmath
import math
from enum import IntEnum
from typing import Annotated

import numpy as np

from ...common.compiled import clip, inlined, kernel
from ...common.record_types import Record
from ...common.vectors import clip_norm
from ..scene.physics import PUSH_TIME, Robot
from ..task.draws import uniform

EASY_FRICTION = 0.5  # the lowest friction at a difficulty of 0
EASY_COMMANDS = 0.4  # the share of each command's range that is used at a difficulty of 0
STANDING_SHARE, STRAIGHT_SHARE = 0.1, 0.4  # the shares of commands to stand and to go straight
SLOW_SPEED = 0.6  # the top forward speed of a slow command [m/s]
PATCH_AHEAD, PATCH_LENGTH = 0.3, 0.6  # [m]
PATCH_RANGE_SHARE = 0.4  # a patch's friction is drawn from the bottom 40% of the floor's range
SMALLEST_PUSH = 0.15  # as a share of the largest
# The largest push grows linearly with the friction.
PUSH_ON_ICE = 0.4  # its share of `max_push` at zero friction
FULL_PUSH_FRICTION = 0.35  # the friction at which it reaches `max_push`
PUSH_GAP = 1.2  # the least time between two pushes [s]
# The goal is the velocity that is rewarded. It approaches the command with an acceleration of
# `ACCELERATION_PER_FRICTION` × μ, and at most `MAX_ACCELERATION`.
MAX_ACCELERATION, ACCELERATION_PER_FRICTION = 1.5, 5.0  # [m/s²]
MAX_TURN_ACCELERATION = 4.0  # [rad/s²]


class Purpose(IntEnum):
    """What a random number is drawn for. Each purpose has its own stream."""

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
    COMMAND = 10  # the command's three axes use 10 to 12
    COMMAND_AXIS = 13
    NOISE = 16  # the sensor noise uses all values from 16 up


class EventSettings(Record):
    """The settings that the events follow. The first four are rates [1/s]."""

    floor_changes: float
    patches: float
    pushes: float
    command_changes: float
    slow_commands: float  # a share of all commands
    max_push: float  # [m/s]
    friction: Annotated[np.ndarray, 2]
    commands: Annotated[np.ndarray, (3, 2)]  # the ranges for ahead, sideways and turn
    difficulty: float
    period: float  # the duration of one step of the env [s]


class Episode(Record):
    key: np.uint64  # the key of the episode's random draws
    ticks: int  # the env's steps since the reset
    has_fixed_floor: bool  # `reset` was given the friction for the whole episode
    has_fixed_command: bool
    friction: float
    command: Annotated[np.ndarray, 3]
    goal: complex  # the velocity to track: it follows the command as fast as the floor allows [m/s]
    goal_turn: float  # [rad/s]
    since_push: float  # [s]
    # The robot's true velocity and rate of turn, smoothed over about one footstep for the reward.
    velocity: complex  # ahead + i·to the left [m/s]
    turn: float  # [rad/s]
    feet: Annotated[np.ndarray, 2, complex]  # the feet's positions after the last step [m]


@kernel
def draw_floor_and_command(event_settings: EventSettings, episode: Episode) -> None:
    """Draw the friction and the command at the start of an episode, and at random times later."""
    is_first = episode.ticks == 0
    if not episode.has_fixed_floor and (
        is_first
        or _happens(
            event_settings,
            episode,
            Purpose.FLOOR_CHANGES,
            event_settings.floor_changes * event_settings.difficulty,
        )
    ):
        episode.friction = _friction(event_settings, _draw(episode, Purpose.FRICTION))
    if not episode.has_fixed_command and (
        is_first
        or _happens(
            event_settings, episode, Purpose.COMMAND_CHANGES, event_settings.command_changes
        )
    ):
        _draw_command(event_settings, episode)


@inlined
def _draw_command(event_settings: EventSettings, episode: Episode) -> None:
    """Draw a command: stand, walk straight, move slowly on one axis, or move on all three."""
    kind = _draw(episode, Purpose.COMMAND_KIND)
    stands = kind < STANDING_SHARE
    goes_straight = STANDING_SHARE <= kind < STANDING_SHARE + STRAIGHT_SHARE
    is_slow = kind >= 1 - event_settings.slow_commands  # a slow walk, a sidestep or a turn
    slow_axis = int(3 * _draw(episode, Purpose.COMMAND_AXIS))
    share = _at_difficulty(event_settings, EASY_COMMANDS, 1.0)
    for axis in range(3):
        low, high = event_settings.commands[axis, 0], event_settings.commands[axis, 1]
        if is_slow and axis == 0:
            high = clip(SLOW_SPEED, low, high)
        drawn = share * (low + (high - low) * _draw(episode, Purpose.COMMAND + axis))
        is_zero = stands or (goes_straight and axis != 0) or (is_slow and axis != slow_axis)
        episode.command[axis] = 0.0 if is_zero else drawn


@kernel
def disturb(event_settings: EventSettings, episode: Episode, robot: Robot) -> None:
    """Start pushes and place patches of ice at random, and move the goal toward the command."""
    episode.since_push += event_settings.period
    if episode.since_push > PUSH_GAP and _happens(
        event_settings, episode, Purpose.PUSHED, event_settings.pushes
    ):
        grip = min(episode.friction / FULL_PUSH_FRICTION, 1.0)
        largest = (
            event_settings.max_push
            * event_settings.difficulty
            * (PUSH_ON_ICE + (1 - PUSH_ON_ICE) * grip)
        )
        size = largest * (SMALLEST_PUSH + (1 - SMALLEST_PUSH) * _draw(episode, Purpose.PUSH_SIZE))
        if size > 0:
            robot.push = cmath.rect(size, math.tau * _draw(episode, Purpose.PUSH_DIRECTION))
            robot.push_time_left, episode.since_push = PUSH_TIME, 0.0

    patch, metrics = robot.patch, robot.metrics
    if abs(metrics.centre - patch.start) > 2 * PATCH_LENGTH:
        patch.friction = 0.0  # this removes the patch
    appears = _happens(
        event_settings,
        episode,
        Purpose.PATCH_APPEARS,
        event_settings.patches * event_settings.difficulty,
    )
    if appears and not patch.friction:
        ice = _friction(event_settings, PATCH_RANGE_SHARE * _draw(episode, Purpose.PATCH_FRICTION))
        patch.friction = ice if ice < episode.friction else 0.0
        patch.foot = 1 if _draw(episode, Purpose.PATCH_FOOT) < 0.5 else 0
        patch.start = metrics.centre + cmath.rect(PATCH_AHEAD, metrics.heading)
        patch.heading, patch.length = metrics.heading, PATCH_LENGTH

    max_change = (
        min(MAX_ACCELERATION, ACCELERATION_PER_FRICTION * episode.friction) * event_settings.period
    )
    episode.goal += clip_norm(
        complex(episode.command[0], episode.command[1]) - episode.goal, max_change
    )
    max_change = MAX_TURN_ACCELERATION * event_settings.period
    episode.goal_turn += clip(episode.command[2] - episode.goal_turn, -max_change, max_change)


@inlined
def _friction(event_settings: EventSettings, share: float) -> float:
    """The friction at this share of the range, on a logarithmic scale."""
    low, high = event_settings.friction[0], event_settings.friction[1]
    easy = min(max(low, EASY_FRICTION), high)
    low = math.exp(_at_difficulty(event_settings, math.log(easy), math.log(low)))
    return low * (high / low) ** share


@inlined
def _at_difficulty(event_settings: EventSettings, easy: float, hard: float) -> float:
    return easy + event_settings.difficulty * (hard - easy)


@inlined
def _happens(event_settings: EventSettings, episode: Episode, purpose: int, rate: float) -> bool:
    return _draw(episode, purpose) < rate * event_settings.period


@inlined
def _draw(episode: Episode, purpose: int) -> float:
    return uniform(episode.key, episode.ticks, purpose)
