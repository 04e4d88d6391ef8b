"""Plotting helpers for the figures in the documentation."""

import io
from typing import Any

from matplotlib.figure import Figure
from PIL import Image


def panels(
    rows: int, columns: int, width: float, height: float, **shared: Any
) -> tuple[Figure, Any]:
    """Return a figure that needs no display, and its grid of axes."""
    figure = Figure((width, height), layout="constrained")
    axes = figure.subplots(rows, columns, **shared)
    for panel in figure.axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(alpha=0.25)
    return figure, axes


def png(figure: Figure, dpi: int = 100) -> bytes:
    """Encode a figure as a 256-colour PNG, which is enough for a plot and a third of the size."""
    full, small = io.BytesIO(), io.BytesIO()
    figure.savefig(full, format="png", dpi=dpi)
    picture = Image.open(full).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    picture.save(small, "png", optimize=True)
    return small.getvalue()
