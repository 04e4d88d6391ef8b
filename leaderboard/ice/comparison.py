"""Compare a policy's main ice test metrics before and after it was trained on ice."""

import functools
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ...walking.exported_policy import ExportedPolicy
from ..benchmark import Column, Row
from ..tables import Table
from ..views import cell
from .benchmark import rank_controllers
from .scores import COLUMNS

SEEDS = 2
HIGHER_IS_BETTER = {
    **dict.fromkeys(("speed_0.8", "speed_0.15", "speed_0.1"), True),
    **dict.fromkeys(("slide_0.15", "power_0.8", "onto_ice", "onto_patch"), False),
    **dict.fromkeys(("push_ahead_0.8", "push_sideways_0.8"), True),
    **dict.fromkeys(("push_ahead_0.15", "push_sideways_0.15"), True),
}


def before_and_after(
    start: str, runs: Sequence[Path], scene: str, choices: Mapping[str, Any], workers: int
) -> list[Table]:
    """Compare each run with the policy `start`. `choices` are keywords of `ExportedPolicy`."""
    folders = {"before": start} | {str(run): str(run.resolve()) for run in runs}
    with warnings.catch_warnings(action="ignore"):  # training has issued the same warnings
        policies = {
            name: functools.partial(ExportedPolicy, folder, **choices)
            for name, folder in folders.items()
        }
        board = rank_controllers(policies, scene, SEEDS, workers=workers, verbose=False)
    rows = {row["entrant"]: row for row in board.rows}
    return [comparison(rows["before"], rows[str(run)]) for run in runs]


def comparison(before: Row, after: Row) -> Table:
    columns = {column.key: column for column in COLUMNS}
    cells, worse = [], []
    for column in map(columns.__getitem__, HIGHER_IS_BETTER):
        shown = [cell(row, column)[0] or "none" for row in (before, after)]
        is_worse = _is_worse(before, after, column)
        cells.append([column.header, *shown, "worse" if is_worse else ""])
        if is_worse:
            worse.append(column.header)
    verdict = f"These became worse: {'; '.join(worse)}." if worse else "None became worse."
    errors = [f"{row['entrant']} failed: {row['error']}" for row in (before, after) if row["error"]]
    note = (
        f"{verdict}\nThis short test has only {SEEDS} walks, so a small difference may be chance. "
        "The full ice test gives confidence intervals."
    )
    header = ["", "before", "after", " "]
    return Table(f"{after['entrant']}, before and after", header, cells, note, errors)


def _is_worse(before: Row, after: Row, column: Column) -> bool:
    """Whether the metric got worse, after rounding. A blank, as after a fall, counts as worst."""
    old, new = (cell(row, column)[0] for row in (before, after))
    if not (old and new):
        return bool(old)
    return float(new) < float(old) if HIGHER_IS_BETTER[column.key] else float(new) > float(old)
