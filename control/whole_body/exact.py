"""The controller of `low_level="exact"`.

It is always in single support, reads the true state, and does not know the friction.
"""

import math

from ...common.compiled import clip, inlined, kernel
from ...common.vectors import horizontal
from ..pendulum.limits import Limits
from ..pendulum.sway import step_width
from .dynamics import read_dynamics
from .objectives import (
    Gains,
    add_com_task,
    add_contact_task,
    add_cop_task,
    add_pelvis_task,
    add_posture_task,
    add_swing_rotation_task,
    add_swing_task,
    add_yaw_momentum_task,
    com_feedback,
    pendulum_state,
    planned_state,
)
from .qp import clear_cost, solve
from .swing_path import SwingShape, begin_path
from .workspace import BASE, LEFT, Plan, Workspace

GAINS = Gains(
    contact_weight=300.0,
    contact_slide_rate=40.0,
    contact_vertical_rate=15.0,
    contact_tilt_rate=10.0,
    contact_yaw_rate=60.0,
    com_weight=150.0,
    com_rate=1.0,
    max_forward_feedback=0.03,
    max_lateral_feedback=0.03,
    yaw_moment_weight=90.0,
    yaw_momentum_rate=0.3,
    max_yaw_moment=0.1,
    height_weight=40.0,
    height_rate=2.0,
    swing_weight=20.0,
    swing_rate=20.0,
    swing_rotation_weight=1.0,
    swing_rotation_rate=20.0,
    roll_moment_weight=18.0,
    pitch_moment_weight=7.5,
    pelvis_roll_weight=0.7,
    pelvis_pitch_weight=0.5,  # a stiffer pitch causes more falls
    pelvis_yaw_weight=0.7,
    pelvis_rate=2.7,
    upper_posture_weight=0.11,
    leg_posture_weight=0.02,
    posture_rate=2.5,
)
SWING = SwingShape(clearance=0.04, landing_depth=0.0002, start_delay=0.01, arrival_lead=0.02)
TARGET_FREEZE_TIME = 0.2  # [1/ω]: the step width is fixed from this long before the landing
STICTION_RATE = 0.02  # [rad/s]: a slower joint's dry friction is only partly compensated


@kernel
def begin_step(work: Workspace, plan: Plan, stance: int, duration: float) -> None:
    swing_foot = work.frames[1 - stance].position
    plan.ticks, plan.duration, plan.target = 0, duration, horizontal(swing_foot)
    begin_path(work.robot, SWING, plan, swing_foot)
    reset_reference(work, plan, stance, 0.0)


@inlined
def retarget_step(
    work: Workspace, plan: Plan, stance: int, length: float, duration: float, time: float
) -> None:
    """Set the step's length L [m] and duration T [s], at this time in the step."""
    plan.duration, plan.revised_at = duration, time
    plan.target = complex(work.frames[stance].position[0] + length, plan.target.imag)


@inlined
def reset_reference(work: Workspace, plan: Plan, stance: int, time: float) -> None:
    """From now on, track the pendulum model that starts from the current state."""
    plan.reference_time = time
    plan.com_offset, plan.com_velocity = pendulum_state(work, stance)


@kernel
def control(work: Workspace, limits: Limits, plan: Plan, stance: int, dt: float) -> None:
    """Write this tick's torques into the workspace, within the motors' limits."""
    robot, qp, frames, time = work.robot, work.qp, work.frames, plan.ticks * dt
    offset, velocity = pendulum_state(work, stance)
    remaining = plan.duration - time
    if remaining * robot.omega > TARGET_FREEZE_TIME:
        capture = (offset.imag + velocity.imag / robot.omega) * math.exp(robot.omega * remaining)
        side = -1.0 if stance == LEFT else 1.0
        target_y = frames[stance].position[1] + side * step_width(limits, side * capture)
        plan.target = complex(plan.target.real, target_y)
    planned_offset, planned_velocity = planned_state(robot.omega, plan, time)
    acceleration = robot.omega**2 * (offset + velocity * (dt / 2))
    acceleration += com_feedback(work, GAINS, offset - planned_offset, velocity - planned_velocity)

    read_dynamics(work, stance, dt)
    clear_cost(qp)
    add_contact_task(work, GAINS, frames[stance])
    add_swing_task(work, GAINS, SWING, plan, frames[1 - stance], time, dt)
    add_swing_rotation_task(work, GAINS, frames[1 - stance], (0.0, 0.0, 0.0))
    add_pelvis_task(work, GAINS, 0.0, 0.0, 0.0)
    add_com_task(work, GAINS, acceleration, robot.height, 0.0)
    add_cop_task(work, GAINS, 0, 1.0, 0j)
    add_yaw_momentum_task(work, GAINS, 0.0, 1.0)
    add_posture_task(work, GAINS, 1.0, 0.0)
    solve(work, GAINS.max_yaw_moment, 0.0)

    for i in range(BASE, robot.size):
        direction = clip((work.state.rates[i] + qp.solution[i] * dt) / STICTION_RATE, -1.0, 1.0)
        torque = qp.torques[i] + robot.dry_friction[i] * direction
        qp.torques[i] = clip(torque, -robot.torque[i], robot.torque[i])
    plan.ticks += 1
