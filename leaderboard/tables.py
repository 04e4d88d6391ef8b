"""Tables of text, and the forms that they are written in. A cell is never read as markup."""

import dataclasses
import io
import math
import re
from collections.abc import Sequence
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
    failures: Sequence[str] = ()  # lines to stand under it

    def only(self, *columns: str) -> "Table":
        kept = [self.header.index(column) for column in columns]
        rows = [[row[i] for i in kept] for row in self.rows]
        return dataclasses.replace(self, header=list(columns), rows=rows)

    def markdown(self) -> str:
        lines = [[_literal(cell) for cell in row] for row in (self.header, *self.rows)]
        lines.insert(1, ["---"] * len(self.header))
        text = "".join(f"| {' | '.join(line)} |\n" for line in lines)
        below = [*map(_literal, self.failures), self.note]
        return text + "".join(f"\n{line}\n" for line in below if line)

    def text(self) -> str:
        output = io.StringIO()
        self._print(Console(file=output, width=120, color_system=None, force_jupyter=False))
        return "\n".join(line.rstrip() for line in output.getvalue().splitlines())

    def show(self) -> None:
        """Print to the terminal. Into a pipe, no line is wrapped."""
        self._print(Console() if Console().is_terminal else Console(width=1000))

    def _print(self, console: Console) -> None:
        console.print(Text(printable(self.title), style="bold"))
        for part in self._parts(console.width):
            table = rich.table.Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
            for name in part.header:
                table.add_column(Text(name), overflow="fold")
            for row in part.rows:
                table.add_row(*(Text(printable(cell)) for cell in row))
            console.print(table)
        for line in (*self.failures, self.note):
            console.print(Text(printable(line)))

    def _parts(self, width: int) -> list["Table"]:
        """Figures too wide for the screen go on below, under the first column. Prose wraps."""
        first, *others = (
            2 + max(map(len, cells)) for cells in zip(self.header, *self.rows, strict=True)
        )
        if max([first, *others]) > width / 2:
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
    """Without control codes, and without the colour codes that they open."""
    plain = re.sub(r"\x1b\[[\d;]*[A-Za-z]", "", text)
    return "".join(letter if letter.isprintable() else " " for letter in plain)


def _literal(cell: str) -> str:
    escaped = re.sub(r"([\\`*_\[\]|~$!#])", r"\\\1", printable(cell).replace("&", "&amp;"))
    return escaped.replace("<", "&lt;").replace(">", "&gt;")
