"""The picture of a moment: floor, walker, push, slips and the safe landing range."""

import itertools
import math

import numpy as np

from ..episodes import Episodes
from ..walkers.body.walker import BodyWalker
from .canvas import SMOOTHING, Canvas, Colour
from .figures import INK, figure_for
from .film import Moment

SKY = (244, 247, 251)
ICE, GRAVEL = (176, 222, 245), (150, 130, 108)
RED, GREEN, BLUE = (214, 48, 49), (30, 160, 90), (36, 99, 220)


class Camera:
    """Follows the centre of mass. Lengths in the picture are shares of its height h."""

    def __init__(self, episodes: Episodes, size: tuple[int, int] = (640, 480)) -> None:
        self._task, self._size = episodes.walker.task, size
        robot = self._task.robot if isinstance(episodes.walker, BodyWalker) else None
        self._figure = figure_for(robot, (SMOOTHING * size[0], SMOOTHING * size[1]))
        anatomy = self._task.anatomy
        self._torso = anatomy.torso.centre.imag
        self._span = 1.9 * anatomy.height + 2.2 * self._torso

    def picture(self, moment: Moment, title: str = "") -> np.ndarray:
        span = self._span
        canvas = Canvas(self._size, complex(moment.com.real, 0.39 * span), span, SKY)
        self._draw_floor(canvas, moment)
        self._figure.draw(canvas, moment)
        if moment.push:
            self._draw_push(canvas, moment)
        corner = complex(canvas.left + 0.03 * span, canvas.top - 0.03 * span)
        friction = moment.footholds[-1].friction
        status = f"friction {friction:.2f}   command {moment.command_speed:+.2f} m/s"
        canvas.text(corner, title, INK, "lt", 0.06)
        canvas.text(corner - 0.07j * span * bool(title), status, INK, "lt", 0.04)
        if moment.fell or moment.footholds[-1].slipped:
            alarm = complex(canvas.right - 0.03 * span, corner.imag)
            canvas.text(alarm, "FELL" if moment.fell else "SLIP", RED, "rt", 0.06)
        return canvas.pixels()

    def close(self) -> None:
        self._figure.close()

    def _draw_floor(self, canvas: Canvas, moment: Moment) -> None:
        """Each foothold colours the floor nearest to it; stripes every h/2 show the motion."""
        unit = self._task.limits.height
        places = sorted(moment.footholds, key=lambda foothold: foothold.x)
        borders = [(a.x + b.x) / 2 for a, b in itertools.pairwise(places)]
        for foothold, start in zip(places, [canvas.left, *borders], strict=True):
            canvas.box(
                start, complex(canvas.right, canvas.bottom), _floor_colour(foothold.friction)
            )
        for stripe in range(
            math.floor(2 * canvas.left / unit), math.ceil(2 * canvas.right / unit) + 1
        ):
            x = stripe * unit / 2
            canvas.capsule(
                x - 0.05j * unit, complex(x - 0.1 * unit, canvas.bottom), 0.004 * unit, SKY
            )
        if moment.safe_range:
            canvas.box(moment.safe_range[0], moment.safe_range[1] - 0.04j * unit, GREEN)
        for foothold in moment.footholds:
            centre = foothold.x - 0.12j * unit
            if foothold.slipped:
                for arm in (0.04 + 0.04j, 0.04 - 0.04j):
                    canvas.capsule(centre - arm * unit, centre + arm * unit, 0.011 * unit, RED)
            else:
                canvas.capsule(centre, centre, 0.014 * unit, INK)

    def _draw_push(self, canvas: Canvas, moment: Moment) -> None:
        unit = self._task.limits.height
        way = math.copysign(unit, moment.push)
        strength = min(abs(moment.push) / (self._task.anatomy.mass * math.sqrt(unit)), 1.5)
        tip = moment.com + 0.4j * self._torso - 0.27 * way
        neck, tail = tip - 0.13 * way, tip - (0.2 + 0.4 * strength) * way
        canvas.capsule(tail, neck, 0.022 * unit, BLUE)
        canvas.polygon([tip, neck + 0.07j * unit, neck - 0.07j * unit], BLUE)
        anchor = "rb" if moment.push > 0 else "lb"
        canvas.text(neck + 0.08j * unit, f"{abs(moment.push):.3g} N·s", BLUE, anchor)


def _floor_colour(friction: float) -> Colour:
    """Ice at 0.15, gravel at 0.8."""
    share = min(max(math.log(friction / 0.15) / math.log(0.8 / 0.15), 0), 1)
    return tuple(round(a + share * (b - a)) for a, b in zip(ICE, GRAVEL, strict=True))
