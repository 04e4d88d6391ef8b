"""Draws a robot in 3D without OpenGL, by rasterising its shapes and meshes with a depth buffer."""

import math
from typing import Any

import mujoco
import numpy as np
from PIL import Image

from ...common.compiled import compiled
from ...robots.looks import Looks, Mesh
from . import VISIBLE_GROUPS
from .canvas import Canvas

_AZIMUTH, _ELEVATION = math.radians(38), math.radians(17)
RIGHT = np.array([math.cos(_AZIMUTH), math.sin(_AZIMUTH), 0.0])
TO_CAMERA = np.r_[math.cos(_ELEVATION) * np.array([RIGHT[1], -RIGHT[0]]), math.sin(_ELEVATION)]
VIEW = np.array([RIGHT, np.cross(TO_CAMERA, RIGHT), TO_CAMERA])
LIGHT = np.array([0.35, -0.45, 0.82])  # the direction toward the light
SHADOW = 0.78  # the share of the brightness that remains in a shadow
SEGMENTS = 20  # the number of faces around a primitive shape
CELLS = 40  # the number of grid cells along the longest side of a simplified mesh
_SHAPE = mujoco.mjtGeom


def to_canvas(x: float, y: float, z: float) -> complex:
    """Project a point of the world onto the canvas."""
    return complex(*VIEW[:2] @ (x, y, z))


class SolidFigure:
    def __init__(self, looks: Looks, geoms: np.ndarray | None = None) -> None:
        """Prepare to draw these `geoms`, or by default those in MuJoCo's visible groups."""
        model = self._model = looks.model
        self.data = mujoco.MjData(model)
        shown = np.flatnonzero(model.geom_group < VISIBLE_GROUPS) if geoms is None else geoms
        self._meshes = [*looks.meshes, *(_mesh_of(model, model.geom(geom)) for geom in shown)]

    def draw(self, canvas: Canvas, qpos: Any) -> None:
        self.data.qpos[:] = np.nan_to_num(qpos)
        mujoco.mj_kinematics(self._model, self.data)
        pixels = np.array(canvas.image)
        corner, scale = canvas.pixel_map()
        depths = np.full(pixels.shape[:2], -np.inf)
        view = np.c_[VIEW, (-corner.real, -corner.imag, 0)] * [[scale], [-scale], [1]]
        flatten = np.eye(4)
        flatten[:3, 2] -= LIGHT / LIGHT[2]
        for shadow in (True, False):
            for mesh in self._meshes:
                rotation = self.data.xmat[mesh.body].reshape(3, 3)
                to_world = np.r_[np.c_[rotation, self.data.xpos[mesh.body]], [[0, 0, 0, 1]]]
                matrix = view @ flatten @ to_world if shadow else view @ to_world
                triangles, colour = np.ascontiguousarray(mesh.triangles, float), 255.0 * mesh.colour
                lights = np.array([LIGHT, TO_CAMERA]) @ rotation
                _paint(triangles, matrix, lights, colour.astype(float), pixels, depths)
            if shadow:
                covered = np.isfinite(depths)
                pixels[covered] = SHADOW * np.array(canvas.image)[covered]
                depths[:] = -np.inf
        canvas.image.paste(Image.fromarray(pixels))


def _mesh_of(model: mujoco.MjModel, geom: Any) -> Mesh:
    rotation = np.zeros(9)
    mujoco.mju_quat2Mat(rotation, geom.quat)
    if geom.type[0] == _SHAPE.mjGEOM_MESH:
        mesh = model.mesh(geom.dataid[0])
        faces = model.mesh_face[mesh.faceadr[0] :][: mesh.facenum[0]]
        triangles = _simplified(model.mesh_vert[mesh.vertadr[0] :][: mesh.vertnum[0]], faces)
    else:
        triangles = _revolved(geom)
    colour = model.mat_rgba[geom.matid[0]] if geom.matid[0] >= 0 else geom.rgba
    return Mesh(geom.bodyid[0], triangles @ rotation.reshape(3, 3).T + geom.pos, colour[:3])


