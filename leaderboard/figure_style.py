"""The style of the leaderboard's figures, which fit one column and are legible in greyscale."""

import functools
import io
import textwrap
from typing import Any

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.figure import Figure

from ..common.user_code import printable
from .benchmark import Ranking
from .views import method_label

FONT = "DejaVu Sans"  # ships with matplotlib
FONT_SIZE = 7  # [pt]
COLUMN_WIDTH, LINE_HEIGHT = 3.4, 0.125  # [in]
NAVY, RED = "#17365d", "#b02a2a"
_COLOURS = ("#0b4f8a", "#d95f02", "#1b7837", "#b2182b", "#6a3d9a", "#8c6d31", "#1aa3b5")
_MARKERS, _DASHES = "os^DvPXh", ("-", "--", "-.")
# Publishers refuse PDFs with fonts of type 3, which are matplotlib's default.
RC_PARAMS: Any = {
    "font.size": FONT_SIZE,
    "font.family": FONT,
    "pdf.fonttype": 42,
    "ps.fonttype": 42,
}
RC_PARAMS |= {
    "text.usetex": False,
    "axes.titlesize": FONT_SIZE,
    "axes.linewidth": 0.6,
    "lines.linewidth": 1,
}
_LEGEND_STYLE: Any = {"ncols": 2, "frameon": False, "prop": {"size": FONT_SIZE - 0.5}}
_LEGEND_STYLE |= {"handlelength": 2.6, "columnspacing": 0.8, "labelspacing": 0.3}
_CAPTION_LENGTH = 26  # in characters


class ColumnFigure(Figure):
    """A figure that is always saved in this style, without changing matplotlib's settings."""

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        with mpl.rc_context(RC_PARAMS):
            super().savefig(*arguments, **keywords)

    def _repr_png_(self) -> bytes:
        """Let a notebook display the figure even if pyplot has not been used."""
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=150)
        return picture.getvalue()


def draw(kind: str, ranking: Ranking) -> Figure | None:
    """Draw one of the benchmark's figures. Return None if the ranking has no data for it."""
    with mpl.rc_context(RC_PARAMS):
        return ranking.benchmark.figures[kind](ranking) if ranking.rows else None


def column_panels(rows: int, columns: int, height: float, **shared: Any) -> tuple[Figure, Any]:
    figure = ColumnFigure((COLUMN_WIDTH, height), layout="constrained")
    grid = figure.subplots(rows, columns, squeeze=False, **shared).ravel()
    for axes in grid:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25, linewidth=0.5)
        axes.tick_params(labelsize=FONT_SIZE, length=2, width=0.6)
    return figure, grid


def with_legend(figure: Figure, *panels: Any) -> Figure:
    """Add a legend above the panels, and make the figure taller by the legend's height.

    It lists the lines whose labels start with a space. The space is needed because matplotlib hides
    a label that starts with an underscore.
    """
    labelled = (line for axes in panels for line in axes.lines if line.get_label()[0] == " ")
    lines = {line.get_label()[1:]: line for line in labelled}
    labels = [f" {wrap_label(name, 28)}" for name in lines]
    legend = figure.legend(lines.values(), labels, loc="outside upper center", **_LEGEND_STYLE)
    figure.set_figheight(figure.get_figheight() + legend.get_window_extent().height / figure.dpi)
    return figure


def line_styles(ranking: Ranking) -> list[dict[str, Any]]:
    """Return the label and the line style of each row.

    Styles are assigned by name, so a method has the same style in every figure. The marker, its
    fill and the dashes distinguish the lines without colour.
    """
    baseline = ranking.benchmark.baseline
    styles = []
    names = sorted({row["entrant"] for row in ranking.rows} - {baseline})
    for row in ranking.rows:
        colour, marker, dashes, fill = "black", ".", ":", "black"
        if row["entrant"] != baseline:
            index = names.index(row["entrant"])
            colour, marker, dashes = (
                cycle[index % len(cycle)] for cycle in (_COLOURS, _MARKERS, _DASHES)
            )
            fill = "white" if index % 2 else colour
        style = {"color": colour, "marker": marker, "linestyle": dashes, "markerfacecolor": fill}
        label = f" {method_label(row)}"
        styles.append(style | {"label": label, "markersize": 3.5, "markeredgewidth": 0.7})
    return styles


def wrap_label(name: str, width: int, max_lines: int = 2) -> str:
    """Wrap a name to this width. If it needs too many lines, keep the end, where paths differ."""
    text = _drawable(name)
    fits_one_line = len(text) <= width + 6 and max_lines <= 2
    lines = [text] if fits_one_line else textwrap.wrap(text, width)
    if len(lines) > max_lines:
        lines = [f"…{lines[-max_lines]}", *lines[1 - max_lines :]]
    return "\n".join(lines).replace("$", r"\$")


def caption(name: str) -> str:
    """Return the name, shortened at its start if it does not fit into a video panel."""
    text = _drawable(name)
    return text if len(text) <= _CAPTION_LENGTH else "…" + text[1 - _CAPTION_LENGTH :]


def _drawable(text: str) -> str:
    """Replace each character that the font lacks with its Unicode code point."""
    font = _font_code_points()
    return "".join(
        char if ord(char) in font else f"[U+{ord(char):04X}]" for char in printable(text)
    )


@functools.cache
def _font_code_points() -> set[int]:
    return set(font_manager.get_font(font_manager.findfont(FONT)).get_charmap())
