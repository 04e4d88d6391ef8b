"""Tables of text, and the forms that they are written in. A cell is never read as markup."""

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

WIDTH = 100  # of a terminal's table
PROSE = 30  # a wider column may wrap
OVER_LIMIT, APART = "over the limit", "listed apart"
_RULE = "── {} ──"


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]
    note: str = ""
    remarks: Sequence[str] = ()  # lines under it that hold users' names
    rules: Mapping[int, str] = field(default_factory=dict)  # a heading before each of these rows
    details: str = ""  # more of the note, for pages only
    spare: tuple[str, ...] = ()  # columns that a terminal leaves out if it must, in this order

    def only(self, *columns: str) -> "Table":
        kept = [self.header.index(column) for column in columns]
        rows = [[row[i] for i in kept] for row in self.rows]
        return dataclasses.replace(self, header=list(columns), rows=rows)

    def without(self, *columns: str) -> "Table":
        return self.only(*(name for name in self.header if name not in columns))

    def markdown(self) -> str:
        lines = [[_literal(cell) for cell in row] for row in self.lined()]
        lines[:0] = [[*map(_literal, self.header)], ["---"] * len(self.header)]
        text = "".join(f"| {' | '.join(line)} |\n" for line in lines)
        for rule in (OVER_LIMIT, APART):
            text = text.replace(f"| {rule} |", f"| *{rule}* |")
        below = [
            *map(_literal, self.remarks),
            " ".join([*self.note.split(), *self.details.split()]),
        ]
        return text + "".join(f"\n{line}\n" for line in below if line)

    def text(self) -> str:
        output = io.StringIO()
        self._print(Console(file=output, width=WIDTH, color_system=None, force_jupyter=False))
        return "\n".join(line.rstrip() for line in output.getvalue().splitlines())

    def show(self) -> None:
        self._print(Console(width=min(Console().width, WIDTH) if Console().is_terminal else WIDTH))

    def lined(self, form: str = "{}") -> list[list[str]]:
        """The rows, with one more for each rule."""
        rows = list(self.rows)
        for place in sorted(self.rules, reverse=True):
            rows.insert(place, [form.format(self.rules[place]), *[""] * (len(self.header) - 1)])
        return rows

    def _print(self, console: Console) -> None:
        console.print(Text(printable(self.title), style="bold"))
        fitted = self
        for name in (name for name in self.spare if name in self.header):
            fitted = fitted if _span(_widths(fitted), 1) <= console.width else fitted.without(name)
        for part in _parts(fitted, console.width):
            console.print(_drawn(part, console.width))
        for line in self.remarks:
            console.print(Text(printable(line)), soft_wrap=" failed: " in line)
        for line in self.note.splitlines():
            console.print(Text(printable(line)))


def _widths(table: Table) -> list[int]:
    """Each column's least width. Its name may wrap between its words."""
    columns = zip(table.header, *table.lined(_RULE), strict=True)
    return [max(map(cell_len, [*name.split(), *cells, ""])) for name, *cells in columns]


def _span(widths: list[int], gap: int) -> int:
    return sum(widths) + gap * (len(widths) - 1)


def _parts(table: Table, width: int) -> list[Table]:
    """The table in parts that fit the screen, each with the first column. Prose wraps."""
    first, *others = _widths(table)
    if (
        max(others, default=0) > PROSE
        or _span([min(first, len(_RULE.format(OVER_LIMIT))), *others], 1) <= width
    ):
        return [table]
    groups: list[list[str]] = []
    room = 0
    for name, needed in zip(table.header[1:], others, strict=True):
        if needed + 1 > room:
            groups.append([])
            room = width - min(first, width // 2)
        groups[-1].append(name)
        room -= needed + 1
    return [table.only(table.header[0], *group) for group in groups]


def _drawn(table: Table, width: int) -> rich.table.Table:
    """The terminal's table. No figure is broken, and names and prose wrap if they must."""
    widths = _widths(table)
    padding = (0, int(_span(widths, 2) <= width or max(widths[1:], default=0) > PROSE), 0, 0)
    drawn = rich.table.Table(box=box.SIMPLE_HEAD, show_edge=False, padding=padding, pad_edge=False)
    for place, (name, needed) in enumerate(zip(table.header, widths, strict=True)):
        fixed = _span(widths, 1) <= width or (place > 0 and needed <= PROSE)
        drawn.add_column(Text(name), overflow="fold", width=needed if fixed else None)
    for row in table.lined(_RULE):
        drawn.add_row(*(Text(printable(cell)) for cell in row))
    return drawn


def percent(share: float, places: int) -> str:
    """A share in percent. A rare event is never rounded to none."""
    if share == 0:
        return "0"
    least = 10 ** -(places + 2)
    return f"under {least:.{places}%}" if share < least / 2 else figure(share, f".{places}%")


def figure(value: float, spec: str) -> str:
    """A number as text. One that rounds to zero has no sign."""
    text = "–" if math.isnan(value) else format(value, spec)
    return text.lstrip("+-") if not text.strip("+-0.%") else text


def _literal(cell: str) -> str:
    escaped = re.sub(r"([\\`*_\[\]|~$!#])", r"\\\1", printable(cell).replace("&", "&amp;"))
    return escaped.replace("<", "&lt;").replace(">", "&gt;")
