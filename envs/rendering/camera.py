"""Draws one frame: the floor, the walker, pushes, slips and the safe landing range."""

import math
from dataclasses import replace

import numpy as np

from ...control.pendulum.limits import in_3d
from ..episodes import Episodes
from .canvas import INK, RED, SUPERSAMPLING, Canvas
from .figures import PendulumFigure, figure_for, print_once
from .floor import ICY, draw_floor, draw_ground
from .recorder import Moment
from .solids import SolidFigure, to_canvas

SKY, BLUE = (244, 247, 251), (36, 99, 220)


def camera_for(episodes: Episodes, size: tuple[int, int]) -> "Camera":
    return (ObliqueCamera if in_3d(episodes.task.limits) else Camera)(episodes, size)


class Camera:
    """Follows the centre of mass in a side view. Sizes in the picture scale with h."""

    def __init__(self, episodes: Episodes, size: tuple[int, int]) -> None:
        self._task, self._size = episodes.task, size
        model, height = episodes.walker.model, self._task.limits.height
        self._figure = figure_for(model, height, (SUPERSAMPLING * size[0], SUPERSAMPLING * size[1]))
        self._torso = 0.21 * height if model is None else model.body("torso").ipos[2]
        self._span = 2.0 * height + 2.2 * self._torso

    def picture(self, moment: Moment, title: str = "") -> np.ndarray:
        canvas, span = self._scene(moment), self._span
        corner = complex(canvas.left + 0.03 * span, canvas.top - 0.03 * span)
        friction = moment.footholds[-1].friction
        lines = [f"friction {friction:.2f} (ice)" if friction < ICY else f"friction {friction:.2f}"]
        if moment.belief is not None:
            lines.append(f"believed {moment.belief:.2f}")
        lines.append(f"asked {moment.command_speed:+.1f} m/s")
        canvas.text(corner, title, INK, "lt", 0.055)
        for row, line in enumerate(lines):
            below = (0.075 if title else 0.0) + 0.05 * row
            canvas.text(corner - 1j * below * span, line, INK, "lt", 0.038)
        if moment.fell or moment.footholds[-1].slipped:
            alarm = complex(canvas.right - 0.03 * span, corner.imag)
            canvas.text(alarm, "FELL" if moment.fell else "SLIP", RED, "rt", 0.06)
        return canvas.pixels()

    def close(self) -> None:
        self._figure.close()

    def _scene(self, moment: Moment) -> Canvas:
        canvas = Canvas(self._size, complex(moment.com.real, 0.385 * self._span), self._span, SKY)
        draw_floor(canvas, moment, self._task.limits.height)
        self._figure.draw(canvas, moment)
        self._draw_push(canvas, moment.com + 0.4j * self._torso, moment.push, abs(moment.push))
        return canvas

    def _draw_push(self, canvas: Canvas, target: complex, direction: complex, push: float) -> None:
        if not push:
            return
        unit = self._task.limits.height
        arrow = unit * direction / abs(direction)
        strength = min(push / (self._task.limits.mass * math.sqrt(unit)), 1.5)
        tip = target - 0.27 * arrow
        neck, tail = tip - 0.13 * arrow, tip - (0.2 + 0.4 * strength) * arrow
        canvas.capsule(tail, neck, 0.022 * unit, BLUE)
        canvas.polygon([tip, neck + 0.07j * arrow, neck - 0.07j * arrow], BLUE)
        canvas.text(neck + 0.08j * unit, f"{push:.3g} N·s", BLUE, "rb" if arrow.real > 0 else "lb")


class ObliqueCamera(Camera):
    """Follows a walker in 3D, from its front right and slightly above."""

    def __init__(self, episodes: Episodes, size: tuple[int, int]) -> None:
        self._task, self._size = episodes.task, size
        looks = episodes.walker.looks()
        self._solid = None if looks.model is None else SolidFigure(looks)
        self._span = 2.75 * self._task.limits.height
        print_once("the robot is drawn in 3D, which needs no OpenGL")

    def close(self) -> None:
        pass

    def _scene(self, moment: Moment) -> Canvas:
        unit, points = self._task.limits.height, (moment.com, moment.stance, moment.swing)
        com, stance, swing = (
            to_canvas(point.real, y, point.imag)
            for point, y in zip(points, moment.lateral, strict=True)
        )
        com_y, stance_y, swing_y = moment.lateral
        middle = (stance_y + swing_y) / 2 if moment.fell else com_y
        canvas = Canvas(self._size, to_canvas(moment.com.real, middle, 0.9 * unit), self._span, SKY)
        draw_ground(canvas, moment, unit)
        if self._solid:
            self._solid.draw(canvas, moment.qpos)
        else:
            PendulumFigure(unit).draw(canvas, replace(moment, com=com, stance=stance, swing=swing))
        direction = to_canvas(moment.push.real, moment.push.imag, 0.0)
        self._draw_push(canvas, com + 0.3j * unit, direction, abs(moment.push))
        return canvas
