"""One entrant's return, slips and falls, for the studies that vary a setting."""

from typing import Any, NamedTuple

import numpy as np

from ..agents.entrants import Entrant
from ..envs.making import make_env
from ..leaderboard.play import play
from ..leaderboard.tables import percent

STUDY_SEED = 2**33  # neither training's scenarios nor the leaderboard's
SCORE = ("return", "slips", "falls")


class Score(NamedTuple):
    mean: float
    error: float  # half the width of its 95% interval
    slips: float  # share of touchdowns
    cost: float  # the same
    falls: float  # share of episodes

    @property
    def cells(self) -> list[str]:
        return [
            f"{self.mean:.1f} ± {self.error:.1f}",
            percent(self.slips, 2),
            percent(self.falls, 1),
        ]


def score(
    entrant: Any, env_id: str, episodes: int, seed: int = STUDY_SEED, **settings: Any
) -> Score:
    """The score of a name with its suffixes, or of anything else that `rank` takes."""
    env = make_env(env_id, **settings)
    policy = Entrant.of("policy", env.unwrapped.task, entrant).first_policy(env)
    log = play(policy, env_id, range(seed, seed + episodes), **settings)
    returns = log["reward"].sum(axis=1)
    error = 1.96 * returns.std() / np.sqrt(episodes)
    slips, cost = (log[key].sum() / log["stepped"].sum() for key in ("slipped", "cost"))
    return Score(returns.mean(), error, slips, cost, log["fell"].sum() / episodes)
