"""Ranking learners: each gets the env and a budget, and what it returns plays the protocol."""

import dataclasses
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from ..agents.adoption import imported
from ..agents.entrants import BASELINE, Entrant
from ..agents.names import is_import, split_suffixes
from ..agents.short_runs import ConfigLearner, short_config
from ..common import checks
from ..common.jobs import run_jobs
from ..envs.accounts import Account
from ..envs.ledger import opened
from ..envs.making import make_env
from ..envs.task.settings import Task
from .evaluation import described, play_entrant, progress_line
from .protocol import HELD_OUT, Protocol
from .results import Results, Scorecard
from .tables import printable

TOUCHDOWNS, SEEDS = 20_480, 5


@dataclass(frozen=True)
class Learner:
    name: str  # as the user gave it. Its suffixes count for what the learner returns
    source: Any  # module:attribute, or a function of the env, the touchdowns and a seed
    home: str  # the folder that a user's module is imported from
    seeds: Sequence[int]  # one for each run

    @classmethod
    def of(cls, name: str, task: Task, seeds: Sequence[int], source: Any = None) -> "Learner":
        """The learner for a `source`, or else for the name."""
        if name == BASELINE:
            raise ValueError(f"{BASELINE!r} is the baseline, and always plays; give a learner")
        source = name if source is None else source
        if isinstance(source, str | os.PathLike):
            bare = split_suffixes(source := os.fspath(source))[0]
            source = bare if is_import(bare) else ConfigLearner(short_config(source, task))
        elif not callable(source):
            raise TypeError(
                f"the learner {name} must be a config's name or a function learn(env, touchdowns, "
                f"seed), got {checks.shown(source)}; to rank a finished policy, use rank"
            )
        return cls(name, source, os.getcwd(), seeds)

    def loaded(self) -> Any:
        return imported(self.source, self.home) if isinstance(self.source, str) else self.source


def checked_budget(touchdowns: Any) -> int:
    return checks.whole_number("touchdowns", touchdowns, 1, 10**9)


def checked_seeds(seeds: Any) -> list[int]:
    """The training seeds, from their count or their list."""
    if not isinstance(seeds, Sequence) or isinstance(seeds, str):
        return list(range(checks.whole_number("seeds", seeds, 1, 1000)))
    if not seeds or len(set(seeds)) < len(seeds):
        raise ValueError(f"seeds must be a count or different seeds, got {checks.shown(seeds)}")
    return [checks.whole_number("a training seed", seed, 0, 2**32 - 1) for seed in seeds]


def evaluate_learners(
    results: Results,
    learners: Sequence[Learner],
    workers: int,
    ray: str | None,
    talk: bool,
    resume: bool,
) -> Iterator[tuple[Results, str, str | None]]:
    """After each seed of each learner, yield the results so far, its name and its error.

    One seed that fails makes its learner fail. A failure never replaces an earlier result.
    """
    protocol, held = results.protocol, results.entrants
    if not held.get(BASELINE, Scorecard()).ranked:
        baseline = Entrant.of(BASELINE, protocol.task())
        entry = play_entrant(baseline, protocol, workers, BASELINE if talk else None, False)
        results = results.with_entry(BASELINE, entry)
        yield results, BASELINE, entry.error
    new = {one.name: held.get(one.name, Scorecard()) if resume else Scorecard() for one in learners}
    new = {name: dataclasses.replace(entry, error=None) for name, entry in new.items()}
    runs = [
        (learner, seed)
        for learner in learners
        for seed in learner.seeds
        if seed not in [member.training_seed for member in new[learner.name].members]
    ]
    labels = [f"[{i}/{len(runs)}] {one.name}, seed {n}" for i, (one, n) in enumerate(runs, start=1)]
    jobs = [
        (learner, protocol, results.touchdowns, seed, printable(label) if talk else None)
        for (learner, seed), label in zip(runs, labels, strict=True)
    ]
    for index, entry in run_jobs(learn_and_play, jobs, workers, ray):
        name = runs[index][0].name
        first_error = None if new[name].error else entry.error
        new[name] = _joined(new[name], entry)
        earlier = held.get(name, Scorecard())
        results = results.with_entry(
            name, earlier if new[name].error and earlier.ranked and not resume else new[name]
        )
        yield results, name, first_error


def learn_and_play(
    learner: Learner, protocol: Protocol, touchdowns: int, seed: int, label: str | None = None
) -> Scorecard:
    """Run one seed of a learner, and play what it returns."""
    env = make_env(protocol.env, **protocol.env_settings)
    env.reset(seed=seed)  # for a learner that seeds nothing itself
    env.action_space.seed(seed)
    progress = progress_line(label and f"{label}, learning")
    try:
        learn = learner.loaded()
        with opened(touchdowns, HELD_OUT) as ledger:
            episodes, ledger.progress = env.unwrapped.episodes, progress
            account = episodes.account = Account(ledger)
            learnt = learn(env, touchdowns, seed)
            account.leave(episodes)
        if learnt is None:
            raise TypeError("it returned None; return the policy that it has learnt")
        entrant = Entrant.of(learner.name, env.unwrapped.task, learnt, trusted=True)
    except (Exception, SystemExit) as error:  # a learner's code may fail in any way
        return Scorecard(error=f"{described(error)}, with seed {seed}")
    entrant = dataclasses.replace(entrant, seeds=entrant.seeds[:1])
    entry = play_entrant(entrant, protocol, 1, label and f"{label}, playing", envelope=False)
    sums = {name: values.round(3).tolist() for name, values in ledger.sums.items()}
    members = [dataclasses.replace(one, training_seed=seed, learning=sums) for one in entry.members]
    return dataclasses.replace(entry, members=members)


def _joined(entry: Scorecard, run: Scorecard) -> Scorecard:
    members = sorted(entry.members + run.members, key=lambda member: member.training_seed or 0)
    last = run if run.members else entry
    return dataclasses.replace(last, members=members, error=entry.error or run.error)
