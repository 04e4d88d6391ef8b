"""`Board`, which the ranking functions return, and the functions that load a stored board."""

import dataclasses
import os
import pkgutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from ..common import checks, files
from ..common.formats import reporting_damage
from ..envs.registration import ENVS
from .benchmark import Ranking, check_stored, ranking_of
from .curves import curve_rows
from .figure_style import draw
from .latex import latex_table
from .results import load_results
from .store import RESULTS, LearntFiles, Store, read_learnt
from .views import tables

# These are imported on first use, because the ice test needs the whole-body controller.
_BENCHMARKS = {
    "policies": "policies:POLICIES",
    "learners": "learners:LEARNERS",
    "sweep": "sweep:sweep_benchmark",
    "controllers": "ice.benchmark:CONTROLLERS",
}


class Board:
    """The result of `rank`, `rank_learners` or `rank_controllers`. Print it to see the ranking.

    Attributes:
        rows: One dict per method, best first, with the columns of results.csv.
        curves: One dict per point of each learning curve, with the keys `entrant` (the method's
            name), `seed`, `touchdowns`, `return`, `cost` and `falls`. `return` is the mean over the
            episodes that ended since the previous point, or None if none did. `cost` is the
            fraction of touchdowns so far with a slip or a fall, and `falls` is the count so far.
    """

    def __init__(
        self,
        ranking: Ranking,
        learnt: LearntFiles | None = None,
        folder: Path | None = None,
        failures: Sequence[str] = (),
    ) -> None:
        self.ranking = ranking
        # The learnt policies are held in memory, or stored in the folder.
        self._learnt, self._folder = learnt or {}, folder
        self.failures = failures  # the error messages from the call that made this board
        self.rows: list[dict[str, Any]] = ranking.rows + ranking.failed
        self.curves: list[dict[str, Any]] = curve_rows(ranking)

    def __str__(self) -> str:
        return "\n\n".join(table.text() for table in tables(self.ranking, printed=True).values())

    __repr__ = __str__

    def against(self, rival: str) -> "Board":
        """Return a board whose differences are from this method. The safety limit is unchanged."""
        for row in self.ranking.failed:
            if row["entrant"] == rival:
                raise ValueError(
                    f"the reference method {rival} failed: {row['error']}; choose another"
                )
        checks.choice("reference method", rival, [row["entrant"] for row in self.ranking.rows])
        results = dataclasses.replace(self.ranking.results, rival=rival)
        return Board(ranking_of(self.ranking.benchmark, results), self._learnt, self._folder)

    def to_latex(self) -> str:
        """Return the ranking and its intervals as a LaTeX `tabular`, which needs booktabs."""
        return latex_table(self.ranking)

    def figure(self, kind: str = "ranking") -> Figure:
        """Return a matplotlib figure that fits one column of a paper and is legible in greyscale.

        Args:
            kind: `"ranking"`, `"friction"` or `"envelope"`. Learners also have `"learning"` for the
                learning curves, and `"falls"` for the final return against the falls while
                learning. A sweep has `"sweep"` for the return, cost and falls against the setting.
        """
        checks.choice("figure", kind, self.ranking.benchmark.figures)
        if (figure := draw(kind, self.ranking)) is None:
            raise ValueError(
                f'these results have no {kind} figure. "falls" needs rank_learners, "learning" '
                'needs rank_learners or a training run\'s folder, and "envelope" needs rank'
            )
        return figure

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write results.json, .csv, .md, .tex and .html, the figures, and any learnt policies.

        Args:
            folder: The output folder. Methods that it already holds under the same protocol are
                kept. A file that this package did not write is never replaced.
            overwrite: Replace stored results for these methods, or those of a different protocol.
        """
        benchmark, new = self.ranking.benchmark, self.ranking.results
        with files.locked_folder(Path(folder)):
            store = Store(Path(folder), benchmark, new, new.methods, overwrite)
            results = dataclasses.replace(store.results, rival=new.rival or store.results.rival)
            for name, entry in new.methods.items():
                entry = dataclasses.replace(entry, may_replace=overwrite)
                results = results.with_entry(name, entry)
            learnt_on_disk = read_learnt(self._folder) if self._folder else {}
            store.save(results, {**learnt_on_disk, **self._learnt})
            store.write_reports(ranking_of(benchmark, results))


def load_board(path: str | os.PathLike[str]) -> Board:
    """Load a board that was written by `Board.save`, a ranking's `out=` or `slippery-evaluate`.

    Args:
        path: The board's folder, or its results.json.
    """
    first, *others = load_boards(Path(path))
    if others:
        raise ValueError(f"{path} holds several boards; give the file or the folder of one")
    return first


def load_boards(path: Path) -> list[Board]:
    """Load the boards in a file, a ranking's folder, or a folder with one of these per track."""
    if not path.is_dir():
        paths = [path]
    elif (path / RESULTS).exists():
        paths = [path / RESULTS]
    else:
        paths = sorted([*path.glob("[!.]*.json"), *path.glob(f"*/{RESULTS}")])
    if not paths:
        raise FileNotFoundError(f"{path} holds no results; give a results.json or its folder")

    def track_order(board: Board) -> int:
        env_id = board.ranking.results.protocol.get("env")
        return list(ENVS).index(env_id) if env_id in ENVS else len(ENVS)

    return sorted(map(_load, paths), key=track_order)


def _load(path: Path) -> Board:
    results = load_results(path)
    with reporting_damage(path):
        location = _BENCHMARKS[checks.choice("ranking", results.benchmark, _BENCHMARKS)]
        benchmark = pkgutil.resolve_name(f"{__package__}.{location}")
        if results.benchmark == "sweep":
            benchmark = benchmark(results.protocol["setting"])
        check_stored(benchmark, results)
        return Board(ranking_of(benchmark, results), folder=path.absolute().parent)
