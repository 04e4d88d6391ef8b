"""What the first release did, it still does. `pinned.py` recorded it from commit 94d66b4."""

import json

import gymnasium as gym
import numpy as np
import pinned
import pytest
from gymnasium.envs.registration import EnvSpec

from helpers import FIXTURES, PENDULUM

RECORDED = json.loads((FIXTURES / "v1/episodes.json").read_text())
# Another processor rounds differently, and a step multiplies that by about three.
TOLERANCE = 2e-4


def assert_as_recorded(log, name):
    for key, recorded in RECORDED[name].items():
        ours, theirs = np.array(log[key], float), np.array(recorded, float)
        assert ours == pytest.approx(theirs, abs=TOLERANCE, rel=TOLERANCE), key


@pytest.mark.parametrize("name", pinned.CASES)
def test_the_episode_is_the_released_one(name):
    assert_as_recorded(pinned.play(**pinned.CASES[name]), name)


def test_a_stored_spec_makes_the_same_shielded_env():
    spec = EnvSpec.from_json((FIXTURES / "v1/spec.json").read_text())
    assert_as_recorded(pinned.walk(gym.make(spec)), "spec")


def test_a_stored_vector_spec_makes_the_same_batch():
    envs = gym.make_vec(EnvSpec.from_json((FIXTURES / "v1/vector-spec.json").read_text()))
    assert np.array_equal(envs.reset(seed=0)[0], gym.make_vec(PENDULUM, 3).reset(seed=0)[0])
