"""Stable-Baselines3's models and their files."""

import base64
import json
import pickle
import pkgutil
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from ..common.extras import require_extra
from .global_state import single_threaded_torch

USE_AS_POLICY = (
    "name the model's wrappers with slippery_biped.as_policy(model, env), where env is a single "
    "env or a DummyVecEnv that is wrapped as in training"
)
_ALGORITHMS = {  # keyed by part of the policy class's module path, or else by a saved setting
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
_LOAD_BY_HAND = "load it yourself, and give it to slippery_biped.as_policy with its training env"


def load_zip(path: Path) -> Any:
    """Load a model saved by any algorithm in `_ALGORITHMS`. This runs pickled code in the file."""
    require_extra("train")
    try:
        with zipfile.ZipFile(path) as archive:
            saved = json.loads(archive.read("data"))
        pickled = base64.b64decode(saved["policy_class"][":serialized:"])
    except (zipfile.BadZipFile, KeyError, TypeError, ValueError):
        raise ValueError(f"{path} is not a model saved by Stable-Baselines3") from None
    try:
        modules = " ".join(kind.__module__ for kind in pickle.loads(pickled).__mro__)
        matches = [name for key, name in _ALGORITHMS.items() if key in modules or key in saved]
        if not matches:
            raise ValueError(
                f"{path} was saved by an algorithm that we do not know; {_LOAD_BY_HAND}"
            )
        return load_model(pkgutil.resolve_name(matches[0]), path)
    except (ImportError, AttributeError) as error:
        raise ImportError(
            f"{path} needs code that cannot be imported ({error}); install that, or {_LOAD_BY_HAND}"
        ) from None


def load_model(algorithm: Any, path: Path) -> Any:
    with single_threaded_torch(), path.open("rb") as file:
        return algorithm.load(file, device="cpu", force_reset=False)


def is_sb3(model: Any) -> bool:
    """Whether this is one of Stable-Baselines3's algorithms or policies."""
    from_sb3 = (kind.__module__.startswith("stable_baselines3.") for kind in type(model).__mro__)
    return any(from_sb3) and hasattr(type(model), "predict")


def was_normalised(model: Any) -> bool | None:
    """Whether a model was trained with VecNormalize, or None if that cannot be determined.

    A model stores its last observation, and with VecNormalize also the unnormalised one. Without
    VecNormalize, an off-policy model stores two successive observations, which share some entries.
    """
    last, original = (vars(model).get(name) for name in ("_last_obs", "_last_original_obs"))
    if original is None:
        return False
    if last is None:
        return None if vars(model).get("buffer_size") else True
    comparable = np.shape(last) == np.shape(original) and not isinstance(last, dict)
    return not ((last == original) & (original != 0)).any() if comparable else None
