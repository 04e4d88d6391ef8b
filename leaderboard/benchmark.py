"""What a ranking consists of. Policies, learners and controllers are three of these."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..common import checks
from .identity import Identity
from .intervals import Estimate
from .results import Entry, Record, Results, validated

Row = dict[str, Any]
Files = dict[str, bytes]
ENDS = ("", "_low", "_high")


class Column(NamedTuple):
    """A key of the rows. One with a header can be shown in tables."""

    key: str
    header: str = ""  # "{rival}" in it stands for the rival's name, and marks a difference
    spec: str = ".1f"
    scale: float = 1
    has_interval: bool = False  # the rows then also have KEY_low and KEY_high


class Section(NamedTuple):
    """A table. Columns and rows that would be empty are left out."""

    title: str
    keys: tuple[str, ...]
    note: str = ""
    intervals: tuple[str, ...] = ()  # the keys that are shown with their intervals
    figure: str = ""  # the kind of figure that the page shows beneath it
    is_printed: bool = False


class Job(NamedTuple):
    """One unit of work."""

    method: Any
    key: str
    protocol: Any
    threads: int
    progress: Callable[[float], None]  # takes the share that is done
    is_stored: bool  # it may be resumed, so its record lists the user's files that it has read


@dataclass(frozen=True)
class Benchmark:
    name: str
    # Running
    unit: str  # what a key stands for
    units: Callable[[Any], list[str]]  # a method's keys
    identify: Callable[[Any, Any], Identity | None]  # from a method and the protocol
    run: Callable[[Job], tuple[Record, Files]]  # the files hold what was learnt, if anything
    is_repeatable: bool  # running a method again gives the same records, at a modest cost
    # Reading
    protocol_type: type
    record_type: type
    summarize: Callable[[Results, str, str | None], Row]  # from a method's name and the rival's
    order: Callable[[Row], Any]
    baseline: str | None  # it always runs, and is the rival by default
    ranks_unfinished: bool
    # Showing
    columns: tuple[Column, ...]
    sections: tuple[Section, ...]  # the first is the ranking itself
    latex_keys: tuple[str, ...]
    title: Callable[[Results], str]
    notes: Callable[["Ranking"], list[str]]
    figures: Mapping[str, Callable[["Ranking"], Any]]  # each gives None if it has nothing to show
    videos: Mapping[str, Callable[["Ranking"], bytes]]  # by file name
    # Splits results that have several rows for a method. Each part has some values of its rows.
    parts: Callable[[Results], list[tuple[Row, Results]]] | None = None

    @property
    def keys(self) -> list[str]:
        return [
            column.key + end
            for column in self.columns
            for end in (ENDS if column.has_interval else ENDS[:1])
        ]

    def is_ranked(self, entry: Entry) -> bool:
        is_partial = self.ranks_unfinished and bool(entry.records) and not entry.error
        return entry.is_finished or is_partial

    def progress_of(self, entry: Entry) -> str:
        return f"{len(entry.records)} of {entry.planned} {self.unit}s"


class Ranking(NamedTuple):
    """Results with their figures worked out."""

    benchmark: Benchmark
    results: Results
    rival: str | None
    rows: list[Row]  # best first
    failed: list[Row]

    def records(self, row: Row) -> list[Record]:
        return list(self.results.methods[row["entrant"]].records.values())


def ranking_of(benchmark: Benchmark, results: Results) -> Ranking:
    ranked = [name for name, entry in results.methods.items() if benchmark.is_ranked(entry)]
    rival = next((name for name in (results.rival, benchmark.baseline) if name in ranked), None)

    def blank(name: str, protocol: dict[str, Any]) -> Row:
        row: Row = dict.fromkeys(benchmark.keys) | {"entrant": name, "error": "", "rival": rival}
        return row | {key: protocol[key] for key in ("env", "strict_slip") if key in row}

    rows, failed = [], []
    for values, part in benchmark.parts(results) if benchmark.parts else [({}, results)]:
        summaries = (blank(n, part.protocol) | benchmark.summarize(part, n, rival) for n in ranked)
        rows += [row | values for row in sorted(summaries, key=benchmark.order)]
    for name, entry in results.methods.items():
        if name not in ranked:
            unfinished = f"it is unfinished, with {benchmark.progress_of(entry)}; resume it"
            failed.append(blank(name, results.protocol) | {"error": entry.error or unfinished})
    return Ranking(benchmark, results, rival, rows, failed)


def check_stored(benchmark: Benchmark, results: Results) -> None:
    """Refuse results that were read from a file if a field is missing or of the wrong type."""
    validated(benchmark.protocol_type, results.protocol, strict=True)
    for entry in (*results.methods.values(), *results.reruns.values()):
        checks.whole_number("the number of units", entry.planned, 0 if entry.error else 1)
        validated(dict[str, benchmark.record_type], entry.records, strict=True)  # type: ignore[name-defined]


def with_interval(key: str, estimate: Estimate) -> Row:
    """The three keys of a column with an interval. An unknown value is None."""
    values = (estimate.mean, estimate.low, estimate.high)
    return {key + end: known(value) for end, value in zip(ENDS, values, strict=True)}


def known(value: float) -> float | None:
    return float(value) if value == value else None
