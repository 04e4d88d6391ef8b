"""Where measured figures go: to the terminal, and with --publish into the manual."""

import csv
import io
import os
import platform
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import tyro
from matplotlib.figure import Figure

from ..common import files
from ..common.jobs import usable_cores
from ..leaderboard.plots import png
from ..leaderboard.tables import Table


@dataclass(frozen=True)
class Output:
    publish: bool = False
    """Rewrite the tables and pictures in docs/. Run from the root of a clone."""
    out: Path = Path("results/benchmarks")
    """Where pictures go otherwise."""

    def table(self, name: str, table: Table) -> None:
        table.show()
        if self.publish:
            fill_block(name, table.markdown())

    def data(self, name: str, table: Table) -> None:
        """A table of details, to which a page only links."""
        table.show()
        if self.publish:
            write_csv(name, table)

    def picture(self, name: str, figure: Figure, dpi: int = 100) -> None:
        self.write(f"{name}.png", png(figure, dpi))

    def write(self, file: str, content: bytes) -> None:
        files.make_folder(self.place(file).parent)
        files.write_bytes(self.place(file), content)

    def pushes(self, name: str, rings: dict[str, Any], sides: list[str], **look: Any) -> Any:
        """Draw the pushes survived. Returns a row for each ring, with its four sides."""
        self.picture(name, push_rose(rings, sides, **look))
        return [[key, *map("{:.2f}".format, one[:: len(one) // 4])] for key, one in rings.items()]

    def place(self, file: str) -> Path:
        return (Path("docs/figures") if self.publish else self.out) / file


def push_rose(rings: dict[str, Any], sides: list[str], **look: Any) -> Figure:
    """The push survived in each direction: a ring for each name, from ahead round to the left."""
    figure = Figure((7, 5.6), layout="constrained")
    axes: Any = figure.add_subplot(projection="polar", theta_offset=np.pi / 2)
    for name, ring in rings.items():
        axes.plot(np.linspace(0, 2 * np.pi, len(ring) + 1), [*ring, ring[0]], "o-", label=name)
    axes.set_thetagrids([0, 90, 180, 270], sides)
    axes.tick_params(axis="x", pad=20)
    axes.set(**look)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def command(main: Callable[..., None]) -> Callable[..., None]:
    """Run this function, with its arguments as flags, if its module was started with -m."""
    if main.__module__ == "__main__":
        tyro.cli(main, config=[tyro.conf.OmitArgPrefixes])
    return main


def pages(root: Path) -> list[Path]:
    return [root / "README.md", *sorted(root.glob("docs/*.md"))]


def block_pattern(name: str) -> re.Pattern[str]:
    return re.compile(rf"(<!-- {name} -->\n)(.*?)(<!-- /{name} -->)", re.DOTALL)


def fill_block(name: str, markdown: str) -> None:
    """Replace what stands between `<!-- name -->` and `<!-- /name -->` in the manual."""
    for page in pages(Path()):
        text = page.read_text(encoding="utf-8")
        if found := block_pattern(name).search(text):
            files.write_text(page, text[: found.start(2)] + markdown + text[found.end(2) :])
            return
    raise FileNotFoundError(f"no page in {os.getcwd()} has a <!-- {name} --> block")


def write_csv(name: str, table: Table) -> None:
    text, note = io.StringIO(), [table.note, *[""] * (len(table.header) - 1)]
    rows = [table.header, *table.rows, *[note] * bool(table.note)]
    csv.writer(text, lineterminator="\n").writerows(rows)
    files.write_text(Path(f"docs/tables/{name}.csv"), text.getvalue())


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    processor = found[1] if found else platform.processor()
    software = f"{platform.system()}, Python {platform.python_version()}"
    return f"{usable_cores()} cores ({processor}, {software})"
