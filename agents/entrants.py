"""Who plays: built-in names, run folders and users' own policies."""

import copy
import importlib
import os
import sys
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gymnasium as gym

from ..baselines.policy import Policy
from ..baselines.wrapper_chain import task_of
from ..control.pendulum.limits import in_3d
from ..envs.task.settings import Task
from .catalogue import AGENTS, CONTROLLERS, RIVALS, equipped, make_policy, policy_folders
from .external import ExternalPolicy
from .names import check_suffixes, is_import, split_suffixes, suffix_options
from .sb3_models import load_zip
from .surroundings import policy_of

BASELINE = "analytic"
_OF_THE_TRACK = dict.fromkeys(
    ("friction_noise", "worst_friction", "offset_noise", "speed_noise"), 0.0
)


@dataclass(frozen=True)
class Entrant:
    name: str  # as the user gave it
    source: Any  # a built-in name, a path, module:attribute, or the user's object itself
    suffixes: frozenset[str]
    seeds: tuple[int | None, ...]  # the training seeds of an agent
    home: str  # the folder that a user's module is imported from

    @classmethod
    def of(cls, name: str, task: Task, source: Any = None, trusted: bool = False) -> "Entrant":
        """With no `source`, the name says what plays. The suffixes of both count."""
        bare, suffixes = split_suffixes(name)
        source = bare if source is None else source
        seeds: tuple[int | None, ...] = (None,)
        if isinstance(source, str | os.PathLike):
            source, more = split_suffixes(os.fspath(source))
            suffixes |= more
            if _is_zip(source) and not trusted:
                raise ValueError(
                    f"loading {source} runs pickled code from it; if you trust its author, pass "
                    "--trust, or trust=True to rank"
                )
            if not (source in CONTROLLERS or is_import(source)):
                seeds = seeds if _is_zip(source) else tuple(policy_folders(source, task))
                source = source if source in AGENTS else str(Path(source).resolve())
        check_suffixes(name, suffixes)
        return cls(name, source, suffixes, seeds, os.getcwd())

    def policy(self, env: gym.Env, seed: int | None) -> Policy:
        return equipped(self._bare_policy(env, seed), **suffix_options(self.suffixes, task_of(env)))

    def loaded(self) -> Any:
        """The source, or what its module:attribute stands for."""
        named = isinstance(self.source, str) and is_import(self.source)
        return imported(self.source, self.home) if named else self.source

    def _bare_policy(self, env: gym.Env, seed: int | None) -> Policy:
        found = self.loaded()
        if isinstance(found, str) and _is_zip(found):
            model, statistics = load_zip(Path(found))
            return policy_of(model, env, statistics)
        if isinstance(found, str):
            options: dict[str, Any] = {} if seed is None else {"seed": seed}
            return make_policy(found, env, **options)
        if isinstance(found, type) or (callable(found) and not hasattr(found, "predict")):
            found = found(env)
        plain = (
            isinstance(found, Policy) and getattr(found.predict, "__func__", 0) is Policy.predict
        )
        policy = copy.copy(found) if plain else self._external(found, env)
        ours, theirs = task_of(env), policy.task
        if theirs.limits._replace(**_OF_THE_TRACK) != ours.limits._replace(**_OF_THE_TRACK):
            raise ValueError(f"this policy was made for the robot {theirs.robot}; pass that robot=")
        if theirs.full_senses and not ours.full_senses:
            raise ValueError(
                "this policy was made for the longer observation, which this env lacks"
            )
        vars(policy).update(task=ours, limits=ours.limits)
        return equipped(policy, policy.shield is not None, None, None)  # for this track's limits

    def _external(self, model: Any, env: gym.Env) -> Policy:
        """Whatever has its own `predict`. No suffix can reach inside that."""
        parts = [model, *getattr(model, "__dict__", {}).values()]
        inside = [one for one in parts if isinstance(one, Policy)]
        for part, suffix in (("shield", "shield"), ("estimator", "estimate")):
            held = any(getattr(one, part, None) is not None for one in (model, *inside))
            if held and (named := self.suffixes & {f"+{suffix}", f"+no{suffix}"}):
                warnings.warn(
                    f"{self.name} has its own {part} inside its predict, which {min(named)} "
                    "neither replaces nor removes; leave out the suffix, and change it there",
                    stacklevel=2,
                )
        if not isinstance(model, Policy):
            return policy_of(model, env)
        policy = ExternalPolicy(env, model, senses=model.task.full_senses)
        policy.on_paper = model.on_paper
        return policy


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


def imported(source: str, home: str) -> Any:
    """What module:attribute stands for. The module may lie in the folder `home`."""
    if home not in sys.path:
        sys.path.append(home)
    module, attribute = source.split(":")
    return getattr(importlib.import_module(module), attribute)


def _is_zip(source: str) -> bool:
    return source.endswith(".zip") and Path(source).is_file()
