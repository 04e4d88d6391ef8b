"""What is measured on the body: its state, the floor's force, and the trace of a step."""

import math

from ....common.compiled import compiled, inlined
from ....control.planar.kinematics import Pose, cross
from ....control.planar.morphology import Morphology
from ....control.planar.plan import Body
from ..records import Step, Tick, has_fallen
from .engine import Engine

# Lengths are shares of h.
TOUCHING = 0.002  # a swing sole this low has landed


@inlined
def floor_force(engine: Engine, side: int) -> complex:
    """The sum of MuJoCo's contact forces on one foot."""
    return complex(engine.floor_sensors[side, 0, 0], engine.floor_sensors[side, 0, 2])


@inlined
def pendulum_state(pose: Pose) -> tuple[float, float]:
    return (pose.com.position - pose.stance.sole.position).real, pose.com.velocity.real


@inlined
def has_landed(morphology: Morphology, pose: Pose) -> bool:
    return pose.swing.sole.position.imag < TOUCHING * morphology.height


@inlined
def is_down(morphology: Morphology, pose: Pose) -> bool:
    return has_fallen(pose.com.position.imag, morphology.height, abs(pose.torso.angle))


@inlined
def read_forces(
    morphology: Morphology, body: Body, step: Step, pose: Pose, stance: complex, both: complex
) -> None:
    """Take one settled reading, of the force on the stance foot and of that on both feet."""
    loaded = morphology.mass * morphology.gravity / 2
    if stance.imag >= loaded:
        step.peak_ratio = max(step.peak_ratio, abs(stance.real / stance.imag))
    if both.imag >= loaded and not has_landed(morphology, pose):
        ratio = both.real / both.imag
        body.peak = max(body.peak, abs(ratio))
        body.last_excess = ratio - pendulum_state(pose)[0] / morphology.height
        if math.isnan(body.first_excess):
            body.first_excess = body.last_excess


@compiled
def required_friction(morphology: Morphology, body: Body, last: Pose) -> float:
    """The peak force ratio. It lies at an end of the step, where the load is changing feet.

    So the nearest settled reading is carried to each end by the change in x/h on the way.
    """
    opening = 0.0 if math.isnan(body.first_excess) else body.first_excess
    start = abs(opening + body.first_x / morphology.height)
    end = abs(body.last_excess + pendulum_state(last)[0] / morphology.height)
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
    torque, where = sensor[1], sensor[2]
    moment = cross(complex(where[0], where[2]) - tick.stance, force) - torque[1]
    tick.pressure_centre = moment / force.imag if force.imag > 0 else 0.0
