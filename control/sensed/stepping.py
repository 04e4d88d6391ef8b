"""One step: the load transfer, the centre of mass's pendulum motion, and the foot placement.

The load is transferred in a ramp that is centred on the footstep decision. The velocity that the
first half of the ramp adds to the centre of mass is taken back by the second half, so the pendulum
model's step-to-step map and the shield apply unchanged.
"""

import math

from ...common.compiled import clip, inlined, kernel
from ...common.vectors import clip_norm, horizontal
from ..step_state import StepState, set_com_state
from ..whole_body.dynamics import write_state
from ..whole_body.objectives import (
    add_swing_rotation_task,
    add_swing_task,
    com_feedback,
    pendulum_state,
    planned_state,
)
from ..whole_body.swing_path import begin_path, follow_quintic
from ..whole_body.workspace import LEFT
from .memory import Controller, Gait

MAX_STEP_WIDTH = 0.6  # [h]
MAX_LEARNT_ERROR = 0.015  # [h]: a larger error of the capture point comes from a push
DESCENT_PHASE = 0.35  # if a swing is shortened after this share of it, the foot only descends


@inlined
def stepping_omega(controller: Controller) -> float:
    """ω while stepping, that of a pendulum of height h/(1 − κ). κ is the gait's `roll`."""
    return controller.work.robot.omega * math.sqrt(1 - controller.tuning.gait.roll)


@inlined
def rolling_cop(controller: Controller, gait: Gait) -> complex:
    """The target centre of pressure on each loaded sole: κ times the CoM's offset [m]."""
    work = controller.work
    support = gait.load_share * horizontal(work.frames[1 - gait.stance].position)
    return controller.tuning.gait.roll * (horizontal(work.state.com) - support)


@inlined
def half_transfer(controller: Controller) -> int:
    """Half the load transfer's duration, in ticks."""
    seconds = controller.tuning.gait.transfer_time / 2 / controller.work.robot.omega
    return max(round(seconds / controller.hardware.period), 1)


@inlined
def is_swinging(controller: Controller, gait: Gait) -> bool:
    return half_transfer(controller) <= gait.plan.ticks < gait.end_tick - half_transfer(controller)


@inlined
def controlled_point(controller: Controller, gait: Gait) -> tuple[complex, complex]:
    """The offset and the velocity of the point that is made to follow the pendulum model.

    It is the centre of mass, less a part of the feet's motion. If the centre of mass itself
    followed the model, the trunk would have to rock to cancel all of the swing leg's momentum.
    """
    offset, velocity = pendulum_state(controller.work, gait.stance)
    foot = controller.work.frames[1 - gait.stance]
    coupling = controller.tuning.gait.swing_coupling
    offset -= coupling * horizontal(foot.position)
    velocity -= coupling * horizontal(foot.velocity)
    return offset / (1 - 2 * coupling), velocity / (1 - 2 * coupling)


@kernel
def ideal_state(controller: Controller, gait: Gait) -> tuple[complex, complex]:
    """The offset and the velocity that the pendulum would have if it changed feet instantly."""
    offset, velocity = controlled_point(controller, gait)
    half, ticks, period = half_transfer(controller), gait.plan.ticks, controller.hardware.period
    early = ticks < half
    ramp_time = period * (half - ticks if early else max(ticks - gait.end_tick + half, 0))
    load_rate = (gait.initial_load_share if early else 0.5) / (half * period)
    other_foot = horizontal(controller.work.frames[1 - gait.stance].position)
    jerk = stepping_omega(controller) ** 2 * load_rate * other_foot
    return offset + jerk * ramp_time**3 / 6, velocity + jerk * ramp_time**2 / (-2 if early else 2)


@kernel
def write_estimate(controller: Controller, gait: Gait, step: StepState) -> None:
    """Write what a policy observes into the step: `ideal_state`, and the planned swing foot."""
    write_state(controller.work, step)
    offset, velocity = ideal_state(controller, gait)
    set_com_state(step, offset, velocity)
    lifted, path = gait.plan.ticks > half_transfer(controller), gait.plan.path[0]
    step.swing_foot, step.swing_speed = (path[0], path[1]) if lifted else (step.trailing_foot, 0.0)


@kernel
def predict_capture(controller: Controller, gait: Gait) -> complex:
    """The capture point at the next decision, if no feedback acts until then."""
    offset, velocity = ideal_state(controller, gait)
    omega = stepping_omega(controller)
    remaining = (gait.end_tick - gait.plan.ticks) * controller.hardware.period
    return (offset + velocity / omega) * math.exp(omega * remaining)


@kernel
def needs_replanning(controller: Controller, gait: Gait) -> bool:
    """Whether the capture point has strayed too far from what the last decision predicted."""
    remaining = (gait.end_tick - gait.plan.ticks) * controller.hardware.period
    decay = math.exp(-stepping_omega(controller) * remaining)
    error = abs(predict_capture(controller, gait) - gait.expected_capture) * decay
    return error > controller.tuning.gait.replan_threshold * controller.work.robot.height


