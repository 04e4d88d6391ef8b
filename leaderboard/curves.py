"""Learning curves, from a learner's record or from the folder of a training run."""

import csv
import math
from pathlib import Path
from typing import Any

import numpy as np

from .benchmark import Ranking
from .results import Record

# The cost (a fraction of touchdowns) and the falls (a count) are cumulative.
CURVE_KEYS = ("touchdowns", "return", "cost", "falls")


def load_training_curve(folder: Path) -> list[list[float | None]] | None:
    """Read a run's curves.csv into one list per curve key. Return None if it cannot be read."""
    try:
        with (folder / "curves.csv").open(encoding="utf-8") as file:
            rows = [{key: float(row[key]) for key in row} for row in csv.DictReader(file)]
        steps, returns, slips, falls = (
            np.array([row[key] for row in rows]) for key in ("steps", "return", "slips", "falls")
        )
    except (OSError, KeyError, TypeError, ValueError, csv.Error):
        return None
    new_steps = np.diff(steps, prepend=0)
    costs = np.array([row.get("cost", math.nan) for row in rows]) * new_steps
    costs = np.where(np.isnan(costs), slips, costs)  # older runs counted only their slips
    curve = (steps, returns, costs.cumsum() / np.maximum(steps, 1), falls.cumsum())
    return [[_rounded_or_none(value) for value in values] for values in curve] if rows else None


def curve_of(record: Record) -> np.ndarray:
    """Return an array with one row per curve key. The return is NaN where no episode ended."""
    if not record.get("learning"):
        return np.array(record.get("curve") or [[]] * len(CURVE_KEYS), float)
    sums = {name: np.array(values, float) for name, values in record["learning"].items()}
    touchdowns, cost, falls = (sums[name].cumsum() for name in ("touchdowns", "cost", "falls"))
    returns = sums["returns"] / np.where(sums["episodes"] > 0, sums["episodes"], np.nan)
    curve = np.array([touchdowns, returns, cost / np.maximum(touchdowns, 1), falls])
    return curve[:, sums["touchdowns"] > 0]


def curves(records: list[Record]) -> list[np.ndarray]:
    """Return the curve of each training seed that has one."""
    return [curve for curve in map(curve_of, records) if curve.size]


def curve_rows(ranking: Ranking) -> list[dict[str, Any]]:
    points = []
    for row in sorted(ranking.rows, key=lambda row: row["entrant"]):
        for record in ranking.records(row):
            for touchdowns, mean_return, cost, falls in curve_of(record).T.tolist():
                point = {"entrant": row["entrant"], "seed": record["training_seed"]}
                values = (int(touchdowns), _rounded_or_none(mean_return), cost, int(falls))
                points.append(point | dict(zip(CURVE_KEYS, values, strict=True)))
    return points


def _rounded_or_none(value: float) -> float | None:
    return round(float(value), 6) if math.isfinite(value) else None
