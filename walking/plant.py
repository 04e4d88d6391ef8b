"""The compiled parts of a timestep of `Simulator`: the motors' servos, and the referee."""

import cmath
import math
from typing import Annotated

import numpy as np

from ..common.compiled import clip, compiled
from ..common.record_types import Record, Records
from ..common.vectors import UP, inverse, product, quaternion, rotated
from ..envs.walkers.records import RUNAWAY, has_fallen
from .scene import FLOOR, ROBOT


class Motor(Record):
    angle: int  # its joint's place in qpos
    rate: int  # and in qvel
    low: float  # [N·m]
    high: float
    strength: float  # the share of the torque asked that it gives
    zero: float  # its encoder's error [rad]


class Referee(Record):
    """What is measured of the plant. The last four are sums over time."""

    root: int
    base: int  # its place in qpos
    upright: Annotated[np.ndarray, 4]  # its quaternion, when it is level and faces along x
    floor: float  # its height [m]
    height: float  # h [m]
    weight: float  # [N]
    timestep: float  # [s]
    friction: float
    pyramidal: bool
    fell: bool
    heading: float  # [rad]
    centre: complex  # of mass [m]
    travel: complex  # ahead + i·to the left, along its own heading [m]
    turned: float  # [rad]
    slid: float  # [m]
    work: float  # [J]


@compiled
def drive(
    motors: Records[Motor],
    commands: np.ndarray,
    qpos: np.ndarray,
    qvel: np.ndarray,
    torques: np.ndarray,
) -> float:
    """Write the torques for rows of q, dq, kp, kd and tau. Returns their positive power [W]."""
    power = 0.0
    for k in range(len(motors)):
        motor, (q, dq, kp, kd, tau) = motors[k], commands[:, k]
        rate = qvel[motor.rate]
        asked = tau + kp * (q - qpos[motor.angle] - motor.zero) + kd * (dq - rate)
        torques[motor.rate] = clip(motor.strength * asked, motor.low, motor.high)
        power += max(torques[motor.rate] * rate, 0.0)
    return power


@compiled
def watch(referees: Records[Referee], power: float, qpos: np.ndarray, centres: np.ndarray) -> bool:
    """Add a timestep's motion and work. Returns whether the robot has fallen only now."""
    referee = referees[0]
    turn = product(quaternion(qpos, referee.base + 3), inverse(quaternion(referee.upright, 0)))
    ahead, up, centre = rotated(turn, (1.0, 0.0, 0.0)), rotated(turn, UP), centres[referee.root]
    place, heading = complex(centre[0], centre[1]), math.atan2(ahead[1], ahead[0])
    diverged = not abs(place - referee.centre) + abs(heading) < RUNAWAY * referee.timestep + 4
    if not diverged:
        referee.travel += (place - referee.centre) * cmath.exp(-1j * heading)
        referee.turned += (heading - referee.heading + math.pi) % math.tau - math.pi
        referee.centre, referee.heading = place, heading
        referee.work += power * referee.timestep
    tilt, stood = math.acos(clip(up[2], -1.0, 1.0)), not referee.fell
    referee.fell |= diverged or has_fallen(centre[2] - referee.floor, referee.height, tilt)
    return stood and referee.fell


@compiled
def add_slide(
    referees: Records[Referee],
    kinds: np.ndarray,
    geoms: np.ndarray,
    rows: np.ndarray,
    forces: np.ndarray,
    speeds: np.ndarray,
) -> None:
    """Add the contacts' motion over the floor, each weighted by its share of the robot's weight.

    A contact's first row in MuJoCo's constraints is `rows`. The speed is that of the material
    point which touches the floor, so a sole that rolls has none.
    """
    referee = referees[0]
    for k, row in enumerate(rows):
        if row >= 0 and kinds[geoms[k, 0]] * kinds[geoms[k, 1]] == ROBOT * FLOOR:
            load, speed = forces[row], math.hypot(speeds[row + 1], speeds[row + 2])
            if referee.pyramidal:  # its four rows are the normal ± μ times each tangent
                load = forces[row : row + 4].sum()
                along, across = speeds[row] - speeds[row + 1], speeds[row + 2] - speeds[row + 3]
                speed = math.hypot(along, across) / (2 * referee.friction)
            if load * speed < RUNAWAY * referee.weight:
                referee.slid += load / referee.weight * speed * referee.timestep
