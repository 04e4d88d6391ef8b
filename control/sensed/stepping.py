"""One step: the load passes over, the mass moves as the pendulum, and the foot finds its place.

The load passes in a ramp that is centred on the decision. What the half before it gives to the
mass's speed, the half after it takes back, so the pendulum's map and the shield hold as they are.
"""

import math

from ...common.compiled import clip, inlined, kernel
from ...common.vectors import horizontal, shortened
from ..step_state import StepState, set_pendulum
from ..whole_body.dynamics import write_state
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
def frequency(controller: Controller) -> float:
    """ω of the steps. With the centre of pressure at κx, it is that of the height h/(1 − κ)."""
    return controller.work.robot.omega * math.sqrt(1 - controller.tuning.pacing.roll)


@inlined
def rolled_pressure(controller: Controller, gait: Gait) -> complex:
    """κx: the centre of pressure from the middle of each loaded sole [m]."""
    work = controller.work
    load = gait.share * horizontal(work.frames[1 - gait.stance].position)
    return controller.tuning.pacing.roll * (horizontal(work.state.com) - load)


@inlined
def half_ramp(controller: Controller) -> int:
    """Half the load transfer's duration, in ticks."""
    seconds = controller.tuning.pacing.ramp / 2 / controller.work.robot.omega
    return max(round(seconds / controller.hardware.period), 1)


@inlined
def is_swinging(controller: Controller, gait: Gait) -> bool:
    return half_ramp(controller) <= gait.plan.ticks < gait.due - half_ramp(controller)


@inlined
def steered_state(controller: Controller, gait: Gait) -> tuple[complex, complex]:
    """The place and the speed of the point that moves as the pendulum.

    It is the centre of mass, with a part of the feet's motion taken out. If the mass itself moved
    so, the trunk would have to rock against all the momentum of the swinging leg.
    """
    offset, speed = pendulum_state(controller.work, gait.stance)
    foot, give = controller.work.frames[1 - gait.stance], controller.tuning.pacing.give
    offset, speed = (
        offset - give * horizontal(foot.position),
        speed - give * horizontal(foot.velocity),
    )
    return offset / (1 - 2 * give), speed / (1 - 2 * give)


@kernel
def ideal_state(controller: Controller, gait: Gait) -> tuple[complex, complex]:
    """The state of the pendulum that changes feet at once: the ramp's part is taken out."""
    offset, speed = steered_state(controller, gait)
    half, ticks, period = half_ramp(controller), gait.plan.ticks, controller.hardware.period
    early = ticks < half
    depth = period * (half - ticks if early else max(ticks - gait.due + half, 0))
    rate = (gait.first_share if early else 0.5) / (half * period)
    work = controller.work
    jerk = frequency(controller) ** 2 * rate * horizontal(work.frames[1 - gait.stance].position)
    return offset + jerk * depth**3 / 6, speed + jerk * depth**2 / (-2 if early else 2)


@kernel
def write_estimate(controller: Controller, gait: Gait, step: StepState) -> None:
    """Write what a policy decides on into the step: the ideal state, and the foot's path."""
    write_state(controller.work, step)
    offset, speed = ideal_state(controller, gait)
    set_pendulum(step, offset, speed)
    lifted, path = gait.plan.ticks > half_ramp(controller), gait.plan.path[0]
    step.swing_foot, step.swing_speed = (path[0], path[1]) if lifted else (step.trailing_foot, 0.0)


@kernel
def final_capture(controller: Controller, gait: Gait) -> complex:
    """Where the capture point will be at the next decision, if nothing helps."""
    (offset, speed), omega = ideal_state(controller, gait), frequency(controller)
    left = (gait.due - gait.plan.ticks) * controller.hardware.period
    return (offset + speed / omega) * math.exp(omega * left)


@kernel
def strays(controller: Controller, gait: Gait) -> bool:
    """Whether the estimate has left what the last decision expected."""
    robot, left = controller.work.robot, (gait.due - gait.plan.ticks) * controller.hardware.period
    shrunk = math.exp(-frequency(controller) * left)
    error = abs(final_capture(controller, gait) - gait.capture) * shrunk
    return error > controller.tuning.pacing.stray * robot.height


@kernel
def aim(controller: Controller, gait: Gait, length: float, time: float) -> None:
    """Give the step in progress this L [m] and this T [s]."""
    plan, half, period = gait.plan, half_ramp(controller), controller.hardware.period
    before, gait.due = gait.due, max(round(time / period), max(plan.ticks, half) + half + 2)
    gait.length, gait.capture = length, final_capture(controller, gait)
    plan.duration, swung = (gait.due - 2 * half) * period, (plan.ticks - half) * period
    if swung <= 0:
        plan.aimed_at = 0.0
    elif gait.due > before:
        plan.aimed_at = swung
    elif gait.due < before and swung > PAST_RISING * plan.duration:
        plan.aimed_at = min(2 * swung - plan.duration, 0.0)


