"""After `set_ranges`, an env and our wrappers act as if they had been made with those ranges."""

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv

import slippery_biped as sb
from helpers import BLIND, BODY, FIELD, HUMANOID, PENDULUM

EASY = {"friction": (0.6, 0.8), "max_push": 2.0, "push_probability": 0.0}
HARD = {"friction": (0.2, 0.3), "max_push": 9.0, "push_probability": 0.4}
PATCHY = "SlipperyBipedPatchy-v0"


def wrapped(env_id, **settings):
    env = gym.make(env_id, **settings)
    return sb.Residual(sb.Shield(sb.EstimateFriction(env) if env_id in (BLIND, FIELD) else env))


def walk(env, steps=8):
    rng, log = np.random.default_rng(0), [env.reset(seed=3)[0].tolist()]
    for _ in range(steps):
        observation, *rest = env.step(rng.uniform(-1, 1, 2))
        log.append((observation.tolist(), *rest))
    return log


@pytest.mark.parametrize(("before", "after"), [(EASY, HARD), (HARD, EASY)])
@pytest.mark.parametrize(
    ("env_id", "settings"),
    [(BODY, {}), (PATCHY, {}), (BLIND, {}), (FIELD, {}), (HUMANOID, {"low_level": "sensed"})],
)
def test_the_next_episode_is_that_of_a_new_env(env_id, settings, before, after):
    env = wrapped(env_id, **before | settings)
    first = walk(env, 2)
    env.unwrapped.set_ranges(**after)
    assert walk(env) == walk(wrapped(env_id, **after | settings)) and walk(env, 2) != first
    assert env.env.push_reserve == after["max_push"]


def test_a_running_episode_and_a_reserve_of_the_users_stay_as_they_are():
    envs = [sb.Shield(gym.make(PENDULUM), push_reserve=45.0) for _ in range(2)]
    for env in envs:
        env.reset(seed=0)
    envs[0].unwrapped.set_ranges(**EASY)
    assert len({str([env.step(np.ones(2))[4] for _ in range(30)]) for env in envs}) == 1
    assert envs[0].reset()[1]["friction"] >= 0.6 and envs[0].push_reserve == 45


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync", "async"])
def test_a_batch_changes_env_by_env_and_no_shielded_step_slips(mode):
    made = gym.make_vec(PATCHY, 4, mode, walker="pendulum", episode_steps=20, **EASY)
    envs, rng = sb.VectorShield(made), np.random.default_rng(0)
    envs.reset(seed=0)
    for low, high in ((0.1, 0.7), (0.7, 0.8)):
        made.unwrapped.call("set_ranges", friction=(low, high), max_push=100 * low)
        envs.reset(options={"reset_mask": np.arange(4) < 2})
        infos = [envs.step(rng.choice([-1.0, 1.0], (4, 2)))[4] for _ in range(60)]
        frictions = np.array([info["friction"] for info in infos[25:]])
        assert low <= frictions.min() < frictions.max() <= high
        assert not any(info["cost"].any() for info in infos) and envs.push_reserve == 100 * low
    envs.close()


@pytest.mark.parametrize(
    "make",
    [
        lambda: DummyVecEnv([lambda: Monitor(sb.Shield(gym.make(PENDULUM)))] * 2),
        lambda: SubprocVecEnv([lambda: Monitor(sb.Shield(gym.make(PENDULUM)))] * 2, "fork"),
        lambda: sb.SB3VecEnv(sb.VectorShield(gym.make_vec(PENDULUM, 2))),
    ],
)
def test_stable_baselines3_sets_them_with_env_method(make):
    (envs := make()).env_method("set_ranges", **HARD)
    assert (envs.reset()[:, 2] <= 0.3).all() and envs.get_attr("push_reserve") == [9, 9]
    envs.close()


def test_bad_ranges_change_nothing_and_a_ranked_learner_may_not_set_any():
    env = gym.make(PENDULUM).unwrapped
    for ranges, cause in (
        ({"friction": (0.8, 0.1)}, "reversed"),
        ({"robot": "nao"}, "unknown range"),
    ):
        with pytest.raises(ValueError, match=cause):
            env.set_ranges(max_push=1.0, **ranges)
    assert env.task == gym.make(PENDULUM).unwrapped.task
    with pytest.warns(UserWarning, match="changed the env's ranges"):
        learners = {"mine": lambda env, *_: env.unwrapped.set_ranges(**EASY)}
        sb.rank_learners(learners, PENDULUM, 1, 1, 1, workers=1)
