"""The README's film of our G1 under `WalkingController`: it starts, turns on ice and stops."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..envs.rendering.camera import SKY
from ..envs.rendering.canvas import INK, Canvas
from ..envs.rendering.floor import ICE, WHITE, mixed
from ..envs.rendering.solids import SolidFigure, seen_at
from ..leaderboard.video import FPS, write_frames
from ..robots.looks import Looks
from ..robots.reader.model_files import ASSETS
from .makers_scene import Conditions, Scene, Walk

FRICTION, SIZE, TILE = 0.2, (480, 352), 0.25
ROUTE = [
    (1.0, "stand", 0, 0),
    (2.6, "walk", 0.25, 0),
    (3.4, "turn", 0.15, -0.4),
    (2.0, "stop", 0, 0),
]


def frames() -> Iterator[np.ndarray]:
    scene = Scene(ASSETS / "g1.xml")
    prints = list[np.ndarray]()
    walk = Walk(scene, Conditions(FRICTION, elliptic=True), seed=0, keyframe=True)
    scene.model.geom_group[scene.model.geom_bodyid == 0] = 3
    figure, steps = SolidFigure(Looks(scene.model)), 0
    for seconds, name, ahead, turn in ROUTE:
        walk.controller.command(ahead, 0, turn)
        for _ in range(round(seconds * FPS)):
            walk.run(1 / FPS)
            if len(walk.slides) > steps:
                steps, prints = len(walk.slides), [*prints, *walk.feet()[:, [0, 1, 3, 2]]]
            canvas = Canvas(SIZE, seen_at(0.4, -0.1, 0.55), 1.85, SKY)
            for i, j in itertools.product(range(-12, 14), range(-12, 8)):
                corners = TILE * (np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) + np.array([i, j]))
                colour = mixed(mixed(ICE, WHITE, 0.2 + 0.2 * ((i + j) % 2)), SKY, max(j - 2, 0) / 6)
                canvas.polygon([seen_at(x, y, 0) for x, y in corners], colour)
            for corners in (one for one in prints if one[:, 2].max() < 0.004):
                canvas.polygon([seen_at(x, y, 0) for x, y, _ in corners], mixed(ICE, INK, 0.25))
            figure.draw(canvas, walk.data.qpos)
            corner = complex(canvas.left + 0.05, canvas.top - 0.05)
            canvas.text(corner, name, INK, "lt", 0.06)
            canvas.text(corner - 0.15j, f"friction {FRICTION} (ice)", INK, "lt", 0.04)
            yield canvas.pixels()


def write_film(path: Path) -> None:
    write_frames(frames(), SIZE, sum(round(part[0] * FPS) for part in ROUTE), path)
