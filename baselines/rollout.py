"""The one loop that plays episodes."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from ..common.record_types import Records
from ..envs.task.observation import Observation
from .policy import Policy
from .wrapper_chain import task_of


class Transition(NamedTuple):
    """One call of `step`, for the envs whose episode was still running."""

    live: np.ndarray  # their indices
    before: Records[Observation]
    info: dict[str, np.ndarray]  # with `reward`, and the keys of the policy's shield and estimator


def rollout(
    policy: Policy, envs: Any, seeds: Sequence[int], options: Sequence[dict[str, Any]] = ({},)
) -> Iterator[Transition]:
    """An episode in each env of a batch, or in a single env. Give options for each, or for all."""
    if isinstance(envs, gym.Env):
        envs = gym.vector.SyncVectorEnv([lambda env=envs: env])
    layout, live = task_of(envs).layout, np.arange(len(seeds))
    observations, _ = envs.reset(seed=list(seeds), options=dict(options[0]))
    for i, script in enumerate(options):
        if script != options[0]:
            observations, _ = envs.reset(
                seed=list(seeds), options=script | {"reset_mask": live == i}
            )
    memory, actions = policy.fresh_memory(len(live)), np.zeros((len(live), 2))
    while len(live):
        before = layout.records(observations[live])
        actions[live], reports = policy.act(before.copy(), memory)
        observations, rewards, terminated, truncated, info = envs.step(actions)
        found = {
            key: column[live] for key, column in info.items() if isinstance(column, np.ndarray)
        }
        if reports is not None:
            found |= {key: reports[key] for key in reports.dtype.names or ()}
        if policy.intervened_inside():
            found["shield_intervened"] = np.ones(len(live), bool)
        yield Transition(live, before, found | {"reward": rewards[live]} | policy.beliefs(memory))
        running = ~(terminated | truncated)[live]
        live, memory = live[running], memory[running]
