"""Who plays: built-in names, run folders and users' own policies."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import gymnasium as gym

from ..baselines.policy import Policy
from ..baselines.wrapper_chain import task_of
from ..common import checks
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
    parts: tuple["Entrant", ...] = ()  # for a list, or a folder of zips: one for each seed

    @classmethod
    def of(cls, name: str, task: Task, source: Any = None, trusted: bool = False) -> "Entrant":
        """The entrant for a `source`, or else for the name. The suffixes of both count."""
        bare, suffixes = split_suffixes(name)
        source = bare if source is None else source
        seeds: tuple[int | None, ...] = (None,)
        parts: list[Entrant] = []
        if is_seeds(source):
            parts = _listed(name, task, source, trusted)
            seeds, source = tuple(range(len(parts))), None
        elif isinstance(source, str | os.PathLike):
            source, more = split_suffixes(os.fspath(source))
            suffixes |= more
            if is_zip(source) and not trusted:
                raise ValueError(
                    f"loading {source} runs pickled code from it; if you trust its author, pass "
                    "--trust, or trust=True to rank"
                )
            if not (source in CONTROLLERS or is_import(source)):
                if zips := {} if source in AGENTS else _zips(Path(source)):
                    parts = [cls.of(name, task, path, trusted) for path in zips.values()]
                seeds = seeds if is_zip(source) else tuple(zips or policy_folders(source, task))
                source = source if source in AGENTS else str(Path(source).resolve())
        check_suffixes(name, suffixes)
        return cls(name, source, suffixes, seeds, os.getcwd(), tuple(parts))

    def opened(self, task: Task) -> "Entrant":
        """The entrant itself, unless its module:attribute turns out to be a list of seeds."""
        if not is_seeds(found := self.loaded()):
            return self
        return replace(self.of(self.name, task, found, trusted=True), suffixes=self.suffixes)

    def policy(self, env: gym.Env, seed: int | None) -> Policy:
        if self.parts:
            part = self.parts[self.seeds.index(seed)]
            check_suffixes(self.name, suffixes := self.suffixes | part.suffixes)
            return replace(part, suffixes=suffixes).policy(env, part.seeds[0])
        return with_safeguards(
            self._bare_policy(env, seed), **suffix_options(self.suffixes, task_of(env))
        )

    def run_folder(self, seed: int | None, task: Task) -> Path | None:
        """Where one of our own runs left this seed's files."""
        if self.parts:
            part = self.parts[self.seeds.index(seed)]
            return part.run_folder(part.seeds[0], task)
        return None if seed is None else policy_folders(self.source, task)[seed]

    def loaded(self) -> Any:
        """The source, or what its module:attribute stands for."""
        for part in self.parts:
            part.loaded()
        named = isinstance(self.source, str) and is_import(self.source)
        return imported(self.source, self.home) if named else self.source

    def _bare_policy(self, env: gym.Env, seed: int | None) -> Policy:
        if isinstance(found := self.loaded(), str) and not is_zip(found):
            options: dict[str, Any] = {} if seed is None else {"seed": seed}
            return make_policy(found, env, **options)
        return adopted(found, env, self.name, self.suffixes)


def is_seeds(source: Any) -> bool:
    """Whether this is a list of policies. A named tuple may be a policy itself."""
    return isinstance(source, list | tuple) and not (hasattr(source, "predict") or callable(source))


def _listed(name: str, task: Task, sources: Sequence[Any], trusted: bool) -> list[Entrant]:
    """An entrant for each seed in a list. An item that has several seeds brings them all."""
    if not sources or any(one is None or is_seeds(one) for one in sources):
        raise ValueError(
            f"a list holds one policy for each training seed, and {name} is {checks.shown(sources)}"
        )
    items = [Entrant.of(name, task, source, trusted) for source in sources]
    return [
        replace(item, seeds=(seed,), parts=_part(item, seed))
        for item in items
        for seed in item.seeds
    ]


def _part(item: Entrant, seed: int | None) -> tuple[Entrant, ...]:
    return (item.parts[item.seeds.index(seed)],) if item.parts else ()


def _zips(folder: Path) -> dict[int, Path]:
    """Each seed's policy, if some are Stable-Baselines3's: seed-N.zip, or the zip in seed-N."""
    found: dict[int, Path] = {}
    unfinished = []
    for home in sorted(folder.glob("seed-*")):
        if not (number := home.name.removeprefix("seed-").removesuffix(".zip")).isdecimal():
            continue
        whole = is_zip(str(home)) or (home / "policy.json").exists()
        held = [home] if whole else sorted(home.glob("*.zip"))
        if len(held) > 1:
            names = ", ".join(path.name for path in held)
            raise ValueError(f"{home} holds {names}; give a list of the files to rank, one a seed")
        if held:
            found[int(number)] = held[0]
        elif not Path(f"{home}.zip").exists():
            unfinished.append(home)
    if found and unfinished:
        raise ValueError(
            f"{unfinished[0]} holds no finished policy, and leaving out a seed would bias the "
            "result; finish that run with --resume, or give a list of the seeds to rank"
        )
    return dict(sorted(found.items())) if any(map(Path.is_file, found.values())) else {}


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
