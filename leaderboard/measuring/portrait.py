"""Draw a picture of a robot that marks its soles and its actuated joints."""

import io

import mujoco
import numpy as np
from PIL import Image

from ...envs.making import make_env
from ...envs.rendering.canvas import INK, Canvas
from ...envs.rendering.figures import ORANGE
from ...envs.rendering.floor import GREEN, WHITE
from ...envs.rendering.solids import SolidFigure, seen_at
from ...robots.spec import RobotSpec
from .search import track_of

VIEW_SPAN = 2.9  # in multiples of the height of the centre of mass


def portrait(robot: RobotSpec, title: str, size: tuple[int, int] = (560, 640)) -> np.ndarray:
    env, com_height = make_env(track_of(robot), robot=robot), robot.limits.height
    env.reset(seed=0, options={"gait": (0.0, robot.command[1]), "pushes": {}})
    walker = env.unwrapped.episodes.walker
    figure, com = SolidFigure(looks := walker.looks()), walker.data.subtree_com[1]
    canvas = Canvas(size, seen_at(com[0], com[1], 0.98 * com_height), VIEW_SPAN * com_height, WHITE)
    figure.draw(canvas, walker.data.qpos)
    for name in ("left_sole", "right_sole"):
        sole_geom, sole = looks.model.geom(name), figure.data.geom(name)
        is_box = sole_geom.type[0] == mujoco.mjtGeom.mjGEOM_BOX
        corners = np.array([[1, 1, -1], [1, -1, -1], [-1, -1, -1], [-1, 1, -1]])
        corners = corners * (sole_geom.size if is_box else sole_geom.size[[2, 2, 1]])
        outline = [seen_at(*point) for point in sole.xpos + corners @ sole.xmat.reshape(3, 3).T]
        for start, end in zip(outline, np.roll(outline, 1), strict=True):
            canvas.capsule(start, end, 0.008 * com_height, GREEN)
    for joint in looks.model.actuator_trnid[:, 0]:
        anchor, half_axis = figure.data.xanchor[joint], 0.06 * com_height * figure.data.xaxis[joint]
        canvas.capsule(
            seen_at(*anchor - half_axis), seen_at(*anchor + half_axis), 0.005 * com_height, INK
        )
        canvas.capsule(seen_at(*anchor), seen_at(*anchor), 0.02 * com_height, ORANGE, INK)
    margin = 0.05 * com_height
    canvas.text(complex(canvas.left + margin, canvas.top - margin), title, INK, "lt", 0.04)
    canvas.text(complex(canvas.left + margin, canvas.bottom + margin), "soles", GREEN, "lb", 0.034)
    corner = complex(canvas.right - margin, canvas.bottom + margin)
    canvas.text(corner, f"{looks.model.nu} free joints", ORANGE, "rb", 0.034)
    return canvas.pixels()


def png(pixels: np.ndarray) -> bytes:
    content = io.BytesIO()
    Image.fromarray(pixels).save(content, "png", optimize=True)
    return content.getvalue()
