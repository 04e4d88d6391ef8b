"""Stable-Baselines3's models: their files, and what they show of their training."""

import base64
import json
import pickle
import pkgutil
import re
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from ..common.extras import require_extra
from .global_state import borrowed_torch

_ALGORITHMS = {  # by a word in the modules of the policy's classes, or else by a setting
    ".sac.": "stable_baselines3:SAC",
    ".td3.": "stable_baselines3:TD3",
    ".qrdqn.": "sb3_contrib:QRDQN",
    ".dqn.": "stable_baselines3:DQN",
    ".tqc.": "sb3_contrib:TQC",
    ".crossq.": "sb3_contrib:CrossQ",
    ".ars.": "sb3_contrib:ARS",
    ".recurrent.": "sb3_contrib:RecurrentPPO",
    ".maskable.": "sb3_contrib:MaskablePPO",
    "clip_range": "stable_baselines3:PPO",
    "cg_max_steps": "sb3_contrib:TRPO",
    "gae_lambda": "stable_baselines3:A2C",
}
_BY_HAND = "load it yourself, and give it to slippery_biped.as_policy with its training env"
SPARE_STEPS = 3  # of each env, that statistics may count beyond the model's: each reset is one


def load_zip(path: Path) -> tuple[Any, Any]:
    """The model, and its `VecNormalize` or None. This runs pickled code from both files."""
    require_extra("train")
    try:
        with zipfile.ZipFile(path) as archive:
            about = json.loads(archive.read("data"))
        pickled = base64.b64decode(about["policy_class"][":serialized:"])
    except (zipfile.BadZipFile, KeyError, TypeError, ValueError):
        raise ValueError(f"{path} is not a model saved by Stable-Baselines3") from None
    try:
        modules = " ".join(kind.__module__ for kind in pickle.loads(pickled).__mro__)
        homes = [home for word, home in _ALGORITHMS.items() if word in modules or word in about]
        if not homes:
            raise ValueError(f"{path} was saved by an algorithm that we do not know; {_BY_HAND}")
        with borrowed_torch():
            model = pkgutil.resolve_name(homes[0]).load(path, device="cpu", force_reset=False)
    except (ImportError, AttributeError) as error:
        raise ImportError(
            f"{path} needs code that cannot be imported ({error}); install that, or {_BY_HAND}"
        ) from None
    found, normalised = _statistics_file(path), was_normalised(model)
    if normalised and found is None:
        raise FileNotFoundError(
            f"{path} was trained under VecNormalize; save that beside it as vecnormalize.pkl"
        )
    if found is None or normalised is False:
        return model, None
    statistics = pickle.loads(found.read_bytes())
    seen = getattr(vars(statistics).get("obs_rms"), "count", model.num_timesteps)
    if not 0 <= seen - model.num_timesteps <= SPARE_STEPS * model.n_envs + 1:
        raise ValueError(
            f"{path} was saved after {model.num_timesteps:,} steps and {found} after {seen:,.0f}, "
            "so those statistics may not be its own; save them with each checkpoint, as "
            f"CheckpointCallback(save_vecnormalize=True) does, or {_BY_HAND}"
        )
    return model, statistics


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