@kernel
def retarget_step(controller: Controller, gait: Gait, length: float, time: float) -> None:
    """Set the length L [m] and the duration T [s] of the step in progress."""
    plan, half, period = gait.plan, half_transfer(controller), controller.hardware.period
    old_end_tick = gait.end_tick
    gait.end_tick = max(round(time / period), max(plan.ticks, half) + half + 2)
    gait.length, gait.expected_capture = length, predict_capture(controller, gait)
    plan.duration = (gait.end_tick - 2 * half) * period
    since_lift_off = (plan.ticks - half) * period
    if since_lift_off <= 0:
        plan.revised_at = 0.0
    elif gait.end_tick > old_end_tick:
        plan.revised_at = since_lift_off
    elif gait.end_tick < old_end_tick and since_lift_off > DESCENT_PHASE * plan.duration:
        plan.revised_at = min(2 * since_lift_off - plan.duration, 0.0)


@kernel
def stepping_acceleration(controller: Controller, gait: Gait) -> complex:
    """The centre of mass's target acceleration [m/s²]. It sets `gait.load_share` to match.

    Ankle feedback tracks the plan with which the step began, as far as the friction allows.
    """
    work, tuning, period = controller.work, controller.tuning.gait, controller.hardware.period
    half, ticks, omega = half_transfer(controller), gait.plan.ticks, stepping_omega(controller)
    gait.load_share = gait.initial_load_share * max(1 - ticks / half, 0.0)
    gait.load_share += 0.5 * max((ticks - gait.end_tick + half) / half, 0.0)
    offset, velocity = controlled_point(controller, gait)
    support = gait.load_share * horizontal(work.frames[1 - gait.stance].position)
    passive = omega**2 * (offset + velocity * (period / 2) - support)
    ideal, planned = ideal_state(controller, gait), planned_state(omega, gait.plan, ticks * period)
    error, error_rate = ideal[0] - planned[0], ideal[1] - planned[1]
    acceleration = passive + com_feedback(work, controller.tuning.gains, error, error_rate)
    path = gait.plan.path
    foot_acceleration = complex(path[0, 2], path[1, 2]) if is_swinging(controller, gait) else 0j
    acceleration += tuning.swing_coupling * (foot_acceleration - 2 * acceleration)
    limit = max(abs(passive), tuning.stepping_friction_share * gait.friction * work.robot.gravity)
    return clip_norm(acceleration, limit)


@kernel
def add_swing_foot_tasks(controller: Controller, gait: Gait) -> None:
    """Update the swing foot's target, and add the tasks for its position and its orientation."""
    work, tuning, plan, yaw = controller.work, controller.tuning, gait.plan, gait.swing_yaw
    foot, omega, period = work.frames[1 - gait.stance], work.robot.omega, controller.hardware.period
    ticks = plan.ticks - half_transfer(controller)
    if ticks == 0:
        begin_path(work.robot, tuning.swing, plan, foot.position)
        yaw[0], yaw[1], yaw[2] = foot.rotation[2], 0.0, 0.0
    remaining = plan.duration - ticks * period
    if remaining * omega > tuning.gait.target_freeze_time or ticks == 0:
        capture = predict_capture(controller, gait)
        plan.target = _landing_target(controller, gait, capture + gait.capture_bias)
        gait.targeted_capture = capture - plan.target
    if ticks * period * omega >= tuning.swing.start_delay:
        follow_quintic(yaw, 0.0, 0.0, remaining - tuning.swing.arrival_lead / omega, period)
    add_swing_task(work, tuning.gains, tuning.swing, plan, foot, ticks * period, period)
    add_swing_rotation_task(work, tuning.gains, foot, (yaw[0], yaw[1], yaw[2]))


@kernel
def update_capture_bias(controller: Controller, gait: Gait) -> None:
    """Learn by how much the finished step missed its targeted capture point.

    The braking of the swing leg moves the centre of mass after the foot's target has been fixed.
    This error is alike in every step, and would make every walk slower than its command.
    """
    landing = horizontal(controller.work.frames[1 - gait.stance].position)
    error = predict_capture(controller, gait) - landing - gait.targeted_capture - gait.capture_bias
    error = clip_norm(error, MAX_LEARNT_ERROR * controller.work.robot.height)
    gait.capture_bias += controller.tuning.gait.capture_bias_gain * error


@kernel
def uncaught_push(controller: Controller, gait: Gait) -> complex:
    """The part of a push that the landing has not absorbed, as a capture point error [m].

    The next step is planned without it, so that the ankle feedback goes on braking.
    """
    offset, velocity = ideal_state(controller, gait)
    capture = offset + velocity / stepping_omega(controller)
    error = capture - gait.planned_capture if gait.planned_capture != 0 else 0j
    tolerance = controller.tuning.gait.capture_tolerance * controller.work.robot.height
    return error - clip_norm(error, tolerance)


@inlined
def _landing_target(controller: Controller, gait: Gait, capture: complex) -> complex:
    """The foot's target. It follows the capture point, so that the next step starts as planned."""
    robot, side = controller.work.robot, -1.0 if gait.stance == LEFT else 1.0
    max_shift = controller.tuning.gait.max_landing_shift * robot.height
    min_width = gait.min_width + robot.half_length * abs(math.sin(gait.turn))
    width = clip(side * capture.imag + gait.side_offset, min_width, MAX_STEP_WIDTH * robot.height)
    shift = clip((capture - gait.expected_capture).real, -max_shift, max_shift)
    return complex(gait.length + shift, side * width)
