"""Text tables, written to a terminal or as Markdown. Markup in a cell is always escaped."""

import dataclasses
import io
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import rich.table
from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from ..common.user_code import printable

TERMINAL_WIDTH = 100
MAX_UNWRAPPED_WIDTH = 30  # a wider column is treated as prose, and may wrap
OVER_LIMIT, APART = "over the limit", "listed apart"
_HEADING_FORMAT = "── {} ──"


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]
    note: str = ""
    remarks: Sequence[str] = ()  # lines below the table, escaped because they contain users' names
    # Maps the index of a row to a heading that is shown above that row.
    group_headings: Mapping[int, str] = field(default_factory=dict)
    details: str = ""  # a longer note, which is left out in the terminal
    optional_columns: tuple[str, ...] = ()  # a narrow terminal drops these, in this order

    def only(self, *columns: str) -> "Table":
        kept = [self.header.index(column) for column in columns]
        rows = [[row[i] for i in kept] for row in self.rows]
        return dataclasses.replace(self, header=list(columns), rows=rows)

    def without(self, *columns: str) -> "Table":
        return self.only(*(name for name in self.header if name not in columns))

    def markdown(self) -> str:
        rows = [self.header, ["---"] * len(self.header), *self.rows_with_headings()]
        lines = [map(_escape_markdown, row) for row in rows]
        text = "".join(f"| {' | '.join(line)} |\n" for line in lines)
        for heading in (OVER_LIMIT, APART):
            text = text.replace(f"| {heading} |", f"| *{heading}* |")
        note = " ".join([*self.note.split(), *self.details.split()])
        below = [*map(_escape_markdown, self.remarks), note]
        return text + "".join(f"\n{line}\n" for line in below if line)

    def text(self) -> str:
        output = io.StringIO()
        console = Console(file=output, width=TERMINAL_WIDTH, color_system=None, force_jupyter=False)
        self._print(console)
        return "\n".join(line.rstrip() for line in output.getvalue().splitlines())

    def show(self) -> None:
        console = Console()
        width = min(console.width, TERMINAL_WIDTH) if console.is_terminal else TERMINAL_WIDTH
        self._print(Console(width=width))

    def rows_with_headings(self, template: str = "{}") -> list[list[str]]:
        """Return the rows, with an extra row for each group heading."""
        rows = list(self.rows)
        blanks = [""] * (len(self.header) - 1)
        for index, heading in sorted(self.group_headings.items(), reverse=True):
            rows.insert(index, [template.format(heading), *blanks])
        return rows

    def _print(self, console: Console) -> None:
        console.print(Text(printable(self.title), style="bold"))
        fitted = self
        for name in self.optional_columns:
            if name in self.header and _total_width(_column_widths(fitted), 1) > console.width:
                fitted = fitted.without(name)
        for part in _split_to_fit(fitted, console.width):
            console.print(_rich_table(part, console.width))
        for line in self.remarks:
            console.print(Text(printable(line)), soft_wrap=" failed: " in line)
        for line in self.note.splitlines():
            console.print(Text(printable(line)))


def _column_widths(table: Table) -> list[int]:
    """Return the minimum width of each column. A header may wrap between words."""
    columns = zip(table.header, *table.rows_with_headings(_HEADING_FORMAT), strict=True)
    return [max(map(cell_len, [*name.split(), *cells, ""])) for name, *cells in columns]


def _total_width(widths: list[int], gap: int) -> int:
    return sum(widths) + gap * (len(widths) - 1)


def _split_to_fit(table: Table, width: int) -> list[Table]:
    """Split a wide table into parts that each repeat the first column. Prose wraps instead."""
    first, *others = _column_widths(table)
    has_prose = max(others, default=0) > MAX_UNWRAPPED_WIDTH
    wrapped_first = min(first, len(_HEADING_FORMAT.format(OVER_LIMIT)))
    if has_prose or _total_width([wrapped_first, *others], 1) <= width:
        return [table]
    groups: list[list[str]] = []
    free_width = 0
    for name, needed in zip(table.header[1:], others, strict=True):
        if needed + 1 > free_width:
            groups.append([])
            free_width = width - min(first, width // 2)
        groups[-1].append(name)
        free_width -= needed + 1
    return [table.only(table.header[0], *group) for group in groups]


def _rich_table(table: Table, width: int) -> rich.table.Table:
    """Lay out the table for a terminal. Names and prose may wrap, but numbers never do."""
    widths = _column_widths(table)
    has_prose = max(widths[1:], default=0) > MAX_UNWRAPPED_WIDTH
    padding = (0, 1 if has_prose or _total_width(widths, 2) <= width else 0, 0, 0)
    layout = rich.table.Table(box=box.SIMPLE_HEAD, show_edge=False, padding=padding, pad_edge=False)
    for index, (name, needed) in enumerate(zip(table.header, widths, strict=True)):
        fixed = _total_width(widths, 1) <= width or (index > 0 and needed <= MAX_UNWRAPPED_WIDTH)
        layout.add_column(Text(name), overflow="fold", width=needed if fixed else None)
    for row in table.rows_with_headings(_HEADING_FORMAT):
        layout.add_row(*(Text(printable(cell)) for cell in row))
    return layout


def percent(share: float, places: int) -> str:
    """Format a fraction as a percentage. A small nonzero value is never rounded to zero."""
    if share == 0:
        return "0"
    smallest = 10 ** -(places + 2)
    return (
        f"under {smallest:.{places}%}"
        if share < smallest / 2
        else format_number(share, f".{places}%")
    )


def format_number(value: float, spec: str) -> str:
    """Format a number, leaving out the sign if it rounds to zero."""
    text = "–" if math.isnan(value) else format(value, spec)
    return text.lstrip("+-") if not text.strip("+-0.%") else text


def _escape_markdown(cell: str) -> str:
    escaped = re.sub(r"([\\`*_\[\]|~$!#])", r"\\\1", printable(cell).replace("&", "&amp;"))
    return escaped.replace("<", "&lt;").replace(">", "&gt;")
