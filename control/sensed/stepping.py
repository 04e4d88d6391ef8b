"""One step: the load passes over, the mass moves as the pendulum, and the foot finds its place.

The load passes in a ramp that is centred on the decision. What the half before it gives to the
mass's speed, the half after it takes back, so the pendulum's map and the shield hold as they are.
"""

import math

from ...common.compiled import clip, inlined, kernel
from ...common.vectors import horizontal, shortened
from ..whole_body.objectives import (
    correction,
    level_foot,
    pendulum_state,
    planned_state,
    swing_foot,
)
from ..whole_body.swing_path import approach, begin_path
from ..whole_body.workspace import LEFT
from .memory import Controller, Gait

WIDEST = 0.6  # step, as a share of h
USUAL_MISS = 0.015  # of h: a larger one comes from a push
PAST_RISING = 0.35  # of a swing that is cut short: from here on the foot only comes down


@inlined
def half_ramp(own: Controller) -> int:
    """In ticks."""
    return max(round(own.tuning.pacing.ramp / 2 / own.work.robot.omega / own.hardware.period), 1)


@inlined
def is_swinging(own: Controller, gait: Gait) -> bool:
    return half_ramp(own) <= gait.plan.ticks < gait.due - half_ramp(own)


@kernel
def ideal_state(own: Controller, gait: Gait) -> tuple[complex, complex]:
    """The state of the pendulum that changes feet at once: the ramp's part is taken out."""
    offset, speed = pendulum_state(own.work, gait.stance)
    half, ticks, period = half_ramp(own), gait.plan.ticks, own.hardware.period
    early = ticks < half
    depth = period * (half - ticks if early else max(ticks - gait.due + half, 0))
    rate = (gait.first_share if early else 0.5) / (half * period)
    jerk = own.work.robot.omega**2 * rate * horizontal(own.work.frames[1 - gait.stance].position)
    return offset + jerk * depth**3 / 6, speed + jerk * depth**2 / (-2 if early else 2)


@kernel
def final_capture(own: Controller, gait: Gait) -> complex:
    """Where the capture point will be at the next decision, if nothing helps."""
    (offset, speed), omega = ideal_state(own, gait), own.work.robot.omega
    left = (gait.due - gait.plan.ticks) * own.hardware.period
    return (offset + speed / omega) * math.exp(omega * left)


@kernel
def strays(own: Controller, gait: Gait) -> bool:
    """Whether the estimate has left what the last decision expected."""
    robot, left = own.work.robot, (gait.due - gait.plan.ticks) * own.hardware.period
    error = abs(final_capture(own, gait) - gait.capture) * math.exp(-robot.omega * left)
    return error > own.tuning.pacing.stray * robot.height


@kernel
def aim(own: Controller, gait: Gait, length: float, time: float) -> None:
    """From now on the step in progress has this L [m] and this T [s]."""
    plan, half, period = gait.plan, half_ramp(own), own.hardware.period
    before, gait.due = gait.due, max(round(time / period), max(plan.ticks, half) + half + 2)
    gait.length, gait.capture = length, final_capture(own, gait)
    plan.duration, swung = (gait.due - 2 * half) * period, (plan.ticks - half) * period
    if swung <= 0:
        plan.aimed_at = 0.0
    elif gait.due > before:
        plan.aimed_at = swung
    elif gait.due < before and swung > PAST_RISING * plan.duration:
        plan.aimed_at = min(2 * swung - plan.duration, 0.0)


@kernel
def carry(own: Controller, gait: Gait) -> complex:
    """The mass's acceleration [m/s²]. It sets the other foot's share of the load to match.

    The ankle pulls toward the plan with which the step began, as far as the friction allows.
    """
    work, robot, period = own.work, own.work.robot, own.hardware.period
    half, ticks = half_ramp(own), gait.plan.ticks
    gait.share = gait.first_share * max(1 - ticks / half, 0.0)
    gait.share += 0.5 * max((ticks - gait.due + half) / half, 0.0)
    offset, speed = pendulum_state(work, gait.stance)
    pressure = gait.share * horizontal(work.frames[1 - gait.stance].position)
    pendulum = robot.omega**2 * (offset + speed * (period / 2) - pressure)
    ideal, planned = ideal_state(own, gait), planned_state(robot.omega, gait.plan, ticks * period)
    helped = pendulum + correction(
        work, own.tuning.gains, ideal[0] - planned[0], ideal[1] - planned[1]
    )
    most = max(abs(pendulum), own.tuning.pacing.stepping_grip * gait.friction * robot.gravity)
    return shortened(helped, most)


@kernel
def swing(own: Controller, gait: Gait) -> None:
    """Add the swing foot's tasks."""
    work, tuning, plan, period = own.work, own.tuning, gait.plan, own.hardware.period
    foot, omega, ticks = work.frames[1 - gait.stance], work.robot.omega, plan.ticks - half_ramp(own)
    if ticks == 0:
        begin_path(work.robot, tuning.arc, plan, foot.position)
        gait.yaw[0], gait.yaw[1], gait.yaw[2] = foot.turn[2], 0.0, 0.0
    left = plan.duration - ticks * period
    if left * omega > tuning.pacing.last_aim or ticks == 0:
        capture = final_capture(own, gait)
        plan.target = _landing(own, gait, capture + gait.miss)
        gait.aimed = capture - plan.target
    if ticks * period * omega >= tuning.arc.wait:
        approach(gait.yaw, 0.0, 0.0, left - tuning.arc.settle / omega, period)
    swing_foot(work, tuning.gains, tuning.arc, plan, foot, ticks * period, period)
    level_foot(work, tuning.gains, foot, (gait.yaw[0], gait.yaw[1], gait.yaw[2]))


@kernel
def learn_miss(own: Controller, gait: Gait) -> None:
    """At the end of a step. The swing leg's braking moves the mass after the foot was last aimed.

    It does so alike in each step, and would make every walk slower than its command.
    """
    landed = horizontal(own.work.frames[1 - gait.stance].position)
    surprise = final_capture(own, gait) - landed - gait.aimed - gait.miss
    surprise = shortened(surprise, USUAL_MISS * own.work.robot.height)
    gait.miss += own.tuning.pacing.miss_gain * surprise


@kernel
def left_over(own: Controller, gait: Gait) -> complex:
    """At a decision: the part of a push that the landing has not caught, as a capture point [m].

    The next step's plan is made without it, so that the ankle goes on braking.
    """
    (offset, speed), robot = ideal_state(own, gait), own.work.robot
    error = offset + speed / robot.omega - gait.meant if gait.meant != 0 else 0j
    return error - shortened(error, own.tuning.pacing.tolerated * robot.height)


@inlined
def _landing(own: Controller, gait: Gait, capture: complex) -> complex:
    """It moves with the capture point, so that the next step starts as the decision meant it to."""
    robot, side = own.work.robot, -1.0 if gait.stance == LEFT else 1.0
    reach = own.tuning.pacing.reach * robot.height
    narrowest = gait.least_width + robot.half_length * abs(math.sin(gait.turn))
    width = clip(side * capture.imag + gait.offset, narrowest, WIDEST * robot.height)
    return complex(gait.length + clip((capture - gait.capture).real, -reach, reach), side * width)
