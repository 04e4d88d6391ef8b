"""MuJoCo's kinematics and dynamics, as rows in the accelerations q̈."""

import math

import numpy as np

from ...common.compiled import inlined, kernel
from ...common.records import Records
from ..native import doubles, mj_fullM, mj_subtreeVel
from .records import BASE, ONE, PELVIS, WIDTH, Addresses, Frame, Mechanism, Work

Triple = tuple[float, float, float]


@inlined
def cross(a: Triple, b: Triple) -> Triple:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def triple(values: np.ndarray, first: int) -> Triple:
    return values[first], values[first + 1], values[first + 2]


@inlined
def horizontal(vector: np.ndarray) -> complex:
    """The part in the floor's plane, as x + iy."""
    return complex(vector[0], vector[1])


@kernel
def value(row: np.ndarray, accelerations: np.ndarray) -> float:
    total = 0.0
    for j in range(WIDTH):
        total += row[j] * accelerations[j]
    return total


@kernel
def add_row(row: np.ndarray, other: np.ndarray, factor: float) -> None:
    for j in range(WIDTH):
        row[j] += factor * other[j]


@kernel
def set_row(row: np.ndarray, other: np.ndarray, factor: float) -> None:
    for j in range(WIDTH):
        row[j] = factor * other[j]


@kernel
def read_state(mechanism: Mechanism, known: Addresses, frames: Records[Frame], work: Work) -> None:
    """After MuJoCo's position and velocity stages: the joints, the mass and the frames."""
    mj_subtreeVel(known.model, known.data)
    for k in range(3):  # body 1 is the base
        work.com[k] = doubles(known.subtree_com)[3 + k]
        work.com_velocity[k] = doubles(known.subtree_linvel)[3 + k]
    work.spin = doubles(known.subtree_angmom)[5]
    for i in range(mechanism.size):
        work.angles[i], work.rates[i] = doubles(known.qpos)[i + 1], doubles(known.qvel)[i]
    for index in range(PELVIS + 1):
        read_frame(mechanism, known, index, frames[index])


@kernel
def read_frame(mechanism: Mechanism, sim: Addresses, index: int, frame: Frame) -> None:
    """MuJoCo keeps each joint's motion, and its rate of change, about the centre of mass."""
    site, com = int(mechanism.sites[index]), doubles(sim.subtree_com)
    motions, changes, rows = doubles(sim.cdof), doubles(sim.cdof_dot), frame.acceleration
    for k in range(3):
        frame.position[k] = doubles(sim.site_xpos)[3 * site + k]
    arm = (frame.position[0] - com[3], frame.position[1] - com[4], frame.position[2] - com[5])
    for k in range(6):
        frame.velocity[k] = 0.0
        for j in range(WIDTH):
            rows[k, j] = 0.0
    for i in range(mechanism.size):
        if mechanism.moves[index, i]:
            rate = doubles(sim.qvel)[i]
            swept, drift = cross(triple(motions, 6 * i), arm), cross(triple(changes, 6 * i), arm)
            for k in range(3):
                rows[k, i], rows[3 + k, i] = motions[6 * i + 3 + k] + swept[k], motions[6 * i + k]
                rows[k, ONE] += (changes[6 * i + 3 + k] + drift[k]) * rate
                rows[3 + k, ONE] += changes[6 * i + k] * rate
            for k in range(6):
                frame.velocity[k] += rows[k, i] * rate
    carried = cross(triple(frame.velocity, 3), triple(frame.velocity, 0))
    turn = doubles(sim.site_xmat + 72 * site)
    axis = (turn[7] - turn[5], turn[2] - turn[6], turn[3] - turn[1])  # twice the angle's sine long
    length = math.sqrt(axis[0] ** 2 + axis[1] ** 2 + axis[2] ** 2) + 1e-300
    angle = math.atan2(length, turn[0] + turn[4] + turn[8] - 1)
    for k in range(3):
        rows[k, ONE] += carried[k]
        frame.turn[k] = angle * axis[k] / length


@kernel
def read_dynamics(
    mechanism: Mechanism, known: Addresses, stance: Frame, dt: float, work: Work
) -> None:
    """The rows of Mq̈ + bias. No motor acts on the base, so its six give the floor's wrench."""
    size, forces, wrench, jacobian = mechanism.size, work.forces, work.wrench, stance.acceleration
    mj_fullM(known.model, known.data, work.room.ctypes)
    for i in range(size):
        for j in range(size):
            forces[i, j] = work.room[i * size + j]
        forces[i, i] += dt * mechanism.damping[i]  # MuJoCo's Euler step takes damping implicitly
        forces[i, ONE] = doubles(known.qfrc_bias)[i] - doubles(known.qfrc_passive)[i]
    for k in range(3):
        set_row(wrench[k], forces[k], 1.0)
        set_row(wrench[3 + k], forces[k], 0.0)
    for i in range(3, BASE):  # the moment about this axis of the base, moved to the sole
        set_row(work.row, forces[i], 1.0)
        for k in range(3):
            add_row(work.row, wrench[k], -jacobian[k, i])
        for k in range(3, 6):
            add_row(wrench[k], work.row, jacobian[k, i])
    set_row(work.twist, wrench[5], 1.0)
    for k in range(2):  # the pendulum's force acts at the centre of pressure
        add_row(work.twist, wrench[3 + k], (work.com[k] - stance.position[k]) / mechanism.height)


@kernel
def write_torques(mechanism: Mechanism, stance: Frame, work: Work) -> None:
    """What the motors must give for the chosen accelerations."""
    for i in range(BASE, mechanism.size):
        work.torques[i] = value(work.forces[i], work.chosen)
    for k in range(6):
        part = value(work.wrench[k], work.chosen)
        for i in range(BASE, mechanism.size):
            work.torques[i] -= stance.acceleration[k, i] * part
