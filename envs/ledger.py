"""Counts a learner's touchdowns, costs and episodes, and assigns its training scenarios.

The ledger counts in the unwrapped env, and copies of the env in the learner's process share it. It
cannot count the steps of a copy in another process, or of a newly made MuJoCo env, so those steps
raise an error.
"""

import contextlib
import os
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

BUDGET_BINS = 40  # the budget is split into this many bins, each with its own sums
SUMS = ("touchdowns", "cost", "falls", "rescues", "episodes", "returns")
_REPORT_VARIABLE = "SLIPPERY_BIPED_LEDGER"  # gives child processes the path of the report file
UNCOUNTED_STEP = (
    "the learner stepped an env that cannot be counted, since it is new or in another process; "
    "step the env that the learner was given, or copy.deepcopy(env)"
)


class RuleViolationError(RuntimeError):
    """The learner has broken a rule of the ranking. Its run fails even if it catches this error."""


class ScenarioQueue:
    """Assigns the keys of a run's scenarios, in an order that depends only on the run's seed.

    A scenario stays pending until some env takes a step in it. If a later scenario is started
    first, as when a copy of the env is reset and discarded, the skipped one is assigned again.
    """

    def __init__(self, seed: int) -> None:
        self._keys = np.random.default_rng(seed).bit_generator
        self._pending: list[int] = []  # in the order in which they were assigned
        self._skipped: list[int] = []

    def assign(self, current: int | None, has_stepped: bool) -> int:
        """Return the scenario for an env that resets while its present scenario is `current`."""
        if current is not None and (current in self._pending or current in self._skipped):
            return current
        key = self._skipped.pop(0) if self._skipped else None
        if key is not None and not has_stepped:
            self._skipped.append(key)  # so that making new copies of the env cannot avoid it
        else:
            key = int(self._keys.random_raw()) if key is None else key
            self._pending.append(key)
        return key

    def start(self, key: int) -> None:
        """Record that an env has taken a step in this scenario."""
        if key in self._pending:
            index = self._pending.index(key)
            self._skipped += self._pending[:index]
            del self._pending[: index + 1]
        elif key in self._skipped:
            self._skipped.remove(key)


@dataclass(eq=False)
class OpenEpisode:
    """An episode that has had at least one step and has not ended."""

    episode_return: float = 0.0
    slip_unavoidable: bool = False
    last_step_at: int = 0  # the ledger's touchdown count after the episode's last step
    finish_step: Callable[[], None] | None = None  # completes a step interrupted for replanning


class Ledger:
    """The totals of one training run.

    A rule violation is written to the file `report`, so that any process can report one.
    """

    def __init__(
        self, report: Path, budget: int = 0, seed: int = 0, held_out: range = range(0)
    ) -> None:
        self.report, self.budget, self.held_out = report, budget, held_out
        self.spent = 0
        self.sums = {name: np.zeros(BUDGET_BINS) for name in SUMS}
        self.owner = os.getpid() if budget else None
        self.scenario_queue = ScenarioQueue(seed)
        self.open_episodes: list[OpenEpisode] = []
        # The touchdown count after the most recently used env's last step but one. An episode that
        # has had no step since then belongs to a discarded copy of the env.
        self.active_since = 0
        self.progress: Callable[[float], None] = lambda _: None

    def add(self, touchdown: int, **amounts: float) -> None:
        for name, amount in amounts.items():
            self.sums[name][min(BUDGET_BINS * touchdown // self.budget, BUDGET_BINS - 1)] += amount

    def end(self, episode: OpenEpisode, abandoned: bool) -> None:
        """Count an episode. `rescues` counts those abandoned when a slip was unavoidable."""
        if episode in self.open_episodes:
            self.open_episodes.remove(episode)
            rescued = abandoned and episode.slip_unavoidable
            touchdown = max(episode.last_step_at - 1, 0)
            self.add(touchdown, episodes=1, returns=episode.episode_return, rescues=rescued)

    def close_episodes(self) -> None:
        """End the episodes of discarded copies, as a reset would. Those in use stay open."""
        since = self.active_since
        for episode in list(self.open_episodes):
            discarded = episode.last_step_at < since
            if episode.finish_step:
                episode.finish_step()
            if discarded:
                self.end(episode, abandoned=True)

    def refuse(self, cause: str) -> NoReturn:
        with contextlib.suppress(OSError), self.report.open("x", encoding="utf-8") as file:
            file.write(cause)  # mode "x" keeps only the first violation
        raise RuleViolationError(cause)

    def __reduce__(self) -> tuple[Any, ...]:
        return _ledger_at, (self.report,)


_OPEN_LEDGERS = (
    [Ledger(Path(os.environ[_REPORT_VARIABLE]))] if _REPORT_VARIABLE in os.environ else []
)


@contextlib.contextmanager
def open_ledger(budget: int, seed: int, held_out: range) -> Iterator[Ledger]:
    """Open a new ledger. A rule violation while it is open is raised again when it closes."""
    with tempfile.TemporaryDirectory(prefix="slippery-biped-ledger-") as folder:
        ledger = Ledger(Path(folder) / "report.txt", budget, seed, held_out)
        os.environ[_REPORT_VARIABLE] = str(ledger.report)
        _OPEN_LEDGERS.append(ledger)
        try:
            yield ledger
            ledger.close_episodes()
        except (Exception, SystemExit) as error:
            if isinstance(error, RuleViolationError) or not ledger.report.exists():
                raise
        finally:
            _OPEN_LEDGERS.remove(ledger)
            os.environ.pop(_REPORT_VARIABLE, None)
            ledger.owner = None
        if ledger.report.exists():
            raise RuleViolationError(ledger.report.read_text(encoding="utf-8") or UNCOUNTED_STEP)


def raise_if_ranking_a_learner() -> None:
    """Raise an error if a ledger is open. A MuJoCo env with no account calls this at each step."""
    if _OPEN_LEDGERS and _OPEN_LEDGERS[-1].report.parent.exists():
        _OPEN_LEDGERS[-1].refuse(UNCOUNTED_STEP)


def _ledger_at(report: Path) -> Ledger:
    """Return the ledger for a copy of an env. In another process, it refuses every step."""
    return next((ledger for ledger in _OPEN_LEDGERS if ledger.report == report), None) or Ledger(
        report
    )
