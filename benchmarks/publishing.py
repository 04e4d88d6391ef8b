"""Print a benchmark's results, and with --publish write them into the manual."""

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
    """The folder for pictures and other files when --publish is not given."""

    def table(self, name: str, table: Table) -> None:
        """Print a table, and publish it in the manual's `<!-- name -->` block."""
        table.show()
        if self.publish:
            fill_block(name, table.markdown())

    def data(self, name: str, table: Table) -> None:
        """Print a table, and publish it as docs/tables/NAME.csv, to which a page links."""
        table.show()
        if self.publish:
            write_csv(name, table)

    def picture(self, name: str, figure: Figure, dpi: int = 100) -> None:
        self.write(f"{name}.png", png(figure, dpi))

    def write(self, file: str, content: bytes) -> None:
        files.make_folder(self.place(file).parent)
        files.write_bytes(self.place(file), content)

    def pushes(
        self, name: str, curves: dict[str, Any], sides: list[str], **style: Any
    ) -> list[list[str]]:
        """Plot the largest push survived in each direction, and return rows for the four `sides`.

        Each curve has evenly spaced directions, which start ahead and go round to the left.
        """
        figure = Figure((7, 5.6), layout="constrained")
        axes: Any = figure.add_subplot(projection="polar", theta_offset=np.pi / 2)
        rows = []
        for label, sizes in curves.items():
            angles = np.linspace(0, 2 * np.pi, len(sizes) + 1)
            axes.plot(angles, [*sizes, sizes[0]], "o-", label=label)
            rows.append([label, *(f"{size:.2f}" for size in sizes[:: len(sizes) // 4])])
        axes.set_thetagrids([0, 90, 180, 270], sides)
        axes.tick_params(axis="x", pad=20)
        axes.set(**style)
        figure.legend(loc="outside lower center", ncols=3, frameon=False)
        self.picture(name, figure)
        return rows

    def place(self, file: str) -> Path:
        """Return the path to which this file is written."""
        return (Path("docs/figures") if self.publish else self.out) / file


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
    """Replace the text between `<!-- name -->` and `<!-- /name -->` in the manual."""
    for page in pages(Path()):
        text = page.read_text(encoding="utf-8")
        if block := block_pattern(name).search(text):
            files.write_text(page, text[: block.start(2)] + markdown + text[block.end(2) :])
            return
    raise FileNotFoundError(f"no page in {os.getcwd()} has a <!-- {name} --> block")


def write_csv(name: str, table: Table) -> None:
    rows = [table.header, *table.rows]
    if table.note:
        rows.append([table.note, *[""] * (len(table.header) - 1)])
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    files.write_text(Path(f"docs/tables/{name}.csv"), text.getvalue())


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    match = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    processor = match[1] if match else platform.processor()
    software = f"{platform.system()}, Python {platform.python_version()}"
    return f"{usable_cores()} cores ({processor}, {software})"
