"""Is the pendulum good enough to train on? Its slide is fitted to MuJoCo's, and both are walked."""

import numpy as np
from scipy.optimize import least_squares

from ..agents.catalogue import make_policy
from ..baselines.shield.estimator import FrictionEstimator
from ..control.pendulum.flow import slipping_flow
from ..control.pendulum.limits import natural_frequency
from ..envs.making import make_env
from ..envs.registration import BLIND_ENV, FIELD_ENV, REACTIVE_ENV
from ..envs.walkers.slide import Slide, overloads
from ..leaderboard.play import play
from ..leaderboard.tables import Table
from .publishing import Output, command
from .scores import SCORE, score


def fit_slide(episodes: int) -> Slide:
    """Fit the pendulum's slide to walks that probe too boldly. Errors count as ratios."""
    env = make_env(BLIND_ENV)
    omega, rows = natural_frequency(env.unwrapped.limits), []
    for name in ("shielded-ppo", "random"):
        policy = make_policy(name, env, push_reserve=45.0)
        policy.estimator = FrictionEstimator(probe=0.2)
        log = play(policy, BLIND_ENV, range(episodes))
        sensed = np.roll(log["force_ratio"], -1, axis=1)  # a step's senses come with the next
        for i, k in np.argwhere(log["stepped"][:, 1:]):
            glide = (omega, *(log[key][i, k] for key in ("friction", "x", "v", "step_time")))
            farthest = slipping_flow(*glide)[2]
            over = (
                overloads(omega, glide[1], complex(glide[2]), complex(glide[3]), glide[4])
                if farthest > glide[1]
                else (0.0, 0.0)
            )
            rows.append((farthest, *over, log["slip_distance"][i, k], sensed[i, k], abs(glide[2])))
    farthest, landing, leaving, slide, ratio, start = np.array(rows).T
    holds = landing + leaving == 0
    creep = np.median((slide / farthest)[holds])
    force = np.median((ratio / farthest)[holds & (farthest > np.maximum(start, 0.15))])

    def misfit(gains: np.ndarray) -> np.ndarray:
        fitted = creep * farthest + gains[0] * landing + gains[1] * leaving
        return np.log(fitted / slide)[~holds]

    gains = least_squares(misfit, [1, 1], bounds=(0, 100), loss="soft_l1").x
    return Slide(*map(float, (creep, *gains, force)))


@command
def main(output: Output, episodes: int = 150) -> None:
    print(fit_slide(100))
    rows = []
    for env_id in (REACTIVE_ENV, BLIND_ENV, FIELD_ENV):
        for walker in ("pendulum", "mujoco"):
            rows.append(
                [env_id, walker, *score("robust-ppo", env_id, episodes, walker=walker).cells]
            )
    note = f"`robust-ppo`, seed 0, on the same {episodes} scenarios with each walker."
    output.data("transfer", Table("Transfer", ["track", "walker", *SCORE], rows, note))
