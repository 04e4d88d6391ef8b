"""The step planner's settings, and the pendulum model of the rolling gait."""

import math
from typing import NamedTuple

from ..control.pendulum.limits import (
    NOMINAL_SWAY_RATIO,
    Limits,
    forward_reach,
    natural_frequency,
    side_reach,
)
from ..control.pendulum.sway import sway_cycle


class PlannerSettings(NamedTuple):
    """Lengths are in units of the robot's h, speeds in ωh, and turning rates in ω.

    The *sway* is the centre of mass's lateral offset from the stance foot. The *side offset* b is
    how far outside the capture point a foot lands. In the *rolling gait*, the centre of pressure
    moves from heel to toe: its offset from the sole's centre is κ times the centre of mass's. The
    *trim* is an integral correction of the commanded velocity.
    """

    # The gait.
    roll_length_share: float = 0.9  # of the sole's length, over which the pressure rolls
    roll_width_share: float = 0.76  # of the sole's width, over which the pressure rolls
    max_roll: float = 0.5  # the largest κ
    step_time_scale: float = 1.05  # the shortest step, as a multiple of the shortest in the env
    max_time_scale: float = 1.1  # the longest rolling step, as a multiple of the shortest
    min_width_scale: float = 0.88  # the narrowest step, as a share of the narrowest in the env
    min_side_offset_scale: float = 1.07  # b, as a multiple of the b that gives the narrowest steps
    sway_allowance: float = 1.05  # the sway allowed on ice, as a multiple of the narrowest steps'
    friction_margin: float = 0.95  # the share of the friction that a step may use
    max_offset: float = 0.37
    max_length: float = 0.69
    max_sway: float = 0.28
    side_share: float = 0.41  # of μh, reserved for the sway
    nominal_side_offset: float = 0.095  # b if the floor allows it; a wide walk resists more pushes
    nominal_sway_share: float = 0.69  # a straight walk uses at most this share of the allowed sway
    max_commanded_sway: float = 0.23  # with more, a sole would tip onto its edge
    # Quicker steps, to recover from a lateral push.
    recovery_sway: float = 0.24  # a larger sway triggers them
    recovery_crossover: float = 0.2  # a capture point this far outside the stance foot does too
    recovery_time_share: float = 0.62  # of the shortest step, when walking on the spot
    # The commands.
    max_forward_speed: float = 0.435
    full_speed_leg_acceleration: float = 6.0  # [ω² rad] that the legs need for the top speed
    reduced_max_speed: float = 0.33  # for a robot that cannot swing its arms, or whose feet rattle
    max_backward_speed: float = 0.2
    max_lateral_speed: float = 0.07
    max_turn_rate: float = 0.26
    friction_speed_share: float = 0.8  # the top speed, as a share of what the friction allows
    turn_rate_per_friction: float = 1.9  # the fastest turn, as a multiple of the friction
    max_speed_change: float = 0.047  # in one step
    max_turn_change: float = 0.1  # in one step
    deceleration_scale: float = 1.8  # the robot slows down this many times as fast as it speeds up
    trim_gain: float = 0.2  # the share of a step's velocity error that later steps make up for
    max_trim: float = 0.03
    safe_speed: float = 0.22  # above this forward speed, the robot speeds up more slowly
    speed_ceiling_rise: float = 0.027  # the most speed that it gains in one step above `safe_speed`
    max_landing_error: float = 0.1  # if a foot misses its L by more, the robot is walking too fast
    speed_ceiling_backoff: float = 0.75  # after such a miss, it slows to this share of its speed
    # The robot comes to stand once both of these hold.
    stand_capture_distance: float = 0.06  # the capture point is this near the line between the feet
    stand_step_length: float = 0.24  # the last step was no longer than this
    # These apply only with estimated friction.
    braking_share: float = 0.92  # the robot can brake from this share of the floor's top speed
    turn_friction_scale: float = 2.0  # the multiple of the estimate that a turn may use
    lateral_friction_scale: float = 0.78  # the multiple of the estimate that a side step may use
    max_probing_lateral_speed: float = 0.05  # replaces `max_lateral_speed`
    lateral_change_scale: float = 0.2  # the lateral speed changes by this share of the usual limit
    lateral_speed_scale_on_slip: float = 0.3  # a slip multiplies the lateral speed by this


def roll_ratio(body: Limits, half_sole: tuple[float, float], settings: PlannerSettings) -> float:
    """The largest κ for which the fastest walk keeps its centre of pressure κx on the sole."""
    top_speed = settings.max_forward_speed * natural_frequency(body) * body.height
    max_x, max_y = top_speed * settings.step_time_scale * body.min_time / 2, body.min_width / 2
    forward = settings.roll_length_share * half_sole[0] / max_x
    lateral = settings.roll_width_share * half_sole[1] / max_y
    return float(min(forward, lateral, settings.max_roll))


def sway_per_side_offset(omega: float, time: float) -> float:
    """The largest |y| of straight steps that take this time [s], as a multiple of b."""
    return (math.exp(omega * time) + 1) / 2


def steering_limits(body: Limits, roll: float, settings: PlannerSettings) -> Limits:
    """The limits of the pendulum model that the planner steers, whose height is h/(1 − κ).

    `body` is the robot's limits in the env, and `roll` is κ. With ankle torques, the robot can take
    longer and wider steps than it does in the env.
    """
    height, min_time = body.height / (1 - roll), settings.step_time_scale * body.min_time
    min_width = settings.min_width_scale * body.min_width
    sway_ratio = sway_per_side_offset(math.sqrt(body.gravity / height), min_time)
    return body._replace(
        height=height,
        min_time=min_time,
        max_time=settings.max_time_scale * min_time if roll else body.max_time,
        max_length=settings.max_length * body.height,
        max_offset=settings.max_offset * body.height,
        slow_offset=settings.max_offset * body.height,
        max_sway=settings.max_sway * body.height,
        side_share=settings.side_share,
        min_width=min_width,
        side_offset=settings.min_side_offset_scale * min_width / 2 / sway_ratio,
    )


def allocate_sway(limits: Limits, friction: float, settings: PlannerSettings) -> Limits:
    """The limits with `max_sway` set for this friction. On ice the env sets aside too much."""
    narrowest_sway = sway_cycle(limits, limits.min_time)[0]
    min_sway = settings.sway_allowance * narrowest_sway / settings.friction_margin
    sway = max(min_sway, min(limits.side_share * friction * limits.height, limits.max_sway))
    return limits._replace(side_share=1.0, max_sway=sway)


def friction_for_policy(limits: Limits, friction: float, settings: PlannerSettings) -> float:
    """The friction at which `limits` allow the forward reach that `allocate_sway` leaves here."""
    allocated = allocate_sway(limits, friction, settings)
    lateral = max(side_reach(allocated, friction), NOMINAL_SWAY_RATIO * limits.side_offset)
    return math.hypot(forward_reach(allocated, friction), lateral) / limits.height
