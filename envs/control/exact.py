"""The whole-body controller for any humanoid's mechanism. It is in single support and blind to friction.

Residuals are in units of g, ω², the weight or the weight times h, and rates in ω, so one tuning
serves robots of any size.
"""

import math
from typing import NamedTuple

from ...common.compiled import clip, kernel
from ...common.records import Records
from .dynamics import horizontal
from .programme import add_task, clear, solve, spring
from .records import BASE, ONE, PELVIS, Body, Frame, Mechanism, Work
from .swing import advance_path

STICKING = 0.02  # below this rate [rad/s], a joint's dry friction is only partly made up for


class Gains(NamedTuple):
    """Each task's weight, and its rates."""

    # The stance foot is only damped. A spring would pull a sliding foot back, and hide the slip.
    stance: float = 300.0
    slide_rate: float = 40.0
    sink_rate: float = 15.0
    tilt_rate: float = 10.0
    spin_rate: float = 60.0
    pendulum: float = 150.0
    pendulum_rate: float = 1.0
    most_correction: float = 0.03  # of g: the friction that tracking the pendulum may add
    # A swinging leg twists the stance foot. Asking for a small yaw moment makes the waist and the
    # arms swing against the legs; asking for none would wind the waist up.
    twist: float = 90.0
    shed_rate: float = 0.3
    height: float = 40.0
    height_rate: float = 2.0
    swing: float = 20.0
    swing_turn: float = 1.0
    swing_rate: float = 20.0
    roll_moment: float = 18.0
    pitch_moment: float = 7.5
    pelvis_pitch: float = 0.5  # it gives way: holding it harder brings more falls
    pelvis_roll: float = 0.7
    pelvis_yaw: float = 0.7
    pelvis_rate: float = 2.7
    upper_pose: float = 0.11
    leg_pose: float = 0.02
    pose_rate: float = 2.5


@kernel
def control(
    mechanism: Mechanism,
    gains: Gains,
    body: Body,
    frames: Records[Frame],
    side: int,
    dt: float,
    work: Work,
) -> None:
    """Write this tick's torques, within their limits, for a robot that stands on foot `side`."""
    clear(work)
    _feet_and_pelvis(mechanism, gains, body, frames, side, dt, work)
    _floor_wrench(mechanism, gains, body, frames[side], dt, work)
    for i in range(
        BASE, mechanism.size
    ):  # the upper joints return to their pose; the legs are damped
        weight = (gains.upper_pose if mechanism.upper[i] else gains.leg_pose) / mechanism.omega**2
        wanted = spring(
            gains.pose_rate * mechanism.omega, mechanism.upper[i] * work.angles[i], work.rates[i]
        )
        work.cost[i, i] += weight**2
        work.cost[i, ONE] -= weight**2 * wanted
    solve(mechanism, frames[side], work)
    for i in range(BASE, mechanism.size):
        moving = clip((work.rates[i] + work.chosen[i] * dt) / STICKING, -1.0, 1.0)
        torque = work.torques[i] + mechanism.dry_friction[i] * moving
        work.torques[i] = clip(torque, -mechanism.torque[i], mechanism.torque[i])


@kernel
def _feet_and_pelvis(
    mechanism: Mechanism,
    gains: Gains,
    body: Body,
    frames: Records[Frame],
    side: int,
    dt: float,
    work: Work,
) -> None:
    stance, swing, pelvis, omega = frames[side], frames[1 - side], frames[PELVIS], mechanism.omega
    before = (body.path[0, 0], body.path[1, 0], body.path[2, 0])
    advance_path(mechanism, body, body.ticks * dt, dt)
    for k in range(3):
        linear, angular = (gains.slide_rate, gains.tilt_rate)
        if k == 2:
            linear, angular = gains.sink_rate, gains.spin_rate
        wanted = -linear * omega * stance.velocity[k]
        add_task(work, stance.acceleration[k], wanted, gains.stance / mechanism.gravity)
        wanted = -angular * omega * stance.velocity[3 + k]
        add_task(work, stance.acceleration[3 + k], wanted, gains.stance / omega**2)

        # Mean speeds over a tick, not derivatives: MuJoCo's integrator then follows the path.
        coming, last = (body.path[k, 0] - before[k]) / dt, body.path_speed[k]
        speed = swing.velocity[k] - swing.acceleration[k, ONE] * dt / 2
        wanted = spring(gains.swing_rate * omega, swing.position[k] - before[k], speed - last)
        add_task(
            work,
            swing.acceleration[k],
            wanted + (coming - last) / dt,
            gains.swing / mechanism.gravity,
        )
        body.path_speed[k] = coming
        wanted = spring(gains.swing_rate * omega, swing.turn[k], swing.velocity[3 + k])
        add_task(work, swing.acceleration[3 + k], wanted, gains.swing_turn / omega**2)

        wanted = spring(gains.pelvis_rate * omega, pelvis.turn[k], pelvis.velocity[3 + k])
        weight = (gains.pelvis_roll, gains.pelvis_pitch, gains.pelvis_yaw)[k]
        add_task(work, pelvis.acceleration[3 + k], wanted, weight / omega**2)


@kernel
def _floor_wrench(
    mechanism: Mechanism, gains: Gains, body: Body, stance: Frame, dt: float, work: Work
) -> None:
    """The mass moves as the pendulum at its height, with small moments under the foot.

    The pendulum multiplies an error by e^{ωT} in a step, so a little feedback holds it to plan.
    """
    omega, gravity, weight = mechanism.omega, mechanism.gravity, mechanism.mass * mechanism.gravity
    offset, speed = (
        horizontal(work.com) - horizontal(stance.position),
        horizontal(work.com_velocity),
    )
    growth = math.exp(omega * (body.ticks * dt - body.since))
    cosh, sinh = (growth + 1 / growth) / 2, (growth - 1 / growth) / 2
    error = offset - (cosh * body.offset + sinh / omega * body.speed)
    error_rate = speed - (sinh * omega * body.offset + cosh * body.speed)
    rate, most = gains.pendulum_rate * omega, gains.most_correction * gravity
    pendulum = omega**2 * (offset + speed * (dt / 2))
    ahead = pendulum.real + clip(spring(rate, error.real, error_rate.real), -most, most)
    aside = pendulum.imag + clip(spring(rate, error.imag, error_rate.imag), -most, most)
    rise = spring(gains.height_rate * omega, work.com[2] - mechanism.height, work.com_velocity[2])
    lift = gravity + clip(rise, -gravity / 2, gravity / 2)
    add_task(work, work.wrench[0], mechanism.mass * ahead, gains.pendulum / weight)
    add_task(work, work.wrench[1], mechanism.mass * aside, gains.pendulum / weight)
    add_task(work, work.wrench[2], mechanism.mass * lift, gains.height / weight)
    moment = weight * mechanism.height
    add_task(work, work.wrench[3], 0.0, gains.roll_moment / moment)
    add_task(work, work.wrench[4], 0.0, gains.pitch_moment / moment)
    add_task(work, work.twist, -gains.shed_rate * omega * work.spin, gains.twist / moment)
