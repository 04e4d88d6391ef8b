"""Renders the joint-level env, showing the original robot and not its simplified model."""

import numpy as np

from ..rendering.solids import SolidFigure
from ..scene.video import draw_patch, draw_readouts, floor_canvas
from .episodes import JointEpisodes


def picture(episodes: JointEpisodes, figure: SolidFigure, size: tuple[int, int]) -> np.ndarray:
    """Return a picture of the batch's first robot."""
    scene, batch = episodes.scene, episodes.batch
    original, qpos, pose = scene.original, batch.mujoco_arrays[0], scene.original_pose.copy()
    pose[original.base :][:7] = qpos[:7]
    for name in (episodes.layout.joints[k] for k in scene.free):
        pose[original.model.joint(name).qposadr] = qpos[scene.model.joint(name).qposadr]
    episode, robot = batch.episodes[0], batch.robots[0]
    canvas = floor_canvas(size, scene.height, robot["metrics"]["centre"], episode["friction"])
    frictions = episode["friction"], draw_patch(canvas, scene.height, robot["patch"])
    figure.draw(canvas, pose)
    speed, slide = abs(episode["velocity"]), batch.motions["slide"][0]
    draw_readouts(canvas, scene.height, "", frictions, speed, slide)
    return canvas.pixels()
