"""The figures of a ranking of policies or of learners."""

import itertools
from collections.abc import Callable
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator
from scipy.ndimage import median_filter

from ..agents.entrants import BASELINE
from ..common import checks
from .curves import curves
from .envelope import DIRECTIONS, FRICTIONS
from .figure_style import (
    INK,
    LINE_HEIGHT,
    LOOK,
    RED,
    column_panels,
    fitted_name,
    fonts_of,
    line_style,
    with_legend,
)
from .results import Results
from .statistics import FRICTION_BANDS, Estimate, Standing
from .verdicts import COST_LIMIT
from .views import marked, rival_of, rules

MOST_LINES, MOST_POINTS = 5, 40


def kinds_of(results: Results, rows: list[Standing]) -> list[str]:
    """The figures that these results have."""
    learnt = any(curves(results, row.name) for row in rows)
    pushed = any(row.envelope is not None for row in rows)
    held = {"learning": learnt, "falls": any(row.learning for row in rows), "envelope": pushed}
    return [kind for kind in _KINDS if held.get(kind, rows)]


def figure_of(kind: str, results: Results, rows: list[Standing]) -> Figure:
    if kind in _KINDS and kind not in (held := kinds_of(results, rows)):
        raise ValueError(
            f"these results have no {kind} figure, only {', '.join(held) or 'failures'}; falls "
            "come from rank_learners, curves from it or a run's folder, and the envelope from rank"
        )
    with mpl.rc_context(LOOK):
        return _KINDS[checks.choice("figure", kind, _KINDS)](results, rows)


def _ranking(results: Results, rows: list[Standing]) -> Figure:
    """A row for each entrant. Each bar is the 95% interval of what its axis shows."""
    rival, headings = rival_of(rows), rules(rows)
    names = [fitted_name(marked(row), 24 if len(rows) > 1 else 16) for row in rows]
    heights = np.array([1.3 + 0.9 * text.count("\n") for text, _ in names])
    gaps = np.array([1.2 * (place in headings) for place in range(len(rows))])
    places = (heights + gaps).cumsum() - heights / 2
    bottom = (heights + gaps).sum()
    figure, (left, right) = column_panels(1, 2, 0.62 + LINE_HEIGHT * max(bottom, 4), sharey=True)
    paired = any(row.lead for row in rows)
    for row, place in zip(rows, places, strict=True):
        look = {"color": RED if row.below_line else INK, "marker": "s" if row.below_line else "o"}
        look["markerfacecolor"] = "white" if row.below_line or row.apart else INK
        lead = row.lead.score if row.lead else Estimate(0.0, 0.0, 0.0)
        for axes, one, scale in (
            (left, lead if paired else row.level.score, 1),
            (right, row.level.cost, 100),
        ):
            if one.low < one.high:
                axes.plot([scale * one.low, scale * one.high], [place] * 2, color=look["color"])
            axes.plot(scale * one.mean, place, markersize=3.5, clip_on=False, **look)
    for index, heading in headings.items():
        top = places[index] - heights[index] / 2 - 0.6
        for axes in (left, right):
            axes.axhline(top, color="black", linewidth=0.5)
        beside = {"xycoords": ("axes fraction", "data"), "ha": "right", "va": "center"}
        left.annotate(f"{heading} ", (0, top), style="italic", annotation_clip=False, **beside)
    left.set_yticks(places, [text for text, _ in names], fontfamily=fonts_of(names))
    left.set_ylim(bottom, 0)
    text, fonts = fitted_name(f"return vs {rival}" if paired else "return", 18, lines=3)
    left.set_xlabel(text, fontfamily=fonts)
    if paired:
        left.axvline(0, color="grey", linestyle="--", linewidth=0.7)
    if results.on_body:
        line = max([COST_LIMIT, *(row.level.cost.mean for row in rows if row.name == BASELINE)])
        right.axvline(100 * line, color="black", linestyle=":", linewidth=0.8)
    right.set(xlabel="cost [%]" + "\ndotted: its limit" * results.on_body, xlim=(0, None))
    for axes in (left, right):
        axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        axes.tick_params(axis="y", length=0)
    return figure


