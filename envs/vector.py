"""The native Gymnasium vector env."""

import os
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ..common import checks
from .episodes import Episodes
from .single import HasTask
from .spaces import INFO_KEYS, action_space
from .task.script import Script, read_script
from .task.settings import Task

MAX_SCENARIO_STEPS = 20_000_000  # about 1 GB of scenarios


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class SlipperyBipedVectorEnv(HasTask, VectorEnv[np.ndarray, np.ndarray, np.ndarray]):
    """Gives the episodes of `num_envs` single envs, under each of Gymnasium's autoreset modes.

    With autoreset disabled, an env whose episode has ended waits for its reset: it earns
    nothing, and the info's masks leave it out.
    """

    def __init__(
        self,
        num_envs: int = 1,
        walker: str = "mujoco",
        num_threads: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        if render_mode is not None:
            raise ValueError(
                f"the native vector env does not render, got render_mode={render_mode!r}; "
                'pass vectorization_mode="sync" to gym.make_vec'
            )
        self._task = Task.of(**settings)
        most = MAX_SCENARIO_STEPS // (max(self._task.episode_steps, 50) + 2)
        self.num_envs = checks.whole_number("num_envs", num_envs, 1, most)
        threads = usable_cores() if num_threads is None else num_threads
        threads = checks.whole_number("num_threads", threads, 1, 1024)
        if not isinstance(autoreset_mode, AutoresetMode):
            modes = [mode.value for mode in AutoresetMode]
            autoreset_mode = AutoresetMode(checks.choice("autoreset_mode", autoreset_mode, modes))
        self.metadata = {"autoreset_mode": autoreset_mode, "render_modes": []}

        self._episodes = Episodes(walker, self._task, self.num_envs, threads)
        self._unscripted = read_script(self._task, None)
        self._generators: dict[int, np.random.Generator] = {}
        self.single_observation_space = self._episodes.space
        self.single_action_space = action_space()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """One seed gives env i `seed + i`. `options["reset_mask"]` resets only some envs."""
        mask = np.ones(self.num_envs, bool)
        if isinstance(options, dict) and "reset_mask" in options:
            options = dict(options)
            mask = self._checked_mask(options.pop("reset_mask"))
        script = read_script(self._task, options)
        seeds = self._checked_seeds(seed)
        for i in np.flatnonzero(mask).tolist():
            if seeds[i] is not None or i not in self._generators:
                self._generators[i] = seeding.np_random(seeds[i])[0]
        info = self._episodes.blank().info
        self._restart(mask, script, info)
        return self._episodes.observe(), _as_dict(info, mask)

    def step(
        self, actions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        actions = checks.finite_array("the actions", actions, (self.num_envs, 2))
        if len(self._generators) < self.num_envs:
            raise gym.error.ResetNeeded("call reset() on every env before step()")
        running = self._episodes.progress["running"].copy()
        reward, terminated, truncated, info = self._episodes.step(np.flatnonzero(running), actions)

        final: dict[str, Any] = {}
        mode = self.metadata["autoreset_mode"]
        if mode is AutoresetMode.NEXT_STEP:
            self._restart(~running, self._unscripted, info)
            running[:] = True
        elif mode is AutoresetMode.SAME_STEP and (ended := terminated | truncated).any():
            final = self._final_step(ended, info)
            info[ended] = 0
            self._restart(ended, self._unscripted, info)
        observations = self._episodes.observe()
        return observations, reward, terminated, truncated, _as_dict(info, running) | final

    def close_extras(self, **kwargs: Any) -> None:
        self._episodes.walker.close()

    def _restart(self, mask: np.ndarray, script: Script, info: np.ndarray) -> None:
        ids = np.flatnonzero(mask)
        if len(ids):
            self._episodes.reset(ids, [self._generators[i] for i in ids.tolist()], script, info)

    def _final_step(self, ended: np.ndarray, info: np.ndarray) -> dict[str, Any]:
        observations = self._episodes.observe()
        last = np.full(self.num_envs, None, object)
        for i in np.flatnonzero(ended).tolist():
            last[i] = observations[i]
        final_info = info.copy()
        final_info[~ended] = 0
        return {
            "final_obs": last,
            "_final_obs": ended,
            "final_info": _as_dict(final_info, ended),
            "_final_info": ended.copy(),
        }

    def _checked_mask(self, mask: Any) -> np.ndarray:
        mask = np.asarray(mask)
        if mask.dtype != bool or mask.shape != (self.num_envs,) or not mask.any():
            raise ValueError(
                f"reset_mask must be {self.num_envs} booleans, at least one true, got {mask!r}"
            )
        return mask

    def _checked_seeds(self, seed: Any) -> list[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if np.ndim(seed) == 0:
            first = checks.whole_number("seed", seed, 0)
            return list(range(first, first + self.num_envs))
        if len(seed) != self.num_envs:
            raise ValueError(f"give one seed or a list of {self.num_envs}, got {len(seed)}")
        return [None if one is None else checks.whole_number("seed", one, 0) for one in seed]


def _as_dict(info: np.ndarray, mask: np.ndarray) -> dict[str, Any]:
    """Gymnasium's layout: an array for each key, and under `_key` the envs that it holds."""
    columns = {key: info[key] for key in INFO_KEYS}
    return columns | {f"_{key}": mask.copy() for key in INFO_KEYS}
