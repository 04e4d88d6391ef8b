"""The count of what a learner does in its env. It lies beneath every wrapper.

Copies of the env in the learner's process share the count. Any other MuJoCo env that is stepped
meanwhile, here or in a process that the learner starts, breaks the rules.
"""

import contextlib
import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from ..control.pendulum.limits import exact_actions
from .task.script import Script, read_script

if TYPE_CHECKING:
    from .episodes import Episodes
    from .rules import Outcome

PARTS = 40  # of the budget, each with its own sums
SUMS = ("touchdowns", "cost", "falls", "rescues", "episodes", "returns")
_VARIABLE = "SLIPPERY_BIPED_LEDGER"  # tells a learner's own processes where to report
_UNCOUNTED = (
    "it stepped an env that cannot be counted, since it is new or in another process; "
    "step the env that it was given, or copy.deepcopy(env)"
)


class BrokenRuleError(RuntimeError):
    """The learner has failed, whether or not it catches this."""


class Ledger:
    """One run's sums. A broken rule goes into the file `report`, which any process can write."""

    def __init__(self, report: Path, budget: int = 0, held_out: range = range(0)) -> None:
        self.report, self.budget, self.held_out = report, budget, held_out
        self.spent, self.sums = 0, {name: np.zeros(PARTS) for name in SUMS}
        self.owner = os.getpid() if budget else None
        self.progress: Callable[[float], None] = lambda _: None

    def add(self, **amounts: float) -> None:
        for name, amount in amounts.items():
            self.sums[name][min(PARTS * self.spent // self.budget, PARTS - 1)] += amount
        self.spent += int(amounts.get("touchdowns", 0))
        self.progress(self.spent / self.budget)

    def refuse(self, cause: str) -> NoReturn:
        with contextlib.suppress(OSError), self.report.open("x", encoding="utf-8") as file:
            file.write(cause)  # only the first
        raise BrokenRuleError(cause)

    def __reduce__(self) -> tuple[Any, ...]:
        return _ledger_at, (self.report,)


class Account:
    """One env's place in a ledger."""

    def __init__(self, ledger: Ledger) -> None:
        self.ledger, self.earned, self.walked = ledger, 0.0, False

    def before_reset(
        self, episodes: "Episodes", generators: Sequence[np.random.Generator], script: Script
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

    def leave(self, episodes: "Episodes") -> None:
        """A step that was handed back goes on to its landing, so that its slip or fall counts."""
        steps, ledger = episodes.steps, self.ledger
        while steps["elapsed"][0] > 0 and episodes.progress["running"][0]:
            if ledger.spent == ledger.budget:
                return
            plan = np.column_stack([steps["length"], steps["time"]])
            episodes.step(np.zeros(1, np.int64), exact_actions(episodes.task.limits, plan))

    def before_step(self, episodes: "Episodes") -> None:
        ledger = self.ledger
        if ledger.owner != os.getpid():
            ledger.refuse(_UNCOUNTED)
        if ledger.spent >= ledger.budget:
            ledger.refuse(
                f"it overspent its budget of {ledger.budget:,} touchdowns; a library may round "
                "up to whole rollouts, so choose a rollout that divides the budget"
            )
        if episodes.walker.tampered_with():
            ledger.refuse("it edited the env's MuJoCo model or applied a force; leave both alone")

    def after_step(self, outcome: "Outcome") -> None:
        info = outcome.info[0]
        self.earned, self.walked = self.earned + outcome.reward[0], True
        if outcome.terminated[0] or outcome.truncated[0]:
            self._end_episode()
        self.ledger.add(touchdowns=info["touchdown"], cost=info["cost"], falls=info["fell"])

    def _end_episode(self) -> None:
        self.ledger.add(episodes=1, returns=self.earned)
        self.earned, self.walked = 0.0, False


_OPEN = [Ledger(Path(os.environ[_VARIABLE]))] if _VARIABLE in os.environ else []


@contextlib.contextmanager
def counting(
    episodes: "Episodes", budget: int, held_out: range, progress: Callable[[float], None]
) -> Iterator[Ledger]:
    """Count the steps of this lone env. If a rule was broken meanwhile, that is raised."""
    with tempfile.TemporaryDirectory() as folder:
        ledger = Ledger(Path(folder) / "report.txt", budget, held_out)
        account = episodes.account = Account(ledger)
        ledger.progress = progress
        os.environ[_VARIABLE] = str(ledger.report)
        _OPEN.append(ledger)
        try:
            yield ledger
            account.leave(episodes)
        except (Exception, SystemExit) as error:
            if isinstance(error, BrokenRuleError) or not ledger.report.exists():
                raise
        finally:
            _OPEN.remove(ledger)
            os.environ.pop(_VARIABLE, None)
            ledger.owner = None
        if ledger.report.exists():
            raise BrokenRuleError(ledger.report.read_text(encoding="utf-8"))


def refuse_while_counting() -> None:
    """Call before a MuJoCo env that has no account takes a step."""
    if _OPEN and _OPEN[-1].report.parent.exists():
        _OPEN[-1].refuse(_UNCOUNTED)


def _ledger_at(report: Path) -> Ledger:
    """What a copy of an env gets: the ledger itself in its own process, else one that refuses."""
    return next((one for one in _OPEN if one.report == report), None) or Ledger(report)
