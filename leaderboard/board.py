"""The leaderboard from Python."""

import dataclasses
import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from ..common import checks, files
from ..common.jobs import usable_cores
from ..common.sizes import MAX_THREADS
from ..envs.registration import DEFAULT_ENV
from .entrants import BASELINE, Entrant
from .evaluation import evaluate, fresh_results, open_results, with_random_seed
from .protocol import Protocol
from .reports import data_rows, write_reports
from .results import Results, save_results
from .statistics import standings
from .views import ranking


class Board:
    """What `rank` returns. `print` shows the ranking.

    Attributes:
        rows: A dict for each entrant, best first, with the columns of results.csv.
    """

    def __init__(self, results: Results) -> None:
        self._results, self._standings = results, standings(results)
        self.rows: list[dict[str, Any]] = data_rows(results, self._standings)

    def __str__(self) -> str:
        return ranking(self._results, self._standings).text()

    __repr__ = __str__

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write results.json, results.csv, results.md and results.html.

        Args:
            folder: Entrants that it already holds under the same protocol are kept.
            overwrite: Drop what it holds.
        """
        path, ours = Path(folder) / "results.json", self._results
        with files.claimed(path.parent):
            stored = open_results(path, ours.protocol, overwrite).entrants
            good = {name: entry for name, entry in ours.entrants.items() if entry.members}
            merged = dataclasses.replace(ours, entrants=ours.entrants | stored | good)
            save_results(path, merged)
            write_reports([merged], path.parent)


def rank(
    entrants: Mapping[str, Any] | Sequence[str],
    env: str = DEFAULT_ENV,
    episodes: int = Protocol.episodes,
    *,
    seed: int | Literal["random"] = Protocol.seed,
    scenario: Mapping[str, Any] | None = None,
    workers: int | None = None,
    trust: bool = False,
    verbose: bool = False,
    **settings: Any,
) -> Board:
    """Play policies on the same seeded scenarios, beside the paper's controller.

    An entrant that fails is listed with its error, and a warning; the others are kept.

    Args:
        entrants: A list of names, or a dict from the name in the table to what plays: a built-in
            name, a run's folder, a `FootstepPolicy` class, an object with `predict`, or a function
            that makes one from the env. A name may end in `+shield`, `+noshield`, `+reserve`,
            `+estimate` or `+noestimate`.
        env: One of our ids, or one that you registered on top of them.
        episodes: How many each policy plays. The full protocol has 500.
        seed: Which set of scenarios. `"random"` draws one, which the board's title then gives.
        scenario: The `options` of `reset`, for every episode.
        workers: Threads to play on; by default one for each core. Results do not depend on it.
        trust: Allow Stable-Baselines3's .zip files, whose loading runs pickled code.
        verbose: Print the progress.
        **settings: Keyword arguments of the env, such as `robot`.
    """
    robot = settings.pop("robot", "")
    given = 0 if seed == "random" else seed
    protocol = Protocol(env, robot, episodes, given, dict(scenario or {}), settings)
    task = protocol.task()
    threads = usable_cores() if workers is None else workers
    if isinstance(entrants, list | tuple) and all(isinstance(name, str) for name in entrants):
        entrants = dict.fromkeys(entrants)
    if not (isinstance(entrants, Mapping) and all(isinstance(name, str) for name in entrants)):
        raise TypeError(
            f"entrants must be a dict by name or a list of names, got {checks.shown(entrants)}"
        )
    if entrants.get(BASELINE) not in (None, BASELINE):
        raise ValueError(f"{BASELINE!r} is the baseline's name; give your entrant another")
    sources = {BASELINE: None, **entrants}
    playing = [Entrant.of(name, task, source, trust) for name, source in sources.items()]
    threads = checks.whole_number("workers", threads, 1, MAX_THREADS)
    results = fresh_results(with_random_seed(protocol, playing) if seed == "random" else protocol)
    for so_far, name, error in evaluate(results, playing, threads, None, verbose):
        results = so_far
        if error:
            warnings.warn(f"{name} failed with {error}", stacklevel=2)
    return Board(results)
