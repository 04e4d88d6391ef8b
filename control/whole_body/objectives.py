"""The tasks of a whole-body controller. Each `add_…_task` adds its rows to the QP's cost.

With h the height of the centre of mass, rates are in units of ω = √(g/h). Residuals are in units of
g, ω², the robot's weight or its weight times h. One tuning therefore serves robots of any size.
"""

import math
from typing import NamedTuple

from ...common.compiled import clip, inlined, kernel
from ...common.vectors import horizontal
from .qp import add_task, spring
from .swing_path import SwingShape, advance_path
from .workspace import BASE, CONSTANT, PELVIS, Frame, Plan, Workspace


class Gains(NamedTuple):
    """The weight of each task, and the rates at which it removes its errors."""

    contact_weight: float
    contact_slide_rate: float
    contact_vertical_rate: float
    contact_tilt_rate: float
    contact_yaw_rate: float
    com_weight: float
    com_rate: float
    max_forward_feedback: float  # [g]: the most acceleration that `com_feedback` may add
    max_lateral_feedback: float
    yaw_moment_weight: float
    yaw_momentum_rate: float
    max_yaw_moment: float  # in units of the robot's weight times half the sole's length
    height_weight: float
    height_rate: float
    swing_weight: float
    swing_rate: float
    swing_rotation_weight: float
    swing_rotation_rate: float
    roll_moment_weight: float
    pitch_moment_weight: float
    pelvis_roll_weight: float
    pelvis_pitch_weight: float
    pelvis_yaw_weight: float
    pelvis_rate: float
    upper_posture_weight: float
    leg_posture_weight: float
    posture_rate: float


@kernel
def add_contact_task(work: Workspace, gains: Gains, foot: Frame) -> None:
    """Hold a foot by damping alone. A spring would pull a sliding foot back, and hide the slip."""
    qp, omega, gravity = work.qp, work.robot.omega, work.robot.gravity
    for k in range(3):
        linear_rate = gains.contact_vertical_rate if k == 2 else gains.contact_slide_rate
        angular_rate = gains.contact_yaw_rate if k == 2 else gains.contact_tilt_rate
        target = -linear_rate * omega * foot.velocity[k]
        add_task(qp, foot.acceleration[k], target, gains.contact_weight / gravity)
        target = -angular_rate * omega * foot.velocity[3 + k]
        add_task(qp, foot.acceleration[3 + k], target, gains.contact_weight / omega**2)


@kernel
def add_swing_task(
    work: Workspace,
    gains: Gains,
    shape: SwingShape,
    plan: Plan,
    foot: Frame,
    time: float,
    dt: float,
) -> None:
    """Advance the swing path by one tick, and make the foot track it. `time` is from lift-off."""
    qp, robot = work.qp, work.robot
    position = (plan.path[0, 0], plan.path[1, 0], plan.path[2, 0])
    advance_path(robot, shape, plan, time, dt)
    for k in range(3):
        # With finite differences instead of derivatives, MuJoCo's integrator follows the path.
        next_velocity, last_velocity = (plan.path[k, 0] - position[k]) / dt, plan.path_velocity[k]
        velocity = foot.velocity[k] - foot.acceleration[k, CONSTANT] * dt / 2
        error = foot.position[k] - position[k]
        target = spring(gains.swing_rate * robot.omega, error, velocity - last_velocity)
        target += (next_velocity - last_velocity) / dt
        add_task(qp, foot.acceleration[k], target, gains.swing_weight / robot.gravity)
        plan.path_velocity[k] = next_velocity


@kernel
def add_swing_rotation_task(
    work: Workspace, gains: Gains, foot: Frame, yaw: tuple[float, float, float]
) -> None:
    """Keep the swing foot level, and track `yaw`: an angle [rad], its rate and its acceleration."""
    qp, omega = work.qp, work.robot.omega
    for k in range(3):
        angle, rate, target = yaw if k == 2 else (0.0, 0.0, 0.0)
        error, error_rate = foot.rotation[k] - angle, foot.velocity[3 + k] - rate
        target += spring(gains.swing_rotation_rate * omega, error, error_rate)
        add_task(qp, foot.acceleration[3 + k], target, gains.swing_rotation_weight / omega**2)


@kernel
def add_pelvis_task(
    work: Workspace, gains: Gains, heading: float, yaw_rate: float, tilt_stiffening: float
) -> None:
    """Keep the pelvis level, facing `heading` [rad] and turning at `yaw_rate` [rad/s].

    At a tilt of θ, the weight on that tilt is multiplied by 1 + `tilt_stiffening`·θ².
    """
    pelvis, omega = work.frames[PELVIS], work.robot.omega
    for k in range(3):
        angle, rate = (heading, yaw_rate) if k == 2 else (0.0, 0.0)
        error, error_rate = pelvis.rotation[k] - angle, pelvis.velocity[3 + k] - rate
        target = spring(gains.pelvis_rate * omega, error, error_rate)
        weight = (gains.pelvis_roll_weight, gains.pelvis_pitch_weight, gains.pelvis_yaw_weight)[k]
        if k < 2:
            weight *= 1 + tilt_stiffening * pelvis.rotation[k] ** 2
        add_task(work.qp, pelvis.acceleration[3 + k], target, weight / omega**2)


