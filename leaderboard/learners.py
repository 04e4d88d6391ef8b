"""Ranking learners: each gets the env and a budget, and what it returns plays the protocol."""

import contextlib
import dataclasses
import os
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, NoReturn

from ..agents.adoption import imported
from ..agents.catalogue import CONTROLLERS
from ..agents.entrants import BASELINE, Entrant, is_seeds
from ..agents.names import is_import, split_suffixes
from ..agents.short_runs import ConfigLearner, short_config
from ..common import checks
from ..envs.accounts import Account
from ..envs.ledger import opened
from ..envs.making import make_env
from ..envs.task.settings import Task
from .evaluation import described, play_entrant, progress_line
from .fair_play import unfair
from .keeping import Files, learnt_files
from .protocol import HELD_OUT, Protocol
from .results import Member, Scorecard
from .tables import printable

TOUCHDOWNS, SEEDS, EPISODES = 20_480, 5, 100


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
            bare = split_suffixes(given := os.fspath(source))[0]
            source = bare if is_import(bare) else ConfigLearner(short_config(given, task))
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


class Run(NamedTuple):
    """One seed of a learner."""

    entry: Scorecard
    learnt: Files | str  # the files of its policy, or why there are none


def learn_and_play(
    learner: Learner,
    protocol: Protocol,
    touchdowns: int,
    seed: int,
    label: str | None = None,
    keep: bool = False,
) -> Run:
    """Run one seed of a learner, and play what it returns."""
    env = make_env(protocol.env, **protocol.env_settings)
    env.reset(seed=seed)  # for a learner that seeds nothing itself
    env.action_space.seed(seed)
    task, progress = env.unwrapped.task, progress_line(label and f"{label}, learning")
    try:
        with _contained():
            learn = learner.loaded()
            with opened(touchdowns, HELD_OUT) as ledger:
                env.unwrapped.episodes.account, ledger.progress = Account(ledger), progress
                learnt = learn(env, touchdowns, seed)
            if learnt is None or is_seeds(learnt):
                raise TypeError(
                    f"it returned {checks.shown(learnt)}; return the one policy that it has learnt"
                )
            entrant = Entrant.of(learner.name, task, learnt, trusted=True)
    except (Exception, SystemExit) as error:  # a learner's code may fail in any way
        return failed(described(error), seed)
    entrant = dataclasses.replace(entrant, seeds=entrant.seeds[:1])
    with _contained():
        entry = play_entrant(entrant, protocol, 1, label and f"{label}, playing", envelope=False)
        kept: Files | str = {}
        if keep and entry.ranked and not (isinstance(learnt, str) and learnt in CONTROLLERS):
            try:
                kept = learnt_files(entrant, env, protocol, entry)
            except Exception as error:  # a model may hold anything
                kept = printable(str(error))
    sums = {name: values.round(3).tolist() for name, values in ledger.sums.items()}
    apart = unfair(ledger.walks, task.episode_steps)
    members = [Member(seed, one.episodes, None, sums, apart=apart) for one in entry.members]
    settings = learn.settings if isinstance(learn, ConfigLearner) else None
    return Run(dataclasses.replace(entry, members=members, trained=True, settings=settings), kept)


def failed(cause: str, seed: int) -> Run:
    return Run(Scorecard(error=f"{cause}, with seed {seed}"), {})


@contextlib.contextmanager
def _contained() -> Iterator[None]:
    """Keep a learner from ending this process, and from moving the next one's folder."""
    real, pid = os._exit, os.getpid()

    def stop(status: int) -> NoReturn:
        if os.getpid() != pid or threading.current_thread() is not threading.main_thread():
            real(status)
        raise SystemExit(f"it called os._exit({status})")

    os._exit = stop
    try:
        with contextlib.chdir(os.getcwd()):
            yield
    finally:
        os._exit = real
