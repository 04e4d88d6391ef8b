"""Measurements of the planar biped: its state, the ground reaction force and a step's trace."""

import math

from ....common.compiled import compiled, inlined
from ....control.planar.kinematics import Pose, cross
from ....control.planar.morphology import Morphology
from ....control.planar.plan import Body
from ..records import Step, Tick, has_fallen
from .engine import Engine

TOUCHDOWN_HEIGHT = 0.002  # a swing sole below this share of h has landed


@inlined
def floor_force(engine: Engine, side: int) -> complex:
    """Return the sum of MuJoCo's contact forces on one foot, as x + iz [N]."""
    return complex(engine.floor_sensors[side, 0, 0], engine.floor_sensors[side, 0, 2])


@inlined
def pendulum_state(pose: Pose) -> tuple[float, float]:
    return (pose.com.position - pose.stance.sole.position).real, pose.com.velocity.real


@inlined
def has_landed(morphology: Morphology, pose: Pose) -> bool:
    return pose.swing.sole.position.imag < TOUCHDOWN_HEIGHT * morphology.height


@inlined
def is_down(morphology: Morphology, pose: Pose) -> bool:
    return has_fallen(pose.com.position.imag, morphology.height, abs(pose.torso.angle))


@inlined
def read_forces(
    morphology: Morphology,
    body: Body,
    step: Step,
    pose: Pose,
    stance_force: complex,
    total_force: complex,
) -> None:
    """Update the peak force ratios from the force on the stance foot and that on both feet.

    Call it only after the load has moved to the stance foot.
    """
    half_weight = morphology.mass * morphology.gravity / 2
    if stance_force.imag >= half_weight:
        step.peak_ratio = max(step.peak_ratio, abs(stance_force.real / stance_force.imag))
    if total_force.imag >= half_weight and not has_landed(morphology, pose):
        ratio = total_force.real / total_force.imag
        body.peak = max(body.peak, abs(ratio))
        body.last_excess = ratio - pendulum_state(pose)[0] / morphology.height
        if math.isnan(body.first_excess):
            body.first_excess = body.last_excess


@compiled
def required_friction(morphology: Morphology, body: Body, last_pose: Pose) -> float:
    """Return the step's peak ratio of horizontal to normal force.

    The peak lies at an end of the step, where the load is moving between the feet. The nearest
    valid reading is therefore extrapolated to each end, by the change in x/h.
    """
    first_excess = 0.0 if math.isnan(body.first_excess) else body.first_excess
    start = abs(first_excess + body.first_x / morphology.height)
    end = abs(body.last_excess + pendulum_state(last_pose)[0] / morphology.height)
    return max(body.peak, start, end)


@compiled
def write_state(morphology: Morphology, pose: Pose, step: Step) -> None:
    step.x, step.v = pendulum_state(pose)
    step.trailing_foot = (pose.swing.sole.position - pose.stance.sole.position).real
    step.pitch, step.pitch_rate = pose.torso.angle, pose.torso.rate
    step.height_error = pose.com.position.imag - morphology.height
    step.height_rate = pose.com.velocity.imag


@compiled
def record(tick: Tick, engine: Engine, pose: Pose, side: int) -> None:
    for j in range(len(engine.qpos)):
        tick.qpos[j], tick.qvel[j] = engine.qpos[j], engine.qvel[j]
    for j in range(len(engine.ctrl)):
        tick.torque[j] = engine.ctrl[j]
    tick.com, tick.com_velocity = pose.com
    tick.stance = pose.stance.sole.position
    tick.swing, tick.swing_velocity = pose.swing.sole
    force, sensor = floor_force(engine, side), engine.floor_sensors[side]
    torque, point = sensor[1], sensor[2]
    moment = cross(complex(point[0], point[2]) - tick.stance, force) - torque[1]
    tick.pressure_centre = moment / force.imag if force.imag > 0 else 0.0
