"""What a ranking returns, and how a stored one is read again."""

import dataclasses
import os
import pkgutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from ..common import checks
from ..common.formats import damaged
from ..envs.registration import ENVS
from .benchmark import Ranking, check_stored, ranking_of
from .curves import curve_rows
from .figure_style import draw
from .latex import latex_table
from .results import load_results
from .store import RESULTS, Learnt, opened_store, read_learnt
from .views import tables

_BENCHMARKS = {  # imported on use, since the ice test needs the whole-body controller
    "policies": "policies:POLICIES",
    "learners": "learners:LEARNERS",
    "sweep": "sweep:sweep_benchmark",
    "controllers": "ice.benchmark:CONTROLLERS",
}


class Board:
    """What `rank`, `rank_learners` and `rank_controllers` return. `print` shows the ranking.

    Attributes:
        rows: A dict for each entrant, best first, with the columns of results.csv.
        curves: A dict for each point of each learning curve, with `entrant`, `seed`, `touchdowns`,
            `return`, `cost` and `falls`. The return is that of the episodes which ended since the
            point before, or None. The cost is a share and the falls a count, both so far.
    """

    def __init__(
        self,
        ranking: Ranking,
        learnt: Learnt | None = None,
        folder: Path | None = None,
        failures: Sequence[str] = (),
    ) -> None:
        self.ranking = ranking
        self._learnt, self._folder = learnt or {}, folder  # what was learnt is in either
        self.failures = failures  # those of the call that made this board
        self.rows: list[dict[str, Any]] = ranking.rows + ranking.failed
        self.curves: list[dict[str, Any]] = curve_rows(ranking)

    def __str__(self) -> str:
        return "\n\n".join(table.text() for table in tables(self.ranking, printed=True).values())

    __repr__ = __str__

    def against(self, rival: str) -> "Board":
        """The board with differences from this entrant. The safety limit stays as it is."""
        for row in self.ranking.failed:
            if row["entrant"] == rival:
                raise ValueError(f"the rival {rival} failed: {row['error']}; choose another")
        checks.choice("rival", rival, [row["entrant"] for row in self.ranking.rows])
        results = dataclasses.replace(self.ranking.results, rival=rival)
        return Board(ranking_of(self.ranking.benchmark, results), self._learnt, self._folder)

    def to_latex(self) -> str:
        """The ranking with its intervals, as a `tabular` to put into a table. It needs booktabs."""
        return latex_table(self.ranking)

    def figure(self, kind: str = "ranking") -> Figure:
        """A matplotlib figure, one column wide and legible in grey.

        Args:
            kind: `"ranking"`, `"friction"` or `"envelope"`; and for learners `"learning"`, the
                curves, or `"falls"`, the return against the falls while learning. A sweep has
                `"sweep"`: the return, the cost and the falls against the setting.
        """
        checks.choice("figure", kind, self.ranking.benchmark.figures)
        if (figure := draw(kind, self.ranking)) is None:
            raise ValueError(
                f"these results have no {kind} figure. Falls come from rank_learners, curves from "
                "it or from a run's folder, and the envelope from rank"
            )
        return figure

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write results.json, .csv, .md, .tex and .html, the figures, and what learners learnt.

        Args:
            folder: Entrants that it already holds under the same protocol are kept. A file that
                we did not write is never replaced.
            overwrite: Replace other results for these entrants, or those of another protocol.
        """
        benchmark, ours = self.ranking.benchmark, self.ranking.results
        with opened_store(Path(folder), benchmark, ours, ours.methods, overwrite) as store:
            results = dataclasses.replace(store.results, rival=ours.rival or store.results.rival)
            for name, entry in ours.methods.items():
                results = results.with_entry(
                    name, dataclasses.replace(entry, may_replace=overwrite)
                )
            store.save(
                results, {**(read_learnt(self._folder) if self._folder else {}), **self._learnt}
            )
            store.write_reports(ranking_of(benchmark, results))


def load_board(path: str | os.PathLike[str]) -> Board:
    """The board that `Board.save`, a ranking's `out=` or `slippery-evaluate` has written.

    Args:
        path: Its folder, or its results.json.
    """
    first, *others = load_boards(Path(path))
    if others:
        raise ValueError(f"{path} holds several boards; give the file or the folder of one")
    return first


def load_boards(path: Path) -> list[Board]:
    """The boards in a file, a ranking's folder, or a folder with one of either for each track."""
    if not path.is_dir():
        paths = [path]
    elif (path / RESULTS).exists():
        paths = [path / RESULTS]
    else:
        paths = sorted([*path.glob("[!.]*.json"), *path.glob(f"*/{RESULTS}")])
    if not paths:
        raise FileNotFoundError(f"{path} holds no results; give a results.json or its folder")
    order = {env_id: place for place, env_id in enumerate(ENVS)}
    boards = [_load(file) for file in paths]
    return sorted(
        boards, key=lambda b: order.get(b.ranking.results.protocol.get("env", ""), len(order))
    )


def _load(path: Path) -> Board:
    results = load_results(path)
    with damaged(path):
        home = _BENCHMARKS[checks.choice("ranking", results.benchmark, _BENCHMARKS)]
        benchmark = pkgutil.resolve_name(f"{__package__}.{home}")
        if results.benchmark == "sweep":
            benchmark = benchmark(results.protocol["setting"])
        check_stored(benchmark, results)
        return Board(ranking_of(benchmark, results), folder=path.absolute().parent)
