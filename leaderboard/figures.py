"""The figures of a ranking of policies or of learners. Each is None if it has nothing to show."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator
from scipy.ndimage import median_filter

from .benchmark import ENDS, Ranking, Row
from .columns import BAND_NAMES
from .curves import curves
from .figure_style import (
    INK,
    LINE_HEIGHT,
    RED,
    column_panels,
    fitted_name,
    line_styles,
    with_legend,
)
from .push_limits import DIRECTIONS, FRICTIONS
from .scores import BANDS, envelope_key
from .views import marked, rules

MOST_POINTS = 40  # of a learning curve


def ranking_figure(ranking: Ranking) -> Figure:
    """A row for each entrant. Each bar is the 95% interval of what its axis shows."""
    rows, headings = ranking.rows, rules(ranking)
    names = [fitted_name(marked(row), 24 if len(rows) > 1 else 16) for row in rows]
    heights = np.array([1.3 + 0.9 * name.count("\n") for name in names])
    gaps = np.array([1.2 if index in headings else 0 for index in range(len(rows))])
    positions, bottom = (heights + gaps).cumsum() - heights / 2, (heights + gaps).sum()
    figure, (left, right) = column_panels(1, 2, 0.62 + LINE_HEIGHT * max(bottom, 4), sharey=True)
    is_paired = ranking.rival is not None and len(rows) > 1
    for row, position in zip(rows, positions, strict=True):
        colour, marker = (RED, "s") if row["over_limit"] else (INK, "o")
        fill = "white" if row["over_limit"] or row.get("apart") else INK
        for axes, key, scale in (
            (left, "lead" if is_paired else "return", 1),
            (right, "cost", 100),
        ):
            mean, low, high = scale * _estimate(row, key)
            if low < high:
                axes.plot([low, high], [position] * 2, color=colour)
            axes.plot(mean, position, marker, color=colour, mfc=fill, markersize=3.5, clip_on=False)
    for index, heading in headings.items():
        top = positions[index] - heights[index] / 2 - 0.6
        for axes in (left, right):
            axes.axhline(top, color="black", linewidth=0.5)
        beside = {"xycoords": ("axes fraction", "data"), "ha": "right", "va": "center"}
        left.annotate(f"{heading} ", (0, top), style="italic", annotation_clip=False, **beside)
    left.set_yticks(positions, names)
    left.set_ylim(bottom, 0)
    left.set_xlabel(fitted_name(f"return vs {ranking.rival}" if is_paired else "return", 18, 3))
    if is_paired:
        left.axvline(0, color="grey", linestyle="--", linewidth=0.7)
    label = "cost [%]"
    if limit := rows[0]["cost_limit"]:
        right.axvline(100 * limit, color="black", linestyle=":", linewidth=0.8)
        label += f"\ndotted: limit, {100 * limit:.2f}"
    right.set(xlabel=label, xlim=(0, None))
    for axes in (left, right):
        axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        axes.tick_params(axis="y", length=0)
    return figure


def learning_figure(ranking: Ranking) -> Figure | None:
    """The mean over the seeds, in a band of their range."""
    by_row = [curves(ranking.records(row)) for row in ranking.rows]
    if not any(by_row):
        return None
    figure, (returns, cost, falls) = column_panels(3, 1, 3.5, sharex=True)
    styled = zip(ranking.rows, by_row, line_styles(ranking), strict=True)
    for place, (row, seeds, style) in enumerate(styled):
        if not seeds:
            _draw_rival(returns, row, style)
            continue
        points = min(MOST_POINTS, *(curve.shape[1] for curve in seeds))
        touchdowns = np.linspace(0, min(curve[0, -1] for curve in seeds), points + 1)[1:]
        style = style | {"markevery": (place % min(points, 5), max(points // 5, 1))}
        for axes, index, scale in ((returns, 1, 1), (cost, 2, 100), (falls, 3, 1)):
            lines = [
                scale * _resampled(curve[0], curve[index], touchdowns, smooth=axes is returns)
                for curve in seeds
                if np.isfinite(curve[index]).any()
            ]
            if lines:
                axes.plot(touchdowns, np.mean(lines, axis=0), **style)
                band = {"color": style["color"], "alpha": 0.15, "linewidth": 0}
                axes.fill_between(touchdowns, np.min(lines, axis=0), np.max(lines, axis=0), **band)
    returns.set(ylabel="return")
    for axes, label, crowded in ((cost, "cost so far [%]", 5), (falls, "falls so far", 50)):
        axes.set_ylabel(f"{label}\n(cube-root scale)" if _spread(axes, "y", crowded) else label)
    falls.set(xlabel="touchdowns", xlim=(0, None))
    falls.xaxis.set_major_formatter(EngFormatter(sep=""))
    return with_legend(figure, cost, returns)


def falls_figure(ranking: Ranking) -> Figure | None:
    """Each learner's return afterwards against its falls while learning, with 95% intervals."""
    if all(row.get("learning_falls") is None for row in ranking.rows):
        return None
    figure, (axes,) = column_panels(1, 1, 2.4)
    for row, style in zip(ranking.rows, line_styles(ranking), strict=True):
        if row["learning_falls"] is None:
            _draw_rival(axes, row, style)
            continue
        (falls, *falls_ends), (score, *ends) = (
            _estimate(row, k) for k in ("learning_falls", "return")
        )
        axes.plot(falls_ends, [score] * 2, color=style["color"], linewidth=0.6)
        axes.plot([falls] * 2, ends, color=style["color"], linewidth=0.6)
        layer = 4 if style["markerfacecolor"] == "white" else 3  # a filled marker hides more
        point = style | {"linestyle": "none", "markersize": 4.5, "zorder": layer}
        axes.plot(falls, score, clip_on=False, **point)
    label = "falls while learning"
    axes.set_xlabel(f"{label} (cube-root scale)" if _spread(axes, "x", 50) else label)
    axes.set_ylabel("return afterwards")
    return with_legend(figure, axes)


