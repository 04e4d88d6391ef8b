"""A walker from outside the package is played, shielded and ranked like ours."""

import sys

import gymnasium as gym
import numpy as np
import pytest

import slippery_biped as sb
from helpers import BODY, OMEGA, episode, infos
from slippery_biped.envs.task.observation import Entry
from slippery_biped.envs.walkers.protocol import Walker

OWN = "stilts:Stilts"


class Stilts(Walker):
    """A pendulum whose feet never slide, and which senses how far it has come."""

    entries = (Entry("distance", -100, 100),)

    def __init__(self, task, count, threads):
        self.mass, self.distance = task.limits.mass, np.zeros(count)

    def start(self, steps, ids):
        self.distance[ids] = 0
        steps["v"][ids] += steps["next_push"][ids].real / self.mass

    def step(self, steps, ids):
        for i in ids:
            step = steps[i]
            cosh, sinh = np.cosh(OMEGA * step["time"]), np.sinh(OMEGA * step["time"])
            end = cosh * step["x"] + sinh * step["v"] / OMEGA
            step["v"] = OMEGA * sinh * step["x"] + cosh * step["v"]
            step["v"] += step["next_push"].real / self.mass
            step["slipped"] = max(abs(step["x"]), abs(end)) >= step["friction"]
            step["real_length"], step["real_time"] = step["length"], step["time"]
            step["travel"], step["fell"] = end - step["x"], abs(end) > 1
            step["x"], step["trailing_foot"] = end - step["length"], -step["length"]
            self.distance[i] += step["travel"]

    def sense(self, steps):
        return self.distance[:, None]


class ThereAndBack(sb.FootstepPolicy):
    def propose(self, now):
        gait = (0.2 if now.distance < 1 else -0.2, 0.4)
        return sb.FootstepController(self.limits)(now.x, now.v, now.friction, gait)[:2]


@pytest.fixture(autouse=True)
def importable(monkeypatch):
    monkeypatch.setitem(sys.modules, "stilts", sys.modules[__name__])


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


def test_it_is_ranked_and_earns_what_the_pendulum_does(short_envelope):
    own, ours = (
        sb.rank(["robust-ppo"], BODY, 3, walker=walker, push_probability=0).rows
        for walker in (OWN, "pendulum")
    )
    assert [row["return"] for row in own] == pytest.approx(
        [row["return"] for row in ours], abs=0.01
    )
