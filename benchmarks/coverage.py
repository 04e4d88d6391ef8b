"""Do the leaderboard's intervals cover the truth? Methods are drawn from known populations."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..leaderboard import intervals
from ..leaderboard.results import load_results
from ..leaderboard.scores import Episodes
from ..leaderboard.tables import Table
from .publishing import Output, command

SIZE, STEPS = 100_000, 50
EPISODES = (20, 100, 1000)
SEEDS = (2, 3, 5)
SEED_SPREADS = (0.3, 3.0, 10.0)  # of the return; that of episodes is 6


def clustered(share: float, mean: float) -> np.ndarray:
    """Rows of cost, falls and steps: a share of episodes has a run of slips; one in five falls."""
    rng = np.random.default_rng(0)
    cost = np.minimum(rng.geometric(1 / mean, SIZE), STEPS) * (rng.random(SIZE) < share)
    falls = (cost > 0) & (rng.random(SIZE) < 0.2)
    steps = np.where(falls, rng.integers(np.maximum(cost, 1), STEPS + 1), STEPS)
    return np.array([cost, falls, steps])


POPULATIONS: dict[str, Callable[[], np.ndarray]] = {
    "single slips in 30% of episodes": lambda: clustered(0.3, 1.0),
    "runs of about 3 in 10%": lambda: clustered(0.1, 3.0),
    "runs of about 8 in 5%": lambda: clustered(0.05, 8.0),
}


def covers(estimate: intervals.Estimate, truth: float) -> bool:
    return estimate.low <= truth <= estimate.high


def rate_coverage(population: np.ndarray, episodes: int, trials: int) -> np.ndarray:
    """How often the intervals of cost, of falls and of a difference in cost held the truth.

    The other method has the same cost, in other episodes.
    """
    rng, (cost, falls, steps) = np.random.default_rng(1), population
    true_cost, true_falls, held = cost.sum() / steps.sum(), falls.mean(), np.zeros(3)
    for _ in range(trials):
        cost, falls, steps = population[:, rng.integers(population.shape[1], size=(2, 1, episodes))]
        held += [
            covers(intervals.rate(cost[0], steps[0]), true_cost),
            covers(intervals.proportion(falls[0]), true_falls),
            covers(intervals.rate_difference(cost[0], steps[0], cost[1], steps[1]), 0.0),
        ]
    return held / trials


def return_coverage(seeds: int, spread: float, episodes: int, trials: int) -> np.ndarray:
    """How often the intervals of a return, and of its difference from a controller's, held 0.

    Episodes are skewed as real ones are, with a few that are far worse than the rest.
    """
    rng, held = np.random.default_rng(1), np.zeros(2)
    for _ in range(trials):
        shared = 6 * (2 - rng.gamma(2, size=episodes)) / 2**0.5
        of_seeds = rng.normal(0, spread, (seeds, 1))
        ours = shared + of_seeds + rng.normal(0, 2, (seeds, episodes))
        controller = shared + rng.normal(0, 3, (1, episodes))
        estimates = intervals.mean(ours), intervals.mean_difference(ours, controller)
        held += [covers(estimate, 0.0) for estimate in estimates]
    return held / trials


def _cell(shares: np.ndarray) -> str:
    return " / ".join(f"{share:.1%}" for share in shares)


@command
def main(
    output: Output, trials: int = 4000, results: Path = Path("docs/results/headline/Field.json")
) -> None:
    played = Episodes(load_results(results), "robust-ppo")
    populations = {name: make() for name, make in POPULATIONS.items()}
    populations["runs of about 30 in 0.5%, which often do not come up"] = clustered(0.005, 40.0)
    populations["robust-ppo on Field"] = np.array(
        [played.cost[0], played.falls[0], played.steps[0]]
    )
    rows = [
        [name, "cost / falls / cost vs another"]
        + [_cell(rate_coverage(population, count, trials)) for count in EPISODES]
        for name, population in populations.items()
    ]
    rows += [
        [f"{seeds} training seeds that differ by {spread:g}", "return / return vs a controller"]
        + [_cell(return_coverage(seeds, spread, count, trials)) for count in EPISODES]
        for seeds in SEEDS
        for spread in SEED_SPREADS
    ]
    header = ["population", "intervals", *(f"{count:,} episodes" for count in EPISODES)]
    note = f"How often each 95% interval held the truth, in {trials:,} trials."
    output.data("coverage", Table("Coverage", header, rows, note))
