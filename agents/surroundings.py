"""A model with all that stood around it in training. What cannot be known is refused."""

from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box

from ..baselines.policy import Policy
from ..baselines.wrapper_base import NOTE
from ..baselines.wrapper_chain import (
    OurWrapper,
    classes,
    remote_call,
    task_of,
    wrapper_types,
    wrappers_of,
)
from ..baselines.wrappers import EstimateFriction, Shield
from ..envs.task.observation import SHORT_LAYOUT
from .coding import FEATURE_BOUND
from .external import ExternalPolicy, input_size
from .replay import (
    NORMALISE,
    WAY_OUT,
    StubEnv,
    behind_theirs,
    check_statistics,
    is_idle,
    outside_ours,
    refuse_loss,
)
from .residual import Residual
from .sb3_models import is_sb3

_BY_NOTE: dict[str, Any] = {"estimator": EstimateFriction, "shield": Shield, "coding": Residual}
_SIGNATURE = ("v", "friction")  # entries whose bounds are the same for every robot


def behind_wrappers(model: Any, trained_in: Any) -> Policy:
    """A model, with the wrappers of the env that it is said to belong in."""
    return _assembled(model, trained_in, *_found_around(trained_in, trained_in))


def policy_of(model: Any, env: Any, statistics: Any = None) -> Policy:
    """A model as it was handed over. `statistics` is a `VecNormalize` that was found for it."""
    live = model.get_env() if hasattr(model, "get_env") else None
    theirs, ours = _found_around(live, env) if live else ([], [])
    theirs += [] if statistics is None else [statistics]
    check_statistics(model, theirs)
    return _assembled(model, env, theirs, ours or _rebuilt(model, env))


def _found_around(trained_in: Any, env: Any) -> tuple[list[Any], list[Any]]:
    """Other libraries' wrappers outside ours, and ours, each from the outside in."""
    wrappers, outer = wrappers_of(trained_in), outside_ours(trained_in)
    ours = [one for one in wrappers if isinstance(one, OurWrapper)]
    remote = wrapper_types(trained_in)[len(wrappers) :]
    for lost in (*wrappers[len(outer) :], *remote):
        kind = lost if isinstance(lost, type) else type(lost)
        if not (is_idle(lost) or issubclass(kind, OurWrapper)):
            refuse_loss(f"under {kind.__name__}, which cannot be played back")
    for kind in map(type, ours):
        if _overrides(kind, "step") or _overrides(kind, "reset"):
            refuse_loss(f"under {kind.__name__}, whose own step or reset does not run here")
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
            refuse_loss(f"behind your own {note['adds']}, which its file does not hold")
        arguments = {key: note[key] for key in note.keys() - {"adds", "whole"}}
        chain = _BY_NOTE[note["adds"]](chain, **arguments)
    return wrappers_of(chain)


def _assembled(model: Any, env: Any, theirs: list[Any], ours: list[Any]) -> Policy:
    task = task_of(env)
    playing = behind_theirs(model, theirs, task)
    _check_fit(model, playing)
    codings = [one for one in ours if one.adds == "coding"]
    if codings and _overrides(type(codings[0]), "policy"):
        return codings[0].policy(playing)
    policy = ExternalPolicy(env, playing, origin=(model, theirs)).behind(ours)
    size = input_size(playing)
    sizes = (None, replace(task.layout, senses=False).size, task.layout.size)
    if not codings and size not in sizes:
        raise ValueError(
            f"the model takes {size} numbers, and this env gives {task.layout.size}; {WAY_OUT}"
        )
    if is_sb3(model):
        reshaped = any(not (is_idle(one) or isinstance(one, classes(NORMALISE))) for one in theirs)
        if not (reshaped or _has_our_spaces(playing, model, bool(codings))):
            refuse_loss("under a wrapper that changed its spaces")
    return policy


def _check_fit(model: Any, playing: Any) -> None:
    """Refuse a model whose spaces show that a wrapper is missing, without which it cannot act."""
    takes, gives = (getattr(model, f"{kind}_space", None) for kind in ("observation", "action"))
    if not is_sb3(model):  # its spaces may be those of a batch
        odd = playing is model and isinstance(takes, gym.spaces.Dict | gym.spaces.Tuple)
    elif playing is model:
        odd = not isinstance(takes, Box) or len(takes.shape) != 1 or _form(gives) != (Box, (2,))
    else:
        around = (playing.outermost.observation_space, playing.outermost.action_space)
        odd = [*map(_form, (takes, gives))] != [*map(_form, around)]
        odd |= len(playing.observation_space.shape or ()) != 1
    if odd:
        raise ValueError(
            f"the model takes {_named(takes)} and gives {_named(gives)}, so a wrapper that changes "
            f"the env's spaces is missing; {WAY_OUT}"
        )


def _form(space: Any) -> tuple[type, Any]:
    return type(space), getattr(space, "shape", None)


def _named(space: Any) -> str:
    kind, shape = _form(space)
    return f"a {kind.__name__}" + f" of shape {shape}" * bool(shape)


def _has_our_spaces(playing: Any, model: Any, coded: bool) -> bool:
    high, actions = playing.observation_space.high, model.action_space
    if coded:
        same = (high == FEATURE_BOUND).all()
    else:
        entries = enumerate(SHORT_LAYOUT.entries)
        same = all(high[k] == entry.high for k, entry in entries if entry.name in _SIGNATURE)
    return same and (actions == Box(-1, 1, (2,)) or np.isinf(actions.high).all())


def _overrides(kind: type, method: str) -> bool:
    return not getattr(kind, method).__module__.startswith("slippery_biped.")
