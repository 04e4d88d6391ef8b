"""What one env enters into a learner's ledger, and the rules that it holds the learner to."""

import functools
import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..control.pendulum.limits import exact_actions
from .episodes import Episodes
from .ledger import UNCOUNTED, Ledger, OpenEpisode
from .rules import Outcome
from .task.script import Script


class Account:
    """One env's place in a ledger."""

    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        self.scenario: int | None = None  # the key that it was last dealt
        self.episode: OpenEpisode | None = None
        self.stepped_at: int | None = None  # the touchdowns that were spent by its last step

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy of the env has episodes of its own."""
        return Account, (self.ledger,)

    def next_scenario(
        self, episodes: Episodes, generators: Sequence[np.random.Generator], script: Script
    ) -> int:
        """End the episode that is running, and return the key of the scenario to reset to."""
        plain, ledger = episodes.unscripted, self.ledger
        scripted = not np.isnan(script.events.view(float)).all()
        if scripted or script.distribution != plain.distribution or script[3:] != plain[3:]:
            ledger.refuse("it scripted an episode; call reset() with no options")
        seed = getattr(generators[0].bit_generator.seed_seq, "entropy", None)
        if isinstance(seed, int) and seed in ledger.held_out:
            ledger.refuse(f"it reset with {seed}, a leaderboard's seed; use seeds below 2**32")
        if episode := self.episode:
            self._land(episodes)
            ledger.end(episode, abandoned=True)
        self.episode = None
        self.scenario = ledger.dealer.deal(self.scenario, self.stepped_at is not None)
        return self.scenario

    def before_step(self, episodes: Episodes) -> None:
        ledger = self.ledger
        if ledger.owner != os.getpid():
            ledger.refuse(UNCOUNTED)
        if ledger.spent >= ledger.budget:
            ledger.refuse(
                f"it overspent its budget of {ledger.budget:,} touchdowns. Evaluation in this env "
                "counts too, as by EvalCallback; and a library may round up to whole rollouts, so "
                "choose a rollout that divides the budget"
            )
        if episodes.walker.tampered_with():
            ledger.refuse("it edited the env's MuJoCo model or applied a force; leave both alone")

    def after_step(self, episodes: Episodes, outcome: Outcome) -> None:
        info, ledger = outcome.info[0], self.ledger
        if self.episode is None:
            self.episode = OpenEpisode()
            ledger.open_episodes.append(self.episode)
            ledger.dealer.start(int(episodes.steps["key"][0]))
        ledger.add(
            ledger.spent, touchdowns=info["touchdown"], cost=info["cost"], falls=info["fell"]
        )
        ledger.spent += int(info["touchdown"])
        ledger.in_use_since = self.stepped_at or ledger.spent
        episode = self.episode
        episode.last_step_at = self.stepped_at = ledger.spent
        episode.episode_return += outcome.reward[0]
        episode.slip_unavoidable = not episodes.progress["viable"][0]
        episode.land = None if info["touchdown"] else functools.partial(self._land, episodes)
        if outcome.terminated[0] or outcome.truncated[0]:
            ledger.end(episode, abandoned=False)
        ledger.progress(ledger.spent / ledger.budget)

    def _land(self, episodes: Episodes) -> None:
        """Finish a step that was interrupted for replanning, so that its slip or fall counts."""
        steps, ledger = episodes.steps, self.ledger
        while steps["elapsed"][0] > 0 and episodes.progress["running"][0]:
            if ledger.spent == ledger.budget:
                return
            plan = np.column_stack([steps["length"], steps["time"]])
            episodes.step(np.zeros(1, np.int64), exact_actions(episodes.task.limits, plan))
