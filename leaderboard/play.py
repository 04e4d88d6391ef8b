"""Playing episodes, and boiling each down to one row of numbers."""

import contextlib
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..baselines.policy import Policy
from ..baselines.rollout import rollout
from ..baselines.shield.estimator import is_batched
from ..baselines.wrapper_chain import task_of
from ..envs.making import batch_size, make_batch
from ..envs.rules import Info
from ..envs.task.settings import Task
from .protocol import Protocol

Log = dict[str, np.ndarray]
"""Arrays by episode and touchdown; zero after an episode's end, where `stepped` is false."""

BATCH = 1000
RECOVERED = 0.75  # a step that earns this much is back on the command
NOTABLE_PUSH = 1 / 3  # of the task's largest
_SEEN = ("x", "v", "force_ratio", "command_length", "command_time")  # as each step began


def play(
    policy: Policy,
    env_id: str,
    seeds: Sequence[int],
    options: Sequence[dict[str, Any]] | None = None,
    threads: int | None = None,
    progress: Callable[[float], None] = lambda _: None,
    **settings: Any,
) -> Log:
    """Play a whole episode for each seed, with the options at the same place.

    `progress` gets the share that is done.
    """
    size = (
        min(BATCH, batch_size(policy.task))
        if policy.takes_batches and is_batched(policy.estimator)
        else 1
    )
    options = options or [{}] * len(seeds)
    done = np.zeros(len(seeds), int)
    log: Log = defaultdict(lambda: np.zeros((len(seeds), length)))
    for first in range(0, len(seeds), size):
        part = slice(first, first + size)
        with contextlib.closing(make_batch(env_id, len(seeds[part]), threads, **settings)) as envs:
            length: int = task_of(envs).episode_steps
            for live, before, info in rollout(policy, envs, seeds[part], options[part]):
                place = (first + live, done[first + live])
                for key in _SEEN:
                    log[key][place] += before[key] * (before["elapsed"] == 0)
                for key in info.keys() & Info.names:
                    log[key][place] = info[key]
                log["reward"][place] += info["reward"]
                log["stepped"][place] = info["touchdown"]
                log["intervened"][place] += info.get("shield_intervened", 0)
                done[first + live] += info["touchdown"]
                progress(max(first, done.sum() / length) / len(seeds))
    return log


def play_protocol(
    policy: Policy, protocol: Protocol, threads: int, progress: Callable[[float], None]
) -> dict[str, list[float]]:
    """The `episode_rows` of a protocol. Long episodes are boiled down a part at a time."""
    seeds = range(protocol.first_seed, protocol.first_seed + protocol.episodes)
    rows, size = defaultdict[str, list[float]](list), batch_size(policy.task)
    for first in range(0, len(seeds), size):
        part, settings = seeds[first : first + size], protocol.env_settings

        def report(share: float, first: int = first, count: int = len(part)) -> None:
            progress((first + share * count) / len(seeds))

        options = [protocol.options] * len(part)
        log = play(policy, protocol.env, part, options, threads, report, **settings)
        for name, values in episode_rows(log, policy.task).items():
            rows[name] += values
    return dict(rows)


def episode_rows(log: Log, task: Task) -> dict[str, list[float]]:
    """Columns with a number for every episode."""
    steps, unflagged = log["stepped"].sum(axis=1), log["cost"] == 0
    near = unflagged & (log["slip_distance"] > task.slip_threshold / 2)
    overdrawn = unflagged & (log["required_friction"] > log["friction"])
    commanded = log["command_length"] / np.maximum(log["command_time"], 1e-9)
    pushes, recovery_steps = _recoveries(log, NOTABLE_PUSH * task.max_push)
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
        "near_slips": near.sum(axis=1),
        "overdrawn": overdrawn.sum(axis=1),
    }
    return {name: [_short(value) for value in values] for name, values in columns.items()}


def _recoveries(log: Log, least_push: float) -> tuple[np.ndarray, np.ndarray]:
    """How many pushes began a recovery, and the steps spent in them. A fall never recovers."""
    pushes, steps = np.zeros((2, len(log["push"])))
    recovering = np.zeros(len(pushes), bool)
    for push, reward in zip(log["push"].T, log["reward"].T, strict=True):
        pushed = np.abs(push) > least_push
        pushes += pushed & ~recovering
        recovering = (recovering | pushed) & (reward < RECOVERED)
        steps += recovering
    return pushes, steps


def _short(value: float) -> float:
    return int(value) if value == int(value) else round(float(value), 4)
