"""A walker from outside the package is played, shielded and ranked like ours."""

import gymnasium as gym
import numpy as np
import pytest

import slippery_biped as sb
from helpers import BODY, episode, infos

OWN = "fixtures.v3.stilts:Stilts"


class ThereAndBack(sb.FootstepPolicy):
    def propose(self, now):
        gait = (0.2 if now.distance < 1 else -0.2, 0.4)
        return sb.FootstepController(self.limits)(now.x, now.v, now.friction, gait)[:2]


def test_its_entry_ends_the_observation_and_a_policy_reads_it_by_name():
    env = gym.make(BODY, walker=OWN, push_probability=0, friction=0.8, max_command_length=0.1)
    steps = episode(env, ThereAndBack(env), seed=0)
    walked = np.cumsum(infos(steps, "speed") * infos(steps, "step_time"))
    assert env.observation_space.shape == (12,) and abs(walked[-1] - 1) < 0.6
    assert [step[0][-1] for step in steps] == pytest.approx(walked, abs=1e-5)


def test_the_shield_keeps_it_from_slipping():
    bare = gym.make(BODY, walker=OWN, push_probability=0)
    costs = [
        infos(episode(env, sb.make_policy("random", env), seed=0), "cost").sum()
        for env in (bare, sb.Shield(bare))
    ]
    assert costs[0] > 0 == costs[1]


def test_it_is_ranked_and_earns_what_the_pendulum_does(quick_reports):
    own, ours = (
        sb.rank(["robust-ppo"], BODY, 3, walker=walker, push_probability=0).rows
        for walker in (OWN, "pendulum")
    )
    assert [row["return"] for row in own] == pytest.approx(
        [row["return"] for row in ours], abs=0.01
    )
