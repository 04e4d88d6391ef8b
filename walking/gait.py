"""The gait that the pilot steers: its settings, its roll, and its pendulum."""

import math
from typing import NamedTuple

from ..control.pendulum.limits import USUAL_SWAY, Limits, floor_reach, natural_frequency, side_reach
from ..control.pendulum.sway import sway_cycle


class PilotSettings(NamedTuple):
    """Lengths are shares of the robot's h, speeds of its ωh, and turning rates of its ω."""

    # The gait.
    rolled_length: float = 0.9  # the share of the sole over which the pressure rolls, ahead
    rolled_width: float = 0.76  # and sideways
    most_roll: float = 0.5
    step_time: float = 1.05  # the shortest, as a multiple of the robot's shortest in the env
    stretch: float = 1.1  # the longest rolling step, as a multiple of the shortest
    narrowing: float = 0.88  # the narrowest step, as a share of the robot's narrowest in the env
    least_offset: float = 1.07  # b, as a multiple of that with which steps are the narrowest
    sway_room: float = 1.05  # that ice keeps for the sway, as a multiple of such steps' sway
    margin: float = 0.95  # the share of the friction that a step may use
    max_offset: float = 0.37
    max_length: float = 0.69
    max_sway: float = 0.28
    side_share: float = 0.41  # of μh, kept for the sway
    usual_offset: float = 0.095  # b, where the floor allows it: a wider walk takes larger pushes
    sway_used: float = 0.69  # of the sway that the floor allows, by such a walk
    steered_sway: float = 0.23  # no command asks for more, since a sole would tip onto its edge
    hurried_sway: float = 0.24  # a push that leaves more than this is met with quicker steps,
    crossing: float = 0.2  # as is one that leaves the capture point so far outside the stance foot;
    hurry: float = 0.62  # those take this share of the shortest step, when it walks on the spot
    # The commands.
    top_ahead: float = 0.435
    strong_hips: float = 6.0  # [ω² rad] with which they must swing a leg, for that speed
    modest_top: float = 0.33  # for a robot that cannot swing its arms, or whose feet rattle
    top_back: float = 0.2
    top_sideways: float = 0.07
    top_turn: float = 0.26
    speed_used: float = 0.8  # of the speed that the floor allows
    turn_grip: float = 1.9  # the fastest turn, as a multiple of the friction
    speed_change: float = 0.047  # in one step
    turn_change: float = 0.1
    slowing: float = 1.8  # it loses speed this many times as fast as it gains it
    trim_gain: float = 0.2  # the share of a step's error in speed that the next ones make up for
    most_trim: float = 0.03
    easy_ahead: float = 0.22  # from this speed on, it gains only `gathering` in a step
    gathering: float = 0.027
    strained: float = 0.1  # a foot that lands further from its L shows that the speed is too high
    easing: float = 0.75  # which is then cut to this share
    at_rest: float = 0.06  # it stands once its capture point is so near the line between its feet,
    last_step: float = 0.24  # after a step that is no longer than this
    # If the friction is only a guess.
    braking_share: float = 0.92  # of the speed that the floor allows, which it can still reduce
    turn_guess: float = 2.0  # the multiple of the guess that a turn may use
    side_guess: float = 0.78  # and that which a side step may,
    guessed_sideways: float = 0.05  # up to this speed,
    side_probing: float = 0.2  # which changes by this share of `speed_change`,
    shying: float = 0.3  # and a slide cuts it to this share


def roll_of(body: Limits, sole: tuple[float, float], settings: PilotSettings) -> float:
    """κ, such that κ times the offsets of the fastest walk stays on a sole of these half sizes."""
    top_speed = settings.top_ahead * natural_frequency(body) * body.height
    ahead, aside = top_speed * settings.step_time * body.min_time / 2, body.min_width / 2
    fitting = (settings.rolled_length * sole[0] / ahead, settings.rolled_width * sole[1] / aside)
    return float(min(*fitting, settings.most_roll))


def sway_in_offsets(omega: float, time: float) -> float:
    """The largest |y| of straight steps that take this time [s], as a multiple of b."""
    return (math.exp(omega * time) + 1) / 2


def steering_limits(body: Limits, roll: float, settings: PilotSettings) -> Limits:
    """The limits of the pendulum that is steered, whose height is h/(1 − κ).

    With its ankles, a body bears longer and wider steps than in the env.
    """
    size, width = body.height, settings.narrowing * body.min_width
    height, time = size / (1 - roll), settings.step_time * body.min_time
    sway = sway_in_offsets(math.sqrt(body.gravity / height), time)
    return body._replace(
        height=height,
        min_time=time,
        max_time=settings.stretch * time if roll else body.max_time,
        max_length=settings.max_length * size,
        max_offset=settings.max_offset * size,
        slow_offset=settings.max_offset * size,
        max_sway=settings.max_sway * size,
        side_share=settings.side_share,
        min_width=width,
        side_offset=settings.least_offset * width / 2 / sway,
    )


def split(limits: Limits, friction: float, settings: PilotSettings) -> Limits:
    """The limits with this floor's share for the sway. The env's wastes much of a slick one."""
    least = settings.sway_room * sway_cycle(limits, limits.min_time)[0] / settings.margin
    kept = max(least, min(limits.side_share * friction * limits.height, limits.max_sway))
    return limits._replace(side_share=1.0, max_sway=kept)


def policys_friction(limits: Limits, friction: float, settings: PilotSettings) -> float:
    """The friction with which a policy, which knows no `split`, has the same reach ahead."""
    own = split(limits, friction, settings)
    aside = max(side_reach(own, friction), USUAL_SWAY * limits.side_offset)
    return math.hypot(floor_reach(own, friction), aside) / limits.height
