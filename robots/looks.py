"""What a robot looks like in a picture."""

from typing import Any, NamedTuple

import numpy as np


class Mesh(NamedTuple):
    body: int
    triangles: np.ndarray  # (n, 3, 3), in that body's frame
    colour: np.ndarray  # red, green and blue, from 0 to 1


class Looks(NamedTuple):
    model: Any  # MuJoCo's, with the walker's joints and the shapes to draw; None for a pendulum
    meshes: tuple[Mesh, ...] = ()
