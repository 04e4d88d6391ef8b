"""The count of what a learner does in its env. It lies beneath every wrapper.

Copies of the env in the learner's process share the count. Any other MuJoCo env that is stepped
meanwhile, here or in a process that the learner starts, breaks the rules.
"""

import contextlib
import os
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

PARTS = 40  # of the budget, each with its own sums
SUMS = ("touchdowns", "cost", "falls", "rescues", "episodes", "returns")
_VARIABLE = "SLIPPERY_BIPED_LEDGER"  # tells a learner's own processes where to report
UNCOUNTED = (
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


_OPEN = [Ledger(Path(os.environ[_VARIABLE]))] if _VARIABLE in os.environ else []


@contextlib.contextmanager
def opened(budget: int, held_out: range) -> Iterator[Ledger]:
    """A new ledger. If a rule is broken while it is open, that is raised at its close."""
    with tempfile.TemporaryDirectory() as folder:
        ledger = Ledger(Path(folder) / "report.txt", budget, held_out)
        os.environ[_VARIABLE] = str(ledger.report)
        _OPEN.append(ledger)
        try:
            yield ledger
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
    """Refuse the step of a MuJoCo env that has no account, if a ledger is open."""
    if _OPEN and _OPEN[-1].report.parent.exists():
        _OPEN[-1].refuse(UNCOUNTED)


def _ledger_at(report: Path) -> Ledger:
    """What a copy of an env gets: the ledger itself in its own process, else one that refuses."""
    return next((one for one in _OPEN if one.report == report), None) or Ledger(report)
