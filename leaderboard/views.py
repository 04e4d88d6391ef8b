"""Build a ranking's tables from the columns that its benchmark declares."""

import dataclasses
from collections.abc import Iterable, Sequence

from .benchmark import INTERVAL_SUFFIXES, Column, Ranking, Row, Section
from .tables import APART, OVER_LIMIT, Table, format_number

OPTIONAL_COLUMNS = ("comparison", "cost [%]")  # a narrow terminal drops these first
BEST_IN_OVERVIEW = 2


def tables(ranking: Ranking, printed: bool = False) -> dict[Section, Table]:
    """Return the non-empty tables, ranking first. With `printed`, only those for the terminal."""
    first, *others = ranking.benchmark.sections
    by_section = {
        first: dataclasses.replace(
            table_of(ranking, first, keep_empty_rows=True),
            title=ranking.benchmark.title(ranking.results),
            note="\n".join(ranking.benchmark.notes(ranking)),
            details=first.note,
            remarks=remarks(ranking),
            optional_columns=OPTIONAL_COLUMNS,
        )
    }
    for section in others:
        if section.is_printed or not printed:
            table = table_of(ranking, section)
            if table.rows:
                by_section[section] = table
    return by_section


def table_of(ranking: Ranking, section: Section, keep_empty_rows: bool = False) -> Table:
    columns = filled_columns(ranking, section.keys)

    def text(row: Row, column: Column) -> str:
        mean, interval = cell(row, column)
        return f"{mean} {interval}".strip() if column.key in section.intervals else mean

    rows = ranking.rows
    if not keep_empty_rows:
        rows = [row for row in rows if any(cell(row, column)[0] for column in columns)]
    cells = [[method_label(row), *(text(row, column) for column in columns)] for row in rows]
    header = ["method", *(header_of(column, ranking) for column in columns)]
    headings = group_headings(ranking._replace(rows=rows))
    return Table(section.title, header, cells, section.note, group_headings=headings)


def filled_columns(ranking: Ranking, keys: Iterable[str]) -> list[Column]:
    """Return those of the named columns in which at least one row has a value."""
    declared = {column.key: column for column in ranking.benchmark.columns}
    columns = [declared[key] for key in keys if key in declared]
    return [column for column in columns if any(cell(row, column)[0] for row in ranking.rows)]


def header_of(column: Column, ranking: Ranking) -> str:
    return column.header.replace("{rival}", ranking.rival or "")


def cell(row: Row, column: Column) -> tuple[str, str]:
    """Format a value and its interval. Either of the two strings may be empty."""
    value, low, high = (row.get(column.key + suffix) for suffix in INTERVAL_SUFFIXES)
    is_difference = "{rival}" in column.header
    if value is None or (is_difference and row["rival"] in (None, row["entrant"])):
        return "", ""
    if isinstance(value, bool):
        return "yes" if value else "no", ""
    if not isinstance(value, int | float):
        return str(value), ""
    mean = format_number(column.scale * value, column.spec)
    if column.scale == 100 and not is_difference and value > 0 and float(mean) == 0:
        mean = f"<{mean[:-1]}1"  # never round a rare event to zero
    if low is None or high is None:
        return mean, ""
    return mean, _interval(column.scale * low, column.scale * high, column.spec, is_difference)


def _interval(low: float, high: float, spec: str, is_difference: bool) -> str:
    """Format an interval, with up to two extra digits.

    Digits are added until the bounds differ. If the interval of a difference excludes 0, they are
    also added until neither bound rounds to 0.
    """
    min_digits = int(spec[-2])  # the spec ends like ".2f"
    excludes_zero = is_difference and low * high > 0
    for digits in range(min_digits, min_digits + 3):
        bounds = [format_number(bound, f".{digits}f") for bound in (low, high)]
        rounds_to_zero = excludes_zero and digits < min_digits + 2 and 0 in map(float, bounds)
        if bounds[0] != bounds[1] and not rounds_to_zero:
            return f"({bounds[0]}, {bounds[1]})"
    return ""


