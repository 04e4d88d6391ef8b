"""The ice test's LaTeX table, figures, film and page."""

import warnings
from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

from ...common import checks
from ...envs.rendering.encoding import PANEL, write_film
from ...walking.film import Frame, pictures
from ...walking.scene import load_scene
from ..figure_style import LOOK, column_panels, line_style, with_legend
from ..latex import escaped, name_cell, number_cells
from ..reports import csv_text, write_figure, write_page, write_report
from ..video import caption
from . import views
from .results import IceResults
from .trials import FILMED_ICE, FLOORS, GRIP, PUSHED_FLOORS, WAYS, content_of
from .views import Row

FILM = "onto-ice.mp4"
MOST_FILMED = 6
_FILM_NOTE = f"Each walks at its top speed, and the floor turns to ice of μ {FILMED_ICE}, unwarned."


def latex_table(results: IceResults, rows: list[Row]) -> str:
    """A column for each entrant. Each speed has its interval beneath it."""
    ranked, lines = [row for row in rows if not row["error"]], list[str]()

    def add(label: str, cells: list[str], end: str = r" \\") -> None:
        lines.append(" & ".join([label, *cells]).replace("–", "--") + end)

    def heading(text: str) -> None:
        lines.extend(
            [r"\midrule", rf"\multicolumn{{{len(ranked) + 1}}}{{@{{}}l}}{{\emph{{{text}}}}} \\"]
        )

    add("", [name_cell(row["entrant"], 16) for row in ranked])
    rival = rows[0]["rival"] if rows else None
    for kind in ["speed", "lead"][: 1 + bool(rival)]:
        heading("speed [m/s]" if kind == "speed" else f"speed less that of {escaped(rival or '')}")
        for floor in FLOORS:
            cells = [
                views.speed_interval(row, kind, floor) if row[f"{kind}_{floor}"] is not None else ""
                for row in ranked
            ]
            parts = [(one, "") if one == "falls" else number_cells(one) for one in cells]
            add(rf"$\mu = {floor}$", [mean for mean, _ in parts], r" \\[-2pt]")
            add("", [ends for _, ends in parts])
    heading("slide [mm/s]")
    for floor in FLOORS:
        add(
            rf"$\mu = {floor}$", [views.number(row[f"slide_{floor}"], ".0f", 1e3) for row in ranked]
        )
    heading("largest push [m/s]")
    for name in views.PUSH_COLUMNS:
        add(r"{}, $\mu = {}$".format(*name.split("_")[1:]), [f"{row[name]:g}" for row in ranked])
    lines.append(r"\midrule")
    for name in views.extras({}):
        add(name, [views.extras(row)[name] for row in ranked])
    ranking = views.tables(results, rows)[0]
    about = (ranking.title, ranking.details, *ranking.remarks)
    return "\n".join(
        [
            r"% Needs \usepackage{booktabs}.",
            *(f"% {escaped(line)}" for line in about),
            r"{\footnotesize\setlength{\tabcolsep}{3pt}%",
            rf"\begin{{tabular}}{{@{{}}l{'c' * len(ranked)}@{{}}}}",
            *(r"\toprule", *lines, r"\bottomrule", "\\end{tabular}}\n"),
        ]
    )


def figure_of(kind: str, rows: list[Row]) -> Figure:
    kinds = {"ranking": _speeds, "friction": _speeds, "envelope": _pushes}
    with mpl.rc_context(LOOK):
        draw = kinds[checks.choice("figure of the ice test", kind, kinds)]
        return draw([row for row in rows if not row["error"]])


def _speeds(rows: list[Row]) -> Figure:
    """Speed and slide against friction. A line ends where its entrant falls."""
    figure, (speed, slide) = column_panels(2, 1, 3.0, sharex=True)
    for place, row in enumerate(rows):
        slides, *speeds = np.array(
            [
                [row[f"slide_{floor}"], *(row[f"speed_{floor}{end}"] for end in views.ENDS)]
                for floor in FLOORS
            ],
            float,
        ).T
        mean, low, high = np.where(np.isnan(slides), np.nan, speeds)
        look = line_style(place) | {"clip_on": False}
        speed.plot(FLOORS, mean, label=f" {row['entrant']}", **look)
        speed.vlines(FLOORS, low, high, color=look["color"], linewidth=0.8)
        slide.plot(FLOORS, 1e3 * slides, **look)
    speed.set(ylabel="speed [m/s]", ylim=(min(speed.dataLim.y0, 0), None))
    slide.set(xscale="log", xlabel="friction (logarithmic)", ylabel="slide [mm/s]", ylim=(0, None))
    slide.set_xticks(FLOORS, [*map(str, FLOORS)])
    slide.set_xlim(0.9 * min(FLOORS), 1.1 * max(FLOORS))
    slide.minorticks_off()
    return with_legend(figure, speed)


def _pushes(rows: list[Row]) -> Figure:
    figure, both = column_panels(1, 2, 1.7, sharey=True)
    for axes, floor in zip(both, PUSHED_FLOORS, strict=True):
        for place, row in enumerate(rows):
            at = np.arange(len(WAYS)) + 0.6 * ((place + 0.5) / len(rows) - 0.5)
            look = line_style(place) | {"linestyle": "none", "label": f" {row['entrant']}"}
            axes.plot(at, [row[f"push_{way}_{floor}"] for way in WAYS], clip_on=False, **look)
        axes.set(title=f"friction {floor}", xticks=range(len(WAYS)), xticklabels=[*WAYS])
    both[0].set(ylabel="largest push [m/s]", ylim=(0, None))
    return with_legend(figure, both[0])


def write_ice_film(results: IceResults, names: list[str], path: Path) -> None:
    """These entrants side by side, from their stored frames."""
    scene, panels = load_scene(results.protocol.scene), []
    if content_of(results.protocol.scene) != results.protocol.content:
        raise ValueError(f"{scene.path} has changed since these walks")
    for name in names:
        stored = results.entrants[name].parts[f"speed_{GRIP}"]["film"]
        frames = [Frame(np.array(qpos), friction, slid) for friction, slid, *qpos in stored]
        panels.append(pictures(scene, frames, PANEL, caption(name)))
    write_film(panels, PANEL, path)


def write_ice_reports(results: IceResults, folder: Path, rival: str | None) -> None:
    rows = views.data_rows(results, rival)
    tables = views.tables(results, rows)
    write_report(
        folder / "results.md", "\n".join(f"## {one.title}\n\n{one.markdown()}" for one in tables)
    )
    write_report(folder / "results.tex", latex_table(results, rows))
    write_report(folder / "results.csv", csv_text(views.COLUMNS, rows))
    figures: list[Figure | None] = [None] * len(tables)
    if names := [row["entrant"] for row in rows if not row["error"]]:
        for place, kind in enumerate(("ranking", "envelope")):
            figures[place] = figure = figure_of(kind, rows)
            write_figure(folder / f"{kind}.pdf", figure)
        try:
            write_ice_film(results, names[:MOST_FILMED], folder / FILM)
        except (FileNotFoundError, ValueError) as error:
            warnings.warn(f"the film needs the scene, and is left out: {error}", stacklevel=3)
    write_page(folder, [], [[*zip(tables, figures, strict=True)]], results.versions, _FILM_NOTE)
