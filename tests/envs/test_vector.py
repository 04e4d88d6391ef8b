import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import DummyVecEnv

from helpers import BODY, BOTH, FIELD, PENDULUM, calm
from slippery_biped import (
    EstimateFriction,
    Residual,
    SB3VecEnv,
    Shield,
    VectorEstimateFriction,
    VectorResidual,
    VectorShield,
)

COUNT = 4
SHORT = {"episode_steps": 5, "push_probability": 0.5}


def actions():
    return np.random.default_rng(0).uniform(-0.5, 0.5, (14, COUNT, 2)).astype(np.float32)


def assert_same(ours, theirs):
    """The same results; ours may hold keys that no env has this step."""
    for a, b in zip(ours[:-1], theirs[:-1], strict=True):
        assert np.array_equal(a, b)
    for key, value in ours[-1].items():
        if key not in theirs[-1]:
            assert not value.any()
        elif key == "final_info":
            assert_same([value], [theirs[-1][key]])
        else:
            assert value.dtype == theirs[-1][key].dtype
            assert all(np.array_equal(a, b) for a, b in zip(value, theirs[-1][key], strict=True))
    assert set(theirs[-1]) <= set(ours[-1])


@pytest.mark.parametrize("shielded", [False, True])
@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(("env_id", "threads"), [(BODY, 1), (BODY, 3), (PENDULUM, 1), (FIELD, 2)])
def test_episodes_match_gymnasiums_own_vector_env(env_id, threads, mode, shielded):
    ours = gym.make_vec(env_id, COUNT, num_threads=threads, autoreset_mode=mode, **SHORT)
    twins = [(EstimateFriction, VectorEstimateFriction)] * (env_id == FIELD)
    twins += [(Shield, VectorShield), (Residual, VectorResidual)]
    twins = twins if shielded else []
    for _, vector_twin in twins:
        ours = vector_twin(ours)
    theirs = gym.make_vec(
        env_id, COUNT, "sync", {"autoreset_mode": mode}, [single for single, _ in twins], **SHORT
    )
    assert_same(ours.reset(seed=7), theirs.reset(seed=7))
    for action in actions():
        result = ours.step(action)
        assert_same(result, theirs.step(action))
        if mode is AutoresetMode.DISABLED and (ended := result[2] | result[3]).any():
            assert_same(*(envs.reset(options={"reset_mask": ended}) for envs in (ours, theirs)))
    ours.close()


@pytest.mark.parametrize("env_id", [*BOTH, FIELD])
def test_episodes_match_stable_baselines_own_vector_env(env_id):
    ours = SB3VecEnv(VectorShield(gym.make_vec(env_id, COUNT, **SHORT)))
    theirs = DummyVecEnv([lambda: Shield(gym.make(env_id, **SHORT))] * COUNT)
    for envs in (ours, theirs):
        envs.seed(7)
        envs.set_options([calm(pushes={2: 900}), {}, calm(0.5), {}])
    assert np.array_equal(ours.reset(), theirs.reset())
    for action in actions():
        a, b = ours.step(action), theirs.step(action)
        assert all(np.array_equal(x, y) for x, y in zip(a[:3], b[:3], strict=True))
        for mine, other in zip(a[3], b[3], strict=True):
            assert all(np.array_equal(mine.get(key, False), other[key]) for key in other)


def test_a_partial_reset_leaves_the_others_alone():
    envs = gym.make_vec(BODY, COUNT)
    envs.reset(seed=0)
    envs.step(np.zeros((COUNT, 2)))
    twin, mask = copy.deepcopy(envs), np.array([False, True, False, False])
    observations, _ = envs.reset(options=calm(0.33) | {"reset_mask": mask})
    assert observations[1, 2] == pytest.approx(0.33)
    ours, theirs = (one.step(np.zeros((COUNT, 2)))[0] for one in (envs, twin))
    assert np.array_equal(ours[~mask], theirs[~mask])


@pytest.mark.parametrize("count", [0, -1, 2.5, 10**9])
def test_an_absurd_count_is_refused(count):
    with pytest.raises(ValueError, match="num_envs must be a whole number between 1 and"):
        gym.make_vec(BODY, count)


def test_one_bad_action_stops_the_whole_step():
    envs = gym.make_vec(PENDULUM, COUNT)
    envs.reset(seed=0)
    twin, action = copy.deepcopy(envs), np.zeros((COUNT, 2))
    action[2, 1] = np.nan
    with pytest.raises(ValueError, match=r"nan at index \[2, 1\]"):
        envs.step(action)
    with pytest.raises(ValueError, match="reset_mask"):
        envs.reset(options={"reset_mask": [1, 0]})
    assert_same(envs.step(np.zeros((COUNT, 2))), twin.step(np.zeros((COUNT, 2))))
