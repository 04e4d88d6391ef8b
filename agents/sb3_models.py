"""Stable-Baselines3's models: their files, and what they show of their training."""

import importlib
import json
import pickle
import re
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from ..common.extras import require_extra

_ALGORITHMS = {  # by a word in the module of the policy's class, or else by a setting
    ".sac.": "stable_baselines3:SAC",
    ".td3.": "stable_baselines3:TD3",
    ".tqc.": "sb3_contrib:TQC",
    ".crossq.": "sb3_contrib:CrossQ",
    ".ars.": "sb3_contrib:ARS",
    ".recurrent.": "sb3_contrib:RecurrentPPO",
    "clip_range": "stable_baselines3:PPO",
    "cg_max_steps": "sb3_contrib:TRPO",
    "gae_lambda": "stable_baselines3:A2C",
}


def load_zip(path: Path) -> tuple[Any, Any]:
    """The model, and its `VecNormalize` or None. This runs pickled code from both files."""
    require_extra("train")
    try:
        with zipfile.ZipFile(path) as archive:
            about = json.loads(archive.read("data"))
        module = about["policy_class"]["__module__"]
        home = next(home for word, home in _ALGORITHMS.items() if word in module or word in about)
    except (zipfile.BadZipFile, KeyError, StopIteration, ValueError):
        raise ValueError(f"{path} is not a model saved by Stable-Baselines3") from None
    package, name = home.split(":")
    model = getattr(importlib.import_module(package), name).load(
        path, device="cpu", force_reset=False
    )
    found, normalised = _statistics_file(path), was_normalised(model)
    if normalised and found is None:
        raise FileNotFoundError(
            f"{path} was trained under VecNormalize; save that beside it as vecnormalize.pkl"
        )
    return model, pickle.loads(found.read_bytes()) if found and normalised is not False else None


def is_sb3(model: Any) -> bool:
    return any(kind.__module__.startswith("stable_baselines3.") for kind in type(model).__mro__)


def was_normalised(model: Any) -> bool | None:
    """Whether a model was trained under VecNormalize; None if that does not show.

    A model keeps its last observation as seen, and as given. Without VecNormalize, an off-policy
    model keeps two successive ones, which share T*.
    """
    if not is_sb3(model):
        return False
    seen, given = (vars(model).get(name) for name in ("_last_obs", "_last_original_obs"))
    if seen is None:
        return True if given is not None and not hasattr(model, "replay_buffer") else None
    comparable = given is not None and np.shape(seen) == np.shape(given)
    return given is not None and not (comparable and ((seen == given) & (given != 0)).any())


def _statistics_file(path: Path) -> Path | None:
    """A model's statistics, by the names that SB3's manual, its checkpoints and RL Zoo use."""
    checkpoint = re.sub(r"(_\d+_steps)?$", r"_vecnormalize\g<0>", path.stem, count=1)
    names = (checkpoint, f"{path.stem}/vecnormalize", "vecnormalize", "vec_normalize")
    return next((file for name in names if (file := path.parent / f"{name}.pkl").is_file()), None)
