"""The loop that every ranking uses.

A ranking consists of units, such as one training seed of one method. The loop runs each unit that
has no stored result, and saves after each.
"""

import contextlib
import dataclasses
import os
import time
import warnings
import zlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..agents.global_state import seeded_generators
from ..common import checks, files
from ..common.jobs import run_jobs
from ..common.user_code import describe_error, printable
from ..common.versions import versions
from .benchmark import Benchmark, Files, Job, ranking_of
from .board import Board
from .files_read import first_changed_file
from .folder import OVERWRITE_HINT
from .identity import Identity, describe_change, is_known
from .results import Entry, Record, Results
from .store import Store, record_tag

PROGRESS_INTERVAL = 5.0  # [s]
Outcome = tuple[Record, Files] | str  # a string is an error message


@dataclass(frozen=True)
class Options:
    """How a ranking is run. None of this changes its results."""

    processes: int | None  # with None and no Ray, every unit runs in this process
    threads: int
    ray: str | None
    out: str | os.PathLike[str] | None
    resume: bool
    overwrite: bool
    against: str | None  # the method to compare with, which is stored as the results' `rival`
    verbose: bool


def run_ranking(
    benchmark: Benchmark,
    protocol: Any,
    methods: Mapping[str, Any],
    options: Options,
    published: Mapping[str, Entry] | None = None,
) -> Board:
    """Run the methods, and list the `published` entries beside them.

    `benchmark` is the kind of ranking. `protocol` is an instance of its `protocol_type`, and holds
    this ranking's settings, such as the env, the seed and the number of episodes. A method's work
    is split into units. Each unit has a key, such as its training seed, and gives one record.
    """
    results = Results(benchmark.name, protocol.stored(), versions())
    identities = {name: benchmark.identify(method, protocol) for name, method in methods.items()}
    with contextlib.ExitStack() as stack:
        store = None
        if options.out is not None:
            folder = Path(options.out).absolute()
            stack.enter_context(files.locked_folder(folder))
            store = Store(folder, benchmark, results, methods, options.overwrite)
            results = store.results
        for name, entry in (published or {}).items():
            results = results.with_entry(name, entry)
        if options.against is not None:
            names = list({**results.methods, **methods})
            rival = checks.choice("reference method", options.against, names)
            results = dataclasses.replace(results, rival=rival)
        entries = {
            name: _entry_to_fill(benchmark, results, name, methods[name], identity, options)
            for name, identity in identities.items()
        }
        for name, entry in entries.items():
            if entry.records:
                results = results.with_entry(name, entry)

        policy_files_by_tag: dict[str, Files] = {}  # a tag is a hash that identifies a record
        failures = []
        for name, key, outcome in _run_missing(benchmark, protocol, methods, entries, options):
            new_policy_files = {}
            is_first_failure = isinstance(outcome, str) and not entries[name].error
            if not isinstance(outcome, str):
                record, policy_files = outcome
                entries[name] = entries[name].with_record(key, record)
                if policy_files:
                    new_policy_files[record_tag(name, key, entries[name].records[key])] = (
                        policy_files
                    )
            elif is_first_failure:
                entries[name] = dataclasses.replace(entries[name], error=outcome)
            results = results.with_entry(name, entries[name])
            policy_files_by_tag |= new_policy_files
            if store:
                store.save(results, new_policy_files)
            if is_first_failure:
                # If the method already had a result, this failed attempt went into `reruns`.
                kept = "; its earlier result is kept" if name in results.reruns else ""
                failures.append(f"{printable(name)} failed with {outcome}{kept}")
                warnings.warn(failures[-1], stacklevel=3)
        ranking = ranking_of(benchmark, results)
        if store:
            store.save(results, {})
            store.write_reports(ranking)
    return Board(ranking, policy_files_by_tag, store.folder.path if store else None, failures)


