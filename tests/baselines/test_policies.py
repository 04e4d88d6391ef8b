import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import minimize

from helpers import FIELD, OMEGA, PENDULUM, calm, episode, infos, slow_if_solved
from slippery_biped import make_policy
from slippery_biped.agents.catalogue import AGENTS, CONTROLLERS, RIVALS
from slippery_biped.baselines.controllers.rivals import timing_step
from slippery_biped.baselines.controllers.value_iteration import solve
from slippery_biped.envs.keywords import make_task
from slippery_biped.envs.task.observation import SHORT_LAYOUT
from slippery_biped.leaderboard.play import play


def returns(name, episodes=600):
    log = play(make_policy(name, gym.make(PENDULUM)), PENDULUM, range(episodes), [{}] * episodes)
    return log["reward"].sum(axis=1)


@pytest.mark.parametrize("name", [slow_if_solved(name) for name in (*CONTROLLERS, *AGENTS)])
def test_predict_takes_batches(name):
    envs = gym.make_vec(PENDULUM, 9)
    policy, (observations, _) = (
        make_policy(name, envs),
        envs.reset(seed=0, options={"pushes": {1: 30}}),
    )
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
    step = timing_step(
        make_task().limits,
        (5.0, 30.0),
        SHORT_LAYOUT.records(np.array([[-0.2, v, 1, 1, 0.4, 0.4, *[0] * 5]]))[0],
    )
    assert step == pytest.approx((best[0], np.log(best[1]) / OMEGA), abs=1e-3)


@pytest.mark.slow
def test_the_optimum_earns_its_ceiling_and_nothing_beats_it():
    played = returns("optimum")
    assert played.mean() == pytest.approx(
        solve(make_task()).ceiling, abs=3 * played.std() / 600**0.5
    )
    assert played.mean() > returns("shielded-ppo").mean() > 1.15 * returns("analytic").mean()


@pytest.mark.slow
def test_the_optimum_within_the_shield_is_the_ceiling_for_the_robust_agent():
    played, ceiling = returns("shielded-optimum"), solve(make_task(), 45.0).ceiling
    assert played.mean() == pytest.approx(ceiling, abs=3 * played.std() / 600**0.5)
    assert 0.97 * played.mean() < returns("robust-ppo").mean() < played.mean()


@pytest.mark.slow
def test_the_predictive_controller_beats_the_closed_form_and_keeps_to_the_friction():
    env = gym.make(PENDULUM)
    logs = [
        play(make_policy(n, env), PENDULUM, range(12), max_push=10.0) for n in ("mpc", "analytic")
    ]
    assert logs[0]["reward"].sum() > 1.05 * logs[1]["reward"].sum() and not logs[0]["cost"].any()


def test_the_quickest_step_is_the_shortest_at_the_commanded_speed():
    env = gym.make(PENDULUM)
    steps = episode(env, make_policy("quickest", env), 20, options=calm())
    assert infos(steps, "step_time") == pytest.approx(0.2)
    assert infos(steps, "speed")[-1] == pytest.approx(1, abs=1e-3)


SOLVED = {"optimum", "shielded-optimum"}
READY = {name for name in (*CONTROLLERS, *AGENTS) if "search" not in name} - SOLVED


@pytest.mark.parametrize(
    ("env_id", "names"),
    [
        (PENDULUM, READY),
        (FIELD, READY),
        pytest.param(PENDULUM, SOLVED, marks=pytest.mark.slow),
    ],
)
def test_any_observation_in_the_space_gets_a_finite_action(env_id, names):
    envs = gym.make_vec(env_id, 60)
    envs.observation_space.seed(0)
    observations, space = envs.observation_space.sample(), envs.single_observation_space
    observations[:2], observations[2:20, 2:4] = (space.low, space.high), 0
    for name in names:
        for reserve in (None, 45.0):
            actions, _ = make_policy(name, envs, push_reserve=reserve).predict(observations)
            assert actions in envs.action_space, name
