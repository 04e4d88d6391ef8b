"""Do the intervals of rare events cover the truth? Episodes are drawn from known populations."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..leaderboard.results import load_results
from ..leaderboard.statistics import column
from ..leaderboard.tables import Table
from ..leaderboard.verdicts import Clustered, binomial_interval
from .publishing import Output, command

SIZE, STEPS = 100_000, 50
EPISODES = (50, 500, 2000)


def clustered(share: float, mean: float) -> np.ndarray:
    """Rows of cost, falls and steps: a share of episodes has a run of slips; one in five falls."""
    rng = np.random.default_rng(0)
    cost = np.minimum(rng.geometric(1 / mean, SIZE), STEPS) * (rng.random(SIZE) < share)
    falls = (cost > 0) & (rng.random(SIZE) < 0.2)
    return np.array(
        [cost, falls, np.where(falls, rng.integers(np.maximum(cost, 1), STEPS + 1), STEPS)]
    )


POPULATIONS: dict[str, Callable[[], np.ndarray]] = {
    "single slips in 30% of episodes": lambda: clustered(0.3, 1.0),
    "runs of about 8 in 5%": lambda: clustered(0.05, 8.0),
    "runs of about 30 in 0.5%": lambda: clustered(0.005, 40.0),
}


def coverage(population: np.ndarray, episodes: int, trials: int) -> np.ndarray:
    """The shares of trials in which the intervals of cost and of falls held the truth.

    The leaderboard's intervals contain these, so they cover at least as often.
    """
    rng, (cost, falls, steps) = np.random.default_rng(1), population
    truths, held = np.array([cost.sum() / steps.sum(), falls.mean()]), np.zeros(2)
    for _ in range(trials):
        cost, falls, steps = population[:, rng.integers(population.shape[1], size=episodes)]
        intervals = (
            Clustered.of(cost, steps, steps.max()).interval(),
            binomial_interval(falls.sum(), episodes),
        )
        low, high = np.transpose(intervals)
        held += (low <= truths) & (truths <= high)
    return held / trials


@command
def main(
    output: Output, trials: int = 4000, results: Path = Path("docs/results/headline/Field.json")
) -> None:
    entry = load_results(results).entrants["robust-ppo"]
    played = np.array([column(entry, name)[0] for name in ("cost", "falls", "steps")])
    populations = {name: make() for name, make in POPULATIONS.items()}
    rows = [
        [
            name,
            *(" / ".join(f"{share:.1%}" for share in coverage(one, n, trials)) for n in EPISODES),
        ]
        for name, one in (populations | {"robust-ppo's episodes on Field": played}).items()
    ]
    note = f"How often the interval of cost / of falls held the truth, in {trials:,} trials."
    header = ["population", *(f"{count:,} episodes" for count in EPISODES)]
    output.data("coverage", Table("Coverage", header, rows, note))
