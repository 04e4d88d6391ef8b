"""The real-time whole-body controller: nine tasks for nine coordinates.

The stance foot stays still (3), the swing foot follows a smooth path (3), the centre of mass
keeps its height and moves as the pendulum (2), and the torso stays upright (1). The centre of
pressure takes up the legs' angular momentum; at the sole's edge the torso gives way.

Rates are multiples of ω, times of 1/ω and lengths of h, so one tuning serves robots of any size.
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
MAX_CORRECTION = 0.01  # of g: the most friction that tracking the pendulum may add
# Once the swing foot is down, it is held there.
DOWN = 0.0002
HOLD = 0.04  # of the robot's weight
SOLE_USED = 0.8  # at the very edge the foot would tip
LONGEST_LEG = 0.985  # of a straight one, whose knee could no longer move the foot along it


@compiled
def wanted_motion(morphology: Morphology, plan: Plan, pose: Pose, time: float) -> Motion:
    """The accelerations that serve the nine tasks at this instant."""
    omega = math.sqrt(morphology.gravity / morphology.height)
    force = morphology.mass * _com_acceleration(morphology, omega, plan, pose, time)
    sole = pose.stance.sole.velocity
    stance = -omega * complex(SLIDE_DAMPING * sole.real, SINK_DAMPING * sole.imag)
    swing = _swing_acceleration(morphology, omega, plan, pose, time)
    upright = _spring(TORSO_RATE * omega, pose.torso.angle, pose.torso.rate)

    # The floor's wrench is affine in the hip's acceleration and the torso's, so probing it
    # once along each gives it exactly.
    base = floor_wrench(morphology, pose, _motion(omega, pose, 0j, upright, stance, swing))
    ahead = floor_wrench(morphology, pose, _motion(omega, pose, 1 + 0j, upright, stance, swing))
    up = floor_wrench(morphology, pose, _motion(omega, pose, 1j, upright, stance, swing))
    per_x, per_z = ahead.force - base.force, up.force - base.force
    moment_slope = complex(ahead.moment - base.moment, up.moment - base.moment)
    hip = _combination(per_x, per_z, force - base.force)
    moment = base.moment + (hip.conjugate() * moment_slope).real

    excess = moment - clip(
        moment, SOLE_USED * morphology.heel * force.imag, SOLE_USED * morphology.toe * force.imag
    )
    if excess != 0:
        turned = floor_wrench(
            morphology, pose, _motion(omega, pose, 0j, upright + 1, stance, swing)
        )
        shift = _combination(per_x, per_z, base.force - turned.force)
        yielded = -excess / (turned.moment - base.moment + (shift.conjugate() * moment_slope).real)
        hip, upright = hip + yielded * shift, upright + yielded
    return _motion(omega, pose, hip, upright, stance, swing)


@inlined
def _com_acceleration(
    morphology: Morphology, omega: float, plan: Plan, pose: Pose, time: float
) -> complex:
    """ẍ = ω²x at a constant height, with gravity added.

    The pendulum multiplies an error by e^{ωT} in a step, so a little feedback holds it to plan.
    """
    x = pose.com.position.real - pose.stance.sole.position.real
    planned_x, planned_v = flow(omega, plan.x, plan.v, time - plan.since)
    correction = _spring(COM_RATE * omega, x - planned_x, pose.com.velocity.real - planned_v)
    most = MAX_CORRECTION * morphology.gravity
    height_error = pose.com.position.imag - morphology.height
    rise = _spring(HEIGHT_RATE * omega, height_error, pose.com.velocity.imag)
    rise = clip(rise, -morphology.gravity / 2, morphology.gravity / 2)
    return complex(omega * omega * x + clip(correction, -most, most), morphology.gravity + rise)


@inlined
def _swing_acceleration(
    morphology: Morphology, omega: float, plan: Plan, pose: Pose, time: float
) -> complex:
    # Differences, not derivatives: MuJoCo's integrator then follows the path exactly.
    last = swing_path(morphology, omega, plan, time - plan.tick)
    here = swing_path(morphology, omega, plan, time)
    coming = swing_path(morphology, omega, plan, time + plan.tick)
    path = Point(here, (here - last) * (1 / plan.tick))
    acceleration = (coming - 2 * here + last) * (1 / plan.tick**2)
    arm = path.position - morphology.foot.tip - pose.hip.position
    longest = LONGEST_LEG * (abs(morphology.thigh.tip) + abs(morphology.shank.tip))
    if abs(arm) > longest:  # out of reach: point the leg there, and leave the foot in the air
        path = Point(path.position - arm * (1 - longest / abs(arm)), pose.hip.velocity)
        acceleration = 0j
    error = pose.swing.ankle.position + morphology.foot.tip - path.position
    # The ankle's mean velocity over the last tick, to match the path's.
    velocity = pose.swing.ankle.velocity - _centripetal(pose.swing) * (plan.tick / 2)
    rate = FOOT_RATE * omega
    acceleration -= rate * rate * error + 2 * rate * (velocity - path.velocity)
    if time > plan.duration / 2 and pose.swing.sole.position.imag < DOWN * morphology.height:
        hold = HOLD * morphology.mass / (morphology.foot.mass + morphology.shank.mass)
        return complex(acceleration.real, -hold * morphology.gravity)
    return acceleration


@inlined
def _motion(
    omega: float, pose: Pose, hip: complex, torso: float, stance: complex, swing: complex
) -> Motion:
    """The motion that gives the ankles these accelerations and keeps both feet level."""
    return Motion(
        hip,
        torso,
        _leg_motion(omega, pose.stance, stance - hip),
        _leg_motion(omega, pose.swing, swing - hip),
    )


@inlined
def _leg_motion(omega: float, leg: Leg, ankle: complex) -> LegMotion:
    thigh, shank = two_link_rates(leg, ankle - _centripetal(leg))
    return LegMotion(thigh, shank, _spring(FOOT_RATE * omega, leg.foot.angle, leg.foot.rate))


@inlined
def _centripetal(leg: Leg) -> complex:
    """The ankle's acceleration relative to the hip while the links keep their rates."""
    return -(leg.thigh.rate**2) * leg.thigh.tip - leg.shank.rate**2 * leg.shank.tip


@inlined
def _spring(rate: float, error: float, error_rate: float) -> float:
    """The critically damped acceleration that removes an error."""
    return -rate * rate * error - 2 * rate * error_rate


@inlined
def _combination(a: complex, b: complex, wanted: complex) -> complex:
    """p + iq such that pa + qb is the vector wanted."""
    return complex(cross(wanted, b), cross(a, wanted)) * (1 / cross(a, b))
