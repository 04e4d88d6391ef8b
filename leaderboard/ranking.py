"""`rank` and `rank_learners`, the public functions that rank policies and learning algorithms."""

import contextlib
import dataclasses
import os
import secrets
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from ..agents.methods import BASELINE, RankedMethod
from ..common import checks
from ..common.jobs import usable_cores
from ..common.sizes import MAX_THREADS
from ..common.user_code import printable
from ..envs.registration import DEFAULT_ENV
from .board import Board
from .learners import EPISODES, LEARNERS, SEEDS, TOUCHDOWNS, Learner, checked_seeds
from .policies import POLICIES
from .protocol import Protocol
from .published import load_published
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
    """Evaluate policies and the paper's controller on the same seeded scenarios, and rank them.

    If a method fails, it is listed with its error, a warning is issued, and the others continue.

    Args:
        entrants: The methods to rank, as a list of names or a dict from a label to a policy. A
            policy is a built-in name, a run's folder, a `FootstepPolicy` class, an object with
            `predict`, or a function that makes one from the env. A list of policies, or a folder of
            `seed-N` folders, counts as one method with several training seeds. A name may end in
            `+shield`, `+noshield`, `+reserve`, `+estimate` or `+noestimate`. A suffix on a label
            does not change the policy, so it must describe the policy correctly.
        env: A built-in env id, or an id that you registered on top of one.
        episodes: The number of evaluation episodes per policy.
        seed: Selects the set of scenarios. `"random"` draws a seed, which the board's title shows.
        scenario: The `options` to pass to `reset` in every episode.
        sweep: One env setting with a list of values, such as `{"friction": [0.1, 0.2]}`. The board
            then has one row per method and value, with the setting as a column.
        against: The method that the others are compared with; by default `analytic`.
        workers: The number of threads; by default one per core. Results do not depend on it.
        ray: The address of a Ray cluster to run on, or `"local"` to start one.
        out: A folder for the reports and the results. Each result is saved as soon as it is ready.
        resume: Skip the runs that `out` already holds, if their method has not changed.
        overwrite: Replace the results in `out` for these methods, or those of a different protocol.
        trust: Allow loading files that run pickled code, such as Stable-Baselines3 models.
        verbose: Print the progress.
        **settings: Keyword arguments of the env, such as `robot`.
    """
    sources = sources_by_name("entrants", entrants)
    threads = checked_workers(workers, out, resume, seed)
    if sources.get(BASELINE) not in (None, BASELINE):
        raise ValueError(f"{BASELINE!r} is the baseline's name; give your method another name")
    protocol = Protocol(env, settings.pop("robot", ""), episodes, 0, dict(scenario or {}), settings)
    sources = {BASELINE: None, **sources}
    options = Options(None, threads, ray, out, resume, overwrite, against, verbose)
    if sweep is not None:
        swept = Sweep.of(protocol, sweep)
        tasks = [swept.point(index).task() for index in range(len(swept.values))]
        per_value = {
            name: [RankedMethod.of(name, task, source, trust) for task in tasks]
            for name, source in sources.items()
        }
        benchmark = sweep_benchmark(swept.setting)
        return run_ranking(benchmark, with_seed(swept, seed), per_value, options)
    task = protocol.task()
    methods = {name: RankedMethod.of(name, task, source, trust) for name, source in sources.items()}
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
    """Train learning algorithms, count their slips and falls, and rank the learnt policies.

    Each row also has `touchdowns`, `learning_cost` (the fraction of them with a slip or a fall),
    `learning_falls` and `learning_rescues` (falls and abandoned episodes per run). The cost and the
    falls have intervals, in keys that end in `_low` and `_high`. If a learner fails or breaks a
    rule, it is listed with the cause, a warning is issued, and the others continue. A learner that
    uses under a tenth of its budget is listed last, with the reason in `apart`.

    Args:
        learners: A list of names, or a dict from a label to a learner. A learner is the name of a
            built-in config, a config file, or a function `learn(env, touchdowns, seed)` that
            returns any policy that `rank` accepts.
        env: A built-in env id, or an id that you registered on top of one.
        touchdowns: The training budget of each run.
        seeds: The number of runs per learner, or a list of training seeds.
        episodes: The number of evaluation episodes for the policy from each run.
        seed: Selects the set of evaluation scenarios; by default 0. `"random"` draws a seed.
        published: Use the protocol of the published learners, and list their stored results beside
            yours. A size, seed or setting that differs from that protocol raises an error.
        against: The method that the others are compared with; by default `analytic`.
        workers: The number of processes; by default one per core. With 1, the functions that you
            pass run in this process, so a crash in one of them ends it.
        ray: The address of a Ray cluster to run on, or `"local"` to start one.
        out: A folder for the reports and the results. Each run is saved as soon as it ends. The
            learnt policies go into `learnt/NAME/seed-N`, and `rank` accepts `learnt/NAME`.
        resume: Skip the runs that `out` already holds. A learner that has changed raises an error.
        overwrite: Replace the results in `out` for these learners, or those of another protocol.
        verbose: Print the progress.
        **settings: Keyword arguments of the env, such as `robot`.
    """
    sources = sources_by_name("learners", learners)
    worker_count = checked_workers(workers, out, resume, seed)
    published_entries: dict[str, Any] = {}
    if checks.flag("published", published):
        sizes = {"touchdowns": touchdowns, "seeds": seeds, "episodes": episodes, "seed": seed}
        protocol, published_entries = load_published(env, **sizes, **settings)
        seed = protocol.seed
    else:
        budget = checks.whole_number("touchdowns", touchdowns, 1, 10**9)
        protocol = Protocol(env, settings.pop("robot", ""), episodes, 0, {}, settings, budget)
    task, training_seeds = protocol.task(), checked_seeds(seeds)
    methods: dict[str, Any] = {BASELINE: RankedMethod.of(BASELINE, task)}
    for name, source in sources.items():
        if name not in published_entries:
            methods[name] = Learner.of(name, task, training_seeds, source)
            with contextlib.suppress(Exception, SystemExit):  # errors are reported during the run
                methods[name].function()
        elif source not in (None, name):
            raise ValueError(f"{name} is the name of a published learner; give yours another name")
    learner_sources = [getattr(method, "source", None) for method in methods.values()]
    has_imported_learner = any(isinstance(source, str) for source in learner_sources)
    processes = None if workers == 1 and not has_imported_learner else worker_count
    options = Options(processes, 1, ray, out, resume, overwrite, against, verbose)
    return run_ranking(
        LEARNERS, with_seed(protocol, seed or 0), methods, options, published_entries
    )


