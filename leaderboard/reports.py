"""The leaderboard as tables, and as the files that sit beside results.json."""

import base64
import csv
import io
import itertools
from pathlib import Path

import jinja2

from ..common import files
from ..envs.task.settings import Task
from . import plots
from .entrants import BASELINE
from .envelope import DIRECTIONS, FRICTIONS, theoretical_limit
from .results import Results
from .statistics import FRICTION_BANDS, Estimate, Standing
from .tables import Table, figure, percent, printable

LEAD = f"vs {BASELINE}"
HEADLINE = ("entrant", "return", LEAD, "falls", "forced slips", "unforced slips")


def ranking(results: Results, rows: list[Standing]) -> Table:
    protocol = results.protocol
    header = [*HEADLINE, "interventions", "speed error", "steps to recover", "worst tenth"]
    cells = [
        [
            row.name,
            _interval(row.score, ".1f"),
            _interval(row.lead, "+.1f") if row.lead else "",
            percent(row.falls, 1),
            percent(row.forced_slips, 2),
            percent(row.unforced_slips, 2),
            percent(row.interventions, 1),
            f"{row.speed_error:.3f}",
            figure(row.recovery_steps, ".1f"),
            f"{row.worst_tenth:.1f}",
        ]
        for row in rows
    ]
    for name, entry in results.entrants.items():
        if not entry.members:
            cells.append([name, f"failed: {entry.error}", *[""] * (len(header) - 2)])
    note = (
        "In brackets: 95% bootstrap intervals over training seeds and episodes. Falls are a share "
        "of episodes; slips and interventions, of touchdowns. Speed error is in m/s."
    )
    if results.ceiling is not None:
        note += f" The ceiling on the pendulum, by value iteration, is {results.ceiling:.1f}."
    kind = "scripted" if protocol.scenario else "paired"
    played = f"{protocol.episodes} {kind} episodes, seed {protocol.seed}"
    return Table(f"{protocol.env}, {protocol.robot}: {played}", header, cells, note)


def by_friction(rows: list[Standing]) -> Table:
    header = [
        "entrant",
        *(f"μ {low} to {high}" for low, high in itertools.pairwise(FRICTION_BANDS)),
    ]
    cells = [
        [
            row.name,
            *(
                f"{figure(score, '.1f')} ({percent(slips, 2)})"
                for score, slips in zip(row.score_by_friction, row.slips_by_friction, strict=True)
            ),
        ]
        for row in rows
    ]
    note = "Return, and in brackets the share of touchdowns that slipped, by the first foothold."
    return Table("By friction", header, cells, note)


def push_envelope(task: Task, rows: list[Standing]) -> Table:
    limit = [
        [theoretical_limit(task, mu, sign, mu * task.limits.height) for mu in FRICTIONS]
        for sign in DIRECTIONS.values()
    ]
    lines = [("friction's limit", limit), *((row.name, row.envelope.tolist()) for row in rows)]
    cells = [
        [name, *(f"{behind:.3g} / {front:.3g}" for behind, front in zip(*pushes, strict=True))]
        for name, pushes in lines
    ]
    note = "The largest push survived with no slip, in N·s: from behind / from the front."
    return Table("Push envelope", ["entrant", *(f"μ {mu}" for mu in FRICTIONS)], cells, note)


def near_slips(rows: list[Standing]) -> Table:
    cells = [[row.name, percent(row.near_slips, 2), f"{row.near_slip_return:.2f}"] for row in rows]
    note = "Steps on which the foot slid more than half the slip threshold, and was not flagged."
    return Table(
        "Just under the threshold", ["entrant", "touchdowns", "return from them"], cells, note
    )


def write_reports(results: Results, rows: list[Standing], folder: Path) -> None:
    """Write results.csv, results.md and the self-contained results.html."""
    task = Task.of(robot=results.protocol.robot)
    tables = [
        ranking(results, rows),
        by_friction(rows),
        push_envelope(task, rows),
        near_slips(rows),
    ]
    markdown = "\n".join(f"## {table.title}\n\n{table.markdown()}" for table in tables)
    files.write_text(folder / "results.md", markdown)
    files.write_text(folder / "results.csv", _csv(results, rows))

    pictures = [
        plots.scores(rows, results.ceiling),
        plots.friction(rows),
        plots.envelope(task, rows),
    ]
    encoded = [base64.b64encode(plots.png(picture)).decode() for picture in pictures]
    template = (Path(__file__).parent / "page.html").read_text(encoding="utf-8")
    page = jinja2.Template(template, autoescape=True).render(
        sections=itertools.zip_longest(tables, encoded), versions=results.versions
    )
    files.write_text(folder / "results.html", page)


def _interval(estimate: Estimate, spec: str) -> str:
    return f"{estimate.mean:{spec}} ({estimate.low:{spec}}, {estimate.high:{spec}})"


def _csv(results: Results, rows: list[Standing]) -> str:
    plain = ["worst_tenth", "falls", "forced_slips", "unforced_slips", "interventions"]
    plain += ["speed_error", "recovery_steps", "near_slips"]
    estimates = [f"{name}{end}" for name in ("return", "lead") for end in ("", "_low", "_high")]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["entrant", "error", "training_seeds", *estimates, *plain])
    for row in rows:
        lead = row.lead or Estimate(0, 0, 0)
        numbers = [*vars(row.score).values(), *vars(lead).values()]
        numbers += [getattr(row, name) for name in plain]
        writer.writerow([_as_text(row.name), "", row.seeds, *(f"{n:.6g}" for n in numbers)])
    for name, entry in results.entrants.items():
        if not entry.members:
            blanks = [""] * (1 + len(estimates) + len(plain))
            writer.writerow([_as_text(name), _as_text(str(entry.error)), *blanks])
    return text.getvalue()


def _as_text(cell: str) -> str:
    """A spreadsheet would run a cell that opens like a formula."""
    cell = printable(cell)
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell
