"""Vectors in compiled code: three numbers as a tuple, and two in the floor's plane as x + iy."""

import math

import numpy as np

from .compiled import inlined

Triple = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]  # w, x, y, z
ZERO, UP = (0.0, 0.0, 0.0), (0.0, 0.0, 1.0)


@inlined
def triple(values: np.ndarray, first: int) -> Triple:
    return values[first], values[first + 1], values[first + 2]


@inlined
def horizontal(vector: np.ndarray | Triple) -> complex:
    """The part in the floor's plane, as x + iy."""
    return complex(vector[0], vector[1])


@inlined
def shortened(vector: complex, most: float) -> complex:
    return vector * min(most / max(abs(vector), 1e-300), 1.0)


@inlined
def cross(a: Triple, b: Triple) -> Triple:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def moved(a: Triple, b: Triple, factor: float) -> Triple:
    """a + factor·b."""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@inlined
def rotation_vector(matrix: np.ndarray) -> Triple:
    """The axis times the angle [rad] of a rotation, from its matrix's nine entries row by row."""
    axis = (matrix[7] - matrix[5], matrix[2] - matrix[6], matrix[3] - matrix[1])
    length = math.sqrt(axis[0] ** 2 + axis[1] ** 2 + axis[2] ** 2) + 1e-300  # twice the sine
    angle = math.atan2(length, matrix[0] + matrix[4] + matrix[8] - 1)
    return angle * axis[0] / length, angle * axis[1] / length, angle * axis[2] / length


@inlined
def product(a: Quaternion, b: Quaternion) -> Quaternion:
    """The rotation b, and then a."""
    x, y, z = moved(moved(cross(a[1:], b[1:]), b[1:], a[0]), a[1:], b[0])
    return a[0] * b[0] - a[1] * b[1] - a[2] * b[2] - a[3] * b[3], x, y, z


@inlined
def inverse(turn: Quaternion) -> Quaternion:
    return turn[0], -turn[1], -turn[2], -turn[3]


@inlined
def about(axis: Triple, angle: float) -> Quaternion:
    sine = math.sin(angle / 2)
    return math.cos(angle / 2), sine * axis[0], sine * axis[1], sine * axis[2]


@inlined
def rotated(turn: Quaternion, vector: Triple) -> Triple:
    twice = cross(turn[1:], moved(vector, vector, 1.0))
    return moved(moved(vector, twice, turn[0]), cross(turn[1:], twice), 1.0)


@inlined
def quaternion(values: np.ndarray, first: int) -> Quaternion:
    return values[first], values[first + 1], values[first + 2], values[first + 3]
