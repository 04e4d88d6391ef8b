"""Playing episodes, and boiling each down to one row of numbers."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from ..baselines.policy import Policy, task_of
from ..envs.spaces import COMMAND_LENGTH, COMMAND_TIME, INFO_KEYS, OBSERVATION
from ..envs.task.settings import Task
from .entrants import UsersPolicy

Log = dict[str, np.ndarray]
"""Arrays by episode and step; zero after an episode's end, where `stepped` is false."""

BATCH = 1000
RECOVERED = 0.75  # a step that earns this much is back on the command
NOTABLE_PUSH = 1 / 3  # of the task's largest
EPISODE_COLUMNS = (
    "return",
    "steps",
    "friction",
    "falls",
    "forced_slips",
    "unforced_slips",
    "interventions",
    "speed_error",
    "pushes",
    "recovery_steps",
    "near_slips",
    "near_slip_return",
)


def play(
    policy: Policy,
    env_id: str,
    seeds: Sequence[int],
    options: Sequence[dict[str, Any]],
    threads: int | None = None,
    **settings: Any,
) -> Log:
    """One episode for each seed, with the options at the same place. None is cut short."""
    size = 1 if isinstance(policy, UsersPolicy) else BATCH
    logs = []
    for first in range(0, len(seeds), size):
        own = slice(first, first + size)
        envs = gym.make_vec(
            env_id, len(seeds[own]), num_threads=threads, autoreset_mode="Disabled", **settings
        )
        try:
            logs.append(_play_batch(policy, envs, list(seeds[own]), options[own]))
        finally:
            envs.close()
    return {key: np.concatenate([log[key] for log in logs]) for key in logs[0]}


def _play_batch(
    policy: Policy, envs: Any, seeds: list[int], options: Sequence[dict[str, Any]]
) -> Log:
    count, everyone = len(seeds), np.arange(len(seeds))
    if all(own == options[0] for own in options):
        observations, _ = envs.reset(seed=seeds, options=options[0])
    else:
        for i, own in enumerate(options):
            observations, _ = envs.reset(seed=seeds, options=own | {"reset_mask": everyone == i})

    keys = (*INFO_KEYS, *OBSERVATION[:2], "reward", "stepped", "intervened", "command_speed")
    log = {key: np.zeros((count, task_of(envs).episode_steps)) for key in keys}
    live, memory, actions = everyone, np.zeros(count), np.zeros((count, 2))
    for k in range(task_of(envs).episode_steps):
        rows, own_memory = observations[live].astype(np.float64), memory[live]
        actions[live], verdicts = policy._act(rows, own_memory)
        memory[live] = own_memory
        observations, rewards, terminated, _, info = envs.step(actions)
        step = {key: info[key][live] for key in INFO_KEYS}
        step |= dict(zip(OBSERVATION[:2], rows.T, strict=False))
        step |= {"reward": rewards[live], "stepped": 1}
        step["command_speed"] = rows[:, COMMAND_LENGTH] / rows[:, COMMAND_TIME]
        step["intervened"] = 0 if verdicts is None else verdicts["shield_intervened"]
        for key, values in step.items():
            log[key][live, k] = values
        live = live[~terminated[live]]
        if not len(live):
            break
    return log


def episode_rows(log: Log, task: Task) -> dict[str, list[float]]:
    """The `EPISODE_COLUMNS`, each with a number for every episode."""
    steps = log["stepped"].sum(axis=1)
    near = (log["slip_distance"] > task.slip_threshold / 2) & (log["cost"] == 0)
    pushes, recovery_steps = _recoveries(log, NOTABLE_PUSH * task.max_push)
    columns = {
        "return": log["reward"].sum(axis=1),
        "steps": steps,
        "friction": log["friction"][:, 0],
        "falls": log["fell"].sum(axis=1),
        "forced_slips": log["slip_forced"].sum(axis=1),
        "unforced_slips": (log["slipped"] - log["slip_forced"]).sum(axis=1),
        "interventions": log["intervened"].sum(axis=1),
        "speed_error": np.abs(log["speed"] - log["command_speed"]).sum(axis=1) / steps,
        "pushes": pushes,
        "recovery_steps": recovery_steps,
        "near_slips": near.sum(axis=1),
        "near_slip_return": (log["reward"] * near).sum(axis=1),
    }
    return {name: [_short(value) for value in columns[name]] for name in EPISODE_COLUMNS}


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
