"""All the runs of some learners: which are due, and where each goes once it has ended."""

import contextlib
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from ..agents.entrants import BASELINE, Entrant
from ..agents.names import split_suffixes
from ..common.jobs import run_jobs
from . import keeping
from .evaluation import play_entrant
from .identity import identity_of
from .learners import Learner, Run, failed, learn_and_play
from .results import Results, Scorecard
from .tables import printable


def evaluate_learners(
    results: Results,
    learners: Sequence[Learner],
    out: Path | None,
    workers: int | None,
    ray: str | None,
    talk: bool,
    resume: bool,
) -> Iterator[tuple[Results, str, str | None]]:
    """After each seed of each learner, yield the results so far, its name and its error.

    One seed that fails makes its learner fail. An earlier result stands until a rerun is whole.
    With `workers=None` the runs are in this process.
    """
    protocol = results.protocol
    progress = {one.name: _Progress(one, results, out, resume) for one in learners}
    if not results.entrants.get(BASELINE, Scorecard()).ranked:
        baseline = Entrant.of(BASELINE, protocol.task())
        entry = play_entrant(baseline, protocol, workers or 1, BASELINE if talk else None, False)
        results = results.with_entry(BASELINE, entry)
        yield results, BASELINE, entry.error
    for name in (name for name, one in progress.items() if not one.due):
        results = progress[name].entered(results)
        yield results, name, None
    runs = [(one, seed) for one in learners for seed in progress[one.name].due]
    labels = [f"[{i}/{len(runs)}] {one.name}, seed {n}" for i, (one, n) in enumerate(runs, start=1)]
    jobs = [
        (one, protocol, results.touchdowns, seed, printable(label) if talk else None, bool(out))
        for (one, seed), label in zip(runs, labels, strict=True)
    ]

    def died(index: int, cause: str) -> Run:
        return failed(f"a crash, in which {cause}", runs[index][1])

    apart = died if workers or ray else None
    for index, run in run_jobs(learn_and_play, jobs, workers or 1, ray, apart):
        one = progress[name := runs[index][0].name]
        first_error = None if one.entry.error else run.entry.error
        one.add(run, runs[index][1])
        results = one.entered(results)
        yield results, name, first_error


class _Progress:
    """One learner's runs so far."""

    def __init__(self, learner: Learner, results: Results, out: Path | None, resume: bool) -> None:
        self.name, self.out, self._told = learner.name, out, False
        earlier, rerun = (
            one.get(self.name, Scorecard()) for one in (results.entrants, results.reruns)
        )
        identity = None
        with contextlib.suppress(Exception, SystemExit):  # it is reported when it runs
            identity = identity_of(learner.loaded()) if out else None
        start = _resumed(self.name, identity, [rerun, earlier]) if resume else Scorecard()
        self.is_rerun = earlier.ranked and start is not earlier
        done = [member.training_seed for member in start.members]
        self.due = [seed for seed in learner.seeds if seed not in done]
        planned = max(len(done) + len(self.due), start.planned * (start is rerun))
        self.entry = replace(
            start, error=None, planned=planned, identity=identity or start.identity
        )

    def add(self, run: Run, seed: int) -> None:
        if self.out and run.entry.members:
            self._keep(keeping.learnt_folder(self.out, self.name, self.is_rerun), run, seed)
        ours, last = self.entry, run.entry if run.entry.members else self.entry
        members = sorted(ours.members + run.entry.members, key=lambda one: one.training_seed or 0)
        error = ours.error or run.entry.error
        self.entry = replace(
            last, members=members, error=error, planned=ours.planned, identity=ours.identity
        )

    def entered(self, results: Results) -> Results:
        if self.is_rerun and (self.entry.error or len(self.entry.members) < self.entry.planned):
            return replace(results, reruns=results.reruns | {self.name: self.entry})
        if self.is_rerun and self.out:
            keeping.clear(*(keeping.learnt_folder(self.out, self.name, it) for it in (False, True)))
        reruns = {name: entry for name, entry in results.reruns.items() if name != self.name}
        return replace(results.with_entry(self.name, self.entry), reruns=reruns)

    def _keep(self, folder: Path, run: Run, seed: int) -> None:
        if not self.entry.members:
            keeping.clear(folder)
        lost, suffixes = run.learnt, "".join(sorted(split_suffixes(self.name)[1]))
        try:
            keeping.write_learnt(folder, seed, {} if isinstance(lost, str) else lost)
        except OSError as error:
            lost = str(error)
        if isinstance(lost, str):
            self._tell(f"is not kept, since {lost}; to keep it, save it in your function")
        elif suffixes and "model.zip" in lost:
            self._tell(
                f"is kept without {suffixes}; add that to the folder's name when you rank it"
            )

    def _tell(self, what: str) -> None:
        if not self._told:
            warnings.warn(f"what {printable(self.name)} learnt {what}", stacklevel=2)
        self._told = True


def _resumed(name: str, identity: list[str] | None, stored: list[Scorecard]) -> Scorecard:
    """The first of the stored entries that can be this learner's."""
    begun = [entry for entry in stored if entry.members]
    way_out = "to run all of its seeds anew, leave out resume; to keep both, give it another name"
    for entry in begun:
        if identity is not None and entry.identity == identity:
            return entry
    if begun:
        raise ValueError(
            f"cannot resume {name}: its code, its settings or a dict that it reads may have "
            f"changed since its stored runs; {way_out}"
        )
    return Scorecard()