@inlined
def pendulum_state(work: Workspace, stance: int) -> tuple[complex, complex]:
    """The centre of mass's horizontal offset from the stance sole [m], and its velocity [m/s]."""
    offset = horizontal(work.state.com) - horizontal(work.frames[stance].position)
    return offset, horizontal(work.state.com_velocity)


@inlined
def planned_state(omega: float, plan: Plan, time: float) -> tuple[complex, complex]:
    """The offset and the velocity of the plan's pendulum model at this time in the step."""
    growth = math.exp(omega * (time - plan.reference_time))
    cosh, sinh = (growth + 1 / growth) / 2, (growth - 1 / growth) / 2
    offset = cosh * plan.com_offset + sinh / omega * plan.com_velocity
    return offset, sinh * omega * plan.com_offset + cosh * plan.com_velocity


@inlined
def com_feedback(work: Workspace, gains: Gains, error: complex, error_rate: complex) -> complex:
    """The feedback acceleration [m/s²]. Without it, an error grows e^{ωT}-fold in each step."""
    rate, gravity = gains.com_rate * work.robot.omega, work.robot.gravity
    forward, lateral = gains.max_forward_feedback * gravity, gains.max_lateral_feedback * gravity
    return complex(
        clip(spring(rate, error.real, error_rate.real), -forward, forward),
        clip(spring(rate, error.imag, error_rate.imag), -lateral, lateral),
    )


@kernel
def add_com_task(
    work: Workspace, gains: Gains, acceleration: complex, height: float, vertical_bias: float
) -> None:
    """Give the centre of mass this horizontal acceleration, and hold it at this height.

    `vertical_bias` [m/s²] is added to the upward acceleration.
    """
    robot, state, qp = work.robot, work.state, work.qp
    gravity, body_weight = robot.gravity, robot.mass * robot.gravity
    rise = spring(gains.height_rate * robot.omega, state.com[2] - height, state.com_velocity[2])
    upward = gravity + clip(rise, -gravity / 2, gravity / 2) + vertical_bias
    add_task(qp, qp.total_wrench[0], robot.mass * acceleration.real, gains.com_weight / body_weight)
    add_task(qp, qp.total_wrench[1], robot.mass * acceleration.imag, gains.com_weight / body_weight)
    add_task(qp, qp.total_wrench[2], robot.mass * upward, gains.height_weight / body_weight)


@kernel
def add_cop_task(work: Workspace, gains: Gains, contact: int, scale: float, cop: complex) -> None:
    """Keep this contact's centre of pressure near a point. `scale` multiplies the task's weights.

    `cop` [m] is the point's offset from the sole's centre, times the contact's share of the load.
    """
    qp, robot = work.qp, work.robot
    scale /= robot.mass * robot.gravity * robot.height
    moment = cop * robot.mass * robot.gravity
    add_task(qp, qp.sole_moments[contact, 0], moment.imag, gains.roll_moment_weight * scale)
    add_task(qp, qp.sole_moments[contact, 1], -moment.real, gains.pitch_moment_weight * scale)


@kernel
def add_yaw_momentum_task(work: Workspace, gains: Gains, momentum: float, scale: float) -> None:
    """Use the ground's yaw moment only to bring the yaw momentum slowly to `momentum` [N·m·s].

    A swinging leg twists the stance foot. Asking for a small yaw moment makes the waist and the
    arms swing against the legs. With no yaw moment at all, the waist would twist ever further.
    """
    robot, qp = work.robot, work.qp
    target = -gains.yaw_momentum_rate * robot.omega * (work.state.yaw_momentum - momentum)
    unit = robot.mass * robot.gravity * robot.height
    add_task(qp, qp.yaw_moment, target, scale * gains.yaw_moment_weight / unit)


@kernel
def add_posture_task(work: Workspace, gains: Gains, upper_scale: float, relaxation: float) -> None:
    """Pull the joints of the waist and the arms toward a posture, and damp those of the legs.

    That posture is the current angles times `relaxation`, so it is the zero pose if that is 0.
    """
    robot, state, cost = work.robot, work.state, work.qp.cost
    for i in range(BASE, robot.size):
        weight, error = gains.leg_posture_weight, 0.0
        if robot.upper[i]:
            weight = gains.upper_posture_weight * upper_scale
            error = state.angles[i] * (1 - relaxation)
        target = spring(gains.posture_rate * robot.omega, error, state.rates[i])
        cost[i, i] += (weight / robot.omega**2) ** 2
        cost[i, CONSTANT] -= (weight / robot.omega**2) ** 2 * target
