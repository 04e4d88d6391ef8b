"""Which way a humanoid faces: its feet stand side by side, its toes and its knees point ahead."""

import math
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from .limbs import Tree, bend_range
from .soles import footprint
from .source import Source

SAME_HEADING = math.radians(0.1)
CLEAR_TOES, CLEAR_KNEES, FAINT = 0.15, 0.3, 0.02  # shares of a sole's length, and radians


def side_by_side(tree: Tree, legs: list[list[int]], length: float) -> tuple[float, float]:
    """The heading [rad] by its ankles, up to a half turn; and that by its last joints' frames."""
    found = []
    for place in (tree.pivot, tree.anchor):
        across = place(legs[0][-1]) - place(legs[1][-1])
        found.append(math.remainder(math.atan2(across[1], across[0]) - math.pi / 2, math.pi))
        if place == tree.pivot and np.hypot(*across[:2]) < 0.02 * length:
            raise ValueError(
                "its two feet are in the same place; give a pose in which they are apart"
            )
    # Where the two agree, the frames' is kept: a robot's identity rests on its last digits.
    agree = abs(math.sin(found[0] - found[1])) < SAME_HEADING
    return found[agree], found[1]


def turn_by(tree: Tree, angle: float) -> None:
    """What lay at this angle [rad] from x now lies along x."""
    tree.turn = Rotation.from_euler("z", -angle).as_matrix() @ tree.turn


def faces_back(
    tree: Tree,
    leg: list[int],
    length: float,
    source: Source,
    given: dict[str, Any],
    guesses: list[str],
) -> bool:
    """Whether the robot faces along −x. Toes are longer than heels, and knees bend forward."""
    toes, knees = 0.0, float(bend_range(tree, leg).sum())
    if "sole_size" not in given:
        sole = footprint(tree, tree.body_of(leg[-1]), length, source.lost)
        ahead = sole[:, 0] - tree.pivot(leg[-1])[0]
        toes = (ahead.max() + ahead.min()) / np.ptp(ahead)
    clear_toes, clear_knees = abs(toes) >= CLEAR_TOES, abs(knees) > CLEAR_KNEES
    if clear_toes and clear_knees and toes * knees < 0:
        guesses.append(
            "its toes and its knees point opposite ways, so its heading is a guess, by the toes"
        )
    clue = knees if clear_knees and not clear_toes else toes
    if abs(clue) < FAINT:
        guesses.append("neither its soles nor its knees show its front, so its heading is a guess")
    return clue <= -FAINT
