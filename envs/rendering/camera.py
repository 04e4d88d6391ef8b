"""The picture of a moment: floor, walker, push, slips and the safe landing range."""

import math

import numpy as np

from ..episodes import Episodes
from .canvas import INK, RED, SMOOTHING, Canvas
from .figures import figure_for
from .film import Moment
from .floor import ICY, draw_floor

SKY, BLUE = (244, 247, 251), (36, 99, 220)


class Camera:
    """Follows the centre of mass. Lengths in the picture are shares of its height h."""

    def __init__(self, episodes: Episodes, size: tuple[int, int] = (640, 480)) -> None:
        self._task, self._size = episodes.task, size
        model, height = episodes.walker.model, self._task.limits.height
        self._figure = figure_for(model, height, (SMOOTHING * size[0], SMOOTHING * size[1]))
        self._torso = 0.21 * height if model is None else model.body("torso").ipos[2]
        self._span = 2.0 * height + 2.2 * self._torso

    def picture(self, moment: Moment, title: str = "") -> np.ndarray:
        span = self._span
        canvas = Canvas(self._size, complex(moment.com.real, 0.385 * span), span, SKY)
        draw_floor(canvas, moment, self._task.limits.height)
        self._figure.draw(canvas, moment)
        if moment.push:
            self._draw_push(canvas, moment)
        corner = complex(canvas.left + 0.03 * span, canvas.top - 0.03 * span)
        friction = moment.footholds[-1].friction
        lines = [f"friction {friction:.2f}{' (ice)' * int(friction < ICY)}"]
        lines += [] if moment.belief is None else [f"believed {moment.belief:.2f}"]
        canvas.text(corner, title, INK, "lt", 0.055)
        for row, line in enumerate([*lines, f"asked {moment.command_speed:+.1f} m/s"]):
            below = 0.075 * bool(title) + 0.05 * row
            canvas.text(corner - 1j * below * span, line, INK, "lt", 0.038)
        if moment.fell or moment.footholds[-1].slipped:
            alarm = complex(canvas.right - 0.03 * span, corner.imag)
            canvas.text(alarm, "FELL" if moment.fell else "SLIP", RED, "rt", 0.06)
        return canvas.pixels()

    def close(self) -> None:
        self._figure.close()

    def _draw_push(self, canvas: Canvas, moment: Moment) -> None:
        unit = self._task.limits.height
        way = math.copysign(unit, moment.push)
        strength = min(abs(moment.push) / (self._task.limits.mass * math.sqrt(unit)), 1.5)
        tip = moment.com + 0.4j * self._torso - 0.27 * way
        neck, tail = tip - 0.13 * way, tip - (0.2 + 0.4 * strength) * way
        canvas.capsule(tail, neck, 0.022 * unit, BLUE)
        canvas.polygon([tip, neck + 0.07j * unit, neck - 0.07j * unit], BLUE)
        anchor = "rb" if moment.push > 0 else "lb"
        canvas.text(neck + 0.08j * unit, f"{abs(moment.push):.3g} N·s", BLUE, anchor)
