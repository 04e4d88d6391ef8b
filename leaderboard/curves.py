"""Learning curves: a learner's, from its ledger, and an agent's, from its run's folder."""

import csv
import math
from pathlib import Path
from typing import Any

import numpy as np

from .results import CURVE, Member, Results


def run_curve(folder: Path | None) -> list[list[float | None]] | None:
    """`Member.curve` from a run's curves.csv, if it has one that can be read."""
    if folder is None:
        return None
    try:
        with (folder / "curves.csv").open(encoding="utf-8") as file:
            rows = [{key: float(row[key]) for key in row} for row in csv.DictReader(file)]
        steps, returns, slips, falls = (
            np.array([row[key] for row in rows]) for key in ("steps", "return", "slips", "falls")
        )
    except (OSError, KeyError, TypeError, ValueError, csv.Error):
        return None
    spent = np.diff(steps, prepend=0)
    costs = np.array([row.get("cost", math.nan) for row in rows]) * spent
    costs = np.where(np.isnan(costs), slips, costs)  # older runs counted only their slips
    curve = (steps, returns, costs.cumsum() / np.maximum(steps, 1), falls.cumsum())
    return [[_stored(value) for value in values] for values in curve] if rows else None


def curve_of(member: Member) -> np.ndarray:
    """A row for each of `CURVE`. The return is NaN where no episode ended."""
    if member.learning is None:
        return np.array(member.curve or [[]] * len(CURVE), float)
    sums = {name: np.array(values, float) for name, values in member.learning.items()}
    spent, cost, falls = (sums[name].cumsum() for name in ("touchdowns", "cost", "falls"))
    returns = sums["returns"] / np.where(sums["episodes"] > 0, sums["episodes"], np.nan)
    curve = np.array([spent, returns, cost / np.maximum(spent, 1), falls])
    return curve[:, sums["touchdowns"] > 0]


def curves(results: Results, name: str) -> list[np.ndarray]:
    """Those of an entrant's seeds that have one."""
    return [curve for curve in map(curve_of, results.entrants[name].members) if curve.size]


def curve_rows(results: Results) -> list[dict[str, Any]]:
    return [
        {"entrant": name, "seed": member.training_seed}
        | dict(zip(CURVE, (int(spent), _stored(earned), cost, int(falls)), strict=True))
        for name, entry in results.entrants.items()
        for member in entry.members * entry.ranked
        for spent, earned, cost, falls in curve_of(member).T.tolist()
    ]


def _stored(value: float) -> float | None:
    return round(float(value), 6) if math.isfinite(value) else None
