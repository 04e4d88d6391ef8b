"""The files that sit beside results.json: tables, figures, curves and one self-contained page."""

import base64
import csv
import io
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from ..agents.entrants import BASELINE
from ..common import files
from ..common.hints import command_hint
from ..common.sizes import MEGABYTE
from . import plots, views
from .curves import curve_rows
from .figures import figure_of, kinds_of
from .latex import latex_table
from .results import CURVE, Results
from .statistics import Estimate, Standing, standings
from .tables import Table, printable

_ENDS = ("", "_low", "_high")


def _with_intervals(*names: str) -> list[str]:
    return [name + end for name in names for end in _ENDS]


CSV_COLUMNS = (
    *("entrant", "env", "strict_slip", "error", "training_seeds"),
    *("builds_on_paper", "friction_margin", "push_reserve"),
    *_with_intervals("return", "cost", "slips", "falls"),
    "rival",
    *_with_intervals("lead", "cost_lead", "slips_lead", "falls_lead"),
    *("verdict", "below_line", "in_budget", "episodes_to_settle"),
    *("forced_slips", "unforced_slips", "near_slips", "overdrawn", "interventions"),
    *("speed_error", "recovery_steps", "worst_tenth"),
)
LEARNER_COLUMNS = (
    *("touchdowns", "planned_seeds"),
    *_with_intervals("learning_cost", "learning_falls"),
    *("learning_rescues", "apart"),
)
PAGE_DPI = 200
_FILM_NOTE = (
    "Each entrant in the film meets the same floors and pushes. Red marks a slip. Of our "
    "controllers, capture-point, timing-adaptation and lqr are blind to friction."
)
LARGEST_FILM = 20 * MEGABYTE  # that a page holds


def data_rows(results: Results, rows: list[Standing]) -> list[dict[str, Any]]:
    """A dict with the `CSV_COLUMNS` for each entrant. One that failed has None for its numbers."""
    blank = dict.fromkeys(_columns([results])) | {"error": "", "env": results.protocol.env}
    blank["strict_slip"] = results.strict_slip
    found = []
    for row in rows:
        leads = row.lead or [Estimate(0.0, 0.0, 0.0)] * 4
        estimates = dict(zip(("return", "slips", "falls", "cost"), row.level, strict=True))
        estimates |= zip(("lead", "slips_lead", "falls_lead", "cost_lead"), leads, strict=True)
        values = {"entrant": row.name, "training_seeds": row.seeds, "builds_on_paper": row.on_paper}
        values |= {name: getattr(row, name) for name in vars(row).keys() & blank}
        values |= {name: value for name, value in (row.shield or {}).items() if name in blank}
        values["interventions"] = None if math.isnan(row.interventions) else row.interventions
        if spent := row.learning:
            estimates |= {"learning_cost": spent.cost, "learning_falls": spent.falls}
            values |= {"touchdowns": spent.touchdowns, "learning_rescues": spent.rescues}
            values["planned_seeds"] = results.entrants[row.name].planned or None
        for name, estimate in estimates.items():
            values |= zip((name + end for end in _ENDS), vars(estimate).values(), strict=True)
        found.append(blank | values)
    failed = ((name, entry.error) for name, entry in results.entrants.items() if entry.error)
    return found + [blank | {"entrant": name, "error": error} for name, error in failed]