def method_label(row: Row) -> str:
    return f"{row['entrant']} †" if row.get("builds_on_paper") else row["entrant"]


def group_headings(ranking: Ranking) -> dict[int, str]:
    """Return the headings "over the limit" and "listed apart", keyed by their first row."""
    if ranking.benchmark.parts:  # a sweep shows the limit in a column instead
        return {}
    first_rows: dict[str, int] = {}
    for index, row in enumerate(ranking.rows):
        if row.get("apart") or row.get("over_limit"):
            first_rows.setdefault(APART if row.get("apart") else OVER_LIMIT, index)
    return {index: heading for heading, index in first_rows.items()}


def remarks(ranking: Ranking) -> list[str]:
    """Return the remarks about individual methods that are printed below the ranking."""
    benchmark, results = ranking.benchmark, ranking.results
    lines = [f"{row['entrant']} failed: {row['error']}" for row in ranking.failed]
    single_seeds, published = [], []
    for name, row in {row["entrant"]: row for row in ranking.rows}.items():
        entry = results.methods[name]
        if row.get("apart"):
            lines.append(f"{name} is {APART}: {row['apart']}")
        if not entry.is_finished:
            progress = benchmark.describe_progress(entry)
            lines.append(f"{name} is unfinished, with {progress}; resume it")
        for cause in {record.get("not_saved") for record in entry.records.values()} - {None}:
            lines.append(f"the policy that {name} learnt could not be saved: {cause}")
        if row.get("training_seeds") == 1 and ranking.records(row)[0].get("trained"):
            single_seeds.append(name)
        if entry.published:
            published.append(name)
    if single_seeds:
        names = ", ".join(single_seeds)
        lines.append(f"The intervals of {names} omit the variation between training runs.")
    if published:
        lines.append(f"Published results, not trained in this run: {', '.join(published)}.")
    for name, entry in results.reruns.items():
        progress = benchmark.describe_progress(entry)
        lines.append(f"{name} shows its earlier result, because a rerun stopped after {progress}")
    return lines


def across_tracks(rankings: dict[str, Ranking], keys: Sequence[str]) -> Table:
    """Combine the rankings of several tracks into one table."""
    cells = []
    for track, ranking in rankings.items():
        declared = {column.key: column for column in ranking.benchmark.columns}
        header = ["method", *(header_of(declared[key], ranking) for key in keys)]
        section = Section("", tuple(keys), intervals=ranking.benchmark.sections[0].intervals)
        table = table_of(ranking, section, keep_empty_rows=True)
        for index, row in enumerate(table.rows_with_headings()):
            by_header = dict(zip(table.header, row, strict=True))
            cells.append(["" if index else track, *(by_header.get(name, "") for name in header)])
    return Table("Overview of the tracks", ["track", *header], cells)


def overview(rankings: Sequence[Ranking]) -> Table | None:
    """Return a table of the best methods and the reference method on each track.

    It is None unless the rankings are of policies, on different tracks, with the same reference.
    """
    if len(rankings) < 2 or any(ranking.benchmark.name != "policies" for ranking in rankings):
        return None
    by_env = {ranking.results.protocol["env"]: ranking for ranking in rankings}
    if len(by_env) < len(rankings) or len({ranking.rival for ranking in rankings}) > 1:
        return None
    shortened = {}
    for env_id, ranking in by_env.items():
        best, rest = ranking.rows[:BEST_IN_OVERVIEW], ranking.rows[BEST_IN_OVERVIEW:]
        rival = [row for row in rest if row["entrant"] == ranking.rival]
        shortened[track_name(env_id)] = ranking._replace(rows=best + rival)
    note = (
        f"The best {BEST_IN_OVERVIEW} methods and the reference method on each track. See a "
        "track's own ranking for the other methods and the safety limit."
    )
    table = across_tracks(shortened, ("lead", "cost_lead", "return", "cost", "falls"))
    return dataclasses.replace(table, note=note)


def track_name(env_id: str) -> str:
    return env_id.removeprefix("Slippery").removeprefix("Biped").replace("-v0", "") or "default"
