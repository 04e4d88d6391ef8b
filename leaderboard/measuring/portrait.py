"""Draw a picture of a robot that marks its soles and its actuated joints."""

import io

import mujoco
import numpy as np
from PIL import Image

from ...envs.making import make_env
from ...envs.rendering.canvas import INK, Canvas
from ...envs.rendering.figures import ORANGE
from ...envs.rendering.floor import GREEN, WHITE
from ...envs.rendering.solids import SolidFigure, to_canvas
from ...robots.spec import RobotSpec
from .search import track_of

VIEW_SPAN = 2.9  # in multiples of the height of the centre of mass
SIZE = (560, 640)  # in pixels


def portrait(robot: RobotSpec, title: str) -> np.ndarray:
    env = make_env(track_of(robot), robot=robot)
    com_height = robot.limits.height
    env.reset(seed=0, options={"gait": (0.0, robot.command[1]), "pushes": {}})
    walker = env.unwrapped.episodes.walker
    looks = walker.looks()
    figure = SolidFigure(looks)
    x, y, _ = walker.data.subtree_com[1]
    canvas = Canvas(SIZE, to_canvas(x, y, 0.98 * com_height), VIEW_SPAN * com_height, WHITE)
    figure.draw(canvas, walker.data.qpos)
    for name in ("left_sole", "right_sole"):
        sole_geom, sole = looks.model.geom(name), figure.data.geom(name)
        is_box = sole_geom.type[0] == mujoco.mjtGeom.mjGEOM_BOX
        corners = np.array([[1, 1, -1], [1, -1, -1], [-1, -1, -1], [-1, 1, -1]])
        corners = corners * (sole_geom.size if is_box else sole_geom.size[[2, 2, 1]])
        corners = sole.xpos + corners @ sole.xmat.reshape(3, 3).T
        outline = [to_canvas(*corner) for corner in corners]
        for start, end in zip(outline, np.roll(outline, 1), strict=True):
            canvas.capsule(start, end, 0.008 * com_height, GREEN)
    for joint in looks.model.actuator_trnid[:, 0]:
        anchor = figure.data.xanchor[joint]
        half_axis = 0.06 * com_height * figure.data.xaxis[joint]
        start, end = to_canvas(*anchor - half_axis), to_canvas(*anchor + half_axis)
        canvas.capsule(start, end, 0.005 * com_height, INK)
        canvas.capsule(to_canvas(*anchor), to_canvas(*anchor), 0.02 * com_height, ORANGE, INK)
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
