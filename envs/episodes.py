"""A batch of episodes on one walker: the core of the single and the vector env."""

from collections.abc import Iterable

import numpy as np

from ..common import checks
from . import rules
from .spaces import INFO, observation_space
from .task.reward import Scoring
from .task.scenario import STAGE
from .task.script import Script
from .task.settings import Task
from .walkers.body.walker import BodyWalker
from .walkers.pendulum import PendulumWalker
from .walkers.records import STRIDE

WALKERS: dict[str, type[BodyWalker | PendulumWalker]] = {
    "mujoco": BodyWalker,
    "pendulum": PendulumWalker,
}


class Episodes:
    """Methods act on the episodes in `ids`. What they return is new, with a row for every env."""

    def __init__(self, walker: str, task: Task, count: int, threads: int = 1) -> None:
        self.walker = WALKERS[checks.choice("walker", walker, WALKERS)](task, count, threads)
        self.space = observation_space(task.limits)
        self.scenarios = np.zeros((count, task.episode_steps + 2), STAGE)
        self.strides = np.zeros(count, STRIDE)
        self.progress = np.zeros(count, rules.PROGRESS)
        self._rules = rules.Rules(
            task.limits,
            Scoring.of(task),
            task.anatomy.mass,
            task.episode_steps,
            late_pushes=task.push_timing == "mid-step",
        )

    def blank(self) -> rules.Outcome:
        count = len(self.strides)
        return rules.Outcome(
            np.zeros(count), np.zeros(count, bool), np.zeros(count, bool), np.zeros(count, INFO)
        )

    def reset(
        self,
        ids: np.ndarray,
        generators: Iterable[np.random.Generator],
        script: Script,
        info: np.ndarray,
    ) -> None:
        """Start anew, each episode on one draw from its generator, and fill in their `info`."""
        keys = np.array([rng.bit_generator.random_raw() for rng in generators], np.uint64)
        rules.set_up(self._rules, script, keys, ids, self.scenarios, self.strides)
        self.walker.start(self.strides, ids)
        rules.open_episodes(self._rules, ids, self.scenarios, self.strides, self.progress, info)

    def step(self, ids: np.ndarray, actions: np.ndarray) -> rules.Outcome:
        outcome = self.blank()
        rules.ask(self._rules, actions, ids, self.scenarios, self.strides, self.progress)
        self.walker.step(self.strides, ids)
        rules.score(self._rules, ids, self.scenarios, self.strides, self.progress, outcome)
        return outcome

    def observe(self) -> np.ndarray:
        low, high = self.space.low, self.space.high
        observations = np.empty((len(self.strides), len(low)), np.float32)
        rules.observe(self.scenarios, self.strides, self.progress, low, high, observations)
        return observations
