"""The floor in the picture: from glinting ice to gravel, with the footholds on it."""

import itertools
import math

import numpy as np

from .canvas import INK, RED, Canvas, Colour
from .film import Moment

ICE, STONE, GRAVEL = (168, 222, 250), (176, 172, 164), (140, 116, 90)
WHITE, GREEN = (255, 255, 255), (30, 160, 90)
SLICKEST, ICY, ROUGHEST = 0.15, 0.22, 0.8
MARK_SPACING = 0.11  # of h


def draw_floor(canvas: Canvas, moment: Moment, unit: float) -> None:
    """Each foothold shapes the floor nearest to it. `unit` is h [m]."""
    places = sorted(moment.ground or moment.footholds, key=lambda foothold: foothold.x)
    borders = [(a.x + b.x) / 2 for a, b in itertools.pairwise(places)]
    for foothold, start in zip(places, [canvas.left, *borders], strict=True):
        colour = _colour(foothold.friction)
        canvas.box(start, complex(canvas.right, canvas.bottom), colour)
        shine = WHITE if foothold.friction < ICY else colour
        canvas.box(start, complex(canvas.right, -0.025 * unit), _mixed(colour, shine, 0.7))

    spacing = MARK_SPACING * unit
    for mark in range(math.floor(canvas.left / spacing), math.ceil(canvas.right / spacing)):
        friction = places[np.searchsorted(borders, mark * spacing)].friction
        scatter = (mark * 0.618) % 1  # fixed to the floor, so that the marks show the motion
        at = complex(mark * spacing, -unit * (0.06 + 0.17 * scatter))
        if friction < ICY:
            canvas.capsule(at, at + (0.07 + 0.04j) * unit * (1.2 - scatter), 0.005 * unit, WHITE)
        else:
            pebble = _mixed(_colour(friction), INK, 0.22)
            canvas.capsule(at, at + 0.012 * unit, (0.006 + 0.008 * (mark % 3 == 0)) * unit, pebble)

    if moment.safe_range:
        canvas.box(moment.safe_range[0], moment.safe_range[1] - 0.03j * unit, GREEN)
    for centre in (foothold.x - 0.1j * unit for foothold in moment.footholds if foothold.slipped):
        for arm in (0.04 + 0.04j, 0.04 - 0.04j):
            canvas.capsule(centre - arm * unit, centre + arm * unit, 0.011 * unit, RED)


def _colour(friction: float) -> Colour:
    if friction < ICY:
        return _mixed(ICE, STONE, 0.4 * max(friction - SLICKEST, 0) / (ICY - SLICKEST))
    return _mixed(STONE, GRAVEL, min(math.log(friction / ICY) / math.log(ROUGHEST / ICY), 1))


def _mixed(a: Colour, b: Colour, share: float) -> Colour:
    return tuple(round(start + share * (end - start)) for start, end in zip(a, b, strict=True))
