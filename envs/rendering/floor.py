"""Draws the footholds, and the floor as ice, stone or gravel according to its friction."""

import itertools
import math

import numpy as np

from .canvas import INK, RED, Canvas, Colour
from .recorder import Foothold, Moment
from .solids import to_canvas

ICE, STONE, GRAVEL = (168, 222, 250), (176, 172, 164), (140, 116, 90)
WHITE, GREEN = (255, 255, 255), (30, 160, 90)
SLICKEST, ICY, ROUGHEST = 0.15, 0.22, 0.8  # frictions; a floor below `ICY` is drawn as ice
MARK_SPACING, TILE = 0.11, 0.4  # as shares of h


def draw_floor(canvas: Canvas, moment: Moment, unit: float) -> None:
    """Draw the floor from the side, with the friction of the nearest foothold. `unit` is h [m]."""
    footholds, borders = _floor_sections(moment)
    for foothold, start in zip(footholds, [canvas.left, *borders], strict=True):
        colour = floor_colour(foothold.friction)
        canvas.box(start, complex(canvas.right, canvas.bottom), colour)
        shine = WHITE if foothold.friction < ICY else colour
        canvas.box(start, complex(canvas.right, -0.025 * unit), mixed(colour, shine, 0.7))

    spacing = MARK_SPACING * unit
    for mark in range(math.floor(canvas.left / spacing), math.ceil(canvas.right / spacing)):
        friction = footholds[np.searchsorted(borders, mark * spacing)].friction
        scatter = (mark * 0.618) % 1  # the marks are fixed to the floor, so they show the motion
        position = complex(mark * spacing, -unit * (0.06 + 0.17 * scatter))
        if friction < ICY:
            glint = (0.07 + 0.04j) * unit * (1.2 - scatter)
            canvas.capsule(position, position + glint, 0.005 * unit, WHITE)
        else:
            pebble = mixed(floor_colour(friction), INK, 0.22)
            radius = 0.014 if mark % 3 == 0 else 0.006
            canvas.capsule(position, position + 0.012 * unit, radius * unit, pebble)

    if moment.safe_range:
        canvas.box(moment.safe_range[0], moment.safe_range[1] - 0.03j * unit, GREEN)
    for centre in (foothold.x - 0.1j * unit for foothold in moment.footholds if foothold.slipped):
        for arm in (0.04 + 0.04j, 0.04 - 0.04j):
            canvas.capsule(centre - arm * unit, centre + arm * unit, 0.011 * unit, RED)


def draw_ground(canvas: Canvas, moment: Moment, unit: float) -> None:
    """Draw the floor in 3D as tiles, with a footprint at each foothold."""

    def patch(x: float, y: float, length: float, width: float, *colours: Colour) -> None:
        corners = ((-1, -1), (1, -1), (1, 1), (-1, 1))
        outline = [to_canvas(x + a * length / 2, y + b * width / 2, 0.0) for a, b in corners]
        canvas.polygon(outline, *colours)

    footholds, borders = _floor_sections(moment)
    tile = TILE * unit
    for i, j in itertools.product(range(-9, 10), range(-7, 6)):
        column, row = i + round(moment.com.real / tile), j + round(moment.lateral[0] / tile)
        colour = floor_colour(footholds[np.searchsorted(borders, column * tile)].friction)
        shade = mixed(colour, WHITE, 0.2 + 0.15 * ((column + row) % 2))
        patch(column * tile, row * tile, tile, tile, mixed(shade, WHITE, max(j - 1, 0) / 5))
    for foothold in moment.footholds:
        colour = RED if foothold.slipped else mixed(floor_colour(foothold.friction), INK, 0.4)
        patch(foothold.x, foothold.y, 0.2 * unit, 0.085 * unit, colour)
    if moment.safe_range:
        low, high = moment.safe_range
        patch((low + high) / 2, moment.lateral[2], high - low, 0.03 * unit, GREEN)


def _floor_sections(moment: Moment) -> tuple[list[Foothold], list[float]]:
    """Return the footholds in order of x, and the midpoints between them."""
    footholds = sorted(moment.ground or moment.footholds, key=lambda foothold: foothold.x)
    return footholds, [(a.x + b.x) / 2 for a, b in itertools.pairwise(footholds)]


def floor_colour(friction: float) -> Colour:
    if friction < ICY:
        return mixed(ICE, STONE, 0.4 * max(friction - SLICKEST, 0) / (ICY - SLICKEST))
    return mixed(STONE, GRAVEL, min(math.log(friction / ICY) / math.log(ROUGHEST / ICY), 1))


def mixed(a: Colour, b: Colour, share: float) -> Colour:
    return tuple(round(start + share * (end - start)) for start, end in zip(a, b, strict=True))
