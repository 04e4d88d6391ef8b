"""Measure how often the leaderboard's intervals cover the true value, on known populations."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..leaderboard import intervals
from ..leaderboard.results import load_results
from ..leaderboard.scores import Episodes
from ..leaderboard.tables import Table
from .publishing import Output, command

POPULATION_SIZE = 100_000  # episodes
STEPS = 50  # in an episode
EPISODES = (20, 100, 1000)
SEEDS = (2, 3, 5)
# The return's standard deviation over training seeds. Over episodes it is 6.
SEED_SPREADS = (0.3, 3.0, 10.0)


def clustered(share: float, mean: float) -> np.ndarray:
    """Return a population of episodes, as rows of cost, falls and steps.

    A fraction `share` of the episodes has a run of slips with this `mean` length, and one in five
    of those ends in a fall.
    """
    rng = np.random.default_rng(0)
    run_lengths = np.minimum(rng.geometric(1 / mean, POPULATION_SIZE), STEPS)
    cost = np.where(rng.random(POPULATION_SIZE) < share, run_lengths, 0)
    falls = (cost > 0) & (rng.random(POPULATION_SIZE) < 0.2)
    steps = np.where(falls, rng.integers(np.maximum(cost, 1), STEPS + 1), STEPS)
    return np.array([cost, falls, steps])


POPULATIONS: dict[str, Callable[[], np.ndarray]] = {
    "single slips in 30% of episodes": lambda: clustered(0.3, 1.0),
    "runs of about 3 slips in 10% of episodes": lambda: clustered(0.1, 3.0),
    "runs of about 8 slips in 5% of episodes": lambda: clustered(0.05, 8.0),
}


def covers(estimate: intervals.Estimate, truth: float) -> bool:
    return estimate.low <= truth <= estimate.high


def rate_coverage(population: np.ndarray, episodes: int, trials: int) -> np.ndarray:
    """Return the coverage of the intervals of cost, of falls and of a difference in cost.

    The difference is from a second method that has the same true cost, in other episodes.
    """
    rng = np.random.default_rng(1)
    cost, falls, steps = population
    true_cost, true_falls = cost.sum() / steps.sum(), falls.mean()
    covered = np.zeros(3)
    for _ in range(trials):
        cost, falls, steps = population[:, rng.integers(population.shape[1], size=(2, 1, episodes))]
        covered += [
            covers(intervals.rate(cost[0], steps[0]), true_cost),
            covers(intervals.proportion(falls[0]), true_falls),
            covers(intervals.rate_difference(cost[0], steps[0], cost[1], steps[1]), 0.0),
        ]
    return covered / trials


def return_coverage(seeds: int, spread: float, episodes: int, trials: int) -> np.ndarray:
    """Return the coverage of the intervals of a return and of its difference from a controller's.

    Both true values are 0. As with real episodes, a few returns are far below the rest.
    """
    rng = np.random.default_rng(1)
    covered = np.zeros(2)
    for _ in range(trials):
        episode_effects = 6 * (2 - rng.gamma(2, size=episodes)) / 2**0.5
        seed_effects = rng.normal(0, spread, (seeds, 1))
        learner = episode_effects + seed_effects + rng.normal(0, 2, (seeds, episodes))
        controller = episode_effects + rng.normal(0, 3, (1, episodes))
        estimates = intervals.mean(learner), intervals.mean_difference(learner, controller)
        covered += [covers(estimate, 0.0) for estimate in estimates]
    return covered / trials


def _cell(shares: np.ndarray) -> str:
    return " / ".join(f"{share:.1%}" for share in shares)


@command
def main(
    output: Output, trials: int = 4000, results: Path = Path("docs/results/headline/Field.json")
) -> None:
    measured = Episodes(load_results(results), "robust-ppo")
    populations = {name: make() for name, make in POPULATIONS.items()}
    populations["runs of about 30 slips in 0.5% of episodes"] = clustered(0.005, 40.0)
    populations["robust-ppo on Field"] = np.array(
        [measured.cost[0], measured.falls[0], measured.steps[0]]
    )
    rows = [
        [name, "cost / falls / cost difference"]
        + [_cell(rate_coverage(population, count, trials)) for count in EPISODES]
        for name, population in populations.items()
    ]
    rows += [
        [
            f"{seeds} training seeds with a spread of {spread:g}",
            "return / difference from a controller",
        ]
        + [_cell(return_coverage(seeds, spread, count, trials)) for count in EPISODES]
        for seeds in SEEDS
        for spread in SEED_SPREADS
    ]
    header = ["population", "intervals", *(f"{count:,} episodes" for count in EPISODES)]
    note = f"How often each 95% interval covered the true value, in {trials:,} trials."
    output.data("coverage", Table("Coverage", header, rows, note))
