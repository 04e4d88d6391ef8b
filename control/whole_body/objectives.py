"""The objectives of a whole-body controller. Each adds its rows to the programme.

Residuals are in units of g, ω², the weight or the weight times h, and rates in ω, so one tuning
serves robots of any size.
"""

import math
from typing import NamedTuple

from ...common.compiled import clip, inlined, kernel
from ...common.vectors import horizontal
from .programme import add_objective, spring
from .swing_path import Arc, advance_path
from .workspace import BASE, ONE, PELVIS, Frame, Plan, Work


class Gains(NamedTuple):
    """Each objective's weight, and its rates."""

    stance: float
    slide_rate: float
    sink_rate: float
    tilt_rate: float
    spin_rate: float
    pendulum: float
    pendulum_rate: float
    correction: float  # of g: the friction that tracking the pendulum may add, ahead and sideways
    side_correction: float
    twist: float
    shed_rate: float
    most_twist: float  # in the weight times half the sole's length
    height: float
    height_rate: float
    swing: float
    swing_rate: float
    swing_turn: float
    swing_turn_rate: float
    roll_moment: float
    pitch_moment: float
    pelvis_roll: float
    pelvis_pitch: float
    pelvis_yaw: float
    pelvis_rate: float
    upper_pose: float
    leg_pose: float
    pose_rate: float


@kernel
def hold_foot(work: Work, gains: Gains, foot: Frame) -> None:
    """Hold a foot by damping alone. A spring would pull a sliding foot back, and hide the slip."""
    programme, omega, gravity = work.programme, work.robot.omega, work.robot.gravity
    for k in range(3):
        linear = gains.sink_rate if k == 2 else gains.slide_rate
        angular = gains.spin_rate if k == 2 else gains.tilt_rate
        wanted = -linear * omega * foot.velocity[k]
        add_objective(programme, foot.acceleration[k], wanted, gains.stance / gravity)
        wanted = -angular * omega * foot.velocity[3 + k]
        add_objective(programme, foot.acceleration[3 + k], wanted, gains.stance / omega**2)


@kernel
def swing_foot(
    work: Work, gains: Gains, arc: Arc, plan: Plan, foot: Frame, time: float, dt: float
) -> None:
    """The swing foot follows its path, `time` after it left the floor."""
    programme, robot = work.programme, work.robot
    before = (plan.path[0, 0], plan.path[1, 0], plan.path[2, 0])
    advance_path(robot, arc, plan, time, dt)
    for k in range(3):
        # Mean speeds over a tick, not derivatives: MuJoCo's integrator then follows the path.
        coming, last = (plan.path[k, 0] - before[k]) / dt, plan.path_speed[k]
        speed = foot.velocity[k] - foot.acceleration[k, ONE] * dt / 2
        wanted = spring(gains.swing_rate * robot.omega, foot.position[k] - before[k], speed - last)
        wanted += (coming - last) / dt
        add_objective(programme, foot.acceleration[k], wanted, gains.swing / robot.gravity)
        plan.path_speed[k] = coming


@kernel
def level_foot(work: Work, gains: Gains, foot: Frame, yaw: tuple[float, float, float]) -> None:
    """The swing foot stays level, and has this yaw [rad] with its speed and acceleration."""
    omega = work.robot.omega
    for k in range(3):
        angle, rate, wanted = yaw if k == 2 else (0.0, 0.0, 0.0)
        wanted += spring(
            gains.swing_turn_rate * omega, foot.turn[k] - angle, foot.velocity[3 + k] - rate
        )
        add_objective(work.programme, foot.acceleration[3 + k], wanted, gains.swing_turn / omega**2)


@kernel
def keep_upright(work: Work, gains: Gains, heading: float, turning: float, righting: float) -> None:
    """The pelvis is level, faces `heading` [rad] and turns at `turning` [rad/s].

    A tilt θ weighs 1 + `righting`·θ² times as much as a small one.
    """
    pelvis, omega = work.frames[PELVIS], work.robot.omega
    for k in range(3):
        angle, rate = (heading, turning) if k == 2 else (0.0, 0.0)
        wanted = spring(
            gains.pelvis_rate * omega, pelvis.turn[k] - angle, pelvis.velocity[3 + k] - rate
        )
        weight = (gains.pelvis_roll, gains.pelvis_pitch, gains.pelvis_yaw)[k]
        weight *= 1 + righting * pelvis.turn[k] ** 2 * (k < 2)
        add_objective(work.programme, pelvis.acceleration[3 + k], wanted, weight / omega**2)


