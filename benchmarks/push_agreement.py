"""Check that two seeds of the ice test agree on the pushes survived, within their intervals."""

import warnings
from pathlib import Path

import tyro

from ..common.jobs import run_jobs, usable_cores
from ..leaderboard.ice.controllers import checked_source, make_controller
from ..leaderboard.ice.protocol import IceProtocol
from ..leaderboard.ice.threshold import median_size
from ..leaderboard.ice.trials import PARTS, measure
from ..leaderboard.intervals import Estimate
from ..leaderboard.tables import Table
from .publishing import Output, command

SEEDS, WALKS = (1, 2), 5


def push_column(source: str, scene: str, part: str, seed: int) -> Estimate:
    """Return one push column of the ice test: the push survived [m/s], with its interval."""
    with warnings.catch_warnings(action="ignore"):  # warnings of falls are expected here
        controller = make_controller(checked_source(source), scene)
        record = measure(part, controller, IceProtocol(scene, WALKS, seed, False))
    return median_size(record["pushes"])


@command
def main(
    scene: tyro.conf.Positional[Path], controllers: tyro.conf.Positional[list[str]], output: Output
) -> None:
    """Each of CONTROLLERS is a built-in controller's name, or the folder of an exported policy."""
    columns = [(name, part) for name in controllers for part in PARTS if part.startswith("push")]
    jobs = [(name, str(scene), part, seed) for name, part in columns for seed in SEEDS]
    sizes = dict(run_jobs(push_column, jobs, usable_cores(), None))
    rows = []
    for k, (name, part) in enumerate(columns):
        first, second = sizes[2 * k], sizes[2 * k + 1]
        cells = [f"{size.mean:.2f} ({size.low:.2f}, {size.high:.2f})" for size in (first, second)]
        overlap = first.low <= second.high and second.low <= first.high
        rows.append([Path(name).name, part, *cells, "yes" if overlap else "no"])
    header = ["controller", "column", *(f"seed {seed}" for seed in SEEDS), "the intervals overlap"]
    output.data("push-agreement", Table("Two seeds of the ice test", header, rows))