def _learning(results: Results, rows: list[Standing]) -> Figure:
    """The mean over the seeds, in a band of their range."""
    learnt = [(row, found) for row in rows if (found := curves(results, row.name))]
    figure, (returns, cost, falls) = column_panels(3, 1, 3.5, sharex=True)
    for place, (row, seeds) in enumerate(learnt):
        points = min(MOST_POINTS, *(one.shape[1] for one in seeds))
        spent = np.linspace(0, min(one[0, -1] for one in seeds), points + 1)[1:]
        look = _look_of(row, rows) | {"markevery": (place % min(points, 5), max(points // 5, 1))}
        for axes, index, scale in ((returns, 1, 1), (cost, 2, 100), (falls, 3, 1)):
            if lines := [
                _along(one[0], one[index], spent, index == 1)
                for one in seeds
                if np.isfinite(one[index]).any()
            ]:
                values = scale * np.array(lines)
                axes.plot(spent, values.mean(axis=0), label=f" {marked(row)}", **look)
                band = {"color": look["color"], "alpha": 0.15, "linewidth": 0}
                axes.fill_between(spent, values.min(axis=0), values.max(axis=0), **band)
    for row in (row for row in rows if row.name == row.rival and not curves(results, row.name)):
        returns.axhline(row.level.score.mean, color="black", linestyle=":", label=f" {marked(row)}")
    returns.set(ylabel="return")
    for axes, label, crowded in ((cost, "cost so far [%]", 5), (falls, "falls so far", 50)):
        axes.set_ylabel(label + "\n(cube-root scale)" * _spread(axes, "y", crowded))
    falls.set(xlabel="touchdowns", xlim=(0, None))
    falls.xaxis.set_major_formatter(EngFormatter(sep=""))
    return with_legend(figure, cost, returns)


def _falls(results: Results, rows: list[Standing]) -> Figure:
    """Each learner's return afterwards against its falls while learning, with 95% intervals."""
    figure, (axes,) = column_panels(1, 1, 2.4)
    for row in rows:
        look = _look_of(row, rows) | {"linestyle": "none", "markersize": 4.5}
        score = row.level.score
        if row.learning:
            falls, bar = row.learning.falls, {"color": look["color"], "linewidth": 0.6}
            axes.plot([falls.low, falls.high], [score.mean] * 2, **bar)
            axes.plot([falls.mean] * 2, [score.low, score.high], **bar)
            look["zorder"] = 3 + (look["markerfacecolor"] == "white")  # a filled one hides more
            axes.plot(falls.mean, score.mean, label=f" {marked(row)}", clip_on=False, **look)
        elif row.name == row.rival:
            axes.axhline(score.mean, color="black", linestyle=":", label=f" {marked(row)}")
    axes.set_xlabel("falls while learning" + " (cube-root scale)" * _spread(axes, "x", 50))
    axes.set_ylabel("return afterwards")
    return with_legend(figure, axes)


def _look_of(learner: Standing, rows: list[Standing]) -> dict[str, Any]:
    """A learner's line style. It goes by name and not by rank, so it is the same on every track."""
    return line_style(sum(row.name < learner.name for row in rows if row.name != BASELINE))


def _spread(axes: Any, name: str, crowded: float) -> bool:
    """Start an axis at 0. If it ends beyond `crowded`, take cube roots to part the small values."""
    top = max(1.1 * float(getattr(axes.dataLim, f"{name}1")), 1)
    if wide := top > crowded:
        getattr(axes, f"set_{name}scale")("function", functions=(np.cbrt, lambda root: root**3))
        axis = getattr(axes, f"{name}axis")
        axis.set_ticks([0, *(tick for tick in 10 ** np.arange(7) if 1e-3 < tick / top <= 1)])
        axis.set_major_formatter("{x:,.0f}")
    axes.set(**{f"{name}lim": (0, top)})
    return wide


def _along(spent: np.ndarray, values: np.ndarray, at: np.ndarray, smooth: bool) -> np.ndarray:
    """A curve at other points. Returns are noisy, so each is the median of those around it."""
    spent, values = spent[np.isfinite(values)], values[np.isfinite(values)]
    if smooth:
        values = median_filter(values, max(len(values) // MOST_POINTS, 1) * 2 + 1, mode="nearest")
    return np.interp(at, spent, values)


def _friction(results: Results, rows: list[Standing]) -> Figure:
    figure, (returns, slips) = column_panels(2, 1, 2.6, sharex=True)
    bands = [f"{low}–{high}" for low, high in itertools.pairwise(FRICTION_BANDS)]
    for place, row in enumerate(_few(rows)):
        returns.plot(bands, row.score_by_friction, label=f" {marked(row)}", **line_style(place))
        slips.plot(bands, 100 * np.array(row.slips_by_friction), **line_style(place))
    returns.set(ylabel="return")
    slips.set(xlabel="friction", ylabel="slips [%]", ylim=(0, None))
    return with_legend(figure, returns)


def _envelope(results: Results, rows: list[Standing]) -> Figure:
    figure, both = column_panels(1, 2, 1.9, sharey=True)
    for side, (axes, direction) in enumerate(zip(both, DIRECTIONS, strict=True)):
        axes.plot(FRICTIONS, results.push_limits[side], "k:", label=" a pendulum's limit")
        for place, row in enumerate(_few(rows)):
            axes.plot(
                FRICTIONS,
                np.asarray(row.envelope)[side],
                label=f" {marked(row)}",
                **line_style(place),
            )
        axes.set(xlabel="friction", title=f"pushed {direction}")
    both[0].set(ylabel="survived with no slip [N·s]", ylim=(0, None))
    return with_legend(figure, both[0])


_KINDS: dict[str, Callable[[Results, list[Standing]], Figure]] = {
    "ranking": _ranking,
    "learning": _learning,
    "falls": _falls,
    "friction": _friction,
    "envelope": _envelope,
}


def _few(rows: list[Standing]) -> list[Standing]:
    """The first entrants, the baseline and the rival. The tables have the others."""
    fixed = {BASELINE, rival_of(rows)}
    first = [row.name for row in rows if row.name not in fixed][: MOST_LINES - len(fixed)]
    return [row for row in rows if row.name in (*first, *fixed)]
