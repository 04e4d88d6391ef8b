"""The native Gymnasium vector env."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ..common import checks
from ..common.jobs import usable_cores
from ..common.record_types import Records
from ..common.sizes import MAX_SCENARIO_STEPS, MAX_THREADS
from .base import BipedEnv
from .episodes import Episodes
from .keywords import as_made
from .make_call import MakeCall
from .rules import Info
from .task.script import Script, read_script

_SPACES = ("observation_space", "action_space")


def checked_count(num_envs: Any, episode_steps: int) -> int:
    """The number of envs, if their scenarios fit in memory."""
    most = MAX_SCENARIO_STEPS // (max(episode_steps, 50) + 2)
    try:
        return checks.whole_number("num_envs", num_envs, 1, most)
    except ValueError as error:
        raise ValueError(
            f"{error}; with episode_steps = {episode_steps:,}, no more envs fit in memory"
        ) from None


class SlipperyBipedVectorEnv(BipedEnv, VectorEnv):
    """Gives the episodes of `num_envs` single envs, under each of Gymnasium's autoreset modes.

    With autoreset disabled, an env whose episode has ended waits for its reset: it earns
    nothing, and the info's masks leave it out.

    Args:
        num_envs: How many envs.
        walker: As for a single env.
        num_threads: That share the MuJoCo envs; by default one for each core.
        autoreset_mode: One of Gymnasium's.
        render_mode: Must be None.
        max_episode_steps: An episode lasts this many calls of `step`.
        **settings: The task's keyword arguments.
    """

    fixed = (*BipedEnv.fixed, "render_mode")

    def __init__(
        self,
        num_envs: int = 1,
        walker: str = "mujoco",
        num_threads: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        **settings: Any,
    ) -> None:
        if render_mode is not None:
            raise ValueError(
                f"the native vector env does not render, got render_mode={render_mode!r}; "
                'pass vectorization_mode="sync" to gym.make_vec'
            )
        task, kind, limit = as_made(MakeCall.current(), max_episode_steps, walker, settings)
        self.num_envs = checked_count(num_envs, task.episode_steps)
        threads = usable_cores() if num_threads is None else num_threads
        threads = checks.whole_number("num_threads", threads, 1, MAX_THREADS)
        self.metadata = {"render_modes": []}
        self._configure(autoreset_mode=autoreset_mode)

        self.episodes = Episodes(task, kind, self.num_envs, threads, limit)
        self._generators: dict[int, np.random.Generator] = {}
        self._seeds: dict[int, int] = {}
        self._was_reset = np.zeros(self.num_envs, bool)
        self.single_observation_space = self.episodes.space
        self.single_action_space = Box(-1, 1, (2,), np.float32)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    @property  # type: ignore[misc]
    def np_random(self) -> tuple[np.random.Generator, ...]:  # type: ignore[override]
        """Each env's generator."""
        self._seed(np.ones(self.num_envs, bool), [None] * self.num_envs)
        return tuple(self._generators[i] for i in range(self.num_envs))

    @property
    def np_random_seed(self) -> tuple[int, ...]:  # type: ignore[override]
        """The seed of each env's generator."""
        return tuple(self._seeds[i] for i in range(len(self.np_random)))

    def __getattr__(self, name: str) -> Any:
        hint = (
            ": its threads share a few models among all the envs. To reach or to randomise each "
            'env\'s own, pass vectorization_mode="sync" to gym.make_vec, and use '
            "envs.unwrapped.envs[i].unwrapped; or pass max_load=, or model_error= with "
            'low_level="sensed"'
        )
        hint *= name in ("model", "data", "trace")
        raise AttributeError(f"a native batch has no attribute {name!r}{hint}")

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """An attribute or a method's result, for each env. They are one object, called once."""
        if name in ("np_random", "np_random_seed"):
            return getattr(self, name)
        if name in ("reset", "step"):
            raise ValueError(f"these envs are one object; call its {name}() with a whole batch")
        found = getattr(self, f"single_{name}" if name in _SPACES else name)
        return (found(*args, **kwargs) if callable(found) else found,) * self.num_envs

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Set an attribute of all envs alike. The task's settings cannot be set."""
        values = values if isinstance(values, list | tuple) else [values] * self.num_envs
        if len(values) != self.num_envs or any(value is not values[0] for value in values):
            raise ValueError(f"these envs are one object, so give one value of {name} for all")
        setattr(self, name, values[0])

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Reset all envs, or those of `options["reset_mask"]`. One seed gives env i `seed + i`."""
        mask = np.ones(self.num_envs, bool)
        if isinstance(options, dict) and "reset_mask" in options:
            options = dict(options)
            mask = self._checked_mask(options.pop("reset_mask"))
        script = (
            read_script(self.task, options)
            if options not in (None, {})
            else self.episodes.unscripted
        )
        self._seed(mask, self._checked_seeds(seed))
        self._was_reset |= mask
        info = Info.zeros(self.num_envs)
        self._restart(mask, script, info)
        return self.episodes.observe(), self._as_dict(info, mask)

    def step(
        self, actions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        actions = checks.finite_array("the actions", actions, (self.num_envs, 2))
        if not self._was_reset.all():
            raise gym.error.ResetNeeded("call reset() on every env before step()")
        running = self.episodes.progress["running"].copy()
        reward, terminated, truncated, info = self.episodes.step(np.flatnonzero(running), actions)

        final: dict[str, Any] = {}
        mode = self.metadata["autoreset_mode"]
        if mode is AutoresetMode.NEXT_STEP:
            self._restart(~running, self.episodes.unscripted, info)
            running[:] = True
        elif mode is AutoresetMode.SAME_STEP and (ended := terminated | truncated).any():
            final = self._final_step(ended, info)
            info[ended] = 0
            self._restart(ended, self.episodes.unscripted, info)
        observations = self.episodes.observe()
        return observations, reward, terminated, truncated, self._as_dict(info, running) | final

    def close_extras(self, **kwargs: Any) -> None:
        self.episodes.walker.close()

    def _apply(self) -> None:
        mode = vars(self)["autoreset_mode"]
        if not isinstance(mode, AutoresetMode):
            names = [one.value for one in AutoresetMode]
            mode = AutoresetMode(checks.choice("autoreset_mode", mode, names))
        vars(self)["autoreset_mode"] = self.metadata["autoreset_mode"] = mode

    def _seed(self, mask: np.ndarray, seeds: list[int | None]) -> None:
        for i in np.flatnonzero(mask).tolist():
            if seeds[i] is not None or i not in self._generators:
                self._generators[i], self._seeds[i] = seeding.np_random(seeds[i])

    def _restart(self, mask: np.ndarray, script: Script, info: Records[Info]) -> None:
        ids = np.flatnonzero(mask)
        if len(ids):
            self.episodes.reset(ids, [self._generators[i] for i in ids.tolist()], script, info)

    def _final_step(self, ended: np.ndarray, info: Records[Info]) -> dict[str, Any]:
        observations = self.episodes.observe()
        last = np.full(self.num_envs, None, object)
        for i in np.flatnonzero(ended).tolist():
            last[i] = observations[i]
        final_info = info.copy()
        final_info[~ended] = 0
        return {
            "final_obs": last,
            "_final_obs": ended,
            "final_info": self._as_dict(final_info, ended),
            "_final_info": ended.copy(),
        }

    def _checked_mask(self, mask: Any) -> np.ndarray:
        mask = np.asarray(mask)
        if mask.dtype != bool or mask.shape != (self.num_envs,) or not mask.any():
            raise ValueError(
                f"reset_mask must be {self.num_envs} booleans, at least one true, got "
                f"{checks.shown(mask.tolist())}"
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

    def _as_dict(self, info: Records[Info], mask: np.ndarray) -> dict[str, Any]:
        """Gymnasium's layout: an array for each key, and under `_key` the envs that it holds."""
        keys = self.episodes.info_keys
        return {key: info[key] for key in keys} | {f"_{key}": mask.copy() for key in keys}
