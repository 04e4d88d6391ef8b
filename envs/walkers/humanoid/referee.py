"""What really happened: landings, slides, falls and the trace. It reads the plant alone."""

import math
from typing import Annotated

import numpy as np

from ....common.compiled import inlined, kernel
from ....common.native import doubles
from ....common.record_types import Record
from ....common.vectors import ZERO, Triple, cross, horizontal, moved, rotation_vector, triple
from ....control.pendulum.limits import Limits, natural_frequency
from ....control.step_state import set_pendulum
from ....control.whole_body.workspace import BASE, MOST_DOFS, ByDof, stance_of
from ..records import TRANSIENT, Step, Tick, has_fallen
from .plant import Plant, floor_force, velocity_at


class Marks(Record):
    """What the referee keeps of one robot. Places are in the world."""

    first_com: float  # where the step began [m]
    corners: Annotated[np.ndarray, (4, 3)]  # of the stance sole: x, y and the path so far [m]
    stance: complex


class HumanoidTick(Tick):
    qpos: Annotated[np.ndarray, MOST_DOFS + 1]
    qvel: ByDof
    torque: ByDof


@kernel
def open_step(plant: Plant, marks: Marks, step: Step) -> None:
    com = _centre_of_mass(plant, False)
    for corner in range(4):
        x, y, _ = _corner(plant, stance_of(step), corner)
        marks.corners[corner, 0], marks.corners[corner, 1], marks.corners[corner, 2] = x, y, 0.0
    marks.first_com, step.slip_distance, step.peak_ratio = com[0], 0.0, 0.0
    step.farthest = abs(horizontal(com) - foothold(plant, stance_of(step)))


@kernel
def watch_forces(plant: Plant, limits: Limits, step: Step, time: float) -> None:
    """Note the force ratio under a foot that stands alone, once the accelerations are known."""
    force, normal = floor_force(plant)
    settled = time * natural_frequency(limits) >= TRANSIENT
    bears = normal >= limits.mass * limits.gravity / 2
    if settled and bears and not has_landed(plant, 1 - stance_of(step)):
        step.peak_ratio = max(step.peak_ratio, abs(force) / normal)


@kernel
def watch_motion(plant: Plant, limits: Limits, marks: Marks, step: Step) -> None:
    """Note a timestep's fall and its slide: a corner's longest path, so that a spin counts."""
    for corner in range(4):
        last, (x, y, _) = marks.corners[corner], _corner(plant, stance_of(step), corner)
        last[2] += math.sqrt((x - last[0]) ** 2 + (y - last[1]) ** 2)
        last[0], last[1], step.slip_distance = x, y, max(step.slip_distance, last[2])
    com = _centre_of_mass(plant, False)
    step.farthest = max(step.farthest, abs(horizontal(com) - foothold(plant, stance_of(step))))
    tilt = abs(horizontal(rotation_vector(doubles(plant.site_xmat + 72 * plant.pelvis_site))))
    step.fell = has_fallen(com[2], limits.height, tilt)


@kernel
def close_step(
    plant: Plant, limits: Limits, slip_threshold: float, marks: Marks, step: Step, time: float
) -> None:
    stride = foothold(plant, 1 - stance_of(step)) - foothold(plant, stance_of(step))
    step.real_length, step.real_width = stride.real, step.swing_side * stride.imag
    step.real_time, step.elapsed = time, 0.0
    step.travel = _centre_of_mass(plant, False)[0] - marks.first_com
    # The pendulum's peak lies at an end of the step, where the forces say nothing of the gait.
    step.required_friction = max(step.peak_ratio, step.farthest / limits.height)
    step.slipped = step.slip_distance > slip_threshold


@kernel
def measure_state(plant: Plant, step: Step) -> None:
    """Write the true state of the centre of mass into the step."""
    offset = horizontal(_centre_of_mass(plant, False)) - foothold(plant, stance_of(step))
    set_pendulum(step, offset, horizontal(_centre_of_mass(plant, True)))


@kernel
def has_landed(plant: Plant, foot: int) -> bool:
    lowest = math.inf
    for corner in range(4):
        lowest = min(lowest, _corner(plant, foot, corner)[2])
    return lowest <= 0


@inlined
def foothold(plant: Plant, foot: int) -> complex:
    return horizontal(_on_sole(plant, foot, 0.0, 0.0))


@kernel
def record(plant: Plant, step: Step, time: float, tick: HumanoidTick) -> None:
    """Write one tick of the trace, once the accelerations are known."""
    for i in range(plant.dofs + 1):
        tick.qpos[i] = doubles(plant.qpos)[i]
    for i in range(plant.dofs):
        tick.qvel[i] = doubles(plant.qvel)[i]
    for i in range(plant.dofs - BASE):
        tick.torque[i] = doubles(plant.actuator_force)[i]
    com, speed, side = _centre_of_mass(plant, False), _centre_of_mass(plant, True), stance_of(step)
    stance, swing = _on_sole(plant, side, 0.0, 0.0), _on_sole(plant, 1 - side, 0.0, 0.0)
    swinging = velocity_at(plant, plant.feet[1 - side], swing)
    tick.time, tick.slip = time, step.slip_distance
    tick.com, tick.com_y, tick.com_velocity = _from_the_side(com), com[1], _from_the_side(speed)
    tick.stance, tick.stance_y = _from_the_side(stance), stance[1]
    tick.swing, tick.swing_y = _from_the_side(swing), swing[1]
    tick.swing_velocity = _from_the_side(swinging)
    force, base = triple(doubles(plant.qfrc_constraint), 0), triple(doubles(plant.xpos), 3)
    moment = cross(moved(base, stance, -1.0), force)[1]
    for k in range(3):  # the base's moments are about its own axes
        moment += doubles(plant.xmat)[9 + 3 + k] * doubles(plant.qfrc_constraint)[3 + k]
    tick.force, tick.force_y = _from_the_side(force), force[1]
    tick.pressure_centre = -moment / force[2] if force[2] > 0 else 0.0


@inlined
def _from_the_side(vector: Triple) -> complex:
    return complex(vector[0], vector[2])


@inlined
def _corner(plant: Plant, foot: int, corner: int) -> Triple:
    return _on_sole(plant, foot, 1.0 if corner & 1 else -1.0, 1.0 if corner & 2 else -1.0)


@inlined
def _on_sole(plant: Plant, foot: int, along: float, across: float) -> Triple:
    """A point of its underside, with ±1 at the edges."""
    sole = plant.soles[foot]
    place, half = triple(doubles(plant.geom_xpos), 3 * sole), doubles(plant.geom_size + 24 * sole)
    turn = doubles(plant.geom_xmat + 72 * sole)
    for k, share in enumerate((along, across, -1.0)):
        place = moved(place, (turn[k], turn[3 + k], turn[6 + k]), share * half[k])
    return place


@kernel
def _centre_of_mass(plant: Plant, velocity: bool) -> Triple:
    """The place or the velocity of the robot's centre of mass, without its load."""
    total, moment = 0.0, ZERO
    for body in range(1, plant.bodies):
        mass = plant.torso_mass if body == plant.torso else doubles(plant.body_mass)[body]
        place = triple(doubles(plant.xipos), 3 * body)
        total += mass
        moment = moved(moment, velocity_at(plant, body, place) if velocity else place, mass)
    return moved(ZERO, moment, 1 / total)
