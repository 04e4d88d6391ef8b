"""The look that the manual's pictures share, and their files."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from ..common import files


def panels(
    rows: int, columns: int, width: float, height: float, **shared: Any
) -> tuple[Figure, Any]:
    """A figure that needs no display, with a grid of plain axes."""
    figure = Figure((width, height), layout="constrained")
    axes = figure.subplots(rows, columns, **shared)
    for one in figure.axes:
        one.spines[["top", "right"]].set_visible(False)
        one.grid(alpha=0.25)
    return figure, axes


def push_rose(rings: dict[str, Any], sides: list[str], **look: Any) -> Figure:
    """The push survived in each direction: a ring for each name, from ahead round to the left."""
    figure = Figure((7, 5.6), layout="constrained")
    axes: Any = figure.add_subplot(projection="polar", theta_offset=np.pi / 2)
    for name, ring in rings.items():
        axes.plot(np.linspace(0, 2 * np.pi, len(ring) + 1), [*ring, ring[0]], "o-", label=name)
    axes.set_thetagrids([0, 90, 180, 270], sides)
    axes.tick_params(axis="x", pad=20)
    axes.set(**look)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def png(figure: Figure, dpi: int = 100) -> bytes:
    """A figure as a PNG in 256 colours, which is plenty for a plot and a third of the size."""
    full, small = io.BytesIO(), io.BytesIO()
    figure.savefig(full, format="png", dpi=dpi)
    picture = Image.open(full).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    picture.save(small, "png", optimize=True)
    return small.getvalue()


def save(figure: Figure, path: Path, dpi: int = 100) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    files.write_bytes(path, png(figure, dpi))
