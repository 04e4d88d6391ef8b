"""The leaderboard from Python."""

import contextlib
import dataclasses
import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, cast

from matplotlib.figure import Figure

from ..agents.entrants import BASELINE, Entrant
from ..common import checks, files
from ..common.jobs import usable_cores
from ..common.sizes import MAX_THREADS
from ..envs.registration import DEFAULT_ENV
from .curves import curve_rows
from .evaluation import with_random_seed
from .figures import figure_of
from .latex import latex_table
from .learners import EPISODES, SEEDS, TOUCHDOWNS, Learner, checked_budget, checked_seeds
from .protocol import Protocol
from .published_rows import published_for, unpublished
from .reports import data_rows, write_reports
from .results import Results, save_results
from .running import check_names, open_results, run_protocol
from .statistics import standings
from .views import ranking


class Board:
    """What `rank`, `rank_learners` and `rank_controllers` return. `print` shows the ranking.

    Attributes:
        rows: A dict for each entrant, best first, with the columns of results.csv.
        curves: A dict for each point of each learning curve, with `entrant`, `seed`, `touchdowns`,
            `return`, `cost` and `falls`. The return is that of the episodes which ended since the
            point before, or None. The cost is a share and the falls a count, both so far.
    """

    def __init__(self, results: Results, rival: str = BASELINE) -> None:
        self._results, self._rival, self._standings = results, rival, standings(results, rival)
        self.rows: list[dict[str, Any]] = data_rows(results, self._standings)
        self.curves: list[dict[str, Any]] = curve_rows(results)

    def __str__(self) -> str:
        return ranking(self._results, self._standings).text()

    __repr__ = __str__

    def against(self, rival: str) -> "Board":
        """The board with differences from this entrant. The safety limit stays as it is."""
        return Board(self._results, rival)

    def to_latex(self) -> str:
        """The ranking with its intervals, as a `tabular` to put into a table. It needs booktabs."""
        return latex_table(self._results, self._standings)

    def figure(self, kind: str = "ranking") -> Figure:
        """A matplotlib figure, one column wide and legible in grey.

        Args:
            kind: `"ranking"`, `"friction"` or `"envelope"`; and for learners `"learning"`, the
                curves, or `"falls"`, the return against the falls while learning.
        """
        return figure_of(kind, self._results, self._standings)

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write results.json, .csv, .md, .tex and .html, each figure as a PDF, and curves.csv.

        Args:
            folder: Entrants that it already holds under the same protocol are kept.
            overwrite: Drop what it holds.
        """
        path, ours = Path(folder) / "results.json", self._results
        with files.claimed(path.parent):
            stored = open_results(path, ours, overwrite)
            check_names([*ours.entrants.keys() - stored.entrants.keys()], [*stored.entrants])
            good = {name: entry for name, entry in ours.entrants.items() if entry.ranked}
            entrants, reruns = ours.entrants | stored.entrants | good, stored.reruns | ours.reruns
            save_results(
                path, merged := dataclasses.replace(ours, entrants=entrants, reruns=reruns)
            )
            write_reports([merged], path.parent, self._rival)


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
            that makes one from the env. A list of those, or a folder of `seed-N`, is one entrant's
            training seeds. A name may end in `+shield`, `+noshield`, `+reserve`, `+estimate` or
            `+noestimate`.
        env: One of our ids, or one that you registered on top of them.
        episodes: How many each policy plays.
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
    entrants = by_name("entrants", entrants)
    if entrants.get(BASELINE) not in (None, BASELINE):
        raise ValueError(f"{BASELINE!r} is the baseline's name; give your entrant another")
    sources = {BASELINE: None, **entrants}
    playing = [Entrant.of(name, task, source, trust) for name, source in sources.items()]
    threads = checks.whole_number("workers", threads, 1, MAX_THREADS)
    protocol = with_random_seed(protocol, playing) if seed == "random" else protocol
    return Board(run_protocol(protocol, playing, None, warn_caller, workers=threads, talk=verbose))


def rank_learners(
    learners: Mapping[str, Any] | Sequence[str],
    env: str = DEFAULT_ENV,
    touchdowns: int = TOUCHDOWNS,
    seeds: int | Sequence[int] = SEEDS,
    episodes: int = EPISODES,
    *,
    seed: int | Literal["random"] | None = None,
    published: bool = False,
    workers: int | None = None,
    ray: str | None = None,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    verbose: bool = True,
    **settings: Any,
) -> Board:
    """Let algorithms learn in the env, count their slips and falls, and rank what they learnt.

    Each row also has `touchdowns`, `learning_cost` (a share of those), `learning_falls` and
    `learning_rescues` (counts in one run). The cost and the falls have a `_low` and a `_high`.
    A learner that fails or breaks a rule is listed with the cause, and a warning; the others are
    kept. One that hardly steps the env, or chooses its floors, has the cause under `apart`.

    Args:
        learners: A list of names, or a dict from the name in the table to what learns: the name
            of one of our configs, a config's file, or a function `learn(env, touchdowns, seed)`
            that returns anything that `rank` takes.
        env: One of our ids, or one that you registered on top of them.
        touchdowns: The budget of each run.
        seeds: How many runs each learner gets, or their training seeds.
        episodes: That the result of each run plays.
        seed: Which set of scenarios those are; by default 0. `"random"` draws one.
        published: Take the published learners' protocol, and list them beside yours. They are not
            trained again. A size, a seed or a setting that differs is refused.
        workers: The processes that share the runs; by default one for each core. With 1, they
            run in this process, which a crash then ends.
        ray: The address of a Ray cluster to run on, or `"local"` for a new one.
        out: A folder in which each run is saved as it ends, with the reports. What was learnt
            goes into `learnt/NAME/seed-N` there, and `rank` takes `learnt/NAME`.
        resume: Skip the runs that `out` already holds. A learner that has changed is refused.
        overwrite: Drop what `out` holds.
        verbose: Print the progress.
        **settings: Keyword arguments of the env, such as `robot`.
    """
    named, theirs = by_name("learners", learners), None
    if checks.flag("published", published):
        sizes = {"touchdowns": touchdowns, "seeds": seeds, "episodes": episodes, "seed": seed}
        theirs = published_for(env, **sizes, **settings)
        protocol, named = theirs.protocol, unpublished(named, theirs)
    else:
        robot, given = settings.pop("robot", ""), 0 if seed in ("random", None) else seed
        protocol = Protocol(env, robot, episodes, cast(int, given), {}, settings)
    task, budget, wanted = protocol.task(), checked_budget(touchdowns), checked_seeds(seeds)
    learning = [Learner.of(name, task, wanted, one) for name, one in named.items()]
    count = checks.whole_number("workers", usable_cores() if workers is None else workers, 1)
    if resume and (out is None or seed == "random"):
        raise ValueError("resume needs the out= and the seed= of the run to go on with; give both")
    protocol = with_random_seed(protocol, learning) if seed == "random" else protocol
    path = Path(out).absolute() / "results.json" if out else None
    how: dict[str, Any] = {"ray": ray, "talk": verbose, "resume": resume, "overwrite": overwrite}
    how |= {"touchdowns": budget, "published": theirs, "here": workers == 1}
    with files.claimed(path.parent) if path else contextlib.nullcontext():
        results = run_protocol(protocol, learning, path, warn_caller, workers=count, **how)
        if path:
            write_reports([results], path.parent)
    return Board(results)


def warn_caller(message: str) -> None:
    warnings.warn(message, stacklevel=4)


def by_name(what: str, given: Any) -> Mapping[str, Any]:
    if isinstance(given, list | tuple) and all(isinstance(name, str) for name in given):
        return dict.fromkeys(given)
    if not (isinstance(given, Mapping) and all(isinstance(name, str) for name in given)):
        raise TypeError(
            f"{what} must be a dict by name or a list of names, got {checks.shown(given)}"
        )
    return given
