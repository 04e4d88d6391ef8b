"""Learning curves: a learner's, from its ledger, and an agent's, from its run's folder."""

import csv
import math
from pathlib import Path
from typing import Any

import numpy as np

from .benchmark import Ranking
from .results import Record

CURVE = ("touchdowns", "return", "cost", "falls")  # the last two so far: a share, and a count


def run_curve(folder: Path) -> list[list[float | None]] | None:
    """A list for each of `CURVE`, from a run's curves.csv if it has one that can be read."""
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


def curve_of(record: Record) -> np.ndarray:
    """A row for each of `CURVE`. The return is NaN where no episode ended."""
    if not record.get("learning"):
        return np.array(record.get("curve") or [[]] * len(CURVE), float)
    sums = {name: np.array(values, float) for name, values in record["learning"].items()}
    spent, cost, falls = (sums[name].cumsum() for name in ("touchdowns", "cost", "falls"))
    returns = sums["returns"] / np.where(sums["episodes"] > 0, sums["episodes"], np.nan)
    curve = np.array([spent, returns, cost / np.maximum(spent, 1), falls])
    return curve[:, sums["touchdowns"] > 0]


def curves(records: list[Record]) -> list[np.ndarray]:
    """The curves of those training seeds that have one."""
    return [curve for curve in map(curve_of, records) if curve.size]


def curve_rows(ranking: Ranking) -> list[dict[str, Any]]:
    return [
        {"entrant": row["entrant"], "seed": record["training_seed"]}
        | dict(zip(CURVE, (int(touchdowns), _stored(earned), cost, int(falls)), strict=True))
        for row in sorted(ranking.rows, key=lambda row: row["entrant"])
        for record in ranking.records(row)
        for touchdowns, earned, cost, falls in curve_of(record).T.tolist()
    ]


def _stored(value: float) -> float | None:
    return round(float(value), 6) if math.isfinite(value) else None
