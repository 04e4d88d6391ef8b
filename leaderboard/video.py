"""Entrants side by side on one scenario, in real time."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import gymnasium as gym
import imageio_ffmpeg
import numpy as np

from ..baselines.policy import Policy
from ..common import checks
from ..envs.rendering.camera import Camera
from ..envs.rendering.film import Moment
from .entrants import Entrant
from .protocol import Protocol

FPS = 25  # a GIF counts in hundredths of a second, so 30 would not play in real time
PANEL = (400, 352)
PANELS_IN_A_ROW = 3
_PALETTE = "split[a][b];[a]palettegen=max_colors=48[p];[b][p]paletteuse=dither=none"
ENCODINGS: dict[str, dict[str, Any]] = {
    ".mp4": {"quality": 7},
    ".gif": {
        "codec": "gif",
        "pix_fmt_out": "pal8",
        "quality": None,
        "output_params": ["-vf", _PALETTE],
    },
}


def film_walk(
    policy: Policy, env: Any, seed: int, options: dict[str, Any], steps: int, fps: float
) -> list[Moment]:
    """The first steps of an episode of an env that renders, at `fps` moments a second."""
    observation, _ = env.reset(seed=seed, options=options)
    film, moments, state = env.unwrapped._film, [], None
    for _ in range(steps):
        action, state = policy.predict(observation, state)
        observation, _, terminated, truncated, _ = env.step(action)
        moments += film.last_step(fps)
        if terminated:
            moments[-1:] = [film.now]
        if terminated or truncated:
            break
    return moments


def record(entrants: Sequence[Entrant], protocol: Protocol, steps: int, path: Path) -> None:
    """Film the protocol's first episode. A walker that ends early holds its last frame."""
    encoding = ENCODINGS[checks.choice("video format", path.suffix.lower(), ENCODINGS)]
    env: Any = gym.make(protocol.env, robot=protocol.robot, render_mode="rgb_array")
    walks = {}
    for entrant in entrants:
        policy = entrant.policy(env, entrant.seeds[0])
        walks[entrant.name] = film_walk(
            policy, env, protocol.first_seed, protocol.options, steps, FPS
        )

    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch()  # ffmpeg's own complaint about an unwritable path is a page long
    columns = min(len(walks), PANELS_IN_A_ROW)
    size = (PANEL[0] * columns, PANEL[1] * -(-len(walks) // columns))
    camera = Camera(env.unwrapped._episodes, PANEL)
    writer = imageio_ffmpeg.write_frames(str(path.resolve()), size, fps=FPS, **encoding)
    try:
        writer.send(None)
        for frame in _frames(camera, walks, size):
            writer.send(frame)
    finally:
        writer.close()
        camera.close()


def _frames(
    camera: Camera, walks: dict[str, list[Moment]], size: tuple[int, int]
) -> Iterator[np.ndarray]:
    width, height = PANEL
    frame = np.full((size[1], size[0], 3), 255, np.uint8)
    for index in range(max(map(len, walks.values()))):
        for place, (name, moments) in enumerate(walks.items()):
            if index < len(moments):
                top, left = divmod(place, PANELS_IN_A_ROW) * np.array([height, width])
                picture = camera.picture(moments[index], name[-24:])
                frame[top : top + height, left + 2 : left + width - 2] = picture[:, 2:-2]
        yield frame
