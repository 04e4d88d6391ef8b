"""The real-time whole-body controller: nine tasks for nine coordinates.

The stance foot stays still (3), the swing foot follows a smooth path (3), the centre of mass
keeps its height h and moves as the pendulum (2), and the torso stays upright (1). The centre of
pressure moves to balance the legs' angular momentum. At the sole's edge, the torso tilts instead.

Rates are in units of ω, times in 1/ω and lengths in h, so one tuning serves robots of any size.
"""

import math

from ...common.compiled import clip, compiled, inlined
from ..pendulum.flow import flow
from .dynamics import LegMotion, Motion, floor_wrench
from .kinematics import Leg, Point, Pose, cross, two_link_rates
from .morphology import Morphology
from .plan import Plan, swing_path

FOOT_RATE = 16.0
COM_RATE = 5.0
HEIGHT_RATE = 5.0
TORSO_RATE = 4.0
# The stance foot is only damped. A spring would pull a sliding foot back, and hide the slip.
SLIDE_DAMPING = 16.0
SINK_DAMPING = 25.0
MAX_CORRECTION = 0.01  # the most acceleration that tracking the pendulum may add [g]
TOUCHDOWN_HEIGHT = 0.0002  # below this height the swing foot counts as landed
HOLD_DOWN_FORCE = 0.04  # holds a landed swing foot down, as a fraction of the robot's weight
USABLE_SOLE = 0.8  # fraction of the sole for the centre of pressure; at its edge the foot tips
# A fraction of the straight leg's length. A straight knee cannot move the foot along the leg.
MAX_LEG_EXTENSION = 0.985


@compiled
def desired_motion(morphology: Morphology, plan: Plan, pose: Pose, time: float) -> Motion:
    """Return the accelerations that fulfil the nine tasks at this instant."""
    omega = math.sqrt(morphology.gravity / morphology.height)
    force = morphology.mass * _com_acceleration(morphology, omega, plan, pose, time)
    sole_velocity = pose.stance.sole.velocity
    stance = -omega * complex(SLIDE_DAMPING * sole_velocity.real, SINK_DAMPING * sole_velocity.imag)
    swing = _swing_acceleration(morphology, omega, plan, pose, time)
    torso = _pd_control(TORSO_RATE * omega, pose.torso.angle, pose.torso.rate)

    # The ground reaction wrench is affine in the accelerations of the hip and the torso, so one
    # evaluation along each of them determines it exactly.
    base = floor_wrench(morphology, pose, _motion(omega, pose, 0j, torso, stance, swing))
    forward = floor_wrench(morphology, pose, _motion(omega, pose, 1 + 0j, torso, stance, swing))
    up = floor_wrench(morphology, pose, _motion(omega, pose, 1j, torso, stance, swing))
    force_per_x, force_per_z = forward.force - base.force, up.force - base.force
    moment_slope = complex(forward.moment - base.moment, up.moment - base.moment)
    hip = _decompose(force_per_x, force_per_z, force - base.force)
    moment = base.moment + (hip.conjugate() * moment_slope).real

    excess = moment - clip(
        moment,
        USABLE_SOLE * morphology.heel * force.imag,
        USABLE_SOLE * morphology.toe * force.imag,
    )
    if excess != 0:
        tilted = floor_wrench(morphology, pose, _motion(omega, pose, 0j, torso + 1, stance, swing))
        hip_shift = _decompose(force_per_x, force_per_z, base.force - tilted.force)
        moment_per_tilt = tilted.moment - base.moment + (hip_shift.conjugate() * moment_slope).real
        torso_change = -excess / moment_per_tilt
        hip, torso = hip + torso_change * hip_shift, torso + torso_change
    return _motion(omega, pose, hip, torso, stance, swing)


