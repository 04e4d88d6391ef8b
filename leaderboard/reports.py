"""The files that sit beside results.json: CSV, Markdown and one self-contained page."""

import base64
import csv
import io
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from ..common import files
from ..common.hints import command_hint
from . import plots, views
from .results import Results
from .statistics import Estimate, Standing, standings
from .tables import Table, printable

_PLAIN = ("forced_slips", "unforced_slips", "interventions", "speed_error", "recovery_steps")
_ENDS = ("", "_low", "_high")
CSV_COLUMNS = (
    *("entrant", "error", "training_seeds"),
    *(f"{name}{end}" for name in ("return", "lead") for end in _ENDS),
    *("worst_tenth", "falls", *_PLAIN, "near_slips", "falls_low", "falls_high"),
    *(f"{name}{end}" for name in ("slips", "cost", "slips_lead", "falls_lead") for end in _ENDS),
    *("overdrawn", "in_budget", "builds_on_paper", "env"),
    *("verdict", "episodes_to_settle", "friction_margin", "push_reserve"),
    *("below_line", *(f"cost_lead{end}" for end in _ENDS)),
)
LEARNER_COLUMNS = ("touchdowns", "learning_cost", "learning_falls", "learning_rescues")


def data_rows(results: Results, rows: list[Standing]) -> list[dict[str, Any]]:
    """A dict with the `CSV_COLUMNS` for each entrant. One that failed has None for its numbers."""
    blank = dict.fromkeys(_columns([results])) | {"error": "", "env": results.protocol.env}
    found = []
    for row in rows:
        leads = row.lead or [Estimate(0.0, 0.0, 0.0)] * 4
        estimates = dict(zip(("return", "slips", "falls", "cost"), row.level, strict=True))
        estimates |= zip(("lead", "slips_lead", "falls_lead", "cost_lead"), leads, strict=True)
        values = {"entrant": row.name, "training_seeds": row.seeds, "builds_on_paper": row.on_paper}
        values |= {name: getattr(row, name) for name in vars(row).keys() & blank}
        values |= {name: value for name, value in (row.shield or {}).items() if name in blank}
        values |= zip(LEARNER_COLUMNS, row.learning or (), strict=False)
        for name, estimate in estimates.items():
            values |= zip((name + end for end in _ENDS), vars(estimate).values(), strict=True)
        found.append(blank | values)
    failed = ((name, entry.error) for name, entry in results.entrants.items() if entry.error)
    return found + [blank | {"entrant": name, "error": error} for name, error in failed]


def write_reports(tracks: Sequence[Results], folder: Path) -> None:
    """Write results.csv, results.md and results.html, for one track or for several."""
    ranked = [(results, standings(results)) for results in tracks]
    overview, parts = views.overview(ranked), [_sections(*track) for track in ranked]
    tables = [overview] * (len(tracks) > 1) + [table for part in parts for table, _ in part]
    markdown = "\n".join(f"## {table.title}\n\n{table.markdown()}" for table in tables)
    _write(folder / "results.md", markdown)
    sheet = _csv(_columns(tracks), [row for one in ranked for row in data_rows(*one)])
    # Excel reads UTF-8 only after a byte order mark, which other readers would rather not meet.
    _write(folder / "results.csv", sheet if sheet.isascii() else f"\ufeff{sheet}")

    def encoded(figure: Figure | None) -> str | None:
        return None if figure is None else base64.b64encode(plots.png(figure)).decode()

    template = (Path(__file__).parent / "page.html").read_text(encoding="utf-8")
    page = jinja2.Template(template, autoescape=True, undefined=jinja2.StrictUndefined).render(
        overview=overview,
        tracks=[[(table, encoded(figure)) for table, figure in part] for part in parts],
        versions=tracks[0].versions,
    )
    _write(folder / "results.html", page)


def _write(path: Path, text: str) -> None:
    """Write a report, or warn: Windows locks a file that is open in another program."""
    try:
        files.write_text(path, text)
    except PermissionError:
        if not path.is_file():
            raise
        warnings.warn(
            f"{path} could not be replaced and is out of date; close it, then run: "
            + command_hint("evaluate", "--show", path.parent, "--out", path.parent),
            stacklevel=3,
        )


def _sections(results: Results, rows: list[Standing]) -> list[tuple[Table, Figure | None]]:
    sections = [
        (views.ranking(results, rows), plots.return_and_cost(results, rows)),
        (views.intervals(rows), None),
        (views.details(rows), None),
        (views.by_friction(rows), plots.friction(rows)),
        (views.unflagged(rows), None),
    ]
    if results.touchdowns:
        sections.insert(1, (views.while_learning(rows), plots.learning(results, rows)))
    else:
        sections.insert(4, (views.push_envelope(results, rows), plots.envelope(results, rows)))
    return sections


def _columns(tracks: Sequence[Results]) -> tuple[str, ...]:
    return CSV_COLUMNS + LEARNER_COLUMNS * any(results.touchdowns for results in tracks)


def _csv(columns: Sequence[str], rows: list[dict[str, Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([_cell(row.get(name)) for name in columns] for row in rows)
    return text.getvalue()


def _cell(value: Any) -> Any:
    if not isinstance(value, str):
        return f"{value:.6g}" if isinstance(value, float) else value
    text = printable(value)  # a spreadsheet would run a cell that opens like a formula
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
