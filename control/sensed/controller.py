"""One tick of the controller with state estimation: `sense`, any footstep decision, then `act`.

After `sense` the gait's phase may be `DECIDING`. The caller must then call `begin_step` or `stand`.
While the phase is `STEPPING`, `stepping.retarget_step` revises the step.
"""

import cmath
import math

from ...common.compiled import clip, inlined, kernel
from ...common.native import doubles
from ..whole_body.dynamics import add_contact, read_dynamics, rotate_sole_moments
from ..whole_body.objectives import (
    add_com_task,
    add_contact_task,
    add_cop_task,
    add_pelvis_task,
    add_posture_task,
    add_yaw_momentum_task,
)
from ..whole_body.qp import add_task, clear_cost, solve
from ..whole_body.rows import add_row, dot, set_row
from ..whole_body.workspace import BASE, LEFT, MATRIX_BYTES, PELVIS, RIGHT
from .memory import (
    DECIDING,
    FALLEN,
    LEANING,
    STANDING,
    STEPPING,
    Controller,
    Gait,
    Memory,
    Readings,
)
from .servos import command_motors, damp_motors, hold_joints, settling_progress, smooth_ramp
from .standing import (
    add_foot_spacing_task,
    choose_stance_foot,
    is_lean_finished,
    needs_step,
    standing_acceleration,
)
from .state_estimate import (
    compute_dynamics,
    filter_com_velocity,
    fuse_readings,
    move_origin_to_stance,
    rotate_frame,
    set_model_state,
    update_com_bias,
)
from .stepping import (
    add_swing_foot_tasks,
    ideal_state,
    is_swinging,
    retarget_step,
    rolling_cop,
    stepping_acceleration,
    stepping_omega,
    uncaught_push,
    update_capture_bias,
)

FALL_HEIGHT = 0.55  # [h]: the robot has fallen if its centre of mass is lower
FALL_TILT = 1.0  # [rad]: the robot has fallen if its pelvis tilts further
MAX_HEIGHT_INTEGRAL = 0.3  # [g]
# In standing, this divides the centre of pressure (CoP) weights and multiplies the upper body's.
STANDING_SCALE = 10.0
ICE_FRICTION = 0.2  # above this friction, the task that limits the ground's yaw moment is weakened
YAW_INERTIA = 0.03  # of a typical humanoid [mh²]
MIN_WEIGHTED_LOAD = 0.05  # a CoP task's weight grows as its foot's load share falls to this value


@kernel
def sense(controller: Controller, memory: Memory, readings: Readings) -> None:
    """Update the state estimate with one set of readings, and advance the gait's phase."""
    work, gait, estimate = controller.work, memory.gait, memory.estimate
    if gait.age == 0:
        _initialise(controller, memory, readings)
    fuse_readings(controller, estimate, readings, gait.stance, gait.load_share)
    hold_joints(controller, memory)
    compute_dynamics(work)
    filter_com_velocity(controller, estimate)
    move_origin_to_stance(work, estimate, gait.stance)
    lowest_sole = min(work.frames[LEFT].position[2], work.frames[RIGHT].position[2])
    is_low = work.state.com[2] - lowest_sole < FALL_HEIGHT * work.robot.height
    if is_low or pelvis_tilt(controller) > FALL_TILT:
        gait.phase = FALLEN
    elif gait.phase == STEPPING and gait.plan.ticks >= gait.end_tick:
        update_capture_bias(controller, gait)
        gait.stance, gait.load_share = 1 - gait.stance, 0.5
        _request_decision(gait)
    elif gait.phase == STANDING and settling_progress(controller, gait.age) == 1:
        gait.is_recovery = needs_step(work, gait.stance)
        if gait.is_recovery:
            gait.stance = choose_stance_foot(work, gait.stance)
        if gait.is_recovery or gait.should_walk:
            gait.phase, gait.plan.ticks = LEANING, 0
    elif gait.phase == LEANING and is_lean_finished(controller, gait):
        _request_decision(gait)
    move_origin_to_stance(work, estimate, gait.stance)


