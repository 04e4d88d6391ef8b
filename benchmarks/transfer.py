"""Fit the pendulum model's slide to MuJoCo's, and compare an agent's scores on the two."""

import numpy as np
from scipy.optimize import least_squares

from ..agents.catalogue import make_policy
from ..baselines.shield.estimator import FrictionEstimator
from ..control.pendulum.flow import slipping_flow
from ..control.pendulum.limits import natural_frequency
from ..envs.making import make_env
from ..envs.registration import BLIND_ENV, FIELD_ENV, REACTIVE_ENV
from ..envs.walkers.slide_model import Slide, overload_integrals
from ..leaderboard.play import play
from ..leaderboard.tables import Table
from .publishing import Output, command
from .scores import SCORE, score


def fit_slide(episodes: int) -> Slide:
    """Fit the pendulum's slide model to MuJoCo walks that probe the friction and sometimes slip.

    The fit minimises the error of the slide's logarithm.
    """
    env = make_env(BLIND_ENV)
    omega = natural_frequency(env.unwrapped.limits)
    rows = []
    for name in ("shielded-ppo", "random"):
        policy = make_policy(name, env, push_reserve=45.0)
        policy.estimator = FrictionEstimator(probe=0.2)
        log = play(policy, BLIND_ENV, range(episodes))
        force_ratios = np.roll(log["force_ratio"], -1, axis=1)  # it is reported one step late
        for i, k in np.argwhere(log["stepped"][:, 1:]):
            friction, x, v, time = (log[key][i, k] for key in ("friction", "x", "v", "step_time"))
            # The foot slips beyond |x| = μh, which equals `friction` since the height h is 1 m.
            farthest = slipping_flow(omega, friction, x, v, time)[2]
            overload = (0.0, 0.0)
            if farthest > friction:
                overload = overload_integrals(omega, friction, complex(x), complex(v), time)
            rows.append(
                (farthest, *overload, log["slip_distance"][i, k], force_ratios[i, k], abs(x))
            )
    farthest, landing, leaving, slide, ratio, start = np.array(rows).T
    no_slip = landing + leaving == 0
    creep = np.median((slide / farthest)[no_slip])
    force = np.median((ratio / farthest)[no_slip & (farthest > np.maximum(start, 0.15))])

    def residuals(gains: np.ndarray) -> np.ndarray:
        fitted = creep * farthest + gains[0] * landing + gains[1] * leaving
        return np.log(fitted / slide)[~no_slip]

    gains = least_squares(residuals, [1, 1], bounds=(0, 100), loss="soft_l1").x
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
