"""The count of what a learner does in its env. It lies beneath every wrapper.

Copies of the env in the learner's process share the count. Any other MuJoCo env that is stepped
meanwhile, here or in a child process, breaks the rules.
"""

import contextlib
import functools
import multiprocessing
import os
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

PARTS = 40  # of the budget, each with its own sums
SUMS = ("touchdowns", "cost", "falls", "rescues", "episodes", "returns")
_VARIABLE = "SLIPPERY_BIPED_LEDGER"  # tells a learner's own processes where to report
_PREFIX, _REPORT = "slippery-biped-ledger-{}-", "report.txt"  # the folder has its owner's pid
UNCOUNTED = (
    "it stepped an env that cannot be counted, since it is new or in another process; "
    "step the env that it was given, or copy.deepcopy(env)"
)


class BrokenRuleError(RuntimeError):
    """The learner has failed, whether or not it catches this."""


@dataclass(eq=False)
class Walk:
    """What one env did with one scenario."""

    scenario: int
    floor: float  # the share of the track's floors that are slicker than its first
    steps: int = 0
    earned: float = 0.0
    troubled: bool = False  # its last step cost, or a slip can no longer be avoided
    doomed: bool = False  # the second of those
    ended: bool = False
    left_at: int = 0  # the touchdowns that were spent by its last step
    land: Callable[[], None] | None = None  # finishes a step that was handed back


class Ledger:
    """One run's sums. A broken rule goes into the file `report`, which any process can write."""

    def __init__(self, report: Path, budget: int = 0, held_out: range = range(0)) -> None:
        self.report, self.budget, self.held_out = report, budget, held_out
        self.spent, self.sums = 0, {name: np.zeros(PARTS) for name in SUMS}
        self.owner = os.getpid() if budget else None
        self.walks: list[Walk] = []
        self.in_use_since = 0  # the touchdowns spent when the env that stepped last did so before
        self.progress: Callable[[float], None] = lambda _: None

    def add(self, at: int, **amounts: float) -> None:
        for name, amount in amounts.items():
            self.sums[name][min(PARTS * at // self.budget, PARTS - 1)] += amount

    def end(self, walk: Walk, rescued: bool = False) -> None:
        if not walk.ended and walk.steps:
            self.add(max(walk.left_at - 1, 0), episodes=1, returns=walk.earned, rescues=rescued)
        walk.ended = True

    def settle(self) -> None:
        """Close the walks of copies that were dropped, as a reset would. Those in use stay open."""
        since = self.in_use_since
        for walk in [walk for walk in self.walks if not walk.ended]:
            dropped = walk.left_at < since
            if walk.land:
                walk.land()
            if dropped:
                self.end(walk, walk.doomed)

    def refuse(self, cause: str) -> NoReturn:
        _report(self.report, cause)
        raise BrokenRuleError(cause)

    def __reduce__(self) -> tuple[Any, ...]:
        return _ledger_at, (self.report,)


_OPEN = [Ledger(Path(os.environ[_VARIABLE]))] if _VARIABLE in os.environ else []


@contextlib.contextmanager
def opened(budget: int, held_out: range) -> Iterator[Ledger]:
    """A new ledger. If a rule is broken while it is open, that is raised at its close."""
    with tempfile.TemporaryDirectory(prefix=_PREFIX.format(os.getpid())) as folder:
        ledger = Ledger(Path(folder) / _REPORT, budget, held_out)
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
            raise BrokenRuleError(ledger.report.read_text(encoding="utf-8"))


def refuse_while_counting() -> None:
    """Refuse the step of a MuJoCo env that has no account, if a ledger is open.

    A process that is older than its parent's ledger may have other work, so it only reports.
    """
    if _OPEN and _OPEN[-1].report.parent.exists():
        _OPEN[-1].refuse(UNCOUNTED)
    if parent := multiprocessing.parent_process():
        with contextlib.suppress(OSError):
            for folder in _folders_of(parent.pid, os.stat(tempfile.gettempdir()).st_mtime_ns):
                _report(folder / _REPORT, UNCOUNTED)


@functools.lru_cache(maxsize=1)
def _folders_of(pid: int, changed_at: int) -> list[Path]:
    return list(Path(tempfile.gettempdir()).glob(_PREFIX.format(pid) + "*"))


def _report(path: Path, cause: str) -> None:
    with contextlib.suppress(OSError), path.open("x", encoding="utf-8") as file:
        file.write(cause)  # only the first


def _ledger_at(report: Path) -> Ledger:
    """What a copy of an env gets: the ledger itself in its own process, else one that refuses."""
    return next((one for one in _OPEN if one.report == report), None) or Ledger(report)