@kernel
def restore_workspace(controller: Controller, memory: Memory) -> None:
    """Recompute the workspace as `sense` left it, for example after it has served another robot."""
    set_model_state(controller, memory.estimate)
    hold_joints(controller, memory)
    compute_dynamics(controller.work)
    move_origin_to_stance(controller.work, memory.estimate, memory.gait.stance)


@kernel
def begin_step(
    controller: Controller, memory: Memory, length: float, time: float, turn: float
) -> None:
    """Begin a step. The foot lands yawed left by `turn` [rad], and L is along that new heading."""
    gait, omega = memory.gait, stepping_omega(controller)
    uncaught = uncaught_push(controller, gait) * cmath.exp(-1j * turn)
    if turn != 0:
        rotate_frame(memory.estimate, turn)
        restore_workspace(controller, memory)
    if gait.phase == DECIDING:
        gait.phase = STEPPING
    gait.last_turn, gait.turn = gait.turn, turn
    gait.plan.com_offset, gait.plan.com_velocity = ideal_state(controller, gait)
    gait.plan.com_velocity -= omega * uncaught
    retarget_step(controller, gait, length, time)
    lateral = gait.side_offset if gait.stance == LEFT else -gait.side_offset
    gait.planned_capture = complex(gait.expected_capture.real - length, lateral)


@kernel
def stand(gait: Gait) -> None:
    gait.phase, gait.turn, gait.capture_bias, gait.planned_capture = STANDING, 0.0, 0j, 0j


@kernel
def act(controller: Controller, memory: Memory) -> None:
    """Build and solve this tick's QP, and write each motor's command into the memory."""
    work, gait, period = controller.work, memory.gait, controller.hardware.period
    gains, tuning = controller.tuning.gains, controller.tuning.gait
    robot, qp = work.robot, work.qp
    if gait.phase == FALLEN:
        return damp_motors(controller, memory)
    stepping = gait.phase == STEPPING
    if stepping:
        acceleration = stepping_acceleration(controller, gait)
        cop, scale = rolling_cop(controller, gait), 1.0
        yaw_rate = (gait.turn + gait.last_turn) / 2 / (gait.end_tick * period)
    else:
        acceleration = standing_acceleration(controller, gait)
        cop, scale, yaw_rate = 0j, STANDING_SCALE, 0.0
    swinging = stepping and is_swinging(controller, gait)
    settled = settling_progress(controller, gait.age)
    height = _target_height(controller, gait)
    # At each decision, the pelvis's heading is halfway between those of the feet.
    heading = -gait.turn / 2 - yaw_rate * (gait.end_tick - gait.plan.ticks) * period

    read_dynamics(work, gait.stance, period)
    if not swinging:
        add_contact(work)
    rotate_sole_moments(work)
    clear_cost(qp)
    add_contact_task(work, gains, work.frames[gait.stance])
    _add_shared_cop_task(controller, gait.stance, 0, 1 - gait.load_share, cop, scale)
    if swinging:
        add_swing_foot_tasks(controller, gait)
    else:
        add_contact_task(work, gains, work.frames[1 - gait.stance])
        _add_shared_cop_task(controller, gait.stance, 1, gait.load_share, cop, scale)
        _add_load_share_task(controller, gait.load_share)
        add_foot_spacing_task(controller, gait, settled == 1)
    add_pelvis_task(work, gains, heading, yaw_rate, tuning.tilt_stiffening)
    add_com_task(work, gains, acceleration, height, gait.height_integral)
    yaw_momentum = YAW_INERTIA * robot.mass * robot.height**2 * yaw_rate
    yaw_scale = min(ICE_FRICTION / gait.friction, 1.0) ** tuning.yaw_weight_exponent
    add_yaw_momentum_task(work, gains, yaw_momentum, yaw_scale)
    add_posture_task(work, gains, scale, 1 - settled)
    unlock_progress = smooth_ramp(controller, gait.age, 0.0, tuning.unlock_time)
    solve(work, gains.max_yaw_moment, (1 - unlock_progress) * gait.initial_overshoot)

    force = complex(dot(qp.total_wrench[0], qp.solution), dot(qp.total_wrench[1], qp.solution))
    memory.estimate.commanded_acceleration = force / robot.mass
    if stepping:
        update_com_bias(controller, memory.estimate, cop)
    command_motors(controller, memory)
    gait.plan.ticks += 1
    gait.age += period


