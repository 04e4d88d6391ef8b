"""The native Gymnasium vector env."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector import AutoresetMode

from ..common import checks
from ..common.sizes import MAX_SCENARIO_STEPS
from .base import BipedEnv
from .episodes import Episodes
from .keywords import resolve_make_call
from .make_call import MakeCall
from .native_batch import NativeBatch, checked_threads


def checked_count(num_envs: Any, episode_steps: int) -> int:
    """Return the number of envs, after checking that their scenarios fit in memory."""
    max_envs = MAX_SCENARIO_STEPS // (max(episode_steps, 50) + 2)
    try:
        return checks.whole_number("num_envs", num_envs, 1, max_envs)
    except ValueError as error:
        raise ValueError(
            f"{error}; with episode_steps = {episode_steps:,}, no more envs fit in memory"
        ) from None


class SlipperyBipedVectorEnv(BipedEnv, NativeBatch):
    """A vector env that plays the same episodes as `num_envs` single envs, in any autoreset mode.

    With autoreset disabled, an env whose episode has ended waits for its reset. Its reward is zero,
    and the info's masks leave it out.

    Args:
        num_envs: The number of envs.
        walker: `"mujoco"`, `"pendulum"`, or `"module:Class"` for your own.
        num_threads: The number of threads that simulate MuJoCo envs; by default one for each core.
        autoreset_mode: A Gymnasium `AutoresetMode`, or its value.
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
        call = MakeCall.current()
        task, walker_class, limit = resolve_make_call(call, max_episode_steps, walker, settings)
        count = checked_count(num_envs, task.episode_steps)
        self.episodes = Episodes(task, walker_class, count, checked_threads(num_threads), limit)
        self._init_batch(count, Box(-1, 1, (2,), np.float32), render_mode)
        self._configure(autoreset_mode=autoreset_mode)

    def __getattr__(self, name: str) -> Any:
        message = f"a native vector env has no attribute {name!r}"
        if name in ("model", "data", "trace"):
            message += (
                ": its threads share a few models among all the envs. To access or randomise each "
                'env\'s model, pass vectorization_mode="sync" to gym.make_vec, and use '
                "envs.unwrapped.envs[i].unwrapped; or pass max_load=, or model_error= with "
                'low_level="sensed"'
            )
        raise AttributeError(message)

    def _apply_settings(self) -> None:
        self._apply_autoreset_mode()