def _simplified(vertices: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """Return a mesh's triangles, after merging the vertices that lie in the same cell of a grid."""
    cells = np.round(vertices * CELLS / np.ptp(vertices, axis=0).max())
    _, kept, merged = np.unique(cells, axis=0, return_index=True, return_inverse=True)
    faces = np.unique(np.sort(merged.ravel()[faces]), axis=0)
    return vertices[kept[faces[(np.diff(faces) > 0).all(axis=1)]]]


def _revolved(geom: Any) -> np.ndarray:
    """Return a primitive's triangles, as a scaled surface of revolution. A box has four sides."""
    kind, size, sides = geom.type[0], geom.size, SEGMENTS
    arc = np.exp(1j * np.linspace(-np.pi / 2, np.pi / 2, SEGMENTS // 2 + 2))  # radius + i·height
    cylinder = np.array([-1j, 1 - 1j, 1 + 1j, 1j])
    if kind == _SHAPE.mjGEOM_BOX:
        profile, sides = math.sqrt(2) * cylinder.real + 1j * cylinder.imag, 4
    elif kind == _SHAPE.mjGEOM_CYLINDER:
        profile, size = cylinder, size[[0, 0, 1]]
    elif kind == _SHAPE.mjGEOM_ELLIPSOID:
        profile = arc
    else:
        half_length = size[1] if kind == _SHAPE.mjGEOM_CAPSULE else 0.0
        profile, size = size[0] * arc + 1j * half_length * np.sign(arc.imag), np.ones(3)
    rings = np.outer(profile.real, np.exp(2j * np.pi * (np.arange(sides + 1) + 0.5) / sides))
    grid = np.dstack([rings.real, rings.imag, np.outer(profile.imag, np.ones(sides + 1))]) * size
    a, b, c, d = grid[:-1, :-1], grid[:-1, 1:], grid[1:, 1:], grid[1:, :-1]
    return np.stack([a, b, c, a, c, d], axis=2).reshape(-1, 3, 3)


@compiled
def _paint(
    triangles: np.ndarray,
    matrix: np.ndarray,
    lights: np.ndarray,
    colour: np.ndarray,
    pixels: np.ndarray,
    depths: np.ndarray,
) -> None:
    """Rasterise triangles. `matrix` maps a vertex to its column, row and nearness to the camera."""
    screen = np.empty((3, 3))
    for triangle in triangles:
        for i, k in np.ndindex(3, 3):
            screen[i, k] = matrix[k, 3]
            for j in range(3):
                screen[i, k] += matrix[k, j] * triangle[i, j]
        first = complex(screen[0, 0], screen[0, 1])
        second = complex(screen[1, 0], screen[1, 1]) - first
        third = complex(screen[2, 0], screen[2, 1]) - first
        z0, z1, z2 = screen[0, 2], screen[1, 2], screen[2, 2]
        area, shade = (second.conjugate() * third).imag, 0.0
        for row in _pixel_range(screen[0, 1], screen[1, 1], screen[2, 1], depths.shape[0]):
            for column in _pixel_range(screen[0, 0], screen[1, 0], screen[2, 0], depths.shape[1]):
                point = (complex(column, row) - first).conjugate()
                u, v = (point * third).imag / area, -(point * second).imag / area
                nearness = z0 + u * (z1 - z0) + v * (z2 - z0)
                if u >= 0 and v >= 0 and u + v <= 1 and nearness > depths[row, column]:
                    depths[row, column] = nearness
                    shade = shade or _shade(triangle, lights)  # computed once for each triangle
                    for k in range(3):
                        pixels[row, column, k] = min(shade * (30 + 0.88 * colour[k]), 255)


@compiled
def _pixel_range(a: float, b: float, c: float, size: int) -> range:
    return range(max(math.ceil(min(a, b, c)), 0), min(math.floor(max(a, b, c)) + 1, size))


@compiled
def _shade(triangle: np.ndarray, lights: np.ndarray) -> float:
    """Return the brightness of the side that faces the camera, lit by the lamp and a headlight."""
    lamp = facing = squared_norm = 0.0
    for k in range(3):
        i, j = (k + 1) % 3, (k + 2) % 3
        normal = (triangle[1, i] - triangle[0, i]) * (triangle[2, j] - triangle[0, j])
        normal -= (triangle[1, j] - triangle[0, j]) * (triangle[2, i] - triangle[0, i])
        lamp, facing = lamp + normal * lights[0, k], facing + normal * lights[1, k]
        squared_norm += normal * normal
    lit = 0.45 * max(lamp * math.copysign(1.0, facing), 0.0) + 0.35 * abs(facing)
    return 0.38 + lit / math.sqrt(squared_norm + 1e-300)
