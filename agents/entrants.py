"""A method that is ranked: one policy, or one policy for each training seed."""

import contextlib
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ..baselines.policy import Policy
from ..common import checks
from ..common.user_code import imported, is_import
from ..control.pendulum.limits import in_3d
from ..envs.task.settings import Task
from .adoption import adopted, safeguards_of, with_safeguards
from .catalogue import CONTROLLERS, RIVALS, make_policy, policy_folders
from .names import split_suffixes, suffix_options
from .saving import require_trust

BASELINE = "analytic"


class Source(NamedTuple):
    """Where one policy comes from."""

    origin: Any  # a name that `make_policy` takes, or the user's object
    suffixes: frozenset[str] = frozenset()
    seed: int | None = None  # the training seed to load, if the name has several
    folder: Path | None = None  # that seed's files

    def policy(self, env: Any) -> Policy:
        options = suffix_options(self.suffixes, env.unwrapped.task)
        if not isinstance(self.origin, str):
            is_bare = bool(self.suffixes & {"+shield", "+noshield", "+reserve"})
            return with_safeguards(adopted(self.origin, env, is_bare), **options)
        if self.seed is not None:
            options |= {"seed": self.seed, "trust": True}  # `Entrant.of` has asked for trust
        return make_policy(self.origin, env, **options)


@dataclass(frozen=True)
class Entrant:
    name: str  # only a label, unless it is also the source
    sources: dict[int | None, Source]  # by training seed; None for a policy that has none

    @classmethod
    def of(cls, name: str, task: Task, source: Any = None, trust: bool = False) -> "Entrant":
        """The method for a `source`, or else for the name."""
        return cls(name, sources_of(name if source is None else source, task, trust))

    def first_policy(self, env: Any) -> Policy:
        return next(iter(self.sources.values())).policy(env)


def sources_of(
    given: Any, task: Task, trust: bool, suffixes: frozenset[str] = frozenset()
) -> dict[int | None, Source]:
    if is_list_of_seeds(given):
        if not given or any(item is None or is_list_of_seeds(item) for item in given):
            raise ValueError(
                f"a list holds one policy for each training seed, got {checks.shown(given)}"
            )
        each = [sources_of(item, task, trust, suffixes).values() for item in given]
        return dict(enumerate(source for sources in each for source in sources))
    if not isinstance(given, str | os.PathLike):
        return {None: Source(given, suffixes)}
    name, suffixes = split_suffixes(os.fspath(given), suffixes)
    if is_import(name):
        with contextlib.suppress(Exception, SystemExit):  # the error is reported when it plays
            if is_list_of_seeds(imported(name)) or isinstance(imported(name), str):
                return sources_of(imported(name), task, True, suffixes)
    if is_import(name) or name in CONTROLLERS:
        return {None: Source(name, suffixes)}
    folders = policy_folders(name, task)
    for folder in folders.values():
        require_trust(folder, trust)
    return {seed: Source(name, suffixes, seed, folder) for seed, folder in folders.items()}


def is_list_of_seeds(source: Any) -> bool:
    """Whether this is a list of policies. A named tuple may be a policy itself."""
    return isinstance(source, list | tuple) and not (hasattr(source, "predict") or callable(source))


def check_label(label: str, policy: Policy) -> None:
    """Refuse a label whose suffix says something that is not true of the policy."""
    shield, estimator = safeguards_of(policy).values()
    is_true = {
        "+shield": shield is not None,
        "+noshield": shield is None,
        "+reserve": shield is not None and shield.push_reserve > 0,
        "+estimate": estimator is not None,
        "+noestimate": estimator is None,
    }
    if untrue := sorted(suffix for suffix in split_suffixes(label)[1] if not is_true[suffix]):
        raise ValueError(
            f"the label {label!r} says {untrue[0]}, which is not true of its policy, and a label "
            f'changes nothing; put the suffix on the policy\'s name, as in "lqr{untrue[0]}", or '
            "use as_policy(policy, Shield(env)), or choose another label"
        )


def usual_entrants(task: Task) -> list[str]:
    """The names that a ranking on this track takes by default."""
    if in_3d(task.limits):
        shielded = [f"{name}+reserve" for name in (BASELINE, "timing-adaptation")]
        return ["robust-ppo", "mpc", *shielded, "timing-adaptation"]
    released = ["shielded-ppo", "ppo", "ppo-lagrangian"]
    if task.hidden_friction:
        shielded = ["timing-adaptation+reserve", "mpc", "shielded-ppo+reserve"]
        probing = [f"{name}+estimate" for name in (*shielded, BASELINE)]
        return ["robust-ppo", "robust-ppo+noestimate", *shielded[:2], *probing]
    best = ["robust-ppo", "mpc", "quickest", "timing-adaptation+reserve"]
    if task.revise_steps:
        return [*best, "shielded-ppo+reserve", "ppo", "timing-adaptation", "random+reserve"]
    shielded = [f"{name}+shield" for name in ("optimum", *RIVALS, "random")]
    return [*best, *released, "shielded-ppo+noshield", "optimum", *RIVALS, *shielded]
