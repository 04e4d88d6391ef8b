"""Who plays: built-in names, run folders and users' own policies."""

import importlib
import inspect
import os
import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from ..agents.catalogue import AGENTS, CONTROLLERS, RIVALS, make_policy, policy_folders
from ..baselines.policy import Policy, task_of
from ..baselines.shield.filter import SafetyFilter
from ..common import checks

BASELINE = "analytic"
SUFFIXES = {"+shield": True, "+noshield": False}


class UsersPolicy(Policy):
    """Plays one episode at a time, so that it need not take batches and may keep its own state."""

    def __init__(self, env: gym.Env, found: Any, shield: bool) -> None:
        super().__init__(task_of(env))
        made = isinstance(found, type) or (callable(found) and not hasattr(found, "predict"))
        self._policy = found(env) if made else found
        if not hasattr(self._policy, "predict"):
            raise TypeError(
                "expected an object with a predict method, or a function or class that makes "
                f"one from the env; got {self._policy!r}"
            )
        takes = inspect.signature(self._policy.predict).parameters
        self._extras = {"deterministic": True} if "deterministic" in takes else {}
        self._shield = SafetyFilter(self._limits) if shield else None
        self._state = None

    def _actions(self, rows: np.ndarray, memory: np.ndarray) -> np.ndarray:
        state = self._state if memory[0] else None
        memory[0] = 1.0  # the episode has begun
        result = self._policy.predict(rows[0].astype(np.float32), state=state, **self._extras)
        action, self._state = checks.pair("what predict returns", result, "(action, state)")
        return checks.finite_array("the action", action, (2,))[None]


@dataclass(frozen=True)
class Entrant:
    name: str  # as the user gave it
    source: str  # a built-in name, a folder, or module:attribute
    shield: bool | None
    seeds: tuple[int | None, ...]  # the training seeds of an agent
    home: str  # the folder that a user's module is imported from

    @classmethod
    def of(cls, name: str) -> "Entrant":
        suffix = next((suffix for suffix in SUFFIXES if name.endswith(suffix)), "")
        source = name.removesuffix(suffix)
        if source in CONTROLLERS or _is_import(source):
            return cls(name, source, SUFFIXES.get(suffix), (None,), os.getcwd())
        seeds = tuple(policy_folders(source))
        source = source if source in AGENTS else str(Path(source).resolve())
        return cls(name, source, SUFFIXES.get(suffix), seeds, os.getcwd())

    def policy(self, env: gym.Env, seed: int | None) -> Policy:
        if not _is_import(self.source):
            options: dict[str, Any] = {} if seed is None else {"seed": seed}
            return make_policy(self.source, env, shield=self.shield, **options)
        if self.home not in sys.path:
            sys.path.append(self.home)
        module, attribute = self.source.split(":")
        found = getattr(importlib.import_module(module), attribute)
        return UsersPolicy(env, found, bool(self.shield))


def entrants_for(names: Sequence[str]) -> list[Entrant]:
    """The entrants named, or all shipped ones, and always the baseline."""
    shielded = [f"{name}+shield" for name in ("optimum", *RIVALS, "random")]
    shipped = [*AGENTS, "shielded-ppo+noshield", "optimum", *RIVALS, *shielded]
    return [Entrant.of(name) for name in dict.fromkeys([BASELINE, *(names or shipped)])]


def _is_import(source: str) -> bool:
    return bool(re.fullmatch(r"[\w.]+:\w+", source)) and not Path(source).exists()
