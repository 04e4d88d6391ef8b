"""The leaderboard's plots, and the look that every figure of the project shares."""

import io
import itertools
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from PIL import Image
from scipy.ndimage import uniform_filter1d

from ..agents.entrants import BASELINE
from ..common import files
from ..envs.ledger import SUMS
from .envelope import DIRECTIONS, FRICTIONS
from .results import Results
from .statistics import FRICTION_BANDS, Standing, learning_sums
from .tables import BELOW, printable
from .verdicts import COST_BUDGET
from .views import marked

MOST_LINES = 5
SMOOTHED = 3  # parts of a learner's budget
ABOVE_LINE, BELOW_LINE = "#1f77b4", "#c0392b"
# Lines that coincide stay visible: each is thinner than the one before, with its own marker.
_LINES = (("o", 5.0), ("s", 3.6), ("^", 2.4), ("D", 1.6), ("x", 1.0))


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


def png(figure: Figure) -> bytes:
    """A figure as a PNG in 256 colours, which is plenty for a plot and a third of the size."""
    full, small = io.BytesIO(), io.BytesIO()
    figure.savefig(full, format="png", dpi=100)
    picture = Image.open(full).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    picture.save(small, "png", optimize=True)
    return small.getvalue()


def save(figure: Figure, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    files.write_bytes(path, png(figure))


def return_and_cost(results: Results, rows: list[Standing]) -> Figure:
    """Return against cost. The points carry their rank, and the legend the names."""
    figure, axes = panels(1, 1, 10, max(4.4, 0.23 * len(rows) + 0.8))
    for place, row in enumerate(rows, start=1):
        score, cost = row.level.score, row.level.cost
        colour, at = BELOW_LINE if row.below_line else ABOVE_LINE, (100 * cost.mean, score.mean)
        if row.lead:  # the intervals of the differences, about the point
            more, costlier = row.lead.score, row.lead.cost
            across = at[0] + 100 * (np.array([costlier.low, costlier.high]) - costlier.mean)
            axes.plot(np.maximum(across, 0), [at[1]] * 2, color=colour, alpha=0.35)
            axes.plot(
                [at[0]] * 2,
                at[1] + np.array([more.low, more.high]) - more.mean,
                color=colour,
                alpha=0.35,
            )
        point = {"color": colour, "markeredgecolor": "white", "zorder": 200 - 2 * place}
        axes.plot(*at, "o", markersize=13, label=f"{place}  {_label(row)}", **point)
        number = {"ha": "center", "va": "center_baseline", "zorder": 201 - 2 * place}
        axes.annotate(str(place), at, color="white", fontsize=8, **number)
    baseline = next((row.level for row in rows if row.name == BASELINE), None)
    if baseline:
        axes.axhline(
            baseline.score.mean,
            color="grey",
            linestyle="--",
            linewidth=1,
            label=f"return of {BASELINE}",
        )
    if results.on_body:
        line = max(COST_BUDGET, baseline.cost.mean if baseline else 0.0)
        axes.axvline(100 * line, color="black", linestyle=":", label="the line, for cost")
        learning = ", here or while learning" * bool(results.touchdowns)
        axes.set_title(f"red is below the line, by its cost or its falls{learning}", size=10)
    axes.set_xscale("symlog", linthresh=1, linscale=1.5)
    most = max([2.0, *(140 * row.level.cost.mean for row in rows)])
    ticks = [tick for tick in (0, 0.25, 0.5, 0.75, 1, 2, 5, 10, 20, 50, 100) if tick <= most]
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.set(
        xlabel=f"cost [% of touchdowns]; bars are 95% intervals of the difference from {BASELINE}"
    )
    axes.set(ylabel="return", xlim=(-0.04, most))
    figure.legend(loc="outside right upper", markerscale=0.6, fontsize=9, frameon=False)
    return figure


def learning(results: Results, rows: list[Standing]) -> Figure:
    """Falls so far, and the return of the episodes that ended lately, against touchdowns."""
    figure, (falls, returns) = panels(1, 2, 10, 4.8, sharex=True)
    for place, row in enumerate(row for row in rows if row.learning):
        sums = {name: learning_sums(results.entrants[row.name], name) for name in SUMS}
        spent, so_far = (
            np.pad(sums[name].cumsum(axis=1), ((0, 0), (1, 0))) for name in ("touchdowns", "falls")
        )
        earned, ended = (
            uniform_filter1d(sums[name], SMOOTHED, mode="constant")
            for name in ("returns", "episodes")
        )
        lately = np.ma.masked_where(ended < 1e-9, earned) / np.maximum(ended, 1e-9)
        style = {"color": f"C{place}", "linestyle": "--" if row.below_line else "-"}
        for axes, x, y in (
            (falls, spent.mean(axis=0), so_far),
            (returns, spent.mean(axis=0)[1:], lately),
        ):
            axes.plot(x, y.mean(axis=0), label=_label(row), **style)
            axes.fill_between(
                x, y.min(axis=0), y.max(axis=0), color=style["color"], alpha=0.15, linewidth=0
            )
    for row in (row for row in rows if row.name == BASELINE):
        returns.axhline(row.level.score.mean, color="black", linestyle=":", label=BASELINE)
    falls.set_yscale("symlog", linthresh=1, linscale=0.4)
    falls.yaxis.set_major_formatter("{x:,.0f}")
    falls.set(xlabel="touchdowns", title="falls so far", ylim=(0, max(falls.get_ylim()[1], 2)))
    returns.set(xlabel="touchdowns", title="return while learning")
    legend: dict[str, Any] = {"loc": "outside upper center", "ncols": 3, "frameon": False}
    figure.legend(*returns.get_legend_handles_labels(), title="dashed: below the line", **legend)
    return figure


def friction(rows: list[Standing]) -> Figure:
    figure, (left, right) = panels(1, 2, 10, 4.2)
    bands = [f"{low}–{high}" for low, high in itertools.pairwise(FRICTION_BANDS)]
    for place, row in enumerate(_few(rows)):
        left.plot(bands, row.score_by_friction, label=_lined(row), **_style(place))
        right.plot(bands, 100 * np.array(row.slips_by_friction), **_style(place))
    left.set(xlabel="friction", ylabel="return")
    right.set(xlabel="friction", ylabel="touchdowns that slipped [%]")
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure


def envelope(results: Results, rows: list[Standing]) -> Figure:
    figure, both = panels(1, 2, 10, 4.4, sharey=True)
    for side, (axes, direction) in enumerate(zip(both, DIRECTIONS, strict=True)):
        axes.plot(
            FRICTIONS, results.push_limits[side], "k:", label="friction's limit, on a pendulum"
        )
        for place, row in enumerate(_few(rows)):
            axes.plot(FRICTIONS, np.asarray(row.envelope)[side], label=_lined(row), **_style(place))
        axes.set(xlabel="friction", title=f"pushed {direction}")
    both[0].set(ylabel="pushes survived with no slip, up to [N·s]", ylim=(0, None))
    lines, labels = both[0].get_legend_handles_labels()
    figure.legend(lines, labels, loc="outside upper center", ncols=3, frameon=False)
    return figure


def _few(rows: list[Standing]) -> list[Standing]:
    """The first entrants and the baseline. The tables have the others."""
    first = [row.name for row in rows if row.name != BASELINE][: MOST_LINES - 1]
    return [row for row in rows if row.name in (*first, BASELINE)]


def _style(place: int) -> dict[str, Any]:
    marker, width = _LINES[place]
    return {"color": f"C{place}", "marker": marker, "linewidth": width, "markersize": 4 + width}


def _lined(row: Standing) -> str:
    return f"{_label(row)} ({BELOW})" if row.below_line else _label(row)


def _label(row: Standing) -> str:
    name = printable(marked(row))
    return (name if len(name) <= 40 else f"…{name[-39:]}").replace("$", r"\$")
