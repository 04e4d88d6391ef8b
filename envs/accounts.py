"""Records the steps of one env in a learner's ledger, and enforces the rules of the ranking."""

import functools
import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..control.pendulum.limits import exact_actions
from .episodes import Episodes
from .ledger import UNCOUNTED_STEP, Ledger, OpenEpisode
from .rules import Outcome
from .task.script import Script


class Account:
    """Links one env to the ledger. Copies of the env share the ledger, but not the account."""

    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        self.scenario: int | None = None  # the key of the scenario that the env last got
        self.episode: OpenEpisode | None = None
        self.last_step_count: int | None = None  # `ledger.spent` after this env's last step

    def __reduce__(self) -> tuple[Any, ...]:
        """Give a copy of the env a new account in the same ledger, as it has its own episodes."""
        return Account, (self.ledger,)

    def next_scenario(
        self, episodes: Episodes, generators: Sequence[np.random.Generator], script: Script
    ) -> int:
        """End the episode that is running, and return the key of the scenario to reset to."""
        ledger = self.ledger
        if _is_scripted(script, episodes.default_script):
            ledger.refuse("the learner scripted an episode; call reset() with no options")
        seed = getattr(generators[0].bit_generator.seed_seq, "entropy", None)
        if isinstance(seed, int) and seed in ledger.held_out:
            ledger.refuse(
                f"the learner reset with {seed}, a leaderboard's seed; use seeds below 2**32"
            )
        if self.episode:
            self._finish_step(episodes)
            ledger.end(self.episode, abandoned=True)
        self.episode = None
        self.scenario = ledger.scenario_queue.assign(
            self.scenario, self.last_step_count is not None
        )
        return self.scenario

    def before_step(self, episodes: Episodes) -> None:
        ledger = self.ledger
        if ledger.owner != os.getpid():
            ledger.refuse(UNCOUNTED_STEP)
        if ledger.spent >= ledger.budget:
            ledger.refuse(
                f"the learner overspent its budget of {ledger.budget:,} touchdowns. Evaluation in "
                "this env counts too, as by EvalCallback. A library may also round up to whole "
                "rollouts, so choose a rollout length that divides the budget"
            )
        if episodes.walker.tampered_with():
            ledger.refuse(
                "the learner edited the env's MuJoCo model or applied a force; do neither in a "
                "ranking"
            )

    def after_step(self, episodes: Episodes, outcome: Outcome) -> None:
        info, ledger = outcome.info[0], self.ledger
        if self.episode is None:
            self.episode = OpenEpisode()
            ledger.open_episodes.append(self.episode)
            ledger.scenario_queue.start(int(episodes.steps["key"][0]))
        ledger.add(
            ledger.spent, touchdowns=info["touchdown"], cost=info["cost"], falls=info["fell"]
        )
        ledger.spent += int(info["touchdown"])
        ledger.active_since = self.last_step_count or ledger.spent
        episode = self.episode
        episode.last_step_at = self.last_step_count = ledger.spent
        episode.episode_return += outcome.reward[0]
        episode.slip_unavoidable = not episodes.progress["viable"][0]
        episode.finish_step = (
            None if info["touchdown"] else functools.partial(self._finish_step, episodes)
        )
        if outcome.terminated[0] or outcome.truncated[0]:
            ledger.end(episode, abandoned=False)
        ledger.progress(ledger.spent / ledger.budget)

    def _finish_step(self, episodes: Episodes) -> None:
        """Finish a step that was interrupted for replanning, so that its slip or fall counts."""
        steps, ledger = episodes.steps, self.ledger
        while steps["elapsed"][0] > 0 and episodes.progress["running"][0]:
            if ledger.spent == ledger.budget:
                return
            plan = np.column_stack([steps["length"], steps["time"]])
            episodes.step(np.zeros(1, np.int64), exact_actions(episodes.task.limits, plan))


def _is_scripted(script: Script, default_script: Script) -> bool:
    """Return whether the options of `reset` have changed anything about the scenario."""
    settings = ("distribution", "loads", "sensor_noise", "reaction_delay")
    has_events = not np.isnan(script.events.view(float)).all()
    return has_events or any(
        getattr(script, key) != getattr(default_script, key) for key in settings
    )
