"""Write the reports that accompany results.json: tables, figures, curves and an HTML page."""

import base64
import csv
import io
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2

from ..common.hints import command_hint
from ..common.sizes import MEGABYTE
from ..common.user_code import printable
from . import plots, views
from .benchmark import Benchmark, Files, Ranking
from .curves import CURVE_KEYS, curve_rows
from .figure_style import draw
from .folder import OutputFolder
from .latex import latex_table

PAGE_DPI = 200
MAX_EMBEDDED_VIDEO_BYTES = 20 * MEGABYTE


def report_names(benchmark: Benchmark, folder: Path) -> list[str]:
    """Return the names of the files that a ranking's reports may use.

    In the folder of a training run, curves.csv belongs to the run and is left out.
    """
    names = [f"results.{suffix}" for suffix in ("md", "tex", "csv", "html")]
    names += [*(f"{kind}.pdf" for kind in benchmark.figures), *benchmark.videos]
    return names if (folder / "config.toml").exists() else [*names, "curves.csv"]


def write_reports(
    rankings: Sequence[Ranking], folder: OutputFolder, is_update: bool = True
) -> None:
    """Write the reports of one or more rankings. `is_update` is passed to `folder.write`."""
    reports = _reports(rankings, folder)
    try:
        folder.write(reports, is_update)
    except PermissionError as error:  # on Windows, a file that is open cannot be replaced
        if not Path(error.filename or "").is_file():
            raise
        raise PermissionError(
            f"{error.filename} could not be replaced, so the reports in that folder are out of "
            "date. No results are lost: close the file, then run: "
            + command_hint("evaluate", "--show", folder.path, "--out", folder.path)
        ) from None


def _reports(rankings: Sequence[Ranking], folder: OutputFolder) -> Files:
    overview = views.overview(rankings)
    reports: Files = {}
    tracks, rows, curve_points = [], [], []
    for number, ranking in enumerate(rankings, start=1):
        env_id = ranking.results.protocol.get("env", "ice")
        prefix = ""
        if len(rankings) > 1:
            prefix = re.sub(r"\W+", "-", f"{number}-{views.track_name(env_id)}-")
        figures = {kind: draw(kind, ranking) for kind in _figure_kinds(ranking.benchmark)}
        for kind, figure in figures.items():
            if figure is not None:
                pdf = io.BytesIO()
                figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
                reports[f"{prefix}{kind}.pdf"] = pdf.getvalue()
        reports |= {prefix + name: video for name, video in _videos(ranking).items()}
        sections = views.tables(ranking).items()
        tracks.append([(table, figures.get(section.figure)) for section, table in sections])
        rows += ranking.rows + ranking.failed
        curve_points += [point | {"env": env_id} for point in curve_rows(ranking)]

    tables = [overview] if overview else []
    tables += [table for track in tracks for table, _ in track]
    keys = dict.fromkeys(key for ranking in rankings for key in ranking.benchmark.keys)
    texts = {
        "results.md": "\n".join(f"## {table.title}\n\n{table.markdown()}" for table in tables),
        "results.tex": "\n".join(map(latex_table, rankings)),
        "results.csv": _csv_text([*keys], rows),
    }
    if curve_points and "curves.csv" in report_names(rankings[0].benchmark, folder.path):
        track_key = ["env"] if len(rankings) > 1 else []
        texts["curves.csv"] = _csv_text(["entrant", "seed", *CURVE_KEYS, *track_key], curve_points)
    videos = {name: (folder.path / name).read_bytes() for name in folder.names("*.mp4")}
    videos |= {name: content for name, content in reports.items() if name.endswith(".mp4")}
    template = (Path(__file__).parent / "page.html").read_text(encoding="utf-8")
    page = jinja2.Template(template, autoescape=True, undefined=jinja2.StrictUndefined)
    texts["results.html"] = page.render(
        overview=overview,
        tracks=tracks,
        picture_of=lambda figure: _base64(plots.png(figure, PAGE_DPI)),
        videos={
            name: _base64(video)
            for name, video in videos.items()
            if len(video) <= MAX_EMBEDDED_VIDEO_BYTES
        },
        versions=rankings[0].results.versions,
    )
    return reports | {name: text.encode() for name, text in texts.items()}


def _figure_kinds(benchmark: Benchmark) -> list[str]:
    """Return the kinds of figure to write. A figure with two names is written under the first."""
    first_names: dict[Any, str] = {}
    for kind, function in benchmark.figures.items():
        first_names.setdefault(function, kind)
    return list(first_names.values())


def _videos(ranking: Ranking) -> Files:
    if not ranking.rows:
        return {}
    videos = {}
    for name, make in ranking.benchmark.videos.items():
        try:
            videos[name] = make(ranking)
        except FileNotFoundError as error:
            warnings.warn(f"{name} is left out, because {error}", stacklevel=2)
    return videos


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()


def _csv_text(keys: Sequence[str], rows: list[dict[str, Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(keys)
    writer.writerows([_csv_cell(row.get(key)) for key in keys] for row in rows)
    # Excel needs a byte order mark to read UTF-8. Other readers may not expect one, so it is added
    # only if the text is not ASCII.
    return text.getvalue() if text.getvalue().isascii() else "\ufeff" + text.getvalue()


def _csv_cell(value: Any) -> Any:
    if not isinstance(value, str):
        return f"{value:.6g}" if isinstance(value, float) else value
    # A spreadsheet would run a cell that starts like a formula, so such a cell gets a quote mark.
    text = printable(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
