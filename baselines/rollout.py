"""The loop that plays episodes with a policy."""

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

    live: np.ndarray  # the indices of those envs
    before: Records[Observation]  # their observations before the step
    info: dict[str, np.ndarray]  # the info, the `reward`, and the shield's and estimator's keys


def rollout(
    policy: Policy, envs: Any, seeds: Sequence[int], options: Sequence[dict[str, Any]] = ({},)
) -> Iterator[Transition]:
    """Play one episode in each env of a batch, or in a single env.

    `options` holds either one dict of reset options for all envs, or one for each env.
    """
    if isinstance(envs, gym.Env):
        envs = gym.vector.SyncVectorEnv([lambda env=envs: env])
    layout = task_of(envs).layout
    live = np.arange(len(seeds))
    observations, _ = envs.reset(seed=list(seeds), options=dict(options[0]))
    for i, env_options in enumerate(options):
        if env_options != options[0]:
            observations, _ = envs.reset(
                seed=list(seeds), options=env_options | {"reset_mask": live == i}
            )
    memory = policy.fresh_memory(len(live))
    actions = np.zeros((len(live), 2))
    while len(live):
        before = layout.records(observations[live])
        actions[live], reports = policy.act(before.copy(), memory)
        observations, rewards, terminated, truncated, info = envs.step(actions)
        columns = {
            key: column[live] for key, column in info.items() if isinstance(column, np.ndarray)
        }
        if reports is not None:
            columns |= {key: reports[key] for key in reports.dtype.names or ()}
        if policy.intervened_inside():
            columns["shield_intervened"] = np.ones(len(live), bool)
        yield Transition(live, before, columns | {"reward": rewards[live]} | policy.beliefs(memory))
        running = ~(terminated | truncated)[live]
        live, memory = live[running], memory[running]
