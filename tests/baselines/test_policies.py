import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import minimize

from helpers import OMEGA, PENDULUM, calm, episode, infos
from slippery_biped import make_policy
from slippery_biped.agents.catalogue import AGENTS, CONTROLLERS, RIVALS
from slippery_biped.baselines.controllers.rivals import timing_step
from slippery_biped.baselines.controllers.value_iteration import solve
from slippery_biped.baselines.situation import Situation
from slippery_biped.envs.task.settings import Task
from slippery_biped.leaderboard.play import play


def returns(name, episodes=600):
    log = play(make_policy(name, gym.make(PENDULUM)), PENDULUM, range(episodes), [{}] * episodes)
    return log["reward"].sum(axis=1)


@pytest.mark.parametrize("name", [*CONTROLLERS, *AGENTS])
def test_predict_takes_batches(name):
    envs = gym.make_vec(PENDULUM, 9, push_probability=1)
    policy, (observations, _) = make_policy(name, envs), envs.reset(seed=0)
    actions, _ = policy.predict(observations)
    assert actions in envs.action_space
    assert np.array_equal(actions, [policy.predict(row)[0] for row in observations])


def test_a_new_episode_forgets_the_moving_border():
    env = gym.make(PENDULUM)
    policy, (observation, _) = make_policy("analytic", env), env.reset(options=calm(pushes={1: 12}))
    fresh, remembered = policy.predict(observation)[0], (np.array([0.25]),)
    assert (policy.predict(observation, remembered)[0] != fresh).any()
    assert (policy.predict(observation, remembered, np.array([True]))[0] == fresh).all()


@pytest.mark.parametrize("name", RIVALS)
def test_rivals_converge_and_ignore_friction(name):
    env = gym.make(PENDULUM)
    policy = make_policy(name, env)
    steps = episode(env, policy, 30, options=calm(1.5, pushes={3: 15}, commands={8: (0.2, 0.5)}))
    assert infos(steps, "speed")[-1] == pytest.approx(0.4, abs=1e-3)
    slick = steps[1][0].copy()
    slick[2:4] = 0.05
    assert (policy.predict(slick)[0] == policy.predict(steps[1][0])[0]).all()


@pytest.mark.parametrize("v", [-1.5, 0.3, 1.13, 2.2])
def test_timing_adaptation_solves_its_programme(v):
    growth, capture = np.exp(OMEGA * 0.4), -0.2 + v / OMEGA

    def cost(step):
        offset = step[1] * capture - step[0] - 0.4 / (growth - 1)
        return (step[0] - 0.4) ** 2 + 5 * (step[1] - growth) ** 2 + 30 * offset**2

    best = minimize(cost, (0.4, growth), bounds=[(-1, 1), np.exp(OMEGA * np.array([0.2, 0.7]))]).x
    step = timing_step(Task.of().limits, 5.0, 30.0, Situation(-0.2, v, 1.0, 1.0, 0.4, 0.4))
    assert step == pytest.approx((best[0], np.log(best[1]) / OMEGA), abs=1e-3)


def test_the_optimum_earns_its_ceiling_and_nothing_beats_it():
    played = returns("optimum")
    assert played.mean() == pytest.approx(solve(Task.of()).ceiling, abs=3 * played.std() / 600**0.5)
    assert played.mean() > returns("shielded-ppo").mean() > 1.15 * returns("analytic").mean()
