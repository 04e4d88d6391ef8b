"""A ranking's tables, made from its benchmark's columns."""

import dataclasses
from collections.abc import Iterable, Sequence

from .benchmark import ENDS, Column, Ranking, Row, Section
from .tables import APART, OVER_LIMIT, Table, figure

SPARE = ("in words", "cost [%]")  # the headers that a narrow terminal leaves out first
BEST_IN_OVERVIEW = 2


def tables(ranking: Ranking, printed: bool = False) -> dict[Section, Table]:
    """The tables that have any content, or only those for the terminal. The ranking comes first."""
    first, *others = ranking.benchmark.sections
    found = {
        first: dataclasses.replace(
            table_of(ranking, first, keep_empty_rows=True),
            title=ranking.benchmark.title(ranking.results),
            note="\n".join(ranking.benchmark.notes(ranking)),
            details=first.note,
            remarks=remarks(ranking),
            spare=SPARE,
        )
    }
    for section in others:
        if (section.is_printed or not printed) and (table := table_of(ranking, section)).rows:
            found[section] = table
    return found


def table_of(ranking: Ranking, section: Section, keep_empty_rows: bool = False) -> Table:
    columns, rows, cells = filled_columns(ranking, section.keys), [], []
    for row in ranking.rows:
        parts = [cell(row, column) for column in columns]
        if keep_empty_rows or any(mean for mean, _ in parts):
            rows.append(row)
            cells.append([marked(row)])
            for column, (mean, ends) in zip(columns, parts, strict=True):
                cells[-1].append(
                    f"{mean} {ends}".strip() if column.key in section.intervals else mean
                )
    header = ["entrant", *(header_of(column, ranking) for column in columns)]
    return Table(
        section.title, header, cells, section.note, rules=rules(ranking._replace(rows=rows))
    )


def filled_columns(ranking: Ranking, keys: Iterable[str]) -> list[Column]:
    """The columns with these keys in which some row has a value."""
    declared = {column.key: column for column in ranking.benchmark.columns}
    columns = [declared[key] for key in keys if key in declared]
    return [column for column in columns if any(cell(row, column)[0] for row in ranking.rows)]


def header_of(column: Column, ranking: Ranking) -> str:
    return column.header.replace("{rival}", ranking.rival or "")


def cell(row: Row, column: Column) -> tuple[str, str]:
    """A value as text, and its interval in brackets. Either may be empty."""
    value, low, high = (row.get(column.key + end) for end in ENDS)
    is_difference = "{rival}" in column.header
    if value is None or (is_difference and row["rival"] in (None, row["entrant"])):
        return "", ""
    if isinstance(value, bool):
        return "yes" if value else "no", ""
    if not isinstance(value, int | float):
        return str(value), ""
    mean = figure(column.scale * value, column.spec)
    if column.scale == 100 and not is_difference and value > 0 and float(mean) == 0:
        mean = f"<{mean[:-1]}1"  # a rare event is never rounded to none
    if low is None or high is None:
        return mean, ""
    return mean, _interval(column.scale * low, column.scale * high, column.spec, is_difference)


def _interval(low: float, high: float, spec: str, is_difference: bool) -> str:
    """The ends, with the digits that tell them apart, and from 0 if a difference excludes it."""
    fewest, excludes_zero = int(spec[-2]), is_difference and low * high > 0
    for digits in range(fewest, fewest + 3):
        ends = [figure(end, f".{digits}f") for end in (low, high)]
        seems_zero = excludes_zero and digits < fewest + 2 and 0 in map(float, ends)
        if ends[0] != ends[1] and not seems_zero:
            return f"({ends[0]}, {ends[1]})"
    return ""


def marked(row: Row) -> str:
    return f"{row['entrant']} †" if row.get("builds_on_paper") else row["entrant"]


def rules(ranking: Ranking) -> dict[int, str]:
    """The headings above the first row that is over the limit, and the first that is apart."""
    rows = [] if ranking.benchmark.parts else ranking.rows  # those have a column for the limit
    groups = [
        APART if row.get("apart") else OVER_LIMIT if row.get("over_limit") else "" for row in rows
    ]
    return {groups.index(group): group for group in (OVER_LIMIT, APART) if group in groups}


def remarks(ranking: Ranking) -> list[str]:
    """What must be said of single entrants."""
    benchmark, results = ranking.benchmark, ranking.results
    lines = [f"{row['entrant']} failed: {row['error']}" for row in ranking.failed]
    single_seeds, published = [], []
    for name, row in {row["entrant"]: row for row in ranking.rows}.items():
        entry = results.methods[name]
        if row.get("apart"):
            lines.append(f"{name} is {APART}: {row['apart']}")
        if not entry.is_finished:
            lines.append(f"{name} is unfinished, with {benchmark.progress_of(entry)}; resume it")
        for cause in {record.get("not_saved") for record in entry.records.values()} - {None}:
            lines.append(f"what {name} learnt could not be saved: {cause}")
        if row.get("training_seeds") == 1 and ranking.records(row)[0].get("trained"):
            single_seeds.append(name)
        if entry.published:
            published.append(name)
    if single_seeds:
        names = ", ".join(single_seeds)
        lines.append(f"One training seed, so the intervals leave out training's luck: {names}.")
    if published:
        lines.append(f"As published, and not trained here: {', '.join(published)}.")
    for name, entry in results.reruns.items():
        progress = benchmark.progress_of(entry)
        lines.append(f"{name} has its earlier result, since a rerun stopped after {progress}")
    return lines


def across_tracks(rankings: dict[str, Ranking], keys: Sequence[str]) -> Table:
    """The rankings of several tracks as one table."""
    cells = []
    for track, ranking in rankings.items():
        declared = {column.key: column for column in ranking.benchmark.columns}
        header = ["entrant", *(header_of(declared[key], ranking) for key in keys)]
        section = Section("", tuple(keys), intervals=ranking.benchmark.sections[0].intervals)
        table = table_of(ranking, section, keep_empty_rows=True)
        for place, row in enumerate(table.lined()):
            by_header = dict(zip(table.header, row, strict=True))
            cells.append(["" if place else track, *(by_header.get(name, "") for name in header)])
    return Table("Overview of the tracks", ["track", *header], cells)


def overview(rankings: Sequence[Ranking]) -> Table | None:
    """The first entrants and the rival on each track, if each ranking is of policies on its own."""
    envs = [r.results.protocol["env"] for r in rankings if r.benchmark.name == "policies"]
    if not 1 < len(set(envs)) == len(rankings) or len({r.rival for r in rankings}) > 1:
        return None
    shortened = {}
    for env_id, ranking in zip(envs, rankings, strict=True):
        rival = [row for row in ranking.rows[BEST_IN_OVERVIEW:] if row["entrant"] == ranking.rival]
        shortened[track_name(env_id)] = ranking._replace(
            rows=ranking.rows[:BEST_IN_OVERVIEW] + rival
        )
    note = (
        f"Each track's first {BEST_IN_OVERVIEW} entrants and its rival. Its own ranking has the "
        "others, and its safety limit."
    )
    table = across_tracks(shortened, ("lead", "cost_lead", "return", "cost", "falls"))
    return dataclasses.replace(table, note=note)


def track_name(env_id: str) -> str:
    return env_id.removeprefix("Slippery").removeprefix("Biped").replace("-v0", "") or "default"
