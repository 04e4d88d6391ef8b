"""The figures for a ranking of policies or learners. A function returns None if it has no data."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator
from scipy.ndimage import median_filter

from .benchmark import INTERVAL_SUFFIXES, Ranking, Row
from .columns import BAND_LABELS
from .curves import curves
from .figure_style import (
    LINE_HEIGHT,
    NAVY,
    RED,
    column_panels,
    line_styles,
    with_legend,
    wrap_label,
)
from .push_limits import DIRECTIONS, FRICTIONS
from .scores import BAND_KEYS, envelope_key
from .views import group_headings, method_label

MAX_CURVE_POINTS = 40


def ranking_figure(ranking: Ranking) -> Figure:
    """Plot each method's return and cost in one row, with bars for the 95% intervals."""
    rows, headings = ranking.rows, group_headings(ranking)
    names = [wrap_label(method_label(row), 24 if len(rows) > 1 else 16) for row in rows]
    heights = np.array([1.3 + 0.9 * name.count("\n") for name in names])
    gaps = np.array([1.2 if index in headings else 0 for index in range(len(rows))])
    positions = (heights + gaps).cumsum() - heights / 2
    bottom = (heights + gaps).sum()
    figure, (left, right) = column_panels(1, 2, 0.62 + LINE_HEIGHT * max(bottom, 4), sharey=True)
    is_paired = ranking.rival is not None and len(rows) > 1
    return_key = "lead" if is_paired else "return"
    for row, position in zip(rows, positions, strict=True):
        colour, marker = (RED, "s") if row["over_limit"] else (NAVY, "o")
        fill = "white" if row["over_limit"] or row.get("apart") else NAVY
        for axes, key, scale in ((left, return_key, 1), (right, "cost", 100)):
            mean, low, high = scale * mean_and_interval(row, key)
            if low < high:
                axes.plot([low, high], [position] * 2, color=colour)
            axes.plot(mean, position, marker, color=colour, mfc=fill, markersize=3.5, clip_on=False)
    for index, heading in headings.items():
        top = positions[index] - heights[index] / 2 - 0.6
        for axes in (left, right):
            axes.axhline(top, color="black", linewidth=0.5)
        alignment = {"xycoords": ("axes fraction", "data"), "ha": "right", "va": "center"}
        left.annotate(f"{heading} ", (0, top), style="italic", annotation_clip=False, **alignment)
    left.set_yticks(positions, names)
    left.set_ylim(bottom, 0)
    left.set_xlabel(wrap_label(f"return vs {ranking.rival}" if is_paired else "return", 18, 3))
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
    """Plot the learning curves as means over the seeds, with bands for the seeds' range."""
    curves_by_row = [curves(ranking.records(row)) for row in ranking.rows]
    if not any(curves_by_row):
        return None
    figure, (returns, cost, falls) = column_panels(3, 1, 3.5, sharex=True)
    styled = zip(ranking.rows, curves_by_row, line_styles(ranking), strict=True)
    for row_index, (row, seed_curves, style) in enumerate(styled):
        if not seed_curves:
            _draw_rival(returns, row, style)
            continue
        points = min(MAX_CURVE_POINTS, *(curve.shape[1] for curve in seed_curves))
        touchdowns = np.linspace(0, min(curve[0, -1] for curve in seed_curves), points + 1)[1:]
        style = style | {"markevery": (row_index % min(points, 5), max(points // 5, 1))}
        for axes, index, scale in ((returns, 1, 1), (cost, 2, 100), (falls, 3, 1)):
            lines = [
                scale * _resampled(curve[0], curve[index], touchdowns, smooth=axes is returns)
                for curve in seed_curves
                if np.isfinite(curve[index]).any()
            ]
            if lines:
                axes.plot(touchdowns, np.mean(lines, axis=0), **style)
                band = {"color": style["color"], "alpha": 0.15, "linewidth": 0}
                axes.fill_between(touchdowns, np.min(lines, axis=0), np.max(lines, axis=0), **band)
    returns.set(ylabel="return")
    for axes, label, max_linear in (
        (cost, "cumulative cost [%]", 5),
        (falls, "cumulative falls", 50),
    ):
        axes.set_ylabel(
            f"{label}\n(cube-root scale)" if _scale_axis(axes, "y", max_linear) else label
        )
    falls.set(xlabel="touchdowns", xlim=(0, None))
    falls.xaxis.set_major_formatter(EngFormatter(sep=""))
    return with_legend(figure, cost, returns)


def falls_figure(ranking: Ranking) -> Figure | None:
    """Plot each learner's final return against its falls while learning, with 95% intervals."""
    if all(row.get("learning_falls") is None for row in ranking.rows):
        return None
    figure, (axes,) = column_panels(1, 1, 2.4)
    for row, style in zip(ranking.rows, line_styles(ranking), strict=True):
        if row["learning_falls"] is None:
            _draw_rival(axes, row, style)
            continue
        falls, *falls_ends = mean_and_interval(row, "learning_falls")
        score, *score_ends = mean_and_interval(row, "return")
        axes.plot(falls_ends, [score] * 2, color=style["color"], linewidth=0.6)
        axes.plot([falls] * 2, score_ends, color=style["color"], linewidth=0.6)
        layer = 4 if style["markerfacecolor"] == "white" else 3  # draw hollow markers on top
        point = style | {"linestyle": "none", "markersize": 4.5, "zorder": layer}
        axes.plot(falls, score, clip_on=False, **point)
    label = "falls while learning"
    axes.set_xlabel(f"{label} (cube-root scale)" if _scale_axis(axes, "x", 50) else label)
    axes.set_ylabel("return after learning")
    return with_legend(figure, axes)


def friction_figure(ranking: Ranking) -> Figure:
    """Plot return and slips against the friction at the first foothold, with 95% intervals."""
    figure, (returns, slips) = column_panels(2, 1, 2.8, sharex=True)
    for index, (row, style) in enumerate(zip(ranking.rows, line_styles(ranking), strict=True)):
        positions = np.arange(len(BAND_KEYS)) + 0.5 * ((index + 0.5) / len(ranking.rows) - 0.5)
        for axes, key, scale in ((returns, "return", 1), (slips, "slips", 100)):
            estimates = [mean_and_interval(row, f"{key}_{band}") for band in BAND_KEYS]
            mean, low, high = scale * np.transpose(estimates)
            axes.plot(positions, mean, **style)
            axes.vlines(positions, low, high, color=style["color"], linewidth=0.6)
    returns.set(ylabel="return")
    slips.set_xticks(range(len(BAND_KEYS)), BAND_LABELS)
    slips.set(xlabel="friction (bars: 95% intervals)", ylabel="slips [%]", ylim=(0, None))
    return with_legend(figure, returns)


def envelope_figure(ranking: Ranking) -> Figure | None:
    if all(row.get(envelope_key(0, FRICTIONS[0])) is None for row in ranking.rows):
        return None
    figure, panels = column_panels(1, 2, 1.9, sharey=True)
    for side, (axes, direction) in enumerate(zip(panels, DIRECTIONS, strict=True)):
        if limits := ranking.results.protocol["push_limits"]:
            axes.plot(FRICTIONS, limits[side], "--", color="grey", label=" pendulum model's limit")
        for row, style in zip(ranking.rows, line_styles(ranking), strict=True):
            axes.plot(FRICTIONS, [row[envelope_key(side, mu)] for mu in FRICTIONS], **style)
        axes.set(xlabel="friction", title=f"pushed {direction}")
    panels[0].set(ylabel="max. push without slip [N·s]", ylim=(0, None))
    return with_legend(figure, panels[0])


FIGURES = {
    "ranking": ranking_figure,
    "learning": learning_figure,
    "falls": falls_figure,
    "friction": friction_figure,
    "envelope": envelope_figure,
}


def mean_and_interval(row: Row, key: str) -> np.ndarray:
    """Return the mean and the bounds of its interval, with NaN for a missing value."""
    return np.array([row[key + suffix] for suffix in INTERVAL_SUFFIXES], float)


def _draw_rival(axes: Any, row: Row, style: dict[str, Any]) -> None:
    """If this row is the reference method, draw its return as a horizontal line."""
    if row["entrant"] == row["rival"]:
        axes.axhline(row["return"], **style | {"marker": "none"})


def _scale_axis(axes: Any, name: str, max_linear: float) -> bool:
    """Start the x or y axis at 0, and return whether it was given a cube-root scale.

    That scale is used for data beyond `max_linear`, to keep the small values apart.
    """
    top = max(1.1 * float(getattr(axes.dataLim, f"{name}1")), 1)
    is_wide = top > max_linear
    if is_wide:
        getattr(axes, f"set_{name}scale")("function", functions=(np.cbrt, lambda root: root**3))
        axis = getattr(axes, f"{name}axis")
        axis.set_ticks([0, *(tick for tick in 10 ** np.arange(7) if 1e-3 < tick / top <= 1)])
        axis.set_major_formatter("{x:,.0f}")
    axes.set(**{f"{name}lim": (0, top)})
    return is_wide


def _resampled(x: np.ndarray, y: np.ndarray, new_x: np.ndarray, smooth: bool) -> np.ndarray:
    """Interpolate a curve at `new_x`. With `smooth`, apply a median filter first."""
    x, y = x[np.isfinite(y)], y[np.isfinite(y)]
    if smooth:
        y = median_filter(y, max(len(y) // MAX_CURVE_POINTS, 1) * 2 + 1, mode="nearest")
    return np.interp(new_x, x, y)
