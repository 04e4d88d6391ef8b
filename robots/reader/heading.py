"""Find which way a humanoid faces, from its feet, its toes and its knees."""

import math
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from .limbs import Tree, bend_range
from .soles import footprint
from .source import Source

SAME_HEADING = math.radians(0.1)
CLEAR_TOES = 0.15  # a toe that is longer than the heel by this share of the sole shows the front
CLEAR_KNEES = 0.3  # a knee that bends this much farther one way shows the front [rad]
MIN_EVIDENCE = 0.02  # below this value of either measure, the heading is a guess


def headings_from_feet(tree: Tree, legs: list[list[int]], length: float) -> tuple[float, float]:
    """Return the heading [rad] from the ankle pivots, and that from the last joints' frames.

    Each is at right angles to the line between the feet, so it is known only up to a half turn.
    `length` is the leg length.
    """
    left, right = legs[0][-1], legs[1][-1]
    between_pivots = tree.pivot(left) - tree.pivot(right)
    if np.hypot(*between_pivots[:2]) < 0.02 * length:
        raise ValueError("its two feet are in the same place; give a pose in which they are apart")
    pivot_heading, frame_heading = (
        math.remainder(math.atan2(across[1], across[0]) - math.pi / 2, math.pi)
        for across in (between_pivots, tree.anchor(left) - tree.anchor(right))
    )
    # Where the two agree, the frames' heading is used: a robot's hash depends on its last digits.
    agree = abs(math.sin(pivot_heading - frame_heading)) < SAME_HEADING
    return (frame_heading if agree else pivot_heading), frame_heading


def rotate_frame(tree: Tree, angle: float) -> None:
    """Rotate the tree's frame about z, so that the direction at `angle` [rad] becomes x."""
    tree.rotation = Rotation.from_euler("z", -angle).as_matrix() @ tree.rotation


def faces_back(
    tree: Tree,
    leg: list[int],
    length: float,
    source: Source,
    overrides: dict[str, Any],
    guesses: list[str],
) -> bool:
    """Return whether the robot faces along −x, and add a note to `guesses` if that is unclear.

    Toes are assumed to be longer than heels, and knees to bend forward.
    """
    toes = 0.0
    knees = float(bend_range(tree, leg).sum())
    if "sole_size" not in overrides:
        sole = footprint(tree, tree.body_of(leg[-1]), length, source.lost)
        ahead = sole[:, 0] - tree.pivot(leg[-1])[0]
        toes = (ahead.max() + ahead.min()) / np.ptp(ahead)
    clear_toes, clear_knees = abs(toes) >= CLEAR_TOES, abs(knees) > CLEAR_KNEES
    if clear_toes and clear_knees and toes * knees < 0:
        guesses.append(
            "its toes and its knees point opposite ways, so its heading is a guess from the toes"
        )
    evidence = knees if clear_knees and not clear_toes else toes
    if abs(evidence) < MIN_EVIDENCE:
        guesses.append("neither its soles nor its knees show its front, so its heading is a guess")
    return evidence <= -MIN_EVIDENCE
