"""Ground-truth metrics of a step, from the plant alone: landings, slips, falls and the trace."""

import math
from typing import Annotated

import numpy as np

from ....common.compiled import inlined, kernel
from ....common.native import doubles
from ....common.record_types import Record
from ....common.vectors import ZERO, Triple, add_scaled, cross, horizontal, rotation_vector, triple
from ....control.pendulum.limits import Limits, natural_frequency
from ....control.step_state import set_com_state
from ....control.whole_body.workspace import (
    BASE,
    MATRIX_BYTES,
    MAX_DOFS,
    VECTOR_BYTES,
    ByDof,
    stance_of,
)
from ..records import LOAD_TRANSFER_TIME, Step, Tick, has_fallen
from .plant import Plant, ground_force, velocity_at


class StepMetrics(Record):
    """What is measured on one robot during a step. Positions are in the world frame."""

    initial_com_x: float  # at the start of the step [m]
    corners: Annotated[np.ndarray, (4, 3)]  # of the stance sole: x, y, and the distance slid [m]
    stance: complex  # the stance foot's position, as x + iy [m]


class HumanoidTick(Tick):
    qpos: Annotated[np.ndarray, MAX_DOFS + 1]
    qvel: ByDof
    torque: ByDof


@kernel
def begin_metrics(plant: Plant, metrics: StepMetrics, step: Step) -> None:
    com = _centre_of_mass(plant, False)
    for corner in range(4):
        x, y, _ = _corner(plant, stance_of(step), corner)
        tracked = metrics.corners[corner]
        tracked[0], tracked[1], tracked[2] = x, y, 0.0
    metrics.initial_com_x, step.slip_distance, step.peak_ratio = com[0], 0.0, 0.0
    step.farthest = abs(horizontal(com) - foothold(plant, stance_of(step)))


@kernel
def measure_forces(plant: Plant, limits: Limits, step: Step, time: float) -> None:
    """Update the peak force ratio in single support, once the accelerations are known."""
    force, normal = ground_force(plant)
    settled = time * natural_frequency(limits) >= LOAD_TRANSFER_TIME
    is_loaded = normal >= limits.mass * limits.gravity / 2
    if settled and is_loaded and not has_landed(plant, 1 - stance_of(step)):
        step.peak_ratio = max(step.peak_ratio, abs(force) / normal)


@kernel
def measure_motion(plant: Plant, limits: Limits, metrics: StepMetrics, step: Step) -> None:
    """Update the slip distance, and check for a fall, after one timestep.

    The slip distance is the longest path of any corner of the stance sole, so that spinning counts.
    """
    for corner in range(4):
        x, y, _ = _corner(plant, stance_of(step), corner)
        last = metrics.corners[corner]
        last[2] += math.sqrt((x - last[0]) ** 2 + (y - last[1]) ** 2)
        last[0], last[1], step.slip_distance = x, y, max(step.slip_distance, last[2])
    com = _centre_of_mass(plant, False)
    step.farthest = max(step.farthest, abs(horizontal(com) - foothold(plant, stance_of(step))))
    pelvis = rotation_vector(doubles(plant.site_xmat + MATRIX_BYTES * plant.pelvis_site))
    step.fell = has_fallen(com[2], limits.height, abs(horizontal(pelvis)))


@kernel
def finish_metrics(
    plant: Plant,
    limits: Limits,
    slip_threshold: float,
    metrics: StepMetrics,
    step: Step,
    time: float,
) -> None:
    stride = foothold(plant, 1 - stance_of(step)) - foothold(plant, stance_of(step))
    step.real_length, step.real_width = stride.real, step.swing_side * stride.imag
    step.real_time, step.elapsed = time, 0.0
    step.travel = _centre_of_mass(plant, False)[0] - metrics.initial_com_x
    # The friction demand peaks at an end of the step, where transients mask the measured forces.
    # The pendulum model's demand is used there.
    step.required_friction = max(step.peak_ratio, step.farthest / limits.height)
    step.slipped = step.slip_distance > slip_threshold


