"""The count of what a learner does in its env, and the scenarios that it is dealt.

The ledger lies beneath every wrapper, and copies of the env in the learner's process share it.
A step that it cannot count is refused: that of a copy in another process, or of a new MuJoCo env.
"""

import contextlib
import os
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

PARTS = 40  # of the budget, each with its own sums
SUMS = ("touchdowns", "cost", "falls", "rescues", "episodes", "returns")
_VARIABLE = "SLIPPERY_BIPED_LEDGER"  # tells a process that the learner starts where to report
UNCOUNTED = (
    "it stepped an env that cannot be counted, since it is new or in another process; "
    "step the env that it was given, or copy.deepcopy(env)"
)


class BrokenRuleError(RuntimeError):
    """The learner has failed, whether or not it catches this."""


class Dealer:
    """Deals the keys of a run's scenarios, in an order that depends on the run's seed alone.

    A scenario waits until some env takes a step in it. One that is passed over for a later one,
    as when a copy of the env is reset and dropped, is dealt again.
    """

    def __init__(self, seed: int) -> None:
        self._keys = np.random.default_rng(seed).bit_generator
        self._waiting: list[int] = []  # in the order in which they were dealt
        self._passed_over: list[int] = []

    def deal(self, held: int | None, has_stepped: bool) -> int:
        """The scenario for an env that resets while it holds the scenario `held`."""
        if held is not None and (held in self._waiting or held in self._passed_over):
            return held
        key = self._passed_over.pop(0) if self._passed_over else None
        if key is not None and not has_stepped:
            self._passed_over.append(key)  # copies are free, so they must not get past it
        else:
            key = int(self._keys.random_raw()) if key is None else key
            self._waiting.append(key)
        return key

    def start(self, key: int) -> None:
        """Note that an env has taken a step in this scenario."""
        if key in self._waiting:
            place = self._waiting.index(key)
            self._passed_over += self._waiting[:place]
            del self._waiting[: place + 1]
        elif key in self._passed_over:
            self._passed_over.remove(key)


@dataclass(eq=False)
class OpenEpisode:
    """An episode of one env that has had a step and has not ended."""

    episode_return: float = 0.0
    slip_unavoidable: bool = False
    last_step_at: int = 0  # the touchdowns that were spent by its last step
    land: Callable[[], None] | None = None  # finishes a step that was interrupted for replanning


class Ledger:
    """One run's sums. A broken rule goes into the file `report`, which any process can write."""

    def __init__(
        self, report: Path, budget: int = 0, seed: int = 0, held_out: range = range(0)
    ) -> None:
        self.report, self.budget, self.held_out = report, budget, held_out
        self.spent, self.sums = 0, {name: np.zeros(PARTS) for name in SUMS}
        self.owner = os.getpid() if budget else None
        self.dealer = Dealer(seed)
        self.open_episodes: list[OpenEpisode] = []
        self.in_use_since = 0  # the touchdowns spent when the env that stepped last did so before
        self.progress: Callable[[float], None] = lambda _: None

    def add(self, at: int, **amounts: float) -> None:
        for name, amount in amounts.items():
            self.sums[name][min(PARTS * at // self.budget, PARTS - 1)] += amount

    def end(self, episode: OpenEpisode, abandoned: bool) -> None:
        """Count an episode. One that is abandoned when a slip is unavoidable is a rescue."""
        if episode in self.open_episodes:
            self.open_episodes.remove(episode)
            rescued = abandoned and episode.slip_unavoidable
            at = max(episode.last_step_at - 1, 0)
            self.add(at, episodes=1, returns=episode.episode_return, rescues=rescued)

    def settle(self) -> None:
        """End the episodes of dropped copies, as a reset would. Those in use stay open."""
        since = self.in_use_since
        for episode in list(self.open_episodes):
            dropped = episode.last_step_at < since
            if episode.land:
                episode.land()
            if dropped:
                self.end(episode, abandoned=True)

    def refuse(self, cause: str) -> NoReturn:
        with contextlib.suppress(OSError), self.report.open("x", encoding="utf-8") as file:
            file.write(cause)  # only the first
        raise BrokenRuleError(cause)

    def __reduce__(self) -> tuple[Any, ...]:
        return _ledger_at, (self.report,)


_OPEN = [Ledger(Path(os.environ[_VARIABLE]))] if _VARIABLE in os.environ else []


@contextlib.contextmanager
def opened(budget: int, seed: int, held_out: range) -> Iterator[Ledger]:
    """A new ledger. If a rule is broken while it is open, that is raised at its close."""
    with tempfile.TemporaryDirectory(prefix="slippery-biped-ledger-") as folder:
        ledger = Ledger(Path(folder) / "report.txt", budget, seed, held_out)
        os.environ[_VARIABLE] = str(ledger.report)
        _OPEN.append(ledger)
        try:
            yield ledger
            ledger.settle()
        except (Exception, SystemExit) as error:
            if isinstance(error, BrokenRuleError) or not ledger.report.exists():
                raise
        finally:
            _OPEN.remove(ledger)
            os.environ.pop(_VARIABLE, None)
            ledger.owner = None
        if ledger.report.exists():
            raise BrokenRuleError(ledger.report.read_text(encoding="utf-8") or UNCOUNTED)


def refuse_while_counting() -> None:
    """Refuse the step of a MuJoCo env that has no account, if a ledger is open."""
    if _OPEN and _OPEN[-1].report.parent.exists():
        _OPEN[-1].refuse(UNCOUNTED)


def _ledger_at(report: Path) -> Ledger:
    """What a copy of an env gets: the ledger itself in its own process, else one that refuses."""
    return next((ledger for ledger in _OPEN if ledger.report == report), None) or Ledger(report)
