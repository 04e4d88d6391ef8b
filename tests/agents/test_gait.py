import gymnasium as gym
import numpy as np
import pytest

import slippery_biped as sb
from helpers import FIELD, PENDULUM, calm


def unchanged_steps(friction, gait, steps=12):
    env = sb.Residual(sb.Shield(gym.make(PENDULUM), push_reserve=1e3), actions="gait")
    env.reset(seed=0, options=calm(friction, (0.0, 0.4), commands={2: gait}))
    return [env.step(np.zeros(2))[4] for _ in range(steps)]


@pytest.mark.parametrize("gait", [(0.3, 0.4), (-0.3, 0.4), (0.1, 0.3)])
def test_with_no_change_it_reaches_the_commanded_gait_and_needs_no_correction(gait):
    infos = unchanged_steps(0.5, gait)
    assert (infos[-1]["step_length"], infos[-1]["step_time"]) == pytest.approx(gait, abs=1e-3)
    assert not any(info["shield_intervened"] or info["cost"] for info in infos)


def test_on_a_floor_too_slick_for_the_gait_it_walks_on_within_the_reserve():
    infos = unchanged_steps(0.15, (0.5, 0.4))
    assert infos[-1]["speed"] > 0.4 and infos[-1]["step_length"] < 2 * 0.15
    assert not any(info["shield_intervened"] or info["cost"] for info in infos)


@pytest.mark.parametrize(("env_id", "size"), [(PENDULUM, 19), (FIELD, 25)])
def test_its_features_stay_in_the_space_under_random_actions(env_id, size):
    envs = sb.VectorResidual(gym.make_vec(env_id, 64, walker="pendulum"), actions="gait")
    envs.reset(seed=0)
    envs.action_space.seed(0)
    for _ in range(60):
        features = envs.step(envs.action_space.sample())[0]
        assert features.shape == (64, size) and features in envs.observation_space