@kernel
def measure_state(plant: Plant, step: Step) -> None:
    """Write the true state of the centre of mass into the step."""
    offset = horizontal(_centre_of_mass(plant, False)) - foothold(plant, stance_of(step))
    set_com_state(step, offset, horizontal(_centre_of_mass(plant, True)))


@kernel
def has_landed(plant: Plant, foot: int) -> bool:
    lowest = math.inf
    for corner in range(4):
        lowest = min(lowest, _corner(plant, foot, corner)[2])
    return lowest <= 0


@inlined
def foothold(plant: Plant, foot: int) -> complex:
    return horizontal(_sole_point(plant, foot, 0.0, 0.0))


@kernel
def record_tick(plant: Plant, step: Step, time: float, tick: HumanoidTick) -> None:
    """Write one tick of the trace, once the accelerations are known."""
    for i in range(plant.dofs + 1):
        tick.qpos[i] = doubles(plant.qpos)[i]
    for i in range(plant.dofs):
        tick.qvel[i] = doubles(plant.qvel)[i]
    for i in range(plant.dofs - BASE):
        tick.torque[i] = doubles(plant.actuator_force)[i]
    com, com_velocity = _centre_of_mass(plant, False), _centre_of_mass(plant, True)
    side = stance_of(step)
    stance, swing = _sole_point(plant, side, 0.0, 0.0), _sole_point(plant, 1 - side, 0.0, 0.0)
    swing_velocity = velocity_at(plant, plant.feet[1 - side], swing)
    tick.time, tick.slip = time, step.slip_distance
    tick.com, tick.com_y, tick.com_velocity = _sagittal(com), com[1], _sagittal(com_velocity)
    tick.stance, tick.stance_y = _sagittal(stance), stance[1]
    tick.swing, tick.swing_y = _sagittal(swing), swing[1]
    tick.swing_velocity = _sagittal(swing_velocity)
    force, base = triple(doubles(plant.qfrc_constraint), 0), triple(doubles(plant.xpos), 3)
    moment = cross(add_scaled(base, stance, -1.0), force)[1]
    for k in range(3):  # the base's moments are about its own axes
        moment += doubles(plant.xmat)[9 + 3 + k] * doubles(plant.qfrc_constraint)[3 + k]
    tick.force, tick.force_y = _sagittal(force), force[1]
    tick.pressure_centre = -moment / force[2] if force[2] > 0 else 0.0


@inlined
def _sagittal(vector: Triple) -> complex:
    return complex(vector[0], vector[2])


@inlined
def _corner(plant: Plant, foot: int, corner: int) -> Triple:
    return _sole_point(plant, foot, 1.0 if corner & 1 else -1.0, 1.0 if corner & 2 else -1.0)


@inlined
def _sole_point(plant: Plant, foot: int, along: float, across: float) -> Triple:
    """A point on the underside of a sole. `along` and `across` are ±1 at its edges."""
    sole = plant.soles[foot]
    point = triple(doubles(plant.geom_xpos), 3 * sole)
    half_size = doubles(plant.geom_size + VECTOR_BYTES * sole)
    matrix = doubles(plant.geom_xmat + MATRIX_BYTES * sole)
    for k, share in enumerate((along, across, -1.0)):
        point = add_scaled(point, (matrix[k], matrix[3 + k], matrix[6 + k]), share * half_size[k])
    return point


@kernel
def _centre_of_mass(plant: Plant, velocity: bool) -> Triple:
    """The position or the velocity of the robot's centre of mass, without its payload."""
    total_mass, moment = 0.0, ZERO
    for body in range(1, plant.bodies):
        mass = plant.torso_mass if body == plant.torso else doubles(plant.body_mass)[body]
        point = triple(doubles(plant.xipos), 3 * body)
        total_mass += mass
        moment = add_scaled(moment, velocity_at(plant, body, point) if velocity else point, mass)
    return add_scaled(ZERO, moment, 1 / total_mass)