def friction_figure(ranking: Ranking) -> Figure:
    """Return and slips by the friction of the first foothold, with 95% intervals."""
    figure, (returns, slips) = column_panels(2, 1, 2.8, sharex=True)
    for place, (row, style) in enumerate(zip(ranking.rows, line_styles(ranking), strict=True)):
        positions = np.arange(len(BANDS)) + 0.5 * ((place + 0.5) / len(ranking.rows) - 0.5)
        for axes, key, scale in ((returns, "return", 1), (slips, "slips", 100)):
            mean, low, high = scale * np.transpose([_estimate(row, f"{key}_{b}") for b in BANDS])
            axes.plot(positions, mean, **style)
            axes.vlines(positions, low, high, color=style["color"], linewidth=0.6)
    returns.set(ylabel="return")
    slips.set_xticks(range(len(BANDS)), BAND_NAMES)
    slips.set(xlabel="friction (bars: 95% intervals)", ylabel="slips [%]", ylim=(0, None))
    return with_legend(figure, returns)


def envelope_figure(ranking: Ranking) -> Figure | None:
    if all(row.get(envelope_key(0, FRICTIONS[0])) is None for row in ranking.rows):
        return None
    figure, panels = column_panels(1, 2, 1.9, sharey=True)
    for side, (axes, direction) in enumerate(zip(panels, DIRECTIONS, strict=True)):
        if limits := ranking.results.protocol["push_limits"]:
            axes.plot(FRICTIONS, limits[side], "--", color="grey", label=" a pendulum's limit")
        for row, style in zip(ranking.rows, line_styles(ranking), strict=True):
            axes.plot(FRICTIONS, [row[envelope_key(side, mu)] for mu in FRICTIONS], **style)
        axes.set(xlabel="friction", title=f"pushed {direction}")
    panels[0].set(ylabel="survived with no slip [N·s]", ylim=(0, None))
    return with_legend(figure, panels[0])


FIGURES = {
    "ranking": ranking_figure,
    "learning": learning_figure,
    "falls": falls_figure,
    "friction": friction_figure,
    "envelope": envelope_figure,
}


def _estimate(row: Row, key: str) -> np.ndarray:
    """The mean and the ends of its interval. What is unknown is NaN."""
    return np.array([row[key + end] for end in ENDS], float)


def _draw_rival(axes: Any, row: Row, style: dict[str, Any]) -> None:
    """A rival that does not learn is a level line at its return."""
    if row["entrant"] == row["rival"]:
        axes.axhline(row["return"], **style | {"marker": "none"})


def _spread(axes: Any, name: str, crowded: float) -> bool:
    """Start an axis at 0. If it ends beyond `crowded`, take cube roots to part the small values."""
    top = max(1.1 * float(getattr(axes.dataLim, f"{name}1")), 1)
    if is_wide := top > crowded:
        getattr(axes, f"set_{name}scale")("function", functions=(np.cbrt, lambda root: root**3))
        axis = getattr(axes, f"{name}axis")
        axis.set_ticks([0, *(tick for tick in 10 ** np.arange(7) if 1e-3 < tick / top <= 1)])
        axis.set_major_formatter("{x:,.0f}")
    axes.set(**{f"{name}lim": (0, top)})
    return is_wide


def _resampled(x: np.ndarray, y: np.ndarray, new_x: np.ndarray, smooth: bool) -> np.ndarray:
    """A curve at other points. With `smooth`, each value is the median of those around it."""
    x, y = x[np.isfinite(y)], y[np.isfinite(y)]
    if smooth:
        y = median_filter(y, max(len(y) // MOST_POINTS, 1) * 2 + 1, mode="nearest")
    return np.interp(new_x, x, y)
