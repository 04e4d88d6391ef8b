"""The look of the leaderboards' figures: one column wide, and legible in grey."""

import textwrap
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from .lettering import FONT, lettered

COLUMN, TYPE, LINE_HEIGHT = 3.4, 7, 0.125  # [in], [pt] and [in]
INK, RED = "#17365d", "#b02a2a"
_COLOURS = ("#0b4f8a", "#d95f02", "#1b7837", "#b2182b", "#6a3d9a", "#8c6d31", "#333333")
_MARKERS, _DASHES = "os^DvPX", ("-", "--", "-.")
# Publishers refuse PDFs with fonts of type 3, which are matplotlib's default.
LOOK: Any = {"font.size": TYPE, "font.family": FONT, "pdf.fonttype": 42, "ps.fonttype": 42}
LOOK |= {"text.usetex": False, "axes.titlesize": TYPE, "axes.linewidth": 0.6, "lines.linewidth": 1}


class ColumnFigure(Figure):
    """A figure that keeps its look wherever it is saved, and changes no setting of matplotlib's."""

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        with mpl.rc_context(LOOK):
            super().savefig(*arguments, **keywords)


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
    prop = {"family": fonts_of(names), "size": TYPE - 0.5}
    labels = [f" {text}" for text, _ in names]
    legend = figure.legend(lines.values(), labels, loc="outside upper center", prop=prop, **look)
    figure.set_figheight(figure.get_figheight() + legend.get_window_extent().height / figure.dpi)
    return figure


def line_style(place: int) -> dict[str, Any]:
    """Marker, fill and dashes tell the lines apart, so colour need not."""
    colour, marker, dashes = (one[place % len(one)] for one in (_COLOURS, _MARKERS, _DASHES))
    fill = "white" if place % 2 else colour
    return {
        "color": colour,
        "marker": marker,
        "linestyle": dashes,
        "markerfacecolor": fill,
        "markersize": 3.5,
        "markeredgewidth": 0.7,
    }


def fitted_name(name: str, width: int, lines: int = 2) -> tuple[str, list[str]]:
    """A name that fits, and its fonts. A long one keeps its end, where paths differ."""
    text, fonts = lettered(name)
    wrapped = textwrap.wrap(text, width) if len(text) > width + 6 or lines > 2 else [text]
    shown = wrapped if len(wrapped) <= lines else [f"…{wrapped[-lines]}", *wrapped[1 - lines :]]
    return "\n".join(shown).replace("$", r"\$"), fonts


def fonts_of(names: list[tuple[str, list[str]]]) -> list[str]:
    return list(dict.fromkeys([FONT, *(font for _, fonts in names for font in fonts)]))
