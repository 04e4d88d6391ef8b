"""Stable-Baselines3's models as policies, with what stood around them in training."""

import importlib
import json
import pickle
import re
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..baselines.policy import Policy
from ..baselines.wrapper_chain import task_of, wrappers_of
from ..common.extras import require_extra
from ..envs.pendulum.safe_set import DEFAULT_MARGIN
from .coding import Coding
from .external import ExternalPolicy, input_size
from .residual import Residual, VectorResidual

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


def policy_of(model: Any, env: Any, statistics: Any = None) -> Policy:
    """Any object with `predict`. One that still has its training env brings that env's wrappers."""
    task, size = task_of(env), input_size(model)
    trained_in = model.get_env() if hasattr(model, "get_env") else None
    policy, wrappers = ExternalPolicy(env, model), wrappers_of(trained_in) if trained_in else []
    if any(isinstance(one, Residual | VectorResidual) for one in wrappers):
        policy.behind(wrappers)
    elif size not in (None, replace(task.layout, senses=False).size, task.layout.size):
        codings = (
            Coding(task.limits, DEFAULT_MARGIN, "residual", "features", f) for f in (False, True)
        )
        fitting = [one for one in codings if one.size == size and one.full <= task.full_senses]
        if not fitting:
            raise ValueError(
                f"the model takes {size} numbers, which is neither this env's observation nor "
                "Residual's; wrap it in a class whose predict takes the env's observation"
            )
        policy.use_coding(fitting[0])
    if statistics is not None:
        policy.normalise = statistics.normalize_obs
    return policy


def load_zip(path: Path, env: Any) -> Policy:
    """This runs pickled code from the model's file and from that of its statistics."""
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
    if not _was_normalised(model):
        return policy_of(model, env)
    found = _statistics_file(path)
    if found is None:
        raise FileNotFoundError(
            f"{path} was trained under VecNormalize; save that beside it as vecnormalize.pkl"
        )
    return policy_of(model, env, pickle.loads(found.read_bytes()))


def _was_normalised(model: Any) -> bool:
    """The file holds the last observation twice: as the model saw it, and as the env gave it.

    An off-policy model without VecNormalize stores two successive ones, which share T*.
    """
    seen, given = (vars(model).get(name) for name in ("_last_obs", "_last_original_obs"))
    return seen is not None and given is not None and not ((seen == given) & (given != 0)).any()


def _statistics_file(path: Path) -> Path | None:
    """By the names that SB3's manual, its `CheckpointCallback` and RL Zoo use."""
    checkpoint = re.sub(r"(_\d+_steps)?$", r"_vecnormalize\g<0>", path.stem, count=1)
    names = (checkpoint, f"{path.stem}/vecnormalize", "vecnormalize", "vec_normalize")
    return next((file for name in names if (file := path.parent / f"{name}.pkl").is_file()), None)
