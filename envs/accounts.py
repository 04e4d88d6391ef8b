"""What one env enters into a learner's ledger, and the rules that it holds the learner to."""

import os
from collections.abc import Sequence

import numpy as np

from ..control.pendulum.limits import exact_actions
from .episodes import Episodes
from .ledger import UNCOUNTED, Ledger
from .rules import Outcome
from .task.script import Script, read_script


class Account:
    """One env's place in a ledger."""

    def __init__(self, ledger: Ledger) -> None:
        self.ledger, self.earned, self.walked = ledger, 0.0, False

    def before_reset(
        self, episodes: Episodes, generators: Sequence[np.random.Generator], script: Script
    ) -> None:
        plain, ledger = read_script(episodes.task, None), self.ledger
        scripted = not np.isnan(script.events.view(float)).all()
        if scripted or script.distribution != plain.distribution or script[3:] != plain[3:]:
            ledger.refuse("it scripted an episode; call reset() with no options")
        seed = getattr(generators[0].bit_generator.seed_seq, "entropy", None)
        if isinstance(seed, int) and seed in ledger.held_out:
            ledger.refuse(f"it reset with {seed}, a leaderboard's seed; use seeds below 2**32")
        self.leave(episodes)
        if self.walked:  # it is a rescue if a slip could no longer have been avoided
            ledger.add(rescues=not episodes.progress["viable"][0])
            self._end_episode()

    def leave(self, episodes: Episodes) -> None:
        """A step that was handed back goes on to its landing, so that its slip or fall counts."""
        steps, ledger = episodes.steps, self.ledger
        while steps["elapsed"][0] > 0 and episodes.progress["running"][0]:
            if ledger.spent == ledger.budget:
                return
            plan = np.column_stack([steps["length"], steps["time"]])
            episodes.step(np.zeros(1, np.int64), exact_actions(episodes.task.limits, plan))

    def before_step(self, episodes: Episodes) -> None:
        ledger = self.ledger
        if ledger.owner != os.getpid():
            ledger.refuse(UNCOUNTED)
        if ledger.spent >= ledger.budget:
            ledger.refuse(
                f"it overspent its budget of {ledger.budget:,} touchdowns; a library may round "
                "up to whole rollouts, so choose a rollout that divides the budget"
            )
        if episodes.walker.tampered_with():
            ledger.refuse("it edited the env's MuJoCo model or applied a force; leave both alone")

    def after_step(self, outcome: Outcome) -> None:
        info = outcome.info[0]
        self.earned, self.walked = self.earned + outcome.reward[0], True
        if outcome.terminated[0] or outcome.truncated[0]:
            self._end_episode()
        self.ledger.add(touchdowns=info["touchdown"], cost=info["cost"], falls=info["fell"])

    def _end_episode(self) -> None:
        self.ledger.add(episodes=1, returns=self.earned)
        self.earned, self.walked = 0.0, False
