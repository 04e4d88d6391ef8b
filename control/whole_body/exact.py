"""The exact low level: on one foot at all times, from the true state, and blind to friction."""

import math

from ...common.compiled import clip, inlined, kernel
from ...common.vectors import horizontal
from ..pendulum.limits import Limits
from ..pendulum.sway import step_width
from .dynamics import read_dynamics
from .objectives import (
    Gains,
    carry_mass,
    correction,
    hold_foot,
    keep_pose,
    keep_upright,
    level_foot,
    pendulum_state,
    planned_state,
    shed_spin,
    spare_sole,
    swing_foot,
)
from .programme import clear, solve
from .swing_path import Arc, begin_path
from .workspace import BASE, LEFT, Plan, Work

GAINS = Gains(
    stance=300.0,
    slide_rate=40.0,
    sink_rate=15.0,
    tilt_rate=10.0,
    spin_rate=60.0,
    pendulum=150.0,
    pendulum_rate=1.0,
    correction=0.03,
    side_correction=0.03,
    twist=90.0,
    shed_rate=0.3,
    most_twist=0.1,
    height=40.0,
    height_rate=2.0,
    swing=20.0,
    swing_rate=20.0,
    swing_turn=1.0,
    swing_turn_rate=20.0,
    roll_moment=18.0,
    pitch_moment=7.5,
    pelvis_roll=0.7,
    pelvis_pitch=0.5,  # it gives way: holding it harder brings more falls
    pelvis_yaw=0.7,
    pelvis_rate=2.7,
    upper_pose=0.11,
    leg_pose=0.02,
    pose_rate=2.5,
)
ARC = Arc(lift=0.04, press=0.0002, wait=0.01, settle=0.02)
LAST_AIM = 0.2  # [1/ω] before the landing, when the width is settled
STICKING = 0.02  # below this rate [rad/s], a joint's dry friction is only partly made up for


@kernel
def begin_step(work: Work, plan: Plan, stance: int, duration: float) -> None:
    swing = work.frames[1 - stance].position
    plan.ticks, plan.duration, plan.target = 0, duration, horizontal(swing)
    begin_path(work.robot, ARC, plan, swing)
    follow_from(work, plan, stance, 0.0)


@inlined
def aim_step(
    work: Work, plan: Plan, stance: int, length: float, duration: float, time: float
) -> None:
    """Give the step this L and this T, from this time of it on."""
    plan.duration, plan.aimed_at = duration, time
    plan.target = complex(work.frames[stance].position[0] + length, plan.target.imag)


@inlined
def follow_from(work: Work, plan: Plan, stance: int, time: float) -> None:
    """From now on, track the pendulum that has the present state."""
    plan.since = time
    plan.offset, plan.speed = pendulum_state(work, stance)


@kernel
def control(work: Work, limits: Limits, plan: Plan, stance: int, dt: float) -> None:
    """Write this tick's torques into `work`, within their limits."""
    robot, programme, frames, time = work.robot, work.programme, work.frames, plan.ticks * dt
    offset, speed = pendulum_state(work, stance)
    left = plan.duration - time
    if left * robot.omega > LAST_AIM:
        capture = (offset.imag + speed.imag / robot.omega) * math.exp(robot.omega * left)
        side = -1.0 if stance == LEFT else 1.0
        aside = frames[stance].position[1] + side * step_width(limits, side * capture)
        plan.target = complex(plan.target.real, aside)
    place, pace = planned_state(robot.omega, plan, time)
    pendulum = robot.omega**2 * (offset + speed * (dt / 2))
    pendulum += correction(work, GAINS, offset - place, speed - pace)

    read_dynamics(work, stance, dt)
    clear(programme)
    hold_foot(work, GAINS, frames[stance])
    swing_foot(work, GAINS, ARC, plan, frames[1 - stance], time, dt)
    level_foot(work, GAINS, frames[1 - stance], (0.0, 0.0, 0.0))
    keep_upright(work, GAINS, 0.0, 0.0, 0.0)
    carry_mass(work, GAINS, pendulum, robot.height, 0.0)
    spare_sole(work, GAINS, 0, 1.0, 0j)
    shed_spin(work, GAINS, 0.0, 1.0)
    keep_pose(work, GAINS, 1.0, 0.0)
    solve(work, GAINS.most_twist, 0.0)

    for i in range(BASE, robot.size):
        moving = clip((work.state.rates[i] + programme.chosen[i] * dt) / STICKING, -1.0, 1.0)
        torque = programme.torques[i] + robot.dry_friction[i] * moving
        programme.torques[i] = clip(torque, -robot.torque[i], robot.torque[i])
    plan.ticks += 1
