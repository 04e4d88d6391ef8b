"""A user's own object as a policy: a class, a model, a model's file, or what makes one."""

import copy
import importlib
import sys
from pathlib import Path
from typing import Any

from ..baselines.policy import Policy
from ..baselines.shield.estimator import estimator_for, require_senses
from ..baselines.shield.filter import SafetyFilter
from ..baselines.wrapper_chain import task_of
from .external import ExternalPolicy, caller
from .sb3_models import load_zip
from .surroundings import policy_of

_OF_THE_TRACK = dict.fromkeys(
    ("friction_noise", "worst_friction", "offset_noise", "speed_noise"), 0.0
)


def adopted(found: Any, env: Any, name: str, suffixes: frozenset[str] = frozenset()) -> Policy:
    """A new policy for this env's track. Text is the path of a .zip, which must be trusted."""
    if isinstance(found, str):
        model, statistics = load_zip(Path(found))
        return policy_of(model, env, statistics)
    if isinstance(found, type) or (callable(found) and not hasattr(found, "predict")):
        found = _made_by(found, env)
    plain = isinstance(found, Policy) and getattr(found.predict, "__func__", 0) is Policy.predict
    policy = copy.copy(found) if plain else _external(found, env, name, suffixes)
    ours, theirs = task_of(env), policy.task
    if theirs.limits._replace(**_OF_THE_TRACK) != ours.limits._replace(**_OF_THE_TRACK):
        raise ValueError(f"this policy was made for the robot {theirs.robot}; pass that robot=")
    if theirs.full_senses and not ours.full_senses:
        raise ValueError("this policy was made for the longer observation, which this env lacks")
    vars(policy).update(task=ours, limits=ours.limits)
    return with_safeguards(policy, policy.shield is not None, None, None)  # for this track's limits


def _made_by(maker: Any, env: Any) -> Any:
    """What a class or a function makes of the env. A function of observations is a common slip."""
    try:
        made = maker(env)
        caller(made)
    except Exception as error:
        if not isinstance(maker, type):
            error.add_note(
                "a function is called with the env, to make a policy; if it turns an observation "
                "into an action, give slippery_biped.as_policy(function, env)"
            )
        raise
    return made


def _external(model: Any, env: Any, name: str, suffixes: frozenset[str]) -> Policy:
    """A policy around a model that has its own `predict`. No suffix can reach inside that."""
    parts = [model, *getattr(model, "__dict__", {}).values()]
    inside = [one for one in parts if isinstance(one, Policy)]
    for part, suffix in (("shield", "shield"), ("estimator", "estimate")):
        held = any(getattr(one, part, None) is not None for one in (model, *inside))
        if held and (named := suffixes & {f"+{suffix}", f"+no{suffix}"}):
            raise ValueError(
                f"{name} has its own {part} inside its predict, which {min(named)} "
                "neither replaces nor removes; leave out the suffix, and change it there"
            )
    if not isinstance(model, Policy):
        return policy_of(model, env)
    policy = ExternalPolicy(env, model, senses=model.task.full_senses)
    policy.on_paper = model.on_paper
    return policy


def with_safeguards(
    policy: Policy, shield: bool | None, push_reserve: float | None, estimate: bool | None
) -> Policy:
    """The policy itself, with its shield and its estimator as `make_policy` describes."""
    for name, value in {"shield": shield, "estimate": estimate}.items():
        if value not in (None, True, False):
            raise ValueError(
                f"{name} must be True, False or None (the policy's own), got {value!r}"
            )
    if shield is False and push_reserve:
        raise ValueError("push_reserve is the shield's, and shield=False removes it; give only one")
    if shield is False:
        policy.shield = None
    elif shield or push_reserve is not None:
        policy.shield = copy.copy(policy.shield) or SafetyFilter(
            policy.limits, push_reserve=policy.task.max_push
        )
        policy.shield.limits = policy.limits
        if push_reserve is not None:
            policy.shield.push_reserve = push_reserve
    if estimate:
        require_senses(policy.task)
    if estimate is not None:
        policy.estimator = (policy.estimator or estimator_for(policy.task)) if estimate else None
    return policy


def imported(source: str, home: str) -> Any:
    """What module:attribute stands for. The module may lie in the folder `home`."""
    if home not in sys.path:
        sys.path.append(home)
    module, attribute = source.split(":")
    return getattr(importlib.import_module(module), attribute)


def is_zip(source: str) -> bool:
    return source.endswith(".zip") and Path(source).is_file()
