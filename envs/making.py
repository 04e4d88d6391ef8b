"""Makes envs and vector envs from an id, which is built in or registered by a user."""

import importlib
import os
import sys
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode, VectorEnv

from ..common import checks
from ..common.sizes import MAX_SCENARIO_STEPS
from .base import BipedEnv
from .registration import ENTRY_POINT, ENVS, JOINTS_ENV
from .single import SlipperyBipedEnv
from .task.settings import Settings, Task
from .vector import SlipperyBipedVectorEnv


def spec_of(env_id: str) -> EnvSpec:
    """Return an id's spec.

    For `module:id` the module is imported first. It may be in the working folder.
    """
    module, _, name = env_id.rpartition(":") if isinstance(env_id, str) else ("", "", env_id)
    if module:
        if os.getcwd() not in sys.path:
            sys.path.append(os.getcwd())
        importlib.import_module(module)
    if not (isinstance(name, str) and name in gym.registry):
        checks.choice("env", name, [*ENVS, "module:id for your own"])
    if name == JOINTS_ENV:
        raise ValueError(
            f"{name} has joint-level actions, but a footstep env is needed here; train in it with "
            "--config ice-ppo, and rank the result with rank_controllers or --controllers"
        )
    return gym.registry[name]


def default_robot_of(env_id: str) -> str:
    """Return the name of an id's default robot, as protocols and configs store it."""
    return ENVS.get(str(env_id).rpartition(":")[2], {}).get("robot", Settings.robot)


def env_settings(env_id: str, robot: str, settings: dict[str, Any]) -> dict[str, Any]:
    return ({} if robot in ("", default_robot_of(env_id)) else {"robot": robot}) | settings


def make_env(env_id: str, **settings: Any) -> Any:
    env = gym.make(spec_of(env_id), **settings)
    if not isinstance(env.unwrapped, BipedEnv):
        raise ValueError(
            f"{env_id} is not a Slippery Biped env; yours needs the entry point {ENTRY_POINT}"
        )
    return env


def task_for(env_id: str, **settings: Any) -> Task:
    """Return the task for an id and its keyword arguments, which are checked by making the env."""
    try:
        env = make_env(env_id, **settings)
    except checks.UnknownKeywordError as error:  # Gymnasium appends all of the arguments
        raise checks.UnknownKeywordError(str(error).partition(" was raised from")[0]) from None
    env.close()
    return env.unwrapped.task


def batch_size(task: Task) -> int:
    """Return how many episodes to play at once, so that their scenarios and logs fit in memory."""
    return MAX_SCENARIO_STEPS // 5 // task.episode_steps


def make_batch(env_id: str, count: int, threads: int | None = None, **settings: Any) -> VectorEnv:
    """Make a native vector env with autoreset disabled.

    An id with its own class or wrappers gets Gymnasium's `SyncVectorEnv` instead, which does reset
    an env whose episode has ended.
    """
    spec = spec_of(env_id)
    if spec.entry_point not in (ENTRY_POINT, SlipperyBipedEnv) or spec.additional_wrappers:
        return gym.make_vec(spec, count, "sync", **settings)
    settings = {"max_episode_steps": spec.max_episode_steps} | spec.kwargs | settings
    return SlipperyBipedVectorEnv(
        count, num_threads=threads, autoreset_mode=AutoresetMode.DISABLED, **settings
    )
