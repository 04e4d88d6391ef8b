"""Turns a user's class, model or factory function into a `Policy`."""

import copy
from dataclasses import replace
from typing import Any

from ..baselines.policy import Policy
from ..baselines.shield.estimator import estimator_for, require_foot_sensors
from ..baselines.shield.filter import SafetyFilter
from ..baselines.wrapper_chain import task_of
from .external import ExternalPolicy, as_function, has_standard_predict
from .model_wrappers import in_wrappers_of, live_env
from .sb3_models import USE_AS_POLICY, is_sb3, was_normalised
from .stand_in import StandInEnv

# These limits depend on the track, so they are ignored when two robots are compared.
_TRACK_LIMITS = ("friction_noise", "worst_friction", "offset_noise", "speed_noise")


def adapt_to_policy(source: Any, env: Any, no_wrappers: bool = False) -> Policy:
    """Return a new policy for this env's track from a user's class, model or factory function.

    `no_wrappers` means that the user has stated that a saved model needs no wrapper but a shield.
    """
    if isinstance(source, type) or (callable(source) and not hasattr(source, "predict")):
        source = _call_factory(source, env)
    if has_standard_predict(source):
        policy = copy.copy(source)
    elif live_env(source) is not None:
        policy = in_wrappers_of(source, live_env(source))
    elif is_sb3(source):
        policy = _sb3_model_without_env(source, env, no_wrappers)
    else:
        policy = ExternalPolicy(env, source, _takes_long_observation(source, env))
    env_task, policy_task = task_of(env), policy.task
    ignored = dict.fromkeys(_TRACK_LIMITS, 0.0)
    if policy_task.limits._replace(**ignored) != env_task.limits._replace(**ignored):
        robot = policy_task.robot
        raise ValueError(f"this policy was made for the robot {robot}; pass that robot=")
    is_long = policy.revises if isinstance(policy, ExternalPolicy) else policy_task.full_senses
    if is_long and not env_task.full_senses:
        raise ValueError(
            "this policy needs the extended observation, which this env lacks; use a track with "
            "revised steps or hidden friction"
        )
    vars(policy).update(task=env_task, limits=env_task.limits)
    if policy.shield is not None:
        policy.shield = copy.copy(policy.shield)
        policy.shield.limits = env_task.limits
    return policy


def safeguards_of(policy: Any) -> dict[str, Any]:
    """Return the policy's shield and estimator, even if they belong to a model inside it."""
    holders = [policy]
    if isinstance(policy, ExternalPolicy):
        holders += policy.inner_models()
        holders += getattr(holders[-1], "__dict__", {}).values()
    policies = [holder for holder in holders if isinstance(holder, Policy)]
    return {
        part: next(filter(None, (getattr(holder, part) for holder in policies)), None)
        for part in ("shield", "estimator")
    }


def with_safeguards(
    policy: Policy, shield: bool | None, push_reserve: float | None, estimate: bool | None
) -> Policy:
    """Add or remove the policy's shield and estimator in place, as `make_policy` describes."""
    for name, value in {"shield": shield, "estimate": estimate}.items():
        if value not in (None, True, False):
            raise ValueError(
                f"{name} must be True, False or None (the policy's own), got {value!r}"
            )
    if shield is False and push_reserve:
        raise ValueError("push_reserve needs a shield, but shield=False was given; give only one")
    changes = {"shield": shield if push_reserve is None else True, "estimator": estimate}
    for part, safeguard in safeguards_of(policy).items():
        if changes[part] is not None and safeguard is not getattr(policy, part):
            raise ValueError(
                f"this policy has its own {part} inside its predict, which a suffix can neither "
                "replace nor remove; leave out the suffix, and change it there"
            )
    if shield is False:
        policy.shield = None
    elif shield or push_reserve is not None:
        policy.shield = copy.copy(policy.shield) or SafetyFilter(
            policy.limits, push_reserve=policy.task.max_push
        )
        if push_reserve is not None:
            policy.shield.push_reserve = push_reserve
    if estimate:
        require_foot_sensors(policy.task)
    if estimate is not None:
        policy.estimator = (policy.estimator or estimator_for(policy.task)) if estimate else None
    return policy


def _call_factory(factory: Any, env: Any) -> Any:
    """Call a class or a function with the env, and check that the result can act as a policy."""
    try:
        model = factory(env)
        as_function(model)
    except Exception as error:
        if not isinstance(factory, type):
            error.add_note(
                "a function is called with the env, to make a policy; if it turns an observation "
                "into an action, give slippery_biped.as_policy(function, env)"
            )
        raise
    return model


def _sb3_model_without_env(model: Any, env: Any, no_wrappers: bool) -> Policy:
    """Wrap a Stable-Baselines3 model that has no env attached, so its wrappers are unknown."""
    if was_normalised(model) is not False:
        raise ValueError(
            "this model was trained with VecNormalize, or does not record that it was not, and "
            f"needs those statistics; {USE_AS_POLICY}"
        )
    if not no_wrappers:
        raise ValueError(
            f"a saved model does not say which wrappers it was trained in; {USE_AS_POLICY}. If it "
            "had no wrapper but the default shield, or none, end its path in +shield or +noshield"
        )
    is_long = _takes_long_observation(model, env)
    stand_in = StandInEnv(task_of(env))
    space = replace(stand_in.task.layout, senses=is_long).space()
    if (model.observation_space, model.action_space) != (space, stand_in.action_space):
        raise ValueError(
            "the model's spaces are not those of this env, so it was trained for another robot or "
            f"in a wrapper that changes them; {USE_AS_POLICY}"
        )
    return ExternalPolicy(env, model, is_long)


def _takes_long_observation(model: Any, env: Any) -> bool:
    """Whether the model declares that it takes the extended observation, not the basic one."""
    if isinstance(model, Policy):
        return model.task.full_senses
    shape = getattr(getattr(model, "observation_space", None), "shape", None)
    if not shape:
        return False
    return shape[-1] == replace(task_of(env).layout, senses=True).size
