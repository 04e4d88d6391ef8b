"""The shapes and meshes with which a robot is drawn."""

from typing import Any, NamedTuple

import numpy as np


class Mesh(NamedTuple):
    body: int
    triangles: np.ndarray  # shape (n, 3, 3), in the body's frame
    colour: np.ndarray  # red, green and blue, from 0 to 1


class Looks(NamedTuple):
    # A MuJoCo model with the walker's joints and the shapes to draw, or None for the pendulum
    # model.
    model: Any
    meshes: tuple[Mesh, ...] = ()