def _entry_to_fill(
    benchmark: Benchmark,
    results: Results,
    name: str,
    method: Any,
    identity: Identity | None,
    options: Options,
) -> Entry:
    """Return the stored entry when resuming an unchanged method, and otherwise an empty entry.

    The baseline is added to every ranking, so its results are reused even if `resume` is false.
    """
    keys, is_baseline = benchmark.units(method), name == benchmark.baseline
    stored = [entries[name] for entries in (results.reruns, results.methods) if name in entries]
    stored = [entry for entry in stored if entry.records]
    changes = [_cause_of_change(entry, identity) for entry in stored]
    unchanged = [entry for entry, change in zip(stored, changes, strict=True) if change is None]
    if unchanged and (options.resume or (is_baseline and not options.overwrite)):
        entry = unchanged[0]
        planned = max(entry.planned, len({*entry.records, *keys}))
        return dataclasses.replace(entry, planned=planned, error=None)
    # A cheap, deterministic benchmark may run a stored method again. Nothing is lost, because
    # `with_entry` raises an error if the new records differ from the stored ones.
    if stored and not (options.overwrite or benchmark.is_repeatable or is_baseline):
        remedy = (
            f"To replace its stored results, pass {OVERWRITE_HINT}; to keep both, use another name"
        )
        if options.resume:
            raise ValueError(f"cannot resume {printable(name)}: {changes[0]}. {remedy}")
        raise ValueError(
            f"{options.out} already holds results for {printable(name)}. To keep them and run "
            f"what is missing, pass --resume or resume=True. {remedy}"
        )
    return Entry({}, len(keys), identity, may_replace=options.overwrite)


def _cause_of_change(stored: Entry, identity: Identity | None) -> str | None:
    """Return how the method has changed since it was stored, or None if it has not."""
    if not is_known(identity) or identity != stored.identity:
        return describe_change(stored.identity, identity)
    if file := first_changed_file(stored.files_read):
        return f"it read the file {printable(file)}, which has changed since"
    return None


def _run_missing(
    benchmark: Benchmark,
    protocol: Any,
    methods: Mapping[str, Any],
    entries: Mapping[str, Entry],
    options: Options,
) -> Iterator[tuple[str, str, Outcome]]:
    """Yield each unit's method name, key and outcome.

    After a failure, the rest of that method's units are skipped, except with Ray. The caller
    records each failure in `entries` while it iterates.
    """
    units = {name: benchmark.units(method) for name, method in methods.items()}
    missing = [
        (name, key) for name in units for key in units[name] if key not in entries[name].records
    ]
    unit_labels = [
        f"{benchmark.unit} {key}" if len(units[name]) > 1 else "" for name, key in missing
    ]
    threads = 1 if options.ray else options.threads
    is_stored = options.out is not None
    jobs = []
    for index, (name, key) in enumerate(missing):
        label = ", ".join(filter(None, [printable(name), unit_labels[index]]))
        progress = _Progress(f"[{index + 1}/{len(missing)}] {label}" if options.verbose else "")
        job = Job(methods[name], key, protocol, threads, progress, is_stored)
        jobs.append((benchmark.run, job, os.getcwd()))

    def crashed(_: int, cause: str) -> Outcome:
        """The error of a unit whose process died. It follows "<method> failed with"."""
        return f"a crash, in which {cause}"

    def should_run(index: int) -> bool:
        return not entries[missing[index][0]].error

    on_crash = crashed if options.processes or options.ray else None
    finished = run_jobs(_run_job, jobs, options.processes or 1, options.ray, on_crash, should_run)
    for index, outcome in finished:
        if isinstance(outcome, str) and unit_labels[index]:
            outcome = f"{outcome}, with {unit_labels[index]}"
        yield *missing[index], outcome


def _run_job(run: Callable[[Job], tuple[Record, Files]], job: Job, folder: str) -> Outcome:
    """Run one unit in the caller's working folder, seeded in the same way in any process."""
    job.progress(0.0)
    with contextlib.chdir(folder if os.path.isdir(folder) else os.curdir):
        try:
            with seeded_generators(zlib.crc32(f"{job.protocol.seed} {job.key}".encode())):
                return run(job)
        except (Exception, SystemExit) as error:  # a user's code may fail in any way
            return describe_error(error)


class _Progress:
    """Prints its label on the first call, and then the percentage done every few seconds."""

    def __init__(self, label: str) -> None:
        self._label = label
        self._next_time: float | None = None

    def __call__(self, share: float) -> None:
        if not self._label or time.monotonic() < (self._next_time or 0):
            return
        print(self._label if self._next_time is None else f"{self._label}: {share:.0%}", flush=True)
        self._next_time = time.monotonic() + PROGRESS_INTERVAL
