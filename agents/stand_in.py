"""An env that has a task's constants and simulates nothing."""

from types import SimpleNamespace
from typing import Any

import gymnasium as gym
from gymnasium.spaces import Box

from ..envs.base import BipedEnv
from ..envs.task.ranges import Ranges
from ..envs.task.settings import Task


class StandInEnv(BipedEnv, gym.Env):
    """A placeholder env for making policies and wrappers, which read only an env's constants."""

    def __init__(self, task: Task) -> None:
        self.episodes: Any = SimpleNamespace(task=task, ranges_in_use=Ranges.of(task))
        self.observation_space, self.action_space = task.layout.space(), Box(-1, 1, (2,))
