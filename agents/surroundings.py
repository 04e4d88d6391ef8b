"""A model with all that stood around it in training. What cannot be known draws a warning."""

import warnings
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.wrappers import FlattenObservation, FrameStackObservation

from ..baselines.policy import Policy
from ..baselines.wrapper_base import NOTE
from ..baselines.wrapper_chain import (
    HARMLESS,
    OurWrapper,
    classes,
    remote_call,
    task_of,
    wrapper_types,
    wrappers_of,
)
from ..baselines.wrappers import EstimateFriction, Shield
from ..control.pendulum.safe_set import DEFAULT_MARGIN
from ..envs.task.observation import SHORT_LAYOUT
from ..envs.task.settings import Task
from .coding import FEATURE_BOUND, Coding
from .external import ExternalPolicy, input_size
from .replay import Replayed, StubEnv, changes_anything, normalising
from .residual import Residual
from .sb3_models import is_sb3, was_normalised

_WAY = (
    "say what stood around it with slippery_biped.as_policy(model, env), where env is one env or "
    "a DummyVecEnv that is wrapped as in training"
)
_BY_NOTE: dict[str, Any] = {"estimator": EstimateFriction, "shield": Shield, "coding": Residual}
_IDLE = {  # beside the harmless ones: they touch neither observations nor actions
    "gymnasium": "RewardWrapper",
    "gymnasium.wrappers": "NormalizeReward RecordVideo RenderCollection HumanRendering Autoreset",
    "gymnasium.vector": "VectorRewardWrapper",
    "gymnasium.wrappers.vector": "NormalizeReward RecordVideo DictInfoToList",
    "gymnasium.wrappers.vector.numpy_to_torch": "NumpyToTorch",
    "gymnasium.wrappers.numpy_to_torch": "NumpyToTorch",
    "stable_baselines3.common.vec_env": "VecMonitor VecCheckNan VecVideoRecorder",
}
_NORMALISE, _STACK = (
    {"stable_baselines3.common.vec_env": name} for name in ("VecNormalize", "VecFrameStack")
)
_SIGNATURE = ("v", "friction")  # entries whose bounds are the same for every robot


def as_policy(model: Any, trained_in: Any) -> Policy:
    """A model with what stood around it in training, as a policy for the bare env and for `rank`.

    Args:
        model: An object with Stable-Baselines3's `predict`, or a function from an observation to
            the action.
        trained_in: The env that it was trained in, or one that is wrapped in the same way, with
            any statistics loaded. It may be one env, a batch or a `VecEnv`. Other libraries'
            wrappers must be in this process, and those of Gymnasium must wrap single envs.
    """
    return _assembled(model, trained_in, *_found_around(trained_in, trained_in))


def policy_of(model: Any, env: Any, statistics: Any = None) -> Policy:
    """A model as it was handed over. `statistics` is a `VecNormalize` that was found for it."""
    live = model.get_env() if hasattr(model, "get_env") else None
    theirs, ours = _found_around(live, env) if live else ([], [])
    theirs += [] if statistics is None else [statistics]
    if was_normalised(model) and not any(isinstance(one, classes(_NORMALISE)) for one in theirs):
        _warn("this model was trained under VecNormalize, and plays without its statistics")
    return _assembled(model, env, theirs, ours or _rebuilt(model, env), guessing=True)


def _found_around(trained_in: Any, env: Any) -> tuple[list[Any], list[Any]]:
    """Other libraries' wrappers outside ours, and ours, each from the outside in."""
    wrappers, kinds = wrappers_of(trained_in), wrapper_types(trained_in)
    ours = [one for one in wrappers if isinstance(one, OurWrapper)]
    outer, remote = wrappers[: wrappers.index(ours[0]) if ours else None], kinds[len(wrappers) :]
    buried = [one for one in wrappers[len(outer) :] if one not in ours and _matters(one, env)]
    for kind in (*map(type, buried), *remote):
        if not (_is_idle(kind) or issubclass(kind, OurWrapper)):
            _warn(f"this model was trained under {kind.__name__}, and plays without it")
    for kind in map(type, ours):
        if _overrides(kind, "step") or _overrides(kind, "reset"):
            _warn(f"{kind.__name__} has its own step or reset, which does not run here")
    if any(issubclass(kind, OurWrapper) for kind in remote):
        space = remote_call(trained_in, "get_wrapper_attr", "observation_space")
        space = ours[0].single_observation_space if ours else space  # type: ignore[attr-defined]
        ours = _rebuilt(SimpleNamespace(observation_space=space), env)
    return outer, ours


