"""Combines a model with the wrappers of an env into a policy for the unwrapped env."""

import copy
import functools
import itertools
import pickle
from typing import Any, NoReturn

from gymnasium.wrappers import FlattenObservation

from ..baselines.adversary import FoundBySearch
from ..baselines.policy import Policy
from ..baselines.wrapper_base import Layer, LayerWrapper, VectorLayerWrapper
from ..baselines.wrapper_chain import (
    TRANSPARENT_WRAPPERS,
    OurWrapper,
    loaded_classes,
    local_batch,
    parse_wrapper_types,
    remote_calls,
    task_of,
    wrappers_of,
)
from ..envs.task.settings import Task
from .external import ExternalPolicy, has_standard_predict
from .sb3_models import USE_AS_POLICY, is_sb3, was_normalised
from .stand_in import StandInEnv
from .wrapped_model import WrappedModel
from .wrapper_copies import WrapperCopy

_VEC_NORMALIZE = {"stable_baselines3.common.vec_env": "VecNormalize"}
_PASSIVE = {  # like TRANSPARENT_WRAPPERS, these change neither observations nor actions
    "gymnasium": "RewardWrapper",
    "gymnasium.wrappers": "NormalizeReward RecordVideo RenderCollection HumanRendering Autoreset",
    "gymnasium.vector": "VectorRewardWrapper",
    "gymnasium.wrappers.vector": "NormalizeReward RecordVideo DictInfoToList",
    "gymnasium.wrappers.vector.numpy_to_torch": "NumpyToTorch",
    "gymnasium.wrappers.numpy_to_torch": "NumpyToTorch",
    "stable_baselines3.common.vec_env": "VecMonitor VecCheckNan VecVideoRecorder",
}
_STEPPING_METHODS = ("reset", "step", "step_async", "step_wait", "observation")


def in_wrappers_of(model: Any, env: Any) -> Policy:
    """Return a policy that runs the model inside the wrappers that this env has now."""
    wrappers = active_wrappers(env)
    check_fit(model, env, wrappers)
    return in_wrappers(model, wrappers, task_of(env))


def in_wrappers(model: Any, wrappers: list[Any], task: Task) -> Policy:
    """Return a policy that runs the model inside wrappers listed by `active_wrappers`.

    Our wrappers become the policy's own shield, estimator and action coding. Other libraries'
    wrappers are copied and run unchanged.
    """
    env, policy = StandInEnv(task), model
    if isinstance(model, FoundBySearch) and not all(isinstance(w, Layer) for w in wrappers):
        copies = [item if isinstance(item, Layer) else _copied(item) for item in wrappers]
        policy = copy.copy(model)
        policy.defend = functools.partial(_for_search, copies, task)
    for are_ours, group in itertools.groupby(wrappers, lambda item: isinstance(item, Layer)):
        if not are_ours:
            policy = WrappedModel(policy, [_copied(wrapper) for wrapper in group], task)
            continue
        for layer in group:
            if has_standard_predict(policy) and layer.can_add_to_policy(policy):
                policy = copy.copy(policy)
            else:
                policy = ExternalPolicy(env, policy, task.full_senses)
            layer.add_to_policy(policy)
    return policy if has_standard_predict(policy) else ExternalPolicy(env, policy, task.full_senses)


def _for_search(wrappers: list[Any], task: Task, function: Any) -> Any:
    """Wrap a function for the adversarial search, skipping checks that the ranking makes anyway."""
    policy: Any = in_wrappers(function, wrappers, task)
    if policy.shield or policy.estimator:
        return policy
    policy.model.hidden_values = policy.model.hidden_values[:1]
    return policy.model


def active_wrappers(env: Any) -> list[Any]:
    """List the wrappers that change observations or actions, outermost first.

    Each of our own wrappers is represented by its `Layer`.
    """
    outer, batch = wrappers_of(env), local_batch(env)
    if batch is None:
        per_env = _active_in_other_processes(env)
    else:
        outer = outer[: len(outer) - len(wrappers_of(batch))]
        per_env = [_active(wrappers_of(single)) for single in batch.envs]
    if len({_summary(wrappers) for wrappers in per_env}) > 1:
        _refuse("the envs of this batch differ in their wrappers or in their shields' settings")
    return _active(outer) + (per_env[0] if per_env else [])


