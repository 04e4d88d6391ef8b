"""The base of our vector envs: seeding, Gymnasium's autoreset modes and its layout of the info."""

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
from ..common.sizes import MAX_THREADS

_SPACES = ("observation_space", "action_space")


def checked_threads(num_threads: Any) -> int:
    threads = usable_cores() if num_threads is None else num_threads
    return checks.whole_number("num_threads", threads, 1, MAX_THREADS)


class NativeBatch(VectorEnv):
    """A vector env that keeps all its envs in the one object `episodes`.

    A subclass creates that object, and then calls `_init_batch`.
    """

    episodes: Any

    def _init_batch(self, count: int, action_space: Box, render_mode: str | None) -> None:
        if render_mode is not None:
            raise ValueError(
                f"the native vector env does not render, got render_mode={render_mode!r}; "
                'pass vectorization_mode="sync" to gym.make_vec'
            )
        self.num_envs = count
        self.metadata = {"render_modes": []}
        self._generators: dict[int, np.random.Generator] = {}
        self._seeds: dict[int, int] = {}
        self._was_reset = np.zeros(count, bool)
        self.single_observation_space, self.single_action_space = self.episodes.space, action_space
        self.observation_space = batch_space(self.single_observation_space, count)
        self.action_space = batch_space(action_space, count)

    @property  # type: ignore[misc]
    def np_random(self) -> tuple[np.random.Generator, ...]:  # type: ignore[override]
        """The random generator of each env."""
        self._seed(np.ones(self.num_envs, bool), [None] * self.num_envs)
        return tuple(self._generators[i] for i in range(self.num_envs))

    @property
    def np_random_seed(self) -> tuple[int, ...]:  # type: ignore[override]
        """The seed of each env's generator."""
        return tuple(self._seeds[i] for i in range(len(self.np_random)))

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Return an attribute or a method's result for each env. A method is called only once."""
        if name in ("np_random", "np_random_seed"):
            return getattr(self, name)
        if name in ("reset", "step"):
            raise ValueError(
                f"cannot call {name} on each env of a native vector env; call {name}() on the "
                "vector env"
            )
        attribute = getattr(self, f"single_{name}" if name in _SPACES else name)
        return (attribute(*args, **kwargs) if callable(attribute) else attribute,) * self.num_envs

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Set an attribute to the same value in all envs. The task's settings cannot be set."""
        values = values if isinstance(values, list | tuple) else [values] * self.num_envs
        if len(values) != self.num_envs or any(value is not values[0] for value in values):
            raise ValueError(
                f"the envs of a native vector env share their attributes; give one value of {name} "
                "for all of them"
            )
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
        has_options = options is not None and options != {}
        script = (
            self.episodes.read_options(options) if has_options else self.episodes.default_script
        )
        self._seed(mask, self._checked_seeds(seed))
        self._was_reset |= mask
        info = self.episodes.new_info()
        self._restart(mask, script, info)
        return self.episodes.observe(), self._as_dict(info, mask)

    def step(
        self, actions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        actions = checks.finite_array("the actions", actions, self.action_space.shape or ())
        if not self._was_reset.all():
            raise gym.error.ResetNeeded("call reset() on every env before step()")
        running = self.episodes.progress["running"].copy()
        reward, terminated, truncated, info = self.episodes.step(np.flatnonzero(running), actions)

        final: dict[str, Any] = {}
        mode = self.metadata["autoreset_mode"]
        if mode is AutoresetMode.NEXT_STEP:
            self._restart(~running, self.episodes.default_script, info)
            running[:] = True
        elif mode is AutoresetMode.SAME_STEP and (ended := terminated | truncated).any():
            final = self._final_step(ended, info)
            info[ended] = 0
            self._restart(ended, self.episodes.default_script, info)
        observations = self.episodes.observe()
        return observations, reward, terminated, truncated, self._as_dict(info, running) | final

    def close_extras(self, **kwargs: Any) -> None:
        self.episodes.close()

    def _apply_autoreset_mode(self) -> None:
        mode = vars(self)["autoreset_mode"]
        if not isinstance(mode, AutoresetMode):
            names = [member.value for member in AutoresetMode]
            mode = AutoresetMode(checks.choice("autoreset_mode", mode, names))
        vars(self)["autoreset_mode"] = self.metadata["autoreset_mode"] = mode

    def _seed(self, mask: np.ndarray, seeds: list[int | None]) -> None:
        for i in np.flatnonzero(mask).tolist():
            if seeds[i] is not None or i not in self._generators:
                self._generators[i], self._seeds[i] = seeding.np_random(seeds[i])

    def _restart(self, mask: np.ndarray, script: Any, info: np.ndarray) -> None:
        ids = np.flatnonzero(mask)
        if len(ids):
            self.episodes.reset(ids, [self._generators[i] for i in ids.tolist()], script, info)

    def _final_step(self, ended: np.ndarray, info: np.ndarray) -> dict[str, Any]:
        observations = self.episodes.observe()
        final_obs = np.full(self.num_envs, None, object)
        for i in np.flatnonzero(ended).tolist():
            final_obs[i] = observations[i]
        final_info = info.copy()
        final_info[~ended] = 0
        return {
            "final_obs": final_obs,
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

    def _checked_seeds(self, seeds: Any) -> list[int | None]:
        if seeds is None:
            return [None] * self.num_envs
        if np.ndim(seeds) == 0:
            first = checks.whole_number("seed", seeds, 0)
            return list(range(first, first + self.num_envs))
        if len(seeds) != self.num_envs:
            raise ValueError(f"give one seed or a list of {self.num_envs}, got {len(seeds)}")
        return [None if seed is None else checks.whole_number("seed", seed, 0) for seed in seeds]

    def _as_dict(self, info: np.ndarray, mask: np.ndarray) -> dict[str, Any]:
        """Return the info as Gymnasium does: an array under each key, and its mask under `_key`."""
        keys = self.episodes.info_keys
        return {key: info[key] for key in keys} | {f"_{key}": mask.copy() for key in keys}
