"""Pictures of a walk in a scene, with no OpenGL."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import mujoco
import numpy as np

from ..common.callbacks import hidden_from_callbacks
from ..envs.rendering.camera import SKY
from ..envs.rendering.canvas import INK, RED, Canvas
from ..envs.rendering.encoding import FPS
from ..envs.rendering.floor import TILE, WHITE, floor_colour, mixed
from ..envs.rendering.solids import SolidFigure, seen_at
from ..robots.looks import Looks
from .scene import ROBOT, Scene

SMOOTHED = 13  # frames over which the camera and the shown speeds are averaged
SKATING = 0.05  # a faster slide is written in red [m/s]


class Frame(NamedTuple):
    qpos: np.ndarray
    friction: float
    slid: float  # since the start [m]


def pictures(
    scene: Scene, frames: Sequence[Frame], size: tuple[int, int], label: str = ""
) -> Iterator[np.ndarray]:
    """A picture of each frame. The camera follows the robot, and the floor shows its friction."""
    with hidden_from_callbacks():
        figure = SolidFigure(Looks(scene.model), _shown(scene))
    poses, unit = np.nan_to_num([frame.qpos for frame in frames]), scene.height
    poses[:, scene.base + 2] -= scene.floor
    places = (poses[:, scene.base] + 1j * poses[:, scene.base + 1]).clip(-1e6, 1e6)
    for k, frame in enumerate(frames):
        near = places[max(k - SMOOTHED // 2, 0) : k + SMOOTHED // 2 + 1].mean()
        canvas = Canvas(size, seen_at(near.real, near.imag, 1.05 * unit), 2.75 * unit, SKY)
        _draw_floor(canvas, near, TILE * unit, frame.friction)
        figure.draw(canvas, poses[k])
        first, last = max(k - SMOOTHED, 0), min(max(k, SMOOTHED), len(frames) - 1)
        speed = abs(places[last] - places[first]) * FPS / max(last - first, 1)
        slide = (frames[last].slid - frames[first].slid) * FPS / max(last - first, 1)
        left, right = (complex(x, canvas.top - 0.08 * unit) for x in (canvas.left, canvas.right))
        canvas.text(left + 0.08 * unit, label, INK, "la", 0.05)
        lines = [
            f"friction {frame.friction:g}",
            f"{speed:.2f} m/s",
            f"slide {1e3 * slide:.0f} mm/s",
        ]
        for row, line in enumerate(lines, start=bool(label)):
            ink = RED if line is lines[2] and slide > SKATING else INK
            canvas.text(right - (0.08 + 0.17j * row) * unit, line, ink, "ra", 0.042)
        yield canvas.pixels()


def _draw_floor(canvas: Canvas, near: complex, tile: float, friction: float) -> None:
    along, across = seen_at(tile, 0, 0), seen_at(0, tile, 0)
    column, row = round(near.real / tile), round(near.imag / tile)
    shades = [mixed(floor_colour(friction), WHITE, share) for share in (0.15, 0.35)]
    for j in range(-9, 8):
        faded = [mixed(shade, SKY, max(j - 1, 0) / 7) for shade in shades]
        for i in range(-13, 11):
            corner = (column + i) * along + (row + j) * across
            if canvas.left - 2 * tile < corner.real < canvas.right:
                outline = (corner, corner + along, corner + along + across, corner + across)
                canvas.polygon(outline, faded[(column + i + row + j) % 2])


def _shown(scene: Scene) -> np.ndarray:
    """The robot's visible geoms. Beside a mesh, a shape that collides is only its stand-in."""
    model = scene.model
    shown = (scene.kinds == ROBOT) & (model.geom_group < 3)
    solid = (model.geom_contype | model.geom_conaffinity) != 0
    dressed = model.geom_bodyid[shown & ~solid & (model.geom_type == mujoco.mjtGeom.mjGEOM_MESH)]
    return np.flatnonzero(shown & ~(solid & np.isin(model.geom_bodyid, dressed)))
