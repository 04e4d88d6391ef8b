"""The ranking of learners. Each trains in the env on a budget, and its policy is then evaluated."""

import dataclasses
import json
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..agents.methods import BASELINE, RankedMethod, check_label, is_list_of_seeds, sources_of
from ..agents.names import split_suffixes
from ..agents.saving import policy_files
from ..agents.short_runs import ConfigLearner, short_config
from ..agents.stock import STOCK_PPO, stock_ppo_shielded
from ..common import checks
from ..common.user_code import describe_error, import_object, is_import
from ..envs.accounts import Account
from ..envs.ledger import open_ledger
from ..envs.making import make_env
from ..envs.task.settings import Task
from . import columns, policies
from .benchmark import Files, Job
from .files_read import recording_reads
from .identity import Identity, identify
from .protocol import HELD_OUT, Protocol
from .results import Record

TOUCHDOWNS, SEEDS, EPISODES = 20_480, 5, 100


@dataclass(frozen=True)
class Learner:
    name: str  # a label, which also serves as the source if none is given
    source: Any  # "module:attribute", or a function learn(env, touchdowns, seed)
    suffixes: frozenset[str]  # such as "+shield"; they apply to the learnt policy
    seeds: Sequence[int]

    @classmethod
    def of(cls, name: str, task: Task, seeds: Sequence[int], source: Any) -> "Learner":
        """Make the learner from `source`, or from its name if `source` is None."""
        if name == BASELINE:
            raise ValueError(f"{BASELINE!r} is the baseline and is always included; give a learner")
        source = name if source is None else source
        if isinstance(source, str | os.PathLike):
            bare, suffixes = split_suffixes(os.fspath(source))
            if is_import(bare):
                return cls(name, bare, suffixes, seeds)
            if source == STOCK_PPO:
                source = stock_ppo_shielded
            else:
                source = ConfigLearner(short_config(os.fspath(source), task))
        elif not callable(source):
            raise TypeError(
                f"the learner {name} must be a config's name or a function learn(env, touchdowns, "
                f"seed), got {checks.shown(source)}; to rank a finished policy, use rank"
            )
        return cls(name, source, frozenset(), seeds)

    def function(self) -> Any:
        return import_object(self.source) if isinstance(self.source, str) else self.source


def checked_seeds(seeds: Any) -> list[int]:
    """Validate a count or a list of training seeds, and return the list."""
    if not isinstance(seeds, Sequence) or isinstance(seeds, str):
        return list(range(checks.whole_number("seeds", seeds, 1, 1000)))
    if not seeds or len(set(seeds)) < len(seeds):
        raise ValueError(
            f"seeds must be a count or a list of different seeds, got {checks.shown(seeds)}"
        )
    return [checks.whole_number("a training seed", seed, 0, 2**32 - 1) for seed in seeds]


def units(method: Learner | RankedMethod) -> list[str]:
    return policies.units(method) if isinstance(method, RankedMethod) else [*map(str, method.seeds)]


def identify_learner(method: Learner | RankedMethod, protocol: Protocol) -> Identity | None:
    """Return the learner's identity, or None if it cannot be imported.

    Files that a learner names are not hashed here, because it may write to them. Its records list
    the files that it actually read.
    """
    if isinstance(method, RankedMethod):
        return policies.identify_policies(method, protocol)
    try:
        function = method.function()
    except (Exception, SystemExit):  # the error is reported when it runs
        return None
    content = function.settings if isinstance(function, ConfigLearner) else function
    return identify({"learner": content, "suffixes": method.suffixes}, read_named_files=False)


def run(job: Job) -> tuple[Record, Files]:
    """Train a learner with one seed, and evaluate the policy that it returns."""
    if isinstance(job.method, RankedMethod):
        return policies.run(job)
    learner, protocol, seed = job.method, job.protocol, int(job.key)
    env = make_env(protocol.env, **protocol.env_settings)
    learn = learner.function()
    env.action_space.seed(seed)
    recording = recording_reads(job.is_stored, env.unwrapped.task.robot_spec.files)
    with recording as files_read, open_ledger(protocol.touchdowns, seed, HELD_OUT) as ledger:
        env.unwrapped.episodes.account = Account(ledger)
        ledger.progress = job.progress
        env.reset(seed=seed)  # in case the learner steps without resetting first
        learnt = learn(env, protocol.touchdowns, seed)
    if learnt is None or is_list_of_seeds(learnt):
        raise TypeError(f"it returned {checks.shown(learnt)}; a learner must return one policy")
    sources = sources_of(learnt, env.unwrapped.task, True, learner.suffixes)
    policy = RankedMethod(learner.name, sources).first_policy(protocol.placeholder_env())
    check_label(learner.name, policy)

    record: Record = {"training_seed": seed, "trained": True}
    record["learning"] = {key: sums.round(3).tolist() for key, sums in ledger.sums.items()}
    if isinstance(learn, ConfigLearner):
        record["settings"] = json.loads(json.dumps(learn.settings))
    try:
        files = policy_files(policy)
    except Exception as error:  # a policy may hold anything, such as an open file
        files, record["not_saved"] = {}, describe_error(error)
    evaluation = policies.play_record(policy, job._replace(progress=lambda _: None))
    return evaluation | record | {"files_read": evaluation["files_read"] | files_read}, files


LEARNERS = dataclasses.replace(
    policies.POLICIES,
    name="learners",
    units=units,
    identify=identify_learner,
    run=run,
    is_repeatable=False,
    columns=columns.LEARNER_COLUMNS,
)
