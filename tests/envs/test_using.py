"""What users try on a made env."""

from functools import partial

import gymnasium as gym
import mujoco
import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import slippery_biped as sb
from helpers import BLIND, BODY, HUMANOID, PENDULUM, calm, episode


@pytest.mark.parametrize("env_id", [BODY, HUMANOID])
@pytest.mark.parametrize("kind", ["mjSTATE_PHYSICS", "mjSTATE_INTEGRATION"])
def test_a_restored_mujoco_state_is_refused_and_a_nudge_is_not(env_id, kind):
    env, kind = gym.make(env_id).unwrapped, getattr(mujoco.mjtState, kind)
    env.reset(options=calm(0.4, (0.1, 0.35)))
    action, saved = env.to_action(0.1, 0.35), np.zeros(mujoco.mj_stateSize(env.model, kind))
    env.data.qpos[-1] += 0.001
    env.step(action)
    mujoco.mj_getState(env.model, env.data, saved, kind)
    env.step(action)
    mujoco.mj_setState(env.model, env.data, saved, kind)
    with pytest.raises(ValueError, match=r"copy\.deepcopy"):
        env.step(action)


def test_make_policy_takes_the_names_that_rank_does(tmp_path, monkeypatch):
    env = gym.make(BLIND, walker="pendulum")
    policy = sb.make_policy("analytic+reserve+estimate", env)
    assert policy.shield.push_reserve == env.unwrapped.task.max_push and policy.estimator
    assert sb.make_policy("robust-ppo+noshield", env).shield is None
    with pytest.raises(ValueError, match="give only one"):
        sb.make_policy("analytic+noshield", env, shield=True)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "own_lqr.py").write_text(
        "import slippery_biped as s\nmake = lambda e: s.make_policy('lqr', e)"
    )
    assert sb.make_policy("own_lqr:make+shield", env).shield.friction_margin == 0.95


def test_mpc_walks_the_same_with_any_number_of_blas_threads():
    env, walks = gym.make(PENDULUM), []
    policy = sb.make_policy("mpc", env)
    episode(env, policy, 1, seed=0)  # it loads the solver's library
    for threads in (1, 2):
        with threadpool_limits(threads):
            walks.append([step[0].tolist() for step in episode(env, policy, 30, seed=1)])
    assert walks[0] == walks[1]


def test_a_native_batch_says_how_to_reach_each_model():
    with pytest.raises(AttributeError, match='vectorization_mode="sync"'):
        gym.make_vec(BODY, 2).unwrapped.model  # noqa: B018
    assert gym.make_vec(BODY, 2, "sync").unwrapped.envs[1].unwrapped.model.nv == 9


@pytest.mark.parametrize("env_id", [BODY, PENDULUM, HUMANOID])
def test_a_picture_has_the_size_asked_for(env_id):
    env = gym.make(env_id, render_mode="rgb_array", width=200, height=300)
    env.reset(seed=0)
    assert env.render().shape == (300, 200, 3)
    env.unwrapped.width = 120
    assert env.render().shape == (300, 120, 3)
    with pytest.raises(ValueError, match="height"):
        gym.make(env_id, height=0)


@pytest.mark.parametrize(
    "make", [gym.make, gym.make_vec, partial(gym.make_vec, vectorization_mode="sync")]
)
def test_an_episode_lasts_as_long_as_max_episode_steps_says(make):
    def length(env):
        env.reset(seed=0, options=calm(0.8, (0.0, 0.4)))
        march = np.zeros(env.action_space.shape)
        return next(count for count in range(1, 999) if np.any(env.step(march)[2:4]))

    assert [length(make(PENDULUM, max_episode_steps=n)) for n in (10, 200)] == [10, 200]
    assert length(make(gym.make(PENDULUM, max_episode_steps=120).spec)) == 120
    assert length(make(gym.make(PENDULUM).spec, episode_steps=120, max_episode_steps=-1)) == 120
    with pytest.raises(ValueError, match="max_episode_steps=50 would end an episode before"):
        make(gym.make(PENDULUM).spec, episode_steps=120)
