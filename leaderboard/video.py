"""Entrants side by side on one scenario, in real time."""

import contextlib
import subprocess
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import imageio_ffmpeg
import numpy as np

from ..agents.entrants import Entrant
from ..baselines.policy import Policy
from ..baselines.rollout import rollout
from ..common import checks, files
from ..envs.making import make_env
from ..envs.rendering.camera import Camera, camera_for
from ..envs.rendering.collapse import collapse
from ..envs.rendering.film import Foothold, Moment
from ..envs.single import PICTURE_SIDES
from .lettering import lettered
from .protocol import Protocol

FPS = 25  # a GIF counts in hundredths of a second, so 30 would not play in real time
PANEL = (400, 352)
PANELS_IN_A_ROW = 3
NEARBY = 4  # steps before and after a moment, whose floor it shows
_PALETTE = "split[a][b];[a]palettegen=max_colors=48[p];[b][p]paletteuse=dither=none"
ENCODINGS = {
    ".mp4": ["-vcodec", "libx264", "-pix_fmt", "yuv420p", "-crf", "16"],
    ".gif": ["-vf", _PALETTE],
}


def film_walk(
    policy: Policy, env: Any, seed: int, options: dict[str, Any], steps: int, fps: float
) -> list[Moment]:
    """The first touchdowns of an episode of an env that renders, at `fps` moments a second."""
    moments, ground = list[Moment](), dict[int, Foothold]()
    for _, _, info in rollout(policy, env, [seed], [options]):
        film, belief = env.unwrapped.film, info.get("friction_belief", [None])[0]
        new = list(film.last_step(fps))
        if info["fell"][0]:
            new += collapse(env.unwrapped.episodes, film.now, fps)
        moments += [replace(moment, belief=belief) for moment in new]
        ground.setdefault(0, film.now.footholds[0])
        ground[film.now.step] = film.now.footholds[-1]
        if film.now.step >= steps:
            break
    return [
        replace(one, ground=tuple(at for k, at in ground.items() if abs(k - one.step) <= NEARBY))
        for one in moments
    ]


def record(
    entrants: Sequence[Entrant],
    protocol: Protocol,
    steps: int,
    path: Path,
    panel: tuple[int, int] = PANEL,
) -> None:
    """Film the protocol's first episode. A walker that ends early holds its last frame."""
    checks.choice("video format", path.suffix.lower(), ENCODINGS)
    if any(
        checks.whole_number("a film's side (pixels)", side, *PICTURE_SIDES) % 2 for side in panel
    ):
        raise ValueError(f"a film's width and height must be even, got {panel[0]} and {panel[1]}")
    env = make_env(protocol.env, render_mode="rgb_array", **protocol.env_settings)
    walks = {}
    for entrant in (one.opened(env.unwrapped.task) for one in entrants):
        policy = entrant.policy(env, entrant.seeds[0])
        walks[entrant.name] = film_walk(
            policy, env, protocol.first_seed, protocol.options, steps, FPS
        )

    columns = min(len(walks), PANELS_IN_A_ROW)
    size = (panel[0] * columns, panel[1] * -(-len(walks) // columns))
    with contextlib.closing(camera_for(env.unwrapped.episodes, panel)) as camera:
        write_frames(_frames(camera, walks, panel, size), size, max(map(len, walks.values())), path)


def write_frames(
    frames: Iterable[np.ndarray], size: tuple[int, int], count: int, path: Path
) -> None:
    """Write a film. ffmpeg's exit status can miss a full disk, so we check it and copy it."""
    files.make_folder(path.parent)
    with tempfile.TemporaryDirectory() as scratch:
        draft = Path(scratch) / f"film{path.suffix.lower()}"
        if _encode(frames, size, ENCODINGS[draft.suffix], draft) != count:
            raise OSError(f"the film for {path} was cut short in {scratch}; is that disk full?")
        files.write_bytes(path, draft.read_bytes())


def _encode(
    frames: Iterable[np.ndarray], size: tuple[int, int], encoding: list[str], path: Path
) -> int:
    """Encode the frames. Returns the number that can be read back."""
    source = f"-loglevel quiet -f rawvideo -pix_fmt rgb24 -s {size[0]}x{size[1]} -r {FPS} -i -"
    command = [imageio_ffmpeg.get_ffmpeg_exe(), *source.split(), *encoding, str(path)]
    try:
        with subprocess.Popen(command, stdin=subprocess.PIPE) as ffmpeg:
            for frame in frames:
                ffmpeg.stdin.write(frame.tobytes())  # type: ignore[union-attr]
        return 0 if ffmpeg.returncode else imageio_ffmpeg.count_frames_and_secs(path)[0]
    except (BrokenPipeError, RuntimeError):
        return 0


def _frames(
    camera: Camera, walks: dict[str, list[Moment]], panel: tuple[int, int], size: tuple[int, int]
) -> Iterator[np.ndarray]:
    width, height = panel
    frame = np.full((size[1], size[0], 3), 255, np.uint8)
    for index in range(max(map(len, walks.values()))):
        for place, (name, moments) in enumerate(walks.items()):
            if index < len(moments):
                top, left = divmod(place, PANELS_IN_A_ROW) * np.array([height, width])
                picture = camera.picture(moments[index], lettered(name, fallback=False)[0][-26:])
                frame[top : top + height, left + 2 : left + width - 2] = picture[:, 2:-2]
        yield frame
