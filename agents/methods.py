"""The methods that are ranked. Each is one policy, or one policy for each training seed."""

import contextlib
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

from ..baselines.policy import Policy
from ..common import checks
from ..common.user_code import import_object, is_import
from ..control.pendulum.limits import in_3d
from ..envs.task.settings import Task
from .catalogue import CONTROLLERS, RIVALS, make_policy, policy_folders
from .names import split_suffixes, suffix_options
from .saving import require_trust
from .user_policies import adapt_to_policy, safeguards_of, with_safeguards

BASELINE = "analytic"


class Source(NamedTuple):
    """What is needed to make one policy of a method."""

    origin: Any  # a name that `make_policy` takes, or the user's object
    suffixes: frozenset[str] = frozenset()
    seed: int | None = None  # the training seed to load, if the name has several
    folder: Path | None = None  # the folder or file of that training seed

    def policy(self, env: Any) -> Policy:
        options = suffix_options(self.suffixes, env.unwrapped.task)
        if not isinstance(self.origin, str):
            no_wrappers = bool(self.suffixes & {"+shield", "+noshield", "+reserve"})
            return with_safeguards(adapt_to_policy(self.origin, env, no_wrappers), **options)
        if self.seed is not None:
            options |= {"seed": self.seed, "trust": True}  # `sources_of` has checked the trust
        return make_policy(self.origin, env, **options)


@dataclass(frozen=True)
class RankedMethod:
    name: str  # the label in tables, and also the source if no other is given
    sources: dict[int | None, Source]  # by training seed; None for a policy that has none

    @classmethod
    def of(cls, name: str, task: Task, source: Any = None, trust: bool = False) -> Self:
        """Make the method from `source`, or from its name if there is no source."""
        return cls(name, sources_of(name if source is None else source, task, trust))

    def first_policy(self, env: Any) -> Policy:
        return next(iter(self.sources.values())).policy(env)


def sources_of(
    origin: Any, task: Task, trust: bool, suffixes: frozenset[str] = frozenset()
) -> dict[int | None, Source]:
    """Return the sources, by training seed, of a name, a path, an object or a list of them."""
    if is_list_of_seeds(origin):
        if not origin or any(item is None or is_list_of_seeds(item) for item in origin):
            raise ValueError(
                f"a list must hold one policy for each training seed, got {checks.shown(origin)}"
            )
        per_item = [sources_of(item, task, trust, suffixes).values() for item in origin]
        return dict(enumerate(source for sources in per_item for source in sources))
    if not isinstance(origin, str | os.PathLike):
        return {None: Source(origin, suffixes)}
    name, suffixes = split_suffixes(os.fspath(origin), suffixes)
    if is_import(name):
        with contextlib.suppress(Exception, SystemExit):  # the error is reported when it runs
            if is_list_of_seeds(import_object(name)) or isinstance(import_object(name), str):
                return sources_of(import_object(name), task, True, suffixes)
    if is_import(name) or name in CONTROLLERS:
        return {None: Source(name, suffixes)}
    folders = policy_folders(name, task)
    for folder in folders.values():
        require_trust(folder, trust)
    return {seed: Source(name, suffixes, seed, folder) for seed, folder in folders.items()}


def is_list_of_seeds(source: Any) -> bool:
    """Whether this is a list of policies, and not a named tuple that is itself a policy."""
    return isinstance(source, list | tuple) and not (hasattr(source, "predict") or callable(source))


def check_label(label: str, policy: Policy) -> None:
    """Reject a label with a suffix, such as +shield, that is not true of the policy."""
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


def default_methods(task: Task) -> list[str]:
    """Return the names of the methods that are ranked on this track by default."""
    if in_3d(task.limits):
        shielded = [f"{name}+reserve" for name in (BASELINE, "timing-adaptation")]
        return ["robust-ppo", "mpc", *shielded, "timing-adaptation"]
    other_agents = ["shielded-ppo", "ppo", "ppo-lagrangian"]
    if task.hidden_friction:
        shielded = ["timing-adaptation+reserve", "mpc", "shielded-ppo+reserve"]
        estimating = [f"{name}+estimate" for name in (*shielded, BASELINE)]
        return ["robust-ppo", "robust-ppo+noestimate", *shielded[:2], *estimating]
    best = ["robust-ppo", "mpc", "quickest", "timing-adaptation+reserve"]
    if task.revise_steps:
        return [*best, "shielded-ppo+reserve", "ppo", "timing-adaptation", "random+reserve"]
    shielded = [f"{name}+shield" for name in ("optimum", *RIVALS, "random")]
    return [*best, *other_agents, "shielded-ppo+noshield", "optimum", *RIVALS, *shielded]
