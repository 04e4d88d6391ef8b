"""Vector maths for compiled code. A 3D vector is a tuple, and a horizontal one is x + iy."""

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
    """Return the horizontal part of a vector, as x + iy."""
    return complex(vector[0], vector[1])


@inlined
def clip_norm(vector: complex, max_norm: float) -> complex:
    return vector * min(max_norm / max(abs(vector), 1e-300), 1.0)


@inlined
def cross(a: Triple, b: Triple) -> Triple:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def add_scaled(a: Triple, b: Triple, factor: float) -> Triple:
    """Return a + factor·b."""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@inlined
def rotation_vector(matrix: np.ndarray) -> Triple:
    """Return the axis times the angle [rad] of a rotation matrix, given as nine entries by row."""
    axis = (matrix[7] - matrix[5], matrix[2] - matrix[6], matrix[3] - matrix[1])
    length = math.sqrt(axis[0] ** 2 + axis[1] ** 2 + axis[2] ** 2) + 1e-300  # twice the sine
    angle = math.atan2(length, matrix[0] + matrix[4] + matrix[8] - 1)
    return angle * axis[0] / length, angle * axis[1] / length, angle * axis[2] / length


@inlined
def quat_multiply(a: Quaternion, b: Quaternion) -> Quaternion:
    """Return the quaternion product a·b, which applies the rotation b and then a."""
    x, y, z = add_scaled(add_scaled(cross(a[1:], b[1:]), b[1:], a[0]), a[1:], b[0])
    return a[0] * b[0] - a[1] * b[1] - a[2] * b[2] - a[3] * b[3], x, y, z


@inlined
def quat_inverse(rotation: Quaternion) -> Quaternion:
    return rotation[0], -rotation[1], -rotation[2], -rotation[3]


@inlined
def axis_angle_quat(axis: Triple, angle: float) -> Quaternion:
    sine = math.sin(angle / 2)
    return math.cos(angle / 2), sine * axis[0], sine * axis[1], sine * axis[2]


@inlined
def quat_rotate(rotation: Quaternion, vector: Triple) -> Triple:
    twice_cross = cross(rotation[1:], add_scaled(vector, vector, 1.0))
    return add_scaled(
        add_scaled(vector, twice_cross, rotation[0]), cross(rotation[1:], twice_cross), 1.0
    )


@inlined
def quaternion(values: np.ndarray, first: int) -> Quaternion:
    return values[first], values[first + 1], values[first + 2], values[first + 3]