@inlined
def pelvis_tilt(controller: Controller) -> float:
    """The pelvis's angle from upright [rad]."""
    work = controller.work
    matrix = doubles(work.model.site_xmat + MATRIX_BYTES * work.robot.sites[PELVIS])
    return math.acos(clip(matrix[8], -1.0, 1.0))


@kernel
def _initialise(controller: Controller, memory: Memory, readings: Readings) -> None:
    """Record the initial pose, and align the controller's frame with the feet's mean heading."""
    work, gait, estimate = controller.work, memory.gait, memory.estimate
    gait.load_share = 0.5
    fuse_readings(controller, estimate, readings, gait.stance, gait.load_share)
    forward = 0j
    for foot in (LEFT, RIGHT):
        matrix = doubles(work.model.site_xmat + MATRIX_BYTES * work.robot.sites[foot])
        forward += complex(matrix[0], matrix[3])
    rotate_frame(estimate, math.atan2(forward.imag, forward.real))
    for i in range(BASE, work.robot.dofs):
        gait.initial_angles[i] = memory.motors.q[i] = readings.angles[i]
    restore_workspace(controller, memory)
    for i in range(BASE, work.robot.size):
        angle, low, high = work.state.angles[i], work.robot.low[i], work.robot.high[i]
        gait.initial_overshoot = max(gait.initial_overshoot, abs(angle - clip(angle, low, high)))


@inlined
def _target_height(controller: Controller, gait: Gait) -> float:
    """The target height of the centre of mass [m]. It also updates the height's integral term.

    Straight legs cannot change that height, so the target only moves once the knees have bent.
    """
    robot, tuning = controller.work.robot, controller.tuning.gait
    height, period = controller.work.state.com[2], controller.hardware.period
    progress = smooth_ramp(controller, gait.age, tuning.unlock_time, tuning.settling_time)
    if progress == 0:
        gait.initial_height = height
    target = gait.initial_height + progress * (robot.height - gait.initial_height)
    limit = MAX_HEIGHT_INTEGRAL * robot.gravity
    change = tuning.height_integral_rate * robot.omega**3 * (height - target) * period
    gait.height_integral = clip(gait.height_integral - change, -limit, limit)
    return target


@inlined
def _request_decision(gait: Gait) -> None:
    gait.phase, gait.plan.ticks, gait.initial_load_share = DECIDING, 0, gait.load_share


@inlined
def _add_shared_cop_task(
    controller: Controller, stance: int, contact: int, load: float, cop: complex, softening: float
) -> None:
    """Keep the centre of pressure of a contact with this share of the load near `cop` [m]."""
    work = controller.work
    in_sole_axes = cop * cmath.exp(-1j * work.frames[stance ^ contact].rotation[2])
    scale = 1 / math.sqrt(max(load, MIN_WEIGHTED_LOAD)) / softening
    add_cop_task(work, controller.tuning.gains, contact, scale, load * in_sole_axes)


@kernel
def _add_load_share_task(controller: Controller, share: float) -> None:
    """Give the other foot this share of the force and yaw moment, so both need equal friction."""
    robot, qp = controller.work.robot, controller.work.qp
    weight = controller.tuning.gait.load_share_weight / (robot.mass * robot.gravity)
    for k in (0, 1, 2, 5):
        set_row(qp.row, qp.wrench[1, k], 1 - share)
        add_row(qp.row, qp.wrench[0, k], -share)
        add_task(qp, qp.row, 0.0, weight if k < 3 else weight / robot.height)