def _rebuilt(model: Any, env: Any) -> list[Any]:
    """Our wrappers, from the notes that they left on a model's observation space."""
    notes, task = getattr(getattr(model, "observation_space", None), NOTE, ()), task_of(env)
    if not notes:
        return []
    chain: Any = StubEnv(task.layout.space(), task)
    for note in notes:
        if not note["whole"]:
            _warn(f"this model was trained behind your own {note['adds']}, and plays with ours")
        arguments = {key: note[key] for key in note.keys() - {"adds", "whole"}}
        chain = _BY_NOTE[note["adds"]](chain, **arguments)
    return wrappers_of(chain)


def _assembled(
    model: Any, env: Any, theirs: list[Any], ours: list[Any], guessing: bool = False
) -> Policy:
    replayed, task, whole = list[Any](), task_of(env), True
    for wrapper in reversed([one for one in theirs if _matters(one, env)]):
        if not (singles := _as_singles(wrapper, task)):
            _warn(f"this model was trained under {type(wrapper).__name__}, and plays without it")
        replayed, whole = singles + replayed, whole and bool(singles)
    playing = Replayed(model, replayed, task) if replayed else model
    codings = [one for one in ours if one.adds == "coding"]
    if codings and _overrides(type(codings[0]), "policy"):
        return codings[0].policy(playing)
    policy, size = ExternalPolicy(env, playing).behind(ours), input_size(playing)
    sizes = (None, replace(task.layout, senses=False).size, task.layout.size)
    if not codings and size not in sizes:
        policy.use_coding(_coding_for(size, task, guessing))
    elif is_sb3(playing) and whole and not _has_our_spaces(model, bool(codings)):
        _warn("this model was trained under a wrapper that changed its spaces, and plays without")
    return policy


def _coding_for(size: int | None, task: Task, guessing: bool) -> Coding:
    for full in {False, task.full_senses} if guessing else ():
        if (
            coding := Coding(task.limits, DEFAULT_MARGIN, "residual", "features", full)
        ).size == size:
            _warn(f"this model takes {size} numbers, so it is guessed to be for a default Residual")
            return coding
    raise ValueError(
        f"the model takes {size} numbers, and this env gives {task.layout.size}; {_WAY}"
    )


def _has_our_spaces(model: Any, coded: bool) -> bool:
    high, actions = model.observation_space.high, model.action_space
    if coded:
        same = (high == FEATURE_BOUND).all()
    else:
        entries = enumerate(SHORT_LAYOUT.entries)
        same = all(high[k] == entry.high for k, entry in entries if entry.name in _SIGNATURE)
    return same and (actions == gym.spaces.Box(-1, 1, (2,)) or np.isinf(actions.high).all())


def _matters(wrapper: Any, env: Any) -> bool:
    """Whether a wrapper may change observations or actions."""
    if _is_idle(type(wrapper)) or not getattr(wrapper, "__dict__", {}).get("norm_obs", True):
        return False
    return not isinstance(wrapper, gym.Wrapper) or _tried(wrapper, task_of(env)) is not False


def _tried(wrapper: Any, task: Task) -> bool | None:
    """Whether a trial shows a wrapper's effect; None if it cannot be played back."""
    try:
        return changes_anything(wrapper, task)
    except Exception:  # a user's wrapper may need anything
        return None


def _as_singles(wrapper: Any, task: Task) -> list[Any]:
    """Wrappers of one env that do the same, from the outside in; none if there are none."""
    if isinstance(wrapper, classes(_NORMALISE)):
        return [normalising(wrapper, task)]
    if isinstance(wrapper, classes(_STACK)):
        # Gymnasium's zeros would be moved to within the bounds, and SB3's are not.
        inner = StubEnv(gym.spaces.Box(-np.inf, np.inf, wrapper.venv.observation_space.shape), task)  # type: ignore[attr-defined]
        stack: Any = FrameStackObservation(inner, wrapper.stacked_obs.n_stack, padding_type="zero")  # type: ignore[attr-defined]
        return [FlattenObservation(stack), stack]
    return [wrapper] if isinstance(wrapper, gym.Wrapper) and _tried(wrapper, task) else []


def _is_idle(kind: type) -> bool:
    return issubclass(kind, classes(HARMLESS) + classes(_IDLE))


def _overrides(kind: type, method: str) -> bool:
    return not getattr(kind, method).__module__.startswith("slippery_biped.")


def _warn(problem: str) -> None:
    warnings.warn(f"{problem}; {_WAY}", stacklevel=2)