def with_seed(protocol: Any, seed: Any) -> Any:
    """Return the protocol with this seed, drawing one if it is "random".

    Call this after the methods' code is loaded, so that no method can know the seed in advance.
    """
    is_random = isinstance(seed, str) and seed == "random"
    return dataclasses.replace(protocol, seed=secrets.randbelow(2**32) if is_random else seed)


def checked_workers(workers: int | None, out: Any, resume: bool, seed: Any) -> int:
    """Check that `resume` is usable, and return the validated number of workers."""
    if resume and (out is None or seed == "random"):
        raise ValueError("resume needs the out= and the seed= of the run to continue; give both")
    count = usable_cores() if workers is None else workers
    return checks.whole_number("workers", count, 1, MAX_THREADS)


def sources_by_name(argument: str, sources: Any) -> Mapping[str, Any]:
    """Validate a list of names or a dict by name, and return it as a dict."""
    if isinstance(sources, list | tuple) and all(isinstance(name, str) for name in sources):
        sources = dict.fromkeys(sources)
    if not (isinstance(sources, Mapping) and all(isinstance(name, str) for name in sources)):
        raise TypeError(
            f"{argument} must be a dict by name or a list of names, got {checks.shown(sources)}"
        )
    for name in sources:
        if not printable(name).strip():
            raise ValueError(f"a method's name must have a visible character, got {name!r}")
    return sources
