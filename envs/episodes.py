"""A batch of episodes, which is the core of the single and the vector env.

The walker is the backend that simulates the batch's robots: MuJoCo, or the pendulum model.
"""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from ..common.record_types import Records
from . import rules
from .ledger import raise_if_ranking_a_learner
from .task.ranges import Ranges, with_ranges
from .task.reward import Scoring
from .task.scenario import Event
from .task.script import Script, read_script
from .task.settings import Task
from .walkers.protocol import Walker
from .walkers.records import Step


class Episodes:
    """The state of a batch of episodes.

    `reset` and `step` act only on the envs in `ids`. Results have a row for every env.
    """

    # While the leaderboard trains a learner in this env, an `Account` (accounts.py) counts its
    # steps and falls, and chooses its scenarios.
    account: Any = None

    def __init__(
        self,
        task: Task,
        walker: type[Walker],
        count: int,
        threads: int = 1,
        max_episode_steps: int | None = None,
    ) -> None:
        self.task = task
        self.default_script = read_script(task, None)
        # After `set_ranges`, these span both the old and the new ranges until the old episodes end.
        self.ranges_in_use = Ranges.of(task)
        self._on_old_ranges: np.ndarray | None = None  # marks episodes begun before `set_ranges`
        self.walker = walker(task, count, threads)
        self.info_keys = rules.info_keys(task.limits)
        self.space = task.layout.space()
        # A decision is a call of `step`. With `revise_steps`, a push in mid-step adds one.
        self.max_decisions = min(max_episode_steps or task.max_decisions, task.max_decisions)
        # A scenario has an `Event` for the start and for each touchdown, and one to look ahead to.
        self.scenarios = cast(Any, Event.zeros((count, task.episode_steps + 2)))
        self.steps = Step.zeros(count)
        self.progress = rules.Progress.zeros(count)
        self.actions = np.zeros((count, 2))  # the most recent actions
        self.calls = 0  # the number of calls of `step`
        self._batch = rules.Batch(self.scenarios, self.steps, self.progress)
        self._bounds = np.array([self.space.low, self.space.high])
        self._rules = rules.Rules(
            task.limits,
            Scoring.of(task),
            task.sensors,
            task.episode_steps,
            self.max_decisions,
            task.revise_steps,
            task.strict_slip,
            task.sensed,
        )

    def reset(
        self,
        ids: np.ndarray,
        generators: Sequence[np.random.Generator],
        script: Script,
        infos: Records[rules.Info],
    ) -> None:
        """Start new episodes and fill in their `infos`.

        Each episode draws a 64-bit key from its generator, which determines its whole scenario.
        """
        if self._on_old_ranges is not None:
            self._leave_old_ranges(ids)
        if self.account:
            keys = [self.account.next_scenario(self, generators, script)]
        else:
            keys = [rng.bit_generator.random_raw() for rng in generators]
        rules.draw_episodes(self._rules, self._batch, ids, script, np.array(keys, np.uint64))
        self.walker.start(self.steps, ids)
        rules.report_reset(self._rules, self._batch, ids, infos)

    def step(self, ids: np.ndarray, actions: np.ndarray) -> rules.Outcome:
        if self.account:
            self.account.before_step(self)
        elif self.task.on_body:  # a ranked learner may not train in a MuJoCo env of its own
            raise_if_ranking_a_learner()
        self.actions = actions
        self.calls += 1
        count = len(self.steps)
        terminated, truncated = np.zeros(count, bool), np.zeros(count, bool)
        outcome = rules.Outcome(np.zeros(count), terminated, truncated, rules.Info.zeros(count))
        rules.request_steps(self._rules, self._batch, ids, actions)
        self.walker.step(self.steps, ids)
        rules.score_steps(self._rules, self._batch, ids, outcome)
        if self.account:
            self.account.after_step(self, outcome)
        return outcome

    def new_info(self) -> Records[rules.Info]:
        return rules.Info.zeros(len(self.progress))

    def read_options(self, options: Any) -> Script:
        return read_script(self.task, options)

    def close(self) -> None:
        self.walker.close()

    def set_ranges(self, **changes: Any) -> None:
        """Change the ranges from which the next scenarios are drawn."""
        if self.account:
            self.account.ledger.refuse(
                "the learner changed the env's ranges; train on the env as it is"
            )
        self.task = with_ranges(self.task, **changes)
        self.default_script = read_script(self.task, None)
        self._on_old_ranges = np.ones(len(self.steps), bool)
        self._use_ranges(Ranges.covering([self.ranges_in_use, Ranges.of(self.task)]))

    def _leave_old_ranges(self, ids: np.ndarray) -> None:
        on_old: Any = self._on_old_ranges
        on_old[ids] = False
        if not (on_old & self.progress["running"]).any():
            self._on_old_ranges = None
            self._use_ranges(Ranges.of(self.task))

    def _use_ranges(self, ranges: Ranges) -> None:
        task = with_ranges(self.task, **ranges._asdict())
        self.ranges_in_use = ranges
        self._rules = self._rules._replace(limits=task.limits, sensors=task.sensors)
        self.walker.use_task(task)

    def observe(self) -> np.ndarray:
        """Observe each robot's estimated state, and the walker's own sensors, such as its IMU."""
        sensor_values = self.walker.sense(self.steps)
        batch = rules.Batch(self.scenarios, self.walker.estimates(self.steps), self.progress)
        return rules.observe(
            self._rules, batch, self.task.layout.slots, self._bounds, sensor_values
        )
