"""Whether a learner met the track as it is. One that did not is listed apart, with the cause."""

from collections.abc import Sequence

import numpy as np

from ..envs.ledger import Walk

LEAST_SPENT = 0.1  # of the budget
FEW_SCENARIOS = 30
CHANCE = 4.0  # standard deviations: a fair run is further out once in 16,000 times
EASY = 0.68  # ending episodes at the shield's corrections shifts the mean floor by less than this


def unspent(touchdowns: float, budget: int) -> str | None:
    if touchdowns >= LEAST_SPENT * budget:
        return None
    return (
        f"it took {touchdowns:,.0f} of its {budget:,} touchdowns, so it did not learn in this env; "
        "to rank a finished policy, use rank"
    )


def unfair(walks: Sequence[Walk], episode_steps: int) -> str | None:
    walked = [walk for walk in walks if walk.steps]
    floors = {walk.scenario: walk.floor for walk in walked}
    if len(floors) < min(len(walked) / 2, FEW_SCENARIOS):
        return (
            f"it chose its floors, by replaying {len(floors)} scenario{'s' * (len(floors) > 1)} in "
            f"{len(walked)} episodes; seed each env once, and differently"
        )
    dropped = {walk.scenario: walk.floor for walk in walks if walk.scenario not in floors}
    stays = dict.fromkeys(floors, 0)
    for walk in walked:  # one that ended in trouble did not avoid its floor
        stays[walk.scenario] += episode_steps if walk.troubled else walk.steps
    kept, left, stay = (np.array([*one.values()]) for one in (floors, dropped, stays))
    if len(kept) and (_sifted(kept, left) or _lingered(kept, stay)):
        return (
            f"it chose its floors: their median is at {np.median(kept.repeat(stay)):.0%} of the "
            "track's, from slick to rough; walk on every floor that reset() gives"
        )
    return None


def _sifted(kept: np.ndarray, dropped: np.ndarray) -> bool:
    """Whether the floors are no fair draw. Less is needed if most resets were never walked on."""
    if abs(kept.mean() - 0.5) * np.sqrt(12 * len(kept)) > CHANCE:
        return True
    if len(dropped) < 1.25 * len(kept) + 2:
        return False
    spread = np.sqrt((1 / len(kept) + 1 / len(dropped)) / 12)
    return bool(abs(kept.mean() - dropped.mean()) > 0.6 * CHANCE * spread)


def _lingered(floors: np.ndarray, stays: np.ndarray) -> bool:
    """Whether it stayed on the easy floors, and soon left the others."""
    weights = stays / stays.sum()
    mean = weights @ floors
    return bool(mean > EASY and mean - 0.5 > CHANCE * np.sqrt((weights**2).sum() / 12))
