"""What a learner learnt, as files in a folder that `rank` takes."""

import dataclasses
import hashlib
import re
import shutil
import tempfile
import warnings
from pathlib import Path
from typing import Any

from ..agents.entrants import Entrant
from ..agents.external import ExternalPolicy
from ..agents.network import NetworkPolicy, save_policy
from ..agents.replay import NORMALISE, is_idle
from ..agents.sb3_models import is_sb3
from ..baselines.policy import Policy
from ..baselines.wrapper_chain import classes
from ..common import files
from .evaluation import play_entrant
from .protocol import Protocol
from .results import Scorecard

Files = dict[str, bytes]


def learnt_files(entrant: Entrant, env: Any, protocol: Protocol, played: Scorecard) -> Files:
    """The files of a policy, once they have played the first episode as it did."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        (home := Path(folder) / "seed-0").mkdir()
        _save(entrant.policy(env, entrant.seeds[0]), home)
        kept = Entrant.of(entrant.name, env.unwrapped.task, folder, trusted=True)
        again = play_entrant(kept, dataclasses.replace(protocol, episodes=1), 1, envelope=False)
        returns = [one.members[0].episodes["return"][0] for one in (again, played) if one.ranked]
        if again.error or returns[0] != returns[1] or again.shield != played.shield:
            raise ValueError("its files alone do not play as it does")
        return {path.name: path.read_bytes() for path in home.iterdir()}


def _save(policy: Policy, folder: Path) -> None:
    if isinstance(policy, NetworkPolicy):
        return save_policy(folder, policy.as_it_plays(), policy.layers)
    model, wrappers = policy.origin if isinstance(policy, ExternalPolicy) else (None, [])
    if model is None or not (is_sb3(model) and hasattr(model, "get_env")):
        raise ValueError("it is neither one of our networks nor a model of Stable-Baselines3")
    model.save(folder / "model.zip")
    for wrapper in wrappers:
        if isinstance(wrapper, classes(NORMALISE)):
            wrapper.save(folder / "vecnormalize.pkl")
        elif not is_idle(wrapper):
            raise ValueError(f"no file holds its {type(wrapper).__name__}")


def learnt_folder(out: Path, name: str, rerun: bool = False) -> Path:
    """A learner's folder. A name that no file could have is made plain, and told apart."""
    plain = re.sub(r"[^A-Za-z0-9_-]+", "-", name).strip("-")[:60]
    if plain != name:
        plain += "-" * bool(plain) + hashlib.sha256(ascii(name).encode()).hexdigest()[:6]
    return out / "learnt" / (f"{plain}.rerun" if rerun else plain)


def write_learnt(folder: Path, seed: int, content: Files) -> None:
    clear(home := folder / f"seed-{seed}")
    for name, data in content.items():
        files.make_folder(home)
        files.write_bytes(home / name, data)


def clear(folder: Path, successor: Path | None = None) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    if successor and successor.exists():
        successor.replace(folder)
