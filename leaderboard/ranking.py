"""The rankings of policies and of learners, as users call them."""

import contextlib
import dataclasses
import os
import secrets
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from ..agents.entrants import BASELINE, Entrant
from ..common import checks
from ..common.jobs import usable_cores
from ..common.sizes import MAX_THREADS
from ..common.user_code import printable
from ..envs.registration import DEFAULT_ENV
from .board import Board
from .learners import EPISODES, LEARNERS, SEEDS, TOUCHDOWNS, Learner, checked_seeds
from .policies import POLICIES
from .protocol import Protocol
from .published import published_for
from .runner import Options, run_ranking
from .sweep import Sweep, sweep_benchmark


def rank(
    entrants: Mapping[str, Any] | Sequence[str],
    env: str = DEFAULT_ENV,
    episodes: int = Protocol.episodes,
    *,
    seed: int | Literal["random"] = Protocol.seed,
    scenario: Mapping[str, Any] | None = None,
    sweep: Mapping[str, Sequence[Any]] | None = None,
    against: str | None = None,
    workers: int | None = None,
    ray: str | None = None,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    trust: bool = False,
    verbose: bool = False,
    **settings: Any,
) -> Board:
    """Play policies on the same seeded scenarios, beside the paper's controller.

    An entrant that fails is listed with its error, and a warning; the others are kept.

    Args:
        entrants: A list of names, or a dict from a label to what plays: a built-in name, a run's
            folder, a `FootstepPolicy` class, an object with `predict`, or a function that makes
            one from the env. A list of those, or a folder of `seed-N`, is one entrant's training
            seeds. A name may end in `+shield`, `+noshield`, `+reserve`, `+estimate` or
            `+noestimate`. A label changes nothing, so its suffix must be true of its policy.
        env: One of our ids, or one that you registered on top of them.
        episodes: How many each policy plays.
        seed: Which set of scenarios. `"random"` draws one, which the board's title then gives.
        scenario: The `options` of `reset`, for every episode.
        sweep: One setting of the env with a list of values, such as `{"friction": [0.1, 0.2]}`.
            The board then has a row for each entrant and value, and that setting as a column.
        against: The entrant that the differences are from; by default `analytic`.
        workers: Threads to play on; by default one for each core. Results do not depend on it.
        ray: The address of a Ray cluster to run on, or `"local"` for a new one.
        out: A folder in which each result is saved as it ends, with the reports.
        resume: Skip what `out` already holds, if it is provably unchanged.
        overwrite: Replace what `out` holds for these entrants, or under another protocol.
        trust: Allow files whose loading runs pickled code, such as Stable-Baselines3's models.
        verbose: Print the progress.
        **settings: Keyword arguments of the env, such as `robot`.
    """
    sources, threads = by_name("entrants", entrants), checked_options(workers, out, resume, seed)
    if sources.get(BASELINE) not in (None, BASELINE):
        raise ValueError(f"{BASELINE!r} is the baseline's name; give your entrant another")
    protocol = Protocol(env, settings.pop("robot", ""), episodes, 0, dict(scenario or {}), settings)
    sources = {BASELINE: None, **sources}
    options = Options(None, threads, ray, out, resume, overwrite, against, verbose)
    if sweep is not None:
        swept = Sweep.of(protocol, sweep)
        tasks = [swept.point(index).task() for index in range(len(swept.values))]
        lists = {n: [Entrant.of(n, task, s, trust) for task in tasks] for n, s in sources.items()}
        return run_ranking(sweep_benchmark(swept.setting), with_seed(swept, seed), lists, options)
    task = protocol.task()
    methods = {name: Entrant.of(name, task, source, trust) for name, source in sources.items()}
    return run_ranking(POLICIES, with_seed(protocol, seed), methods, options)