def check_fit(model: Any, env: Any, wrappers: list[Any]) -> None:
    """Reject a Stable-Baselines3 model that cannot have been trained in this env."""
    if not is_sb3(model):
        return
    for name in ("observation_space", "action_space"):
        space = getattr(env, f"single_{name}", None) or getattr(env, name)
        if getattr(model, name) != space:
            _refuse(
                f"the model's {name} is {_describe_space(getattr(model, name))} and the env's is "
                f"{_describe_space(space)}, or their bounds differ, so a wrapper is missing"
            )
    has_trained_here = live_env(model) is env and vars(model).get("_last_obs") is not None
    # For an off-policy model, `was_normalised` mistakes any rescaling wrapper for VecNormalize.
    others = [wrapper for wrapper in wrappers if not isinstance(wrapper, Layer)]
    has_statistics = any(isinstance(wrapper, loaded_classes(_VEC_NORMALIZE)) for wrapper in others)
    is_unclear = bool(others) and hasattr(model, "buffer_size")
    if was_normalised(model) and not (has_statistics or has_trained_here or is_unclear):
        _refuse("this model was trained with VecNormalize, whose statistics are missing")


def live_env(model: Any) -> Any:
    """Return the env that is attached to a Stable-Baselines3 model, or None."""
    return model.get_env() if is_sb3(model) and hasattr(model, "get_env") else None


def _describe_space(space: Any) -> str:
    return f"a {type(space).__name__}" + (f" of shape {space.shape}" if space.shape else "")


def _active(wrappers: list[Any]) -> list[Any]:
    return [
        wrapper.layer if _is_ours(type(wrapper)) else wrapper
        for wrapper in wrappers
        if not _is_passive(wrapper)
    ]


def _active_in_other_processes(env: Any) -> list[list[Layer]]:
    """Fetch our layers from each env in a subprocess. Other wrappers cannot be fetched."""
    per_env = [parse_wrapper_types(description) for description in remote_calls(env, "__str__")]
    for kind in itertools.chain(*per_env):
        if not (_is_ours(kind) or _is_passive(kind)):
            _refuse(f"the wrapper {kind.__name__} is in another process")
    with_ours = {any(map(_is_ours, kinds)) for kinds in per_env}
    if len(with_ours) > 1:
        _refuse("the envs of this batch differ in their wrappers")
    return [*map(pickle.loads, remote_calls(env, "pickled_layers"))] if any(with_ours) else []


def _summary(wrappers: list[Any]) -> str:
    return repr([item.settings() if isinstance(item, Layer) else type(item) for item in wrappers])


def _is_ours(kind: type) -> bool:
    """Whether this is one of our wrappers. A subclass that overrides step or reset is not."""
    bases = (LayerWrapper, VectorLayerWrapper)
    return issubclass(kind, OurWrapper) and any(_inherits_behaviour(kind, base) for base in bases)


def _is_passive(wrapper: Any) -> bool:
    """Whether a wrapper, or its class, is known to leave observations and actions alone."""
    if isinstance(wrapper, FlattenObservation):
        return wrapper.observation_space.shape == wrapper.env.observation_space.shape
    kind = wrapper if isinstance(wrapper, type) else type(wrapper)
    known = loaded_classes(TRANSPARENT_WRAPPERS) + loaded_classes(_PASSIVE)
    return any(issubclass(kind, base) and _inherits_behaviour(kind, base) for base in known)


def _inherits_behaviour(kind: type, base: type) -> bool:
    return all(getattr(kind, name, None) is getattr(base, name, None) for name in _STEPPING_METHODS)


def _copied(wrapper: Any) -> WrapperCopy:
    try:
        return wrapper if isinstance(wrapper, WrapperCopy) else WrapperCopy(wrapper)
    except (TypeError, RuntimeError, pickle.PicklingError) as error:
        _refuse(f"the wrapper {type(wrapper).__name__} cannot be copied ({error})")


def _refuse(cause: str) -> NoReturn:
    raise ValueError(f"{cause}; {USE_AS_POLICY}")
