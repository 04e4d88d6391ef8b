"""Who plays: built-in names, run folders and users' own policies."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gymnasium as gym

from ..baselines.policy import Policy
from ..baselines.wrapper_chain import task_of
from ..control.pendulum.limits import in_3d
from ..envs.task.settings import Task
from .adoption import adopted, imported, is_zip, with_safeguards
from .catalogue import AGENTS, CONTROLLERS, RIVALS, make_policy, policy_folders
from .names import check_suffixes, is_import, split_suffixes, suffix_options

BASELINE = "analytic"


@dataclass(frozen=True)
class Entrant:
    name: str  # as the user gave it
    source: Any  # a built-in name, a path, module:attribute, or the user's object itself
    suffixes: frozenset[str]
    seeds: tuple[int | None, ...]  # the training seeds of an agent
    home: str  # the folder that a user's module is imported from

    @classmethod
    def of(cls, name: str, task: Task, source: Any = None, trusted: bool = False) -> "Entrant":
        """The entrant for a `source`, or else for the name. The suffixes of both count."""
        bare, suffixes = split_suffixes(name)
        source = bare if source is None else source
        seeds: tuple[int | None, ...] = (None,)
        if isinstance(source, str | os.PathLike):
            source, more = split_suffixes(os.fspath(source))
            suffixes |= more
            if is_zip(source) and not trusted:
                raise ValueError(
                    f"loading {source} runs pickled code from it; if you trust its author, pass "
                    "--trust, or trust=True to rank"
                )
            if not (source in CONTROLLERS or is_import(source)):
                seeds = seeds if is_zip(source) else tuple(policy_folders(source, task))
                source = source if source in AGENTS else str(Path(source).resolve())
        check_suffixes(name, suffixes)
        return cls(name, source, suffixes, seeds, os.getcwd())

    def policy(self, env: gym.Env, seed: int | None) -> Policy:
        return with_safeguards(
            self._bare_policy(env, seed), **suffix_options(self.suffixes, task_of(env))
        )

    def loaded(self) -> Any:
        """The source, or what its module:attribute stands for."""
        named = isinstance(self.source, str) and is_import(self.source)
        return imported(self.source, self.home) if named else self.source

    def _bare_policy(self, env: gym.Env, seed: int | None) -> Policy:
        if isinstance(found := self.loaded(), str) and not is_zip(found):
            options: dict[str, Any] = {} if seed is None else {"seed": seed}
            return make_policy(found, env, **options)
        return adopted(found, env, self.name, self.suffixes)


def entrants_for(names: Sequence[str], task: Task, trusted: bool = False) -> list[Entrant]:
    """The entrants named, or else the track's usual ones, and always the baseline."""
    chosen = dict.fromkeys([BASELINE, *(names or usual_entrants(task))])
    return [Entrant.of(name, task, trusted=trusted) for name in chosen]


def usual_entrants(task: Task) -> list[str]:
    if in_3d(task.limits):
        guarded = [f"{name}+reserve" for name in (BASELINE, "timing-adaptation")]
        return ["robust-ppo", "mpc", *guarded, "timing-adaptation"]
    released = ["shielded-ppo", "ppo", "ppo-lagrangian"]
    if task.hidden_friction:
        guarded = ["timing-adaptation+reserve", "mpc", "shielded-ppo+reserve"]
        probing = [f"{name}+estimate" for name in (*guarded, BASELINE)]
        return ["robust-ppo", "robust-ppo+noestimate", *guarded[:2], *probing]
    best = ["robust-ppo", "mpc", "quickest", "timing-adaptation+reserve"]
    if task.revise_steps:
        return [*best, "shielded-ppo+reserve", "ppo", "timing-adaptation", "random+reserve"]
    shielded = [f"{name}+shield" for name in ("optimum", *RIVALS, "random")]
    return [*best, *released, "shielded-ppo+noshield", "optimum", *RIVALS, *shielded]
