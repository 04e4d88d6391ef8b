"""The look that the manual's pictures share."""

import io
from typing import Any

from matplotlib.figure import Figure
from PIL import Image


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


def png(figure: Figure, dpi: int = 100) -> bytes:
    """A figure as a PNG in 256 colours, which is plenty for a plot and a third of the size."""
    full, small = io.BytesIO(), io.BytesIO()
    figure.savefig(full, format="png", dpi=dpi)
    picture = Image.open(full).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    picture.save(small, "png", optimize=True)
    return small.getvalue()
