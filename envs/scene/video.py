"""Renders a walk in a scene, without OpenGL."""

import cmath
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import mujoco
import numpy as np
from scipy.ndimage import uniform_filter1d

from ...common.callbacks import hidden_from_callbacks
from ...robots.looks import Looks
from ..rendering import VISIBLE_GROUPS
from ..rendering.camera import SKY
from ..rendering.canvas import INK, RED, Canvas, Colour
from ..rendering.encoding import FPS
from ..rendering.floor import TILE, WHITE, floor_colour, mixed
from ..rendering.solids import SolidFigure, to_canvas
from .ground import ROBOT
from .model import Scene

SMOOTHING_FRAMES = 13  # the camera position and the shown speeds are averaged over these frames
FAST_SLIDE = 0.05  # a faster slide is written in red [m/s]
PATCH_WIDTH = 0.6  # the drawn width, as a share of h
PATCH_COLOUR = (40, 170, 240)


class Frame(NamedTuple):
    qpos: np.ndarray
    friction: float
    slid: float  # the distance slid since the start [m]


class Surroundings(NamedTuple):
    """The ground under the robot in one frame."""

    ground: float  # the height of the ground [m]
    patch: Any  # a copy of the record `Patch`


def pictures(
    scene: Scene,
    frames: Sequence[Frame],
    size: tuple[int, int],
    label: str = "",
    surroundings: Sequence[Surroundings] = (),
) -> Iterator[np.ndarray]:
    """Yield a picture of each frame, with a tracking camera and a floor coloured by friction."""
    figure, unit = figure_of(scene), scene.height
    poses = np.nan_to_num([frame.qpos for frame in frames])
    grounds = [entry.ground for entry in surroundings] or [scene.floor]
    poses[:, scene.base + 2] -= uniform_filter1d(grounds, SMOOTHING_FRAMES)
    positions = (poses[:, scene.base] + 1j * poses[:, scene.base + 1]).clip(-1e6, 1e6)
    for k, frame in enumerate(frames):
        half = SMOOTHING_FRAMES // 2
        centre = positions[max(k - half, 0) : k + half + 1].mean()
        first = max(k - SMOOTHING_FRAMES, 0)
        last = min(max(k, SMOOTHING_FRAMES), len(frames) - 1)
        speed = abs(positions[last] - positions[first]) * FPS / max(last - first, 1)
        slide = (frames[last].slid - frames[first].slid) * FPS / max(last - first, 1)
        canvas = floor_canvas(size, unit, centre, frame.friction)
        patch = surroundings[k].patch if surroundings else None
        patch_friction = draw_patch(canvas, unit, patch)
        figure.draw(canvas, poses[k])
        draw_readouts(canvas, unit, label, (frame.friction, patch_friction), speed, slide)
        yield canvas.pixels()


def figure_of(scene: Scene) -> SolidFigure:
    with hidden_from_callbacks():
        return SolidFigure(Looks(scene.model), _visible_geoms(scene))


def floor_canvas(size: tuple[int, int], unit: float, centre: complex, friction: float) -> Canvas:
    """Return a canvas that shows the floor around `centre`, for a robot whose h is `unit` [m]."""
    canvas = Canvas(size, to_canvas(centre.real, centre.imag, 1.05 * unit), 2.75 * unit, SKY)
    _draw_floor(canvas, centre, TILE * unit, friction)
    return canvas


def draw_patch(canvas: Canvas, unit: float, patch: Any) -> float:
    """Draw the patch on its foot's side of the path. Return its friction, or 0 if there is none."""
    if patch is None or not patch["friction"]:
        return 0.0
    width = PATCH_WIDTH * unit * (-1j if patch["foot"] else 1j)
    corners = np.array([0, patch["length"], patch["length"] + width, width])
    corners = patch["start"] + corners * cmath.exp(1j * patch["heading"])
    canvas.polygon([to_canvas(corner.real, corner.imag, 0) for corner in corners], PATCH_COLOUR)
    return patch["friction"]


def draw_readouts(
    canvas: Canvas,
    unit: float,
    label: str,
    frictions: tuple[float, float],
    speed: float,
    slide: float,
) -> None:
    """Write the frictions of the floor and the patch, and the walking and sliding speeds [m/s]."""
    left, right = (complex(x, canvas.top - 0.08 * unit) for x in (canvas.left, canvas.right))
    canvas.text(left + 0.08 * unit, label, INK, "la", 0.05)
    lines: dict[str, Colour] = {f"friction {frictions[0]:.3g}": INK, f"{speed:.2f} m/s": INK}
    lines[f"slide {1e3 * slide:.0f} mm/s"] = RED if slide > FAST_SLIDE else INK
    if frictions[1]:
        lines[f"patch {frictions[1]:.3g}"] = INK
    for row, (line, ink) in enumerate(lines.items(), start=1 if label else 0):
        canvas.text(right - (0.08 + 0.17j * row) * unit, line, ink, "ra", 0.042)


def _draw_floor(canvas: Canvas, centre: complex, tile: float, friction: float) -> None:
    along, across = to_canvas(tile, 0, 0), to_canvas(0, tile, 0)
    column, row = round(centre.real / tile), round(centre.imag / tile)
    shades = [mixed(floor_colour(friction), WHITE, share) for share in (0.15, 0.35)]
    for j in range(-9, 8):
        faded = [mixed(shade, SKY, max(j - 1, 0) / 7) for shade in shades]
        for i in range(-13, 11):
            corner = (column + i) * along + (row + j) * across
            if canvas.left - 2 * tile < corner.real < canvas.right:
                outline = (corner, corner + along, corner + along + across, corner + across)
                canvas.polygon(outline, faded[(column + i + row + j) % 2])


def _visible_geoms(scene: Scene) -> np.ndarray:
    """Return the robot's visible geoms, without the collision shapes of bodies that have a mesh."""
    model = scene.model
    shown = (scene.geoms["kind"] == ROBOT) & (model.geom_group < VISIBLE_GROUPS)
    collides = (model.geom_contype | model.geom_conaffinity) != 0
    is_mesh = model.geom_type == mujoco.mjtGeom.mjGEOM_MESH
    with_mesh = model.geom_bodyid[shown & ~collides & is_mesh]
    return np.flatnonzero(shown & ~(collides & np.isin(model.geom_bodyid, with_mesh)))
