"""Tables of text, and the forms that they are written in. A cell is never read as markup."""

import math
import re
from dataclasses import dataclass

import rich.table
from rich import box
from rich.console import Console
from rich.text import Text


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]
    note: str = ""

    def only(self, *columns: str) -> "Table":
        kept = [self.header.index(column) for column in columns]
        return Table(self.title, list(columns), [[row[i] for i in kept] for row in self.rows])

    def markdown(self) -> str:
        lines = [[_literal(cell) for cell in row] for row in (self.header, *self.rows)]
        lines.insert(1, ["---"] * len(self.header))
        text = "".join(f"| {' | '.join(line)} |\n" for line in lines)
        return f"{text}\n{self.note}\n" if self.note else text

    def show(self) -> None:
        """Print to the terminal. Into a pipe, no line is wrapped."""
        console = Console() if Console().is_terminal else Console(width=1000)
        console.print(Text(self.title, style="bold"))
        for part in self._parts(console.width):
            table = rich.table.Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
            for name in part.header:
                table.add_column(name, overflow="fold")
            for row in part.rows:
                table.add_row(*(Text(printable(cell)) for cell in row))
            console.print(table)
        console.print(Text(self.note))

    def _parts(self, width: int) -> list["Table"]:
        """Figures too wide for the screen go on below, under the first column. Prose wraps."""
        first, *others = (
            2 + max(map(len, cells)) for cells in zip(self.header, *self.rows, strict=True)
        )
        if max(first, *others) > width / 2:
            return [self]
        groups: list[list[str]] = []
        room = 0
        for name, needed in zip(self.header[1:], others, strict=True):
            if needed > room:
                groups.append([])
                room = width - first
            groups[-1].append(name)
            room -= needed
        return [self.only(self.header[0], *group) for group in groups]


def percent(share: float, places: int) -> str:
    """A rare event is never rounded to none."""
    if share == 0:
        return "0"
    least = 10 ** -(places + 2)
    return f"under {least:.{places}%}" if share < least / 2 else figure(share, f".{places}%")


def figure(value: float, spec: str) -> str:
    return "–" if math.isnan(value) else format(value, spec)


def printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _literal(cell: str) -> str:
    escaped = re.sub(r"([\\`*_\[\]|~$!#])", r"\\\1", printable(cell).replace("&", "&amp;"))
    return escaped.replace("<", "&lt;").replace(">", "&gt;")
