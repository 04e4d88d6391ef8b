"""The leaderboard's plots, and the look that every figure of the project shares."""

import io
import itertools
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from PIL import Image

from ..common import files
from ..envs.pendulum.limits import grip
from ..envs.task.settings import Task
from .envelope import DIRECTIONS, FRICTIONS, theoretical_limit
from .statistics import FRICTION_BANDS, Standing
from .tables import printable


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


def png(figure: Figure) -> bytes:
    """In 256 colours, which is plenty for a plot and a third of the size."""
    full, small = io.BytesIO(), io.BytesIO()
    figure.savefig(full, format="png", dpi=100)
    picture = Image.open(full).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    picture.save(small, "png", optimize=True)
    return small.getvalue()


def save(figure: Figure, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    files.write_bytes(path, png(figure))


def scores(rows: list[Standing], ceiling: float | None) -> Figure:
    figure, axes = panels(1, 1, 9, 1.2 + 0.3 * len(rows))
    for place, row in enumerate(rows):
        colour = _style(place)["color"]
        axes.plot([row.score.low, row.score.high], [place, place], color=colour, linewidth=3)
        axes.plot(row.score.mean, place, "o", color=colour)
    if ceiling is not None:
        axes.axvline(ceiling, color="black", linestyle=":", label="ceiling on the pendulum")
        axes.legend(loc="lower right")
    axes.set_yticks(range(len(rows)), [_label(row) for row in rows])
    axes.set(xlabel="return, with its 95% interval", ylim=(len(rows) - 0.4, -0.6))
    return figure


def friction(rows: list[Standing]) -> Figure:
    figure, (left, right) = panels(1, 2, 11, 4.2)
    bands = [f"{low}–{high}" for low, high in itertools.pairwise(FRICTION_BANDS)]
    for place, row in enumerate(rows):
        left.plot(bands, row.score_by_friction, **_style(place))
        right.plot(bands, 100 * np.array(row.slips_by_friction), **_style(place))
    left.set(xlabel="friction", ylabel="return")
    right.set_yscale("symlog", linthresh=0.1)
    right.set(xlabel="friction", ylabel="touchdowns that slipped [%]", ylim=(-0.01, 100))
    figure.legend(left.lines, [_label(row) for row in rows], loc="outside right upper")
    return figure


def envelope(task: Task, rows: list[Standing]) -> Figure:
    figure, both = panels(1, 2, 11, 4.6, sharey=True)
    floors = np.linspace(FRICTIONS[0], FRICTIONS[-1], 66)
    for side, (axes, (direction, sign)) in enumerate(zip(both, DIRECTIONS.items(), strict=True)):
        floor = [theoretical_limit(task, mu, sign, mu * task.limits.height) for mu in floors]
        body = [theoretical_limit(task, mu, sign, grip(task.limits, mu)) for mu in floors]
        axes.plot(floors, floor, color="black")
        axes.plot(floors, body, color="black", linestyle=":")
        for place, row in enumerate(rows):
            axes.plot(FRICTIONS, row.envelope[side], **_style(place))
        axes.set(xlabel="friction", title=f"pushed {direction}")
    both[0].set(ylabel="largest push with no slip [N·s]", ylim=(0, None))
    labels = ["friction's limit", "with the body's limit", *(_label(row) for row in rows)]
    figure.legend(both[0].lines, labels, loc="outside right upper")
    return figure


def _style(place: int) -> dict[str, Any]:
    line = "-" if place < 10 else "--"
    return {
        "color": colormaps["tab10"](place % 10),
        "linestyle": line,
        "marker": "o",
        "markersize": 3,
    }


def _label(row: Standing) -> str:
    name = printable(row.name)
    return (name if len(name) <= 32 else f"…{name[-31:]}").replace("$", r"\$")