@inlined
def _com_acceleration(
    morphology: Morphology, omega: float, plan: Plan, pose: Pose, time: float
) -> complex:
    """Return the desired acceleration of the centre of mass, plus gravity: ẍ = ω²x at height h.

    The pendulum multiplies an error by e^{ωT} in one step, so weak feedback keeps it on the plan.
    """
    x = pose.com.position.real - pose.stance.sole.position.real
    planned_x, planned_v = flow(omega, plan.x, plan.v, time - plan.since)
    correction = _pd_control(COM_RATE * omega, x - planned_x, pose.com.velocity.real - planned_v)
    limit = MAX_CORRECTION * morphology.gravity
    height_error = pose.com.position.imag - morphology.height
    vertical = _pd_control(HEIGHT_RATE * omega, height_error, pose.com.velocity.imag)
    vertical = clip(vertical, -morphology.gravity / 2, morphology.gravity / 2)
    return complex(
        omega * omega * x + clip(correction, -limit, limit), morphology.gravity + vertical
    )


@inlined
def _swing_acceleration(
    morphology: Morphology, omega: float, plan: Plan, pose: Pose, time: float
) -> complex:
    # With finite differences instead of derivatives, MuJoCo's integrator follows the path exactly.
    previous = swing_path(morphology, omega, plan, time - plan.tick)
    current = swing_path(morphology, omega, plan, time)
    following = swing_path(morphology, omega, plan, time + plan.tick)
    path = Point(current, (current - previous) * (1 / plan.tick))
    acceleration = (following - 2 * current + previous) * (1 / plan.tick**2)
    leg = path.position - morphology.foot.tip - pose.hip.position
    longest = MAX_LEG_EXTENSION * (abs(morphology.thigh.tip) + abs(morphology.shank.tip))
    # If the path is out of reach, point the leg at it and leave the foot in the air.
    if abs(leg) > longest:
        path = Point(path.position - leg * (1 - longest / abs(leg)), pose.hip.velocity)
        acceleration = 0j
    error = pose.swing.ankle.position + morphology.foot.tip - path.position
    # Use the ankle's mean velocity over the last tick, as for the path.
    velocity = pose.swing.ankle.velocity - _centripetal(pose.swing) * (plan.tick / 2)
    rate = FOOT_RATE * omega
    acceleration -= rate * rate * error + 2 * rate * (velocity - path.velocity)
    is_down = pose.swing.sole.position.imag < TOUCHDOWN_HEIGHT * morphology.height
    if time > plan.duration / 2 and is_down:
        lower_leg_mass = morphology.foot.mass + morphology.shank.mass
        hold_down = HOLD_DOWN_FORCE * morphology.mass / lower_leg_mass
        return complex(acceleration.real, -hold_down * morphology.gravity)
    return acceleration


@inlined
def _motion(
    omega: float, pose: Pose, hip: complex, torso: float, stance: complex, swing: complex
) -> Motion:
    """Return the motion that gives the ankles these accelerations and keeps both feet level."""
    return Motion(
        hip,
        torso,
        _leg_motion(omega, pose.stance, stance - hip),
        _leg_motion(omega, pose.swing, swing - hip),
    )


@inlined
def _leg_motion(omega: float, leg: Leg, ankle: complex) -> LegMotion:
    thigh, shank = two_link_rates(leg, ankle - _centripetal(leg))
    return LegMotion(thigh, shank, _pd_control(FOOT_RATE * omega, leg.foot.angle, leg.foot.rate))


@inlined
def _centripetal(leg: Leg) -> complex:
    """Return the ankle's acceleration relative to the hip, at constant angular velocities."""
    return -(leg.thigh.rate**2) * leg.thigh.tip - leg.shank.rate**2 * leg.shank.tip


@inlined
def _pd_control(rate: float, error: float, error_rate: float) -> float:
    """Return the acceleration with which a critically damped spring removes an error."""
    return -rate * rate * error - 2 * rate * error_rate


@inlined
def _decompose(a: complex, b: complex, target: complex) -> complex:
    """Return p + iq such that pa + qb equals the target vector."""
    return complex(cross(target, b), cross(a, target)) * (1 / cross(a, b))
