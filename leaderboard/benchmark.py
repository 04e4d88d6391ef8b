"""The interface that the rankings of policies, learners and controllers each implement."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..common import checks
from .identity import Identity
from .intervals import Estimate
from .results import Entry, Record, Results, validated

Row = dict[str, Any]
Files = dict[str, bytes]
INTERVAL_SUFFIXES = ("", "_low", "_high")


class Column(NamedTuple):
    """A key of the result rows, and its format. Only a column with a header can be displayed."""

    key: str
    # "{rival}" in a header marks a difference, and is replaced by the reference method's name.
    header: str = ""
    spec: str = ".1f"
    scale: float = 1
    has_interval: bool = False  # if true, the rows also have KEY_low and KEY_high


class Section(NamedTuple):
    """One table of a report. Empty columns and rows are left out."""

    title: str
    keys: tuple[str, ...]
    note: str = ""
    intervals: tuple[str, ...] = ()  # the keys that are shown with their intervals
    figure: str = ""  # the kind of figure that the HTML page shows below the table
    is_printed: bool = False  # whether the table is also printed in the terminal


class Job(NamedTuple):
    """One unit of work, such as evaluating one training seed of one method."""

    method: Any
    key: str
    protocol: Any
    threads: int
    progress: Callable[[float], None]  # called with the fraction that is done
    is_stored: bool  # if true, the record lists the user's files that were read, for resuming


@dataclass(frozen=True)
class Benchmark:
    """How one kind of ranking runs its methods, summarises their records and reports them."""

    name: str
    # Running the methods
    unit: str  # the name of a unit of work in messages, such as "seed"
    units: Callable[[Any], list[str]]  # returns the keys of a method's units
    identify: Callable[[Any, Any], Identity | None]  # takes a method and the protocol
    run: Callable[[Job], tuple[Record, Files]]  # the files hold the learnt policy, if there is one
    is_repeatable: bool  # whether a rerun is cheap and gives the same records
    # Reading and summarising the records
    protocol_type: type
    record_type: type
    summarize: Callable[[Results, str, str | None], Row]  # takes a name and the reference's name
    order: Callable[[Row], Any]  # the sort key of a row
    baseline: str | None  # the method that always runs, and is the default reference method
    ranks_unfinished: bool  # whether a method is ranked before all its units have finished
    # Reporting
    columns: tuple[Column, ...]
    sections: tuple[Section, ...]  # the first section is the main ranking table
    latex_keys: tuple[str, ...]
    title: Callable[[Results], str]
    notes: Callable[["Ranking"], list[str]]
    figures: Mapping[str, Callable[["Ranking"], Any]]  # each returns None if it has no data
    videos: Mapping[str, Callable[["Ranking"], bytes]]  # by file name
    # Splits results that have several rows per method, as a sweep does. It returns each part
    # together with the column values that the part's rows share.
    parts: Callable[[Results], list[tuple[Row, Results]]] | None = None

    @property
    def keys(self) -> list[str]:
        return [
            column.key + suffix
            for column in self.columns
            for suffix in (INTERVAL_SUFFIXES if column.has_interval else INTERVAL_SUFFIXES[:1])
        ]

    def is_ranked(self, entry: Entry) -> bool:
        is_partial = self.ranks_unfinished and bool(entry.records) and not entry.error
        return entry.is_finished or is_partial

    def describe_progress(self, entry: Entry) -> str:
        return f"{len(entry.records)} of {entry.planned} {self.unit}s"


class Ranking(NamedTuple):
    """Stored results, together with the summary row of each method."""

    benchmark: Benchmark
    results: Results
    rival: str | None  # the reference method, from which differences are measured
    rows: list[Row]  # best first
    failed: list[Row]

    def records(self, row: Row) -> list[Record]:
        return list(self.results.methods[row["entrant"]].records.values())


def ranking_of(benchmark: Benchmark, results: Results) -> Ranking:
    ranked = [name for name, entry in results.methods.items() if benchmark.is_ranked(entry)]
    rival = next((name for name in (results.rival, benchmark.baseline) if name in ranked), None)

    def empty_row(name: str, protocol: dict[str, Any]) -> Row:
        row: Row = dict.fromkeys(benchmark.keys) | {"entrant": name, "error": "", "rival": rival}
        return row | {key: protocol[key] for key in ("env", "strict_slip") if key in row}

    rows, failed = [], []
    parts = benchmark.parts(results) if benchmark.parts else [({}, results)]
    for shared_values, part in parts:
        summaries = [
            empty_row(name, part.protocol) | benchmark.summarize(part, name, rival)
            for name in ranked
        ]
        rows += [row | shared_values for row in sorted(summaries, key=benchmark.order)]
    for name, entry in results.methods.items():
        if name not in ranked:
            progress = benchmark.describe_progress(entry)
            error = entry.error or f"it is unfinished, with {progress}; resume it"
            failed.append(empty_row(name, results.protocol) | {"error": error})
    return Ranking(benchmark, results, rival, rows, failed)


def check_stored(benchmark: Benchmark, results: Results) -> None:
    """Raise a ValueError if results from a file have a missing field or one of the wrong type."""
    validated(benchmark.protocol_type, results.protocol, strict=True)
    record_type: Any = benchmark.record_type
    for entry in (*results.methods.values(), *results.reruns.values()):
        checks.whole_number("the number of units", entry.planned, 0 if entry.error else 1)
        validated(dict[str, record_type], entry.records, strict=True)


def with_interval(key: str, estimate: Estimate) -> Row:
    """Return the entries KEY, KEY_low and KEY_high of a row. NaN becomes None."""
    values = (estimate.mean, estimate.low, estimate.high)
    return {
        key + suffix: none_if_nan(value)
        for suffix, value in zip(INTERVAL_SUFFIXES, values, strict=True)
    }


def none_if_nan(value: float) -> float | None:
    return None if math.isnan(value) else float(value)
