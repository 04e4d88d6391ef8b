"""The look of the leaderboards' figures: one column wide, and legible in grey."""

import functools
import io
import textwrap
from typing import Any

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.figure import Figure

from ..common.user_code import printable
from .benchmark import Ranking
from .views import marked

FONT = "DejaVu Sans"  # matplotlib's own
COLUMN, TYPE, LINE_HEIGHT = 3.4, 7, 0.125  # [in], [pt] and [in]
INK, RED = "#17365d", "#b02a2a"
_COLOURS = ("#0b4f8a", "#d95f02", "#1b7837", "#b2182b", "#6a3d9a", "#8c6d31", "#1aa3b5")
_MARKERS, _DASHES = "os^DvPXh", ("-", "--", "-.")
# Publishers refuse PDFs with fonts of type 3, which are matplotlib's default.
LOOK: Any = {"font.size": TYPE, "font.family": FONT, "pdf.fonttype": 42, "ps.fonttype": 42}
LOOK |= {"text.usetex": False, "axes.titlesize": TYPE, "axes.linewidth": 0.6, "lines.linewidth": 1}


class ColumnFigure(Figure):
    """A figure that keeps its look wherever it is saved, and changes no setting of matplotlib's."""

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        with mpl.rc_context(LOOK):
            super().savefig(*arguments, **keywords)

    def _repr_png_(self) -> bytes:
        """A notebook shows this, even if it has not drawn with pyplot yet."""
        self.savefig(picture := io.BytesIO(), format="png", dpi=150)
        return picture.getvalue()


def draw(kind: str, ranking: Ranking) -> Figure | None:
    """One of the benchmark's figures, or None if the ranking has nothing for it."""
    with mpl.rc_context(LOOK):
        return ranking.benchmark.figures[kind](ranking) if ranking.rows else None


def column_panels(rows: int, columns: int, height: float, **shared: Any) -> tuple[Figure, Any]:
    figure = ColumnFigure((COLUMN, height), layout="constrained")
    for axes in (grid := figure.subplots(rows, columns, squeeze=False, **shared).ravel()):
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25, linewidth=0.5)
        axes.tick_params(labelsize=TYPE, length=2, width=0.6)
    return figure, grid


def with_legend(figure: Figure, *panels: Any) -> Figure:
    """The figure, taller by its legend. Labels open with a space: a first _ would hide one."""
    labelled = (line for axes in panels for line in axes.lines if line.get_label()[0] == " ")
    lines = {line.get_label()[1:]: line for line in labelled}
    names = [fitted_name(name, 28) for name in lines]
    look = {
        "ncols": 2,
        "frameon": False,
        "handlelength": 2.6,
        "columnspacing": 0.8,
        "labelspacing": 0.3,
    }
    prop, labels = {"size": TYPE - 0.5}, [f" {name}" for name in names]
    legend = figure.legend(lines.values(), labels, loc="outside upper center", prop=prop, **look)
    figure.set_figheight(figure.get_figheight() + legend.get_window_extent().height / figure.dpi)
    return figure


def line_styles(ranking: Ranking) -> list[dict[str, Any]]:
    """A label and a style for each row. They go by name, so every figure has the same ones.

    Marker, fill and dashes tell the lines apart, so colour need not.
    """
    baseline, styles = ranking.benchmark.baseline, []
    names = sorted({row["entrant"] for row in ranking.rows} - {baseline})
    for row in ranking.rows:
        colour, marker, dashes, fill = "black", ".", ":", "black"
        if row["entrant"] != baseline:
            place = names.index(row["entrant"])
            colour, marker, dashes = (c[place % len(c)] for c in (_COLOURS, _MARKERS, _DASHES))
            fill = "white" if place % 2 else colour
        style = {"color": colour, "marker": marker, "linestyle": dashes, "markerfacecolor": fill}
        styles.append(
            style | {"label": f" {marked(row)}", "markersize": 3.5, "markeredgewidth": 0.7}
        )
    return styles


def fitted_name(name: str, width: int, lines: int = 2) -> str:
    """A name that fits. A long one keeps its end, where paths differ."""
    text = _drawable(name)
    wrapped = textwrap.wrap(text, width) if len(text) > width + 6 or lines > 2 else [text]
    shown = wrapped if len(wrapped) <= lines else [f"…{wrapped[-lines]}", *wrapped[1 - lines :]]
    return "\n".join(shown).replace("$", r"\$")


def caption(name: str) -> str:
    """The end of a name, as far as it fits into a panel of a video."""
    return _drawable(name)[-26:]


def _drawable(text: str) -> str:
    """The text, with the code of each letter that the font lacks in that letter's place."""
    return "".join(c if ord(c) in _letters() else f"[U+{ord(c):04X}]" for c in printable(text))


@functools.cache
def _letters() -> set[int]:
    return set(font_manager.get_font(font_manager.findfont(FONT)).get_charmap())
