"""Drawing in world coordinates."""

import functools
import importlib.resources
from collections.abc import Iterable

import numpy as np
from PIL import Image, ImageDraw, ImageFont

Colour = tuple[int, ...]
INK, RED = (40, 46, 56), (214, 48, 49)
SUPERSAMPLING = 2  # the picture is drawn this many times larger and then shrunk, to smooth edges


@functools.cache
def _font(size: int) -> ImageFont.FreeTypeFont:
    """Load Matplotlib's font, since Pillow's default font has no accented letters."""
    path = importlib.resources.files("matplotlib") / "mpl-data/fonts/ttf/DejaVuSans.ttf"
    return ImageFont.truetype(str(path), size)


class Canvas:
    """A side view, `span` metres high, around `centre`. Points are x + iz [m]."""

    def __init__(self, size: tuple[int, int], centre: complex, span: float, sky: Colour) -> None:
        self.image = Image.new("RGB", (SUPERSAMPLING * size[0], SUPERSAMPLING * size[1]), sky)
        self.centre, self.span = centre, span
        self._draw = ImageDraw.Draw(self.image)
        self._scale = self.image.height / span
        half_width = self.image.width / self._scale / 2
        self.left, self.right = centre.real - half_width, centre.real + half_width
        self.bottom, self.top = centre.imag - span / 2, centre.imag + span / 2

    def polygon(self, corners: Iterable[complex], fill: Colour, edge: Colour | None = None) -> None:
        self._draw.polygon([self._pixel(corner) for corner in corners], fill, edge, SUPERSAMPLING)

    def box(self, a: complex, b: complex, fill: Colour) -> None:
        self.polygon([a, complex(b.real, a.imag), b, complex(a.real, b.imag)], fill)

    def capsule(
        self, a: complex, b: complex, radius: float, fill: Colour, edge: Colour | None = None
    ) -> None:
        """Draw a capsule from `a` to `b`, or a disc if they are equal."""
        along = (b - a) / abs(b - a) if a != b else 1
        cap = radius * along * np.exp(1j * np.linspace(-np.pi / 2, np.pi / 2, 16))
        self.polygon([*(b + cap), *(a - cap)], fill, edge)

    def text(
        self, position: complex, words: str, fill: Colour, anchor: str, size: float = 0.045
    ) -> None:
        """Write text. `size` is a share of the picture's height, and `anchor` is Pillow's."""
        font = _font(round(size * self.image.height))
        self._draw.text(self._pixel(position), words, fill, font, anchor)

    def pixels(self) -> np.ndarray:
        return np.array(self.image.reduce(SUPERSAMPLING))

    def pixel_map(self) -> tuple[complex, float]:
        """Return the top left corner in the world, and the number of pixels per metre."""
        return complex(self.left, self.top), self._scale

    def _pixel(self, point: complex) -> tuple[float, float]:
        far = 4.0 * self.image.width  # a diverged state must not produce a huge polygon
        x, y = (point.real - self.left) * self._scale, (self.top - point.imag) * self._scale
        return min(max(x, -far), far), min(max(y, -far), far)