@kernel
def carry(controller: Controller, gait: Gait) -> complex:
    """The mass's acceleration [m/s²]. It sets the other foot's share of the load to match.

    The ankle pulls toward the plan with which the step began, as far as the friction allows.
    """
    work, robot, period = controller.work, controller.work.robot, controller.hardware.period
    half, ticks = half_ramp(controller), gait.plan.ticks
    gait.share = gait.first_share * max(1 - ticks / half, 0.0)
    gait.share += 0.5 * max((ticks - gait.due + half) / half, 0.0)
    offset, speed = steered_state(controller, gait)
    pressure = gait.share * horizontal(work.frames[1 - gait.stance].position)
    pendulum = frequency(controller) ** 2 * (offset + speed * (period / 2) - pressure)
    ideal = ideal_state(controller, gait)
    planned = planned_state(frequency(controller), gait.plan, ticks * period)
    helped = pendulum + correction(
        work, controller.tuning.gains, ideal[0] - planned[0], ideal[1] - planned[1]
    )
    pacing, path = controller.tuning.pacing, gait.plan.path
    swung = complex(path[0, 2], path[1, 2]) * is_swinging(controller, gait)
    helped += pacing.give * (swung - 2 * helped)
    most = max(abs(pendulum), pacing.stepping_grip * gait.friction * robot.gravity)
    return shortened(helped, most)


@kernel
def swing(controller: Controller, gait: Gait) -> None:
    """Add the swing foot's objectives."""
    work, tuning, plan = controller.work, controller.tuning, gait.plan
    period = controller.hardware.period
    foot, omega = work.frames[1 - gait.stance], work.robot.omega
    ticks = plan.ticks - half_ramp(controller)
    if ticks == 0:
        begin_path(work.robot, tuning.arc, plan, foot.position)
        gait.yaw[0], gait.yaw[1], gait.yaw[2] = foot.turn[2], 0.0, 0.0
    left = plan.duration - ticks * period
    if left * omega > tuning.pacing.last_aim or ticks == 0:
        capture = final_capture(controller, gait)
        plan.target = _landing(controller, gait, capture + gait.miss)
        gait.targeted_capture = capture - plan.target
    if ticks * period * omega >= tuning.arc.wait:
        approach(gait.yaw, 0.0, 0.0, left - tuning.arc.settle / omega, period)
    swing_foot(work, tuning.gains, tuning.arc, plan, foot, ticks * period, period)
    level_foot(work, tuning.gains, foot, (gait.yaw[0], gait.yaw[1], gait.yaw[2]))


@kernel
def learn_miss(controller: Controller, gait: Gait) -> None:
    """Learn by how much a finished step missed its targeted capture point.

    The swing leg's braking moves the mass after the foot was last aimed. It does so alike in each
    step, and would make every walk slower than its command.
    """
    landed = horizontal(controller.work.frames[1 - gait.stance].position)
    surprise = final_capture(controller, gait) - landed - gait.targeted_capture - gait.miss
    surprise = shortened(surprise, USUAL_MISS * controller.work.robot.height)
    gait.miss += controller.tuning.pacing.miss_gain * surprise


@kernel
def left_over(controller: Controller, gait: Gait) -> complex:
    """The part of a push that the landing has not caught, as a capture point [m].

    The next step's plan is made without it, so that the ankle goes on braking.
    """
    (offset, speed), robot = ideal_state(controller, gait), controller.work.robot
    capture = offset + speed / frequency(controller)
    error = capture - gait.planned_capture if gait.planned_capture != 0 else 0j
    return error - shortened(error, controller.tuning.pacing.tolerated * robot.height)


@inlined
def _landing(controller: Controller, gait: Gait, capture: complex) -> complex:
    """The foot's target. It follows the capture point, so the next step starts as planned."""
    robot, side = controller.work.robot, -1.0 if gait.stance == LEFT else 1.0
    reach = controller.tuning.pacing.reach * robot.height
    narrowest = gait.least_width + robot.half_length * abs(math.sin(gait.turn))
    width = clip(side * capture.imag + gait.offset, narrowest, WIDEST * robot.height)
    return complex(gait.length + clip((capture - gait.capture).real, -reach, reach), side * width)
