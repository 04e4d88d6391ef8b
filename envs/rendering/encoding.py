"""Encodes frames as a video, with one panel or with several side by side."""

import itertools
import math
import subprocess
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import imageio_ffmpeg
import numpy as np

from ...common import checks, files

FPS = 25  # a GIF's delays are hundredths of a second, so 30 would not play in real time
PANEL = (400, 352)  # the default width and height of a panel [pixels]
PANELS_IN_A_ROW = 3
_PALETTE = "split[a][b];[a]palettegen=max_colors=48[p];[b][p]paletteuse=dither=none"
ENCODINGS = {
    ".mp4": ["-vcodec", "libx264", "-pix_fmt", "yuv420p", "-crf", "16"],
    ".gif": ["-vf", _PALETTE],
}


def encode_video(
    panels: Sequence[Iterable[np.ndarray]], size: tuple[int, int], suffix: str
) -> bytes:
    """Return a video with a panel for each series of pictures. All pictures have the given `size`.

    A series that ends early holds its last picture. The video is read back as a check, because
    ffmpeg's exit status can miss a full disk.
    """
    checks.choice("video format", suffix.lower(), ENCODINGS)
    rows = math.ceil(len(panels) / PANELS_IN_A_ROW)
    columns = math.ceil(len(panels) / rows)
    frame = np.full((size[1] * rows, size[0] * columns, 3), 255, np.uint8)
    with tempfile.TemporaryDirectory() as scratch:
        draft = Path(scratch) / f"video{suffix.lower()}"
        if not _encode(_tiled_frames(frame, panels, size), frame.shape[1::-1], draft):
            raise OSError(f"the video was cut short in {scratch}; is that disk full?")
        return draft.read_bytes()


def write_video(panels: Sequence[Iterable[np.ndarray]], size: tuple[int, int], path: Path) -> None:
    video = encode_video(panels, size, path.suffix)
    files.make_folder(path.parent)
    files.write_bytes(path, video)


def _tiled_frames(
    frame: np.ndarray, panels: Sequence[Iterable[np.ndarray]], size: tuple[int, int]
) -> Iterator[np.ndarray]:
    width, height = size
    gap = 2 if len(panels) > 1 else 0  # on each side of a panel [pixels]
    for pictures in itertools.zip_longest(*panels):
        for index, picture in enumerate(pictures):
            if picture is not None:
                row, column = divmod(index, frame.shape[1] // width)
                panel = frame[row * height :, column * width :]
                panel[:height, gap : width - gap] = picture[:, gap : width - gap]
        yield frame


def _encode(frames: Iterable[np.ndarray], size: Sequence[int], path: Path) -> bool:
    """Encode the frames, and return whether all of them can be read back."""
    source = f"-loglevel quiet -f rawvideo -pix_fmt rgb24 -s {size[0]}x{size[1]} -r {FPS} -i -"
    command = [imageio_ffmpeg.get_ffmpeg_exe(), *source.split(), *ENCODINGS[path.suffix], str(path)]
    try:
        with subprocess.Popen(command, stdin=subprocess.PIPE) as ffmpeg:
            assert ffmpeg.stdin
            written = len([ffmpeg.stdin.write(frame.tobytes()) for frame in frames])
        return not ffmpeg.returncode and imageio_ffmpeg.count_frames_and_secs(path)[0] == written
    except (BrokenPipeError, RuntimeError):
        return False