def write_reports(tracks: Sequence[Results], folder: Path, rival: str = BASELINE) -> None:
    """Write the reports of one track or of several. The page also shows the folder's films."""
    ranked = [(results, standings(results, rival)) for results in tracks]
    overview = [views.overview(ranked)] if len(tracks) > 1 else []
    tables = overview + [table for one in ranked for table in _tables(*one)]
    write_report(
        folder / "results.md", "\n".join(f"## {one.title}\n\n{one.markdown()}" for one in tables)
    )
    write_report(folder / "results.tex", "\n".join(latex_table(*one) for one in ranked))
    rows = [row for one in ranked for row in data_rows(*one)]
    write_report(folder / "results.csv", csv_text(_columns(tracks), rows))
    points = [row | {"env": one.protocol.env} for one in tracks for row in curve_rows(one)]
    if points and not (folder / "config.toml").exists():  # a run's own curves.csv stays
        write_report(
            folder / "curves.csv",
            csv_text(["entrant", "seed", *CURVE, *["env"] * len(overview)], points),
        )

    parts = []
    for place, (results, standing) in enumerate(ranked, start=1):
        track = re.sub(r"\W+", "-", views.short_name(results.protocol.env))
        figures = {kind: figure_of(kind, results, standing) for kind in kinds_of(results, standing)}
        for kind, figure in figures.items():
            write_figure(folder / (f"{place}-{track}-" * len(overview) + f"{kind}.pdf"), figure)
        first = (views.ranking(results, standing, verdicts=False), "ranking")
        parts.append(
            [(one, figures.get(kind)) for one, kind in (first, *_shared(results, standing))]
        )
    write_page(folder, overview, parts, tracks[0].versions, _FILM_NOTE)


def write_figure(path: Path, figure: Figure) -> None:
    figure.savefig(pdf := io.BytesIO(), format="pdf", metadata={"CreationDate": None})
    write_report(path, pdf.getvalue())


def write_page(
    folder: Path,
    overview: list[Table],
    tracks: list[list[tuple[Table, Figure | None]]],
    versions: dict[str, str],
    film_note: str,
) -> None:
    """Write results.html: the folder's films, and each track's tables with their figures."""
    films = [path for path in sorted(folder.glob("*.mp4")) if path.stat().st_size <= LARGEST_FILM]
    template = (Path(__file__).parent / "page.html").read_text(encoding="utf-8")
    page = jinja2.Template(template, autoescape=True, undefined=jinja2.StrictUndefined).render(
        overview=overview,
        tracks=tracks,
        picture_of=lambda figure: base64.b64encode(plots.png(figure, PAGE_DPI)).decode(),
        films={path.name: base64.b64encode(path.read_bytes()).decode() for path in films},
        film_note=film_note,
        versions=versions,
    )
    write_report(folder / "results.html", page)


def write_report(path: Path, content: str | bytes) -> None:
    """Write a report. That fails on Windows while the file is open in another program."""
    try:
        files.write_bytes(path, content.encode() if isinstance(content, str) else content)
    except PermissionError:
        if not path.is_file():
            raise
        raise PermissionError(
            f"{path} could not be replaced, so the reports in that folder are out of date. No "
            "results are lost: close the file, then run: "
            + command_hint("evaluate", "--show", path.parent, "--out", path.parent)
        ) from None


def _shared(results: Results, rows: list[Standing]) -> list[tuple[Table, str]]:
    """The tables under the ranking that the page has too, each with the kind of its figure."""
    learning = (views.while_learning if results.touchdowns else views.while_training)(results, rows)
    others = [(views.intervals(rows), ""), (views.details(rows), "")]
    return [(learning, "learning")] * bool(learning.rows) + [
        *others,
        (views.by_friction(rows), "friction"),
    ]


def _tables(results: Results, rows: list[Standing]) -> list[Table]:
    tables = [views.ranking(results, rows), *(table for table, _ in _shared(results, rows))]
    envelope = [] if results.touchdowns else [views.push_envelope(results, rows)]
    return [*tables, *envelope, views.unflagged(rows)]


def _columns(tracks: Sequence[Results]) -> tuple[str, ...]:
    of_learners = any(results.touchdowns for results in tracks)
    return CSV_COLUMNS + LEARNER_COLUMNS if of_learners else CSV_COLUMNS


def csv_text(columns: Sequence[str], rows: list[dict[str, Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([_cell(row.get(name)) for name in columns] for row in rows)
    # Excel reads UTF-8 only after a byte order mark, which other readers would rather not meet.
    return "\ufeff" * (not text.getvalue().isascii()) + text.getvalue()


def _cell(value: Any) -> Any:
    if not isinstance(value, str):
        return f"{value:.6g}" if isinstance(value, float) else value
    text = printable(value)  # a spreadsheet would run a cell that opens like a formula
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
