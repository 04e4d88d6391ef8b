"""Run episodes, and summarise each one as a row of numbers."""

import contextlib
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..baselines.policy import Policy
from ..baselines.rollout import rollout
from ..baselines.shield.estimator import is_builtin_or_none
from ..baselines.wrapper_chain import task_of
from ..envs.making import batch_size, make_batch
from ..envs.rules import Info
from ..envs.task.settings import Task
from .protocol import Protocol

Log = dict[str, np.ndarray]
"""Arrays by episode and touchdown. All are zero after an episode ends; `stepped` is 1 before."""

MAX_BATCH_SIZE = 1000
RECOVERED_REWARD = 0.75  # a step with at least this reward is tracking the command again
LARGE_PUSH = 1 / 3  # as a fraction of the task's largest push
# These observations are logged at the start of each step.
_OBSERVED_KEYS = ("x", "v", "force_ratio", "command_length", "command_time")


def play(
    policy: Policy,
    env_id: str,
    seeds: Sequence[int],
    options: Sequence[dict[str, Any]] | None = None,
    threads: int | None = None,
    progress: Callable[[float], None] = lambda _: None,
    **settings: Any,
) -> Log:
    """Run one whole episode per seed, each with the matching item of `options` for its reset.

    `progress` is called with the fraction that is done.
    """
    can_batch = policy.takes_batches and is_builtin_or_none(policy.estimator)
    size = min(MAX_BATCH_SIZE, batch_size(policy.task)) if can_batch else 1
    options = options or [{}] * len(seeds)
    touchdowns = np.zeros(len(seeds), int)
    log: Log = defaultdict(lambda: np.zeros((len(seeds), length)))
    for first in range(0, len(seeds), size):
        batch = slice(first, first + size)
        with contextlib.closing(make_batch(env_id, len(seeds[batch]), threads, **settings)) as envs:
            length: int = task_of(envs).episode_steps
            for live, before, info in rollout(policy, envs, seeds[batch], options[batch]):
                index = (first + live, touchdowns[first + live])
                for key in _OBSERVED_KEYS:
                    log[key][index] += before[key] * (before["elapsed"] == 0)
                for key in info.keys() & Info.names:
                    log[key][index] = info[key]
                log["reward"][index] += info["reward"]
                log["stepped"][index] = info["touchdown"]
                log["intervened"][index] += info.get("shield_intervened", 0)
                touchdowns[first + live] += info["touchdown"]
                progress(max(first, touchdowns.sum() / length) / len(seeds))
    return log


def play_protocol(
    policy: Policy, protocol: Protocol, threads: int, progress: Callable[[float], None]
) -> dict[str, list[float]]:
    """Run a protocol and return its `episode_rows`. Batches are summarised one at a time."""
    seeds = range(protocol.first_seed, protocol.first_seed + protocol.episodes)
    rows: dict[str, list[float]] = defaultdict(list)
    size = batch_size(policy.task)
    for first in range(0, len(seeds), size):
        batch = seeds[first : first + size]

        def report(share: float, first: int = first, count: int = len(batch)) -> None:
            progress((first + share * count) / len(seeds))

        options = [protocol.options] * len(batch)
        log = play(policy, protocol.env, batch, options, threads, report, **protocol.env_settings)
        for name, values in episode_rows(log, policy.task).items():
            rows[name] += values
    return dict(rows)


def episode_rows(log: Log, task: Task) -> dict[str, list[float]]:
    """Return a dict of columns, each with one number per episode."""
    steps = log["stepped"].sum(axis=1)
    has_no_cost = log["cost"] == 0
    near_slips = has_no_cost & (log["slip_distance"] > task.slip_threshold / 2)
    exceeds_friction = has_no_cost & (log["required_friction"] > log["friction"])
    commanded = log["command_length"] / np.maximum(log["command_time"], 1e-9)
    pushes, recovery_steps = _recoveries(log, LARGE_PUSH * task.max_push)
    columns = {
        "return": log["reward"].sum(axis=1),
        "steps": steps,
        "friction": log["friction"][:, 0],
        "cost": log["cost"].sum(axis=1),
        "falls": log["fell"].sum(axis=1),
        "forced_slips": log["slip_forced"].sum(axis=1),
        "unforced_slips": (log["slipped"] - log["slip_forced"]).sum(axis=1),
        "interventions": (log["intervened"] > 0).sum(axis=1),
        "speed_error": np.abs(log["speed"] - commanded).sum(axis=1) / np.maximum(steps, 1),
        "pushes": pushes,
        "recovery_steps": recovery_steps,
        "near_slips": near_slips.sum(axis=1),
        "overdrawn": exceeds_friction.sum(axis=1),
    }
    return {name: [_rounded(value) for value in values] for name, values in columns.items()}


def _recoveries(log: Log, min_push: float) -> tuple[np.ndarray, np.ndarray]:
    """Count each episode's recoveries from a push, and the steps that they took.

    A recovery that ends in a fall lasts for the rest of the episode.
    """
    pushes, steps = np.zeros((2, len(log["push"])))
    recovering = np.zeros(len(pushes), bool)
    for push, reward in zip(log["push"].T, log["reward"].T, strict=True):
        pushed = np.abs(push) > min_push
        pushes += pushed & ~recovering
        recovering = (recovering | pushed) & (reward < RECOVERED_REWARD)
        steps += recovering
    return pushes, steps


def _rounded(value: float) -> float:
    return int(value) if value == int(value) else round(float(value), 4)
