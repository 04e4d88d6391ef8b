"""Draws the walker, with MuJoCo's renderer if OpenGL is available and as flat shapes if not."""

import atexit
import copy
import functools
import math
import os
import sys
import warnings

import mujoco
import numpy as np
from PIL import Image

from . import VISIBLE_GROUPS
from .canvas import INK, Canvas
from .recorder import Moment

ORANGE = (242, 140, 38)
GREY = (107, 120, 140)
CAMERA_DISTANCE = 10  # as a multiple of the height that the picture spans
COM_RADIUS = 0.13  # the radius of the pendulum's disc, as a share of h
_NEVER_FREED: list[object] = []  # a forked child must not free its parent's renderers


class PendulumFigure:
    def __init__(self, height: float) -> None:
        self._height = height

    def draw(self, canvas: Canvas, moment: Moment) -> None:
        unit = self._height
        colours = (ORANGE, GREY) if moment.step % 2 == 0 else (GREY, ORANGE)
        for foot, colour in zip((moment.swing, moment.stance), colours, strict=True):
            canvas.capsule(foot + 0.015j * unit, moment.com, 0.015 * unit, colour)
        canvas.capsule(moment.com, moment.com, COM_RADIUS * unit, INK)

    def close(self) -> None:
        pass


class FlatFigure:
    """Draws the robot's geoms as flat shapes. It poses a copy, and never the simulation."""

    def __init__(self, model: mujoco.MjModel) -> None:
        self._model = copy.copy(model)
        self._data = mujoco.MjData(self._model)

    def draw(self, canvas: Canvas, moment: Moment) -> None:
        self._pose(moment)
        model, data, shape = self._model, self._data, mujoco.mjtGeom
        visible = model.geom_group < VISIBLE_GROUPS
        # Draw the far side first, and each body's motor (a cylinder) on top of the body.
        is_motor = model.geom_type == shape.mjGEOM_CYLINDER
        order = np.lexsort((is_motor, -data.geom_xpos[:, 1].round(4)))
        for geom in order[visible[order]]:
            centre, size = complex(*data.geom_xpos[geom, ::2]), model.geom_size[geom]
            frame = data.geom_xmat[geom].reshape(3, 3)
            ahead, up = complex(*frame[::2, 0]), complex(*frame[::2, 2])
            material = model.geom_matid[geom]
            rgba = model.mat_rgba[material] if material >= 0 else model.geom_rgba[geom]
            fill = tuple(int(255 * channel) for channel in rgba[:3])
            if model.geom_type[geom] == shape.mjGEOM_BOX:
                outline = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])
            elif model.geom_type[geom] == shape.mjGEOM_ELLIPSOID:
                outline = np.exp(1j * np.linspace(0, 2 * np.pi, 40))
            else:  # a sphere, a capsule, or a cylinder seen end on
                canvas.capsule(centre - size[1] * up, centre + size[1] * up, size[0], fill, INK)
                continue
            corners = centre + outline.real * size[0] * ahead + outline.imag * size[2] * up
            canvas.polygon(corners, fill, INK)

    def close(self) -> None:
        pass

    def _pose(self, moment: Moment) -> None:
        self._data.qpos[:] = moment.qpos
        mujoco.mj_kinematics(self._model, self._data)


class OpenGLFigure(FlatFigure):
    """Draws with MuJoCo's renderer, from a distant camera whose view matches the canvas."""

    process: int | None = None  # the id of the process that has used OpenGL

    def __init__(self, model: mujoco.MjModel, size: tuple[int, int]) -> None:
        super().__init__(model)
        view = self._model.vis.global_
        view.offwidth, view.offheight = size
        view.fovy = math.degrees(2 * math.atan(0.5 / CAMERA_DISTANCE))
        self._renderer = mujoco.Renderer(self._model, size[1], size[0])
        OpenGLFigure.process = os.getpid()
        atexit.register(self.close)  # close before the OpenGL library is unloaded

    @classmethod
    def usable(cls) -> bool:
        """Return false in a forked child, where OpenGL would hang, as its threads are gone."""
        return cls.process in (None, os.getpid())

    def draw(self, canvas: Canvas, moment: Moment) -> None:
        if not self.usable():
            return super().draw(canvas, moment)
        self._pose(moment)
        mujoco.mj_camlight(self._model, self._data)
        camera = mujoco.MjvCamera()
        camera.lookat[:] = canvas.centre.real, 0, canvas.centre.imag
        camera.azimuth, camera.elevation, camera.distance = 90, 0, CAMERA_DISTANCE * canvas.span
        self._renderer.update_scene(self._data, camera)
        pixels = self._renderer.render()
        canvas.image.paste(Image.fromarray(pixels), mask=Image.fromarray(pixels.any(axis=2)))

    def close(self) -> None:
        atexit.unregister(self.close)
        if self.usable():
            self._renderer.close()
        else:
            _NEVER_FREED.append(self._renderer)


def has_display() -> bool:
    return sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))


def figure_for(
    model: mujoco.MjModel | None, height: float, size: tuple[int, int]
) -> PendulumFigure | FlatFigure:
    """Return the best figure that this machine can draw. With no model, that is the pendulum."""
    if model is None:
        print_once("the pendulum is shown in a drawn side view")
        return PendulumFigure(height)
    has_backend = has_display() or os.environ.get("MUJOCO_GL") in ("egl", "osmesa")
    if has_backend and OpenGLFigure.usable():
        try:
            with warnings.catch_warnings(action="ignore"):
                figure = OpenGLFigure(model, size)
        except Exception:  # each GL backend fails in its own way
            pass
        else:
            print_once("rendering with OpenGL")
            return figure
    print_once("no OpenGL, so the robot is shown in a drawn side view")
    return FlatFigure(model)


@functools.cache
def print_once(message: str) -> None:
    print(f"slippery_biped: {message}", file=sys.stderr)