@inlined
def pendulum_state(work: Work, stance: int) -> tuple[complex, complex]:
    """The centre of mass from the stance sole [m], and its speed [m/s]."""
    offset = horizontal(work.state.com) - horizontal(work.frames[stance].position)
    return offset, horizontal(work.state.com_velocity)


@inlined
def planned_state(omega: float, plan: Plan, time: float) -> tuple[complex, complex]:
    """Where the plan's pendulum is at this time of the step, and its speed."""
    growth = math.exp(omega * (time - plan.since))
    cosh, sinh = (growth + 1 / growth) / 2, (growth - 1 / growth) / 2
    offset = cosh * plan.offset + sinh / omega * plan.speed
    return offset, sinh * omega * plan.offset + cosh * plan.speed


@inlined
def correction(work: Work, gains: Gains, error: complex, error_rate: complex) -> complex:
    """The feedback [m/s²] on an error, which the pendulum would multiply by e^{ωT} in a step."""
    rate, gravity = gains.pendulum_rate * work.robot.omega, work.robot.gravity
    ahead, aside = gains.correction * gravity, gains.side_correction * gravity
    return complex(
        clip(spring(rate, error.real, error_rate.real), -ahead, ahead),
        clip(spring(rate, error.imag, error_rate.imag), -aside, aside),
    )


@kernel
def carry_mass(work: Work, gains: Gains, acceleration: complex, height: float, lift: float) -> None:
    """The mass has this level acceleration, at this height. `lift` [m/s²] is added upward."""
    robot, state, programme = work.robot, work.state, work.programme
    gravity, weight = robot.gravity, robot.mass * robot.gravity
    rise = spring(gains.height_rate * robot.omega, state.com[2] - height, state.com_velocity[2])
    upward = gravity + clip(rise, -gravity / 2, gravity / 2) + lift
    add_objective(
        programme, programme.total[0], robot.mass * acceleration.real, gains.pendulum / weight
    )
    add_objective(
        programme, programme.total[1], robot.mass * acceleration.imag, gains.pendulum / weight
    )
    add_objective(programme, programme.total[2], robot.mass * upward, gains.height / weight)


@kernel
def spare_sole(work: Work, gains: Gains, contact: int, scale: float, place: complex) -> None:
    """The centre of pressure stays near a place on this contact's sole.

    `place` [m] is from the sole's middle, times the share of the weight that the contact bears.
    """
    programme, robot = work.programme, work.robot
    scale /= robot.mass * robot.gravity * robot.height
    moment = place * robot.mass * robot.gravity
    add_objective(programme, programme.tilting[contact, 0], moment.imag, gains.roll_moment * scale)
    add_objective(
        programme, programme.tilting[contact, 1], -moment.real, gains.pitch_moment * scale
    )


@kernel
def shed_spin(work: Work, gains: Gains, spin: float, scale: float) -> None:
    """The floor twists the feet only to bring the angular momentum slowly to `spin` [N·m·s].

    A swinging leg twists the stance foot. Asking for a small yaw moment makes the waist and the
    arms swing against the legs; asking for none would wind the waist up.
    """
    robot = work.robot
    wanted = -gains.shed_rate * robot.omega * (work.state.spin - spin)
    moment = robot.mass * robot.gravity * robot.height
    add_objective(work.programme, work.programme.twist, wanted, scale * gains.twist / moment)


@kernel
def keep_pose(work: Work, gains: Gains, upper_scale: float, away: float) -> None:
    """The upper joints return to their pose, and the legs are damped.

    That pose is zero, but for the share `away` of the angles that they have now.
    """
    robot, state, cost = work.robot, work.state, work.programme.cost
    for i in range(BASE, robot.size):
        weight = gains.upper_pose * upper_scale if robot.upper[i] else gains.leg_pose
        error = robot.upper[i] * state.angles[i] * (1 - away)
        wanted = spring(gains.pose_rate * robot.omega, error, state.rates[i])
        cost[i, i] += (weight / robot.omega**2) ** 2
        cost[i, ONE] -= (weight / robot.omega**2) ** 2 * wanted