def rank_learners(
    learners: Mapping[str, Any] | Sequence[str],
    env: str = DEFAULT_ENV,
    touchdowns: int = TOUCHDOWNS,
    seeds: int | Sequence[int] = SEEDS,
    episodes: int = EPISODES,
    *,
    seed: int | Literal["random"] | None = None,
    published: bool = False,
    against: str | None = None,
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
    kept. One that hardly steps the env has the cause under `apart`.

    Args:
        learners: A list of names, or a dict from a label to what learns: the name of one of our
            configs, a config's file, or a function `learn(env, touchdowns, seed)` that returns
            anything that `rank` takes.
        env: One of our ids, or one that you registered on top of them.
        touchdowns: The budget of each run.
        seeds: How many runs each learner gets, or their training seeds.
        episodes: That the result of each run plays.
        seed: Which set of scenarios those are; by default 0. `"random"` draws one.
        published: Take the published learners' protocol, and list them beside yours. They are not
            trained again. A size, a seed or a setting that differs is refused.
        against: The entrant that the differences are from; by default `analytic`.
        workers: The processes that share the runs; by default one for each core. With 1, functions
            that you pass run in this process, which a crash then ends.
        ray: The address of a Ray cluster to run on, or `"local"` for a new one.
        out: A folder in which each run is saved as it ends, with the reports. What was learnt
            goes into `learnt/NAME/seed-N` there, and `rank` takes `learnt/NAME`.
        resume: Skip the runs that `out` already holds. A learner that has changed is refused.
        overwrite: Replace what `out` holds for these learners, or under another protocol.
        verbose: Print the progress.
        **settings: Keyword arguments of the env, such as `robot`.
    """
    sources, count = by_name("learners", learners), checked_options(workers, out, resume, seed)
    listed: dict[str, Any] = {}
    if checks.flag("published", published):
        sizes = {"touchdowns": touchdowns, "seeds": seeds, "episodes": episodes, "seed": seed}
        protocol, listed = published_for(env, **sizes, **settings)
        seed = protocol.seed
    else:
        budget = checks.whole_number("touchdowns", touchdowns, 1, 10**9)
        protocol = Protocol(env, settings.pop("robot", ""), episodes, 0, {}, settings, budget)
    task, training_seeds = protocol.task(), checked_seeds(seeds)
    methods: dict[str, Any] = {BASELINE: Entrant.of(BASELINE, task)}
    for name, source in sources.items():
        if name not in listed:
            methods[name] = Learner.of(name, task, training_seeds, source)
            with contextlib.suppress(Exception, SystemExit):  # it is reported when it runs
                methods[name].function()
        elif source not in (None, name):
            raise ValueError(
                f"{name} is a published learner, and is listed; give yours another name"
            )
    are_imported = any(isinstance(getattr(m, "source", None), str) for m in methods.values())
    processes = None if workers == 1 and not are_imported else count
    options = Options(processes, 1, ray, out, resume, overwrite, against, verbose)
    return run_ranking(LEARNERS, with_seed(protocol, seed or 0), methods, options, listed)


def with_seed(protocol: Any, seed: Any) -> Any:
    """Call this once the methods' code is loaded, so that none of it can foresee a random seed."""
    is_random = isinstance(seed, str) and seed == "random"
    return dataclasses.replace(protocol, seed=secrets.randbelow(2**32) if is_random else seed)


def checked_options(workers: int | None, out: Any, resume: bool, seed: Any) -> int:
    """The number of workers."""
    if resume and (out is None or seed == "random"):
        raise ValueError("resume needs the out= and the seed= of the run to go on with; give both")
    count = usable_cores() if workers is None else workers
    return checks.whole_number("workers", count, 1, MAX_THREADS)


def by_name(what: str, given: Any) -> Mapping[str, Any]:
    if isinstance(given, list | tuple) and all(isinstance(name, str) for name in given):
        given = dict.fromkeys(given)
    if not (isinstance(given, Mapping) and all(isinstance(name, str) for name in given)):
        raise TypeError(
            f"{what} must be a dict by name or a list of names, got {checks.shown(given)}"
        )
    for name in given:
        if not printable(name).strip():
            raise ValueError(f"an entrant needs a name that can be seen, got {name!r}")
    return given
