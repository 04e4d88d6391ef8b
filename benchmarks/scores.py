"""One policy's return, slips and falls, for the benchmarks that vary a setting."""

from typing import Any, NamedTuple

import numpy as np

from ..agents.methods import RankedMethod
from ..envs.making import make_env
from ..leaderboard.play import play
from ..leaderboard.tables import percent

STUDY_SEED = 2**33  # its scenarios are used neither in training nor by the leaderboard
SCORE = ("return", "slips", "falls")  # the header of `Score.cells`


class Score(NamedTuple):
    mean: float  # the mean return
    error: float  # half the width of the mean return's 95% interval
    slips: float  # as a fraction of touchdowns
    cost: float  # per touchdown
    falls: float  # as a fraction of episodes

    @property
    def cells(self) -> list[str]:
        """The table cells for the return, the slips and the falls."""
        return [
            f"{self.mean:.1f} ± {self.error:.1f}",
            percent(self.slips, 2),
            percent(self.falls, 1),
        ]

    @property
    def cost_cells(self) -> list[str]:
        """The table cells for the return, the cost and the falls."""
        return self._replace(slips=self.cost).cells


def score(
    method: Any, env_id: str, episodes: int, seed: int = STUDY_SEED, **settings: Any
) -> Score:
    """Evaluate a policy, given in any form that `rank` takes, such as "analytic+reserve"."""
    env = make_env(env_id, **settings)
    policy = RankedMethod.of("policy", env.unwrapped.task, method).first_policy(env)
    log = play(policy, env_id, range(seed, seed + episodes), **settings)
    returns = log["reward"].sum(axis=1)
    error = 1.96 * returns.std() / np.sqrt(episodes)
    slips, cost = (log[key].sum() / log["stepped"].sum() for key in ("slipped", "cost"))
    return Score(returns.mean(), error, slips, cost, log["fell"].sum() / episodes)
