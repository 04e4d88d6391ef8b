import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common.env_checker import check_env as sb3_check_env

from helpers import BODY, BOTH, FIELD, OMEGA, PENDULUM, calm, episode, infos
from slippery_biped import Shield, make_policy
from slippery_biped.envs.registration import ENVS

on_both = pytest.mark.parametrize("env_id", BOTH)
on_field_too = pytest.mark.parametrize("env_id", [*BOTH, FIELD])


@pytest.mark.parametrize("env_id", ENVS)
def test_both_checkers_pass_with_no_warning(env_id):
    with warnings.catch_warnings(action="error"):
        check_env(gym.make(env_id).unwrapped)
        sb3_check_env(gym.make(env_id))
        sb3_check_env(Shield(gym.make(env_id)))


@on_field_too
def test_a_seeded_reset_fixes_the_later_ones(env_id):
    env, runs = gym.make(env_id), []
    for global_seed in (1, 2):
        np.random.seed(global_seed)
        runs.append([env.reset(seed=3)[0], env.reset()[0], env.reset()[0]])
    assert np.array_equal(*runs) and not np.array_equal(runs[0][1], runs[0][2])


def test_the_scenario_depends_on_neither_actions_nor_walker():
    seen = []
    for env_id, name in ((BODY, "analytic"), (PENDULUM, "analytic"), (PENDULUM, "lqr")):
        env = gym.make(env_id, friction_change_probability=0.3, max_push=10)
        steps = episode(env, make_policy(name, env, shield=True), seed=5)
        seen.append([(*step[0][2:6], step[4]["push"]) for step in steps])
    assert len(seen[0]) == 50 and seen[0] == seen[1] == seen[2]


def test_scripting_one_part_leaves_the_others_as_drawn():
    env = gym.make(PENDULUM, max_push=5)
    policy = make_policy("analytic", env)
    drawn, scripted = (episode(env, policy, seed=2, options=o) for o in (None, {"friction": 0.7}))
    assert (infos(drawn, "push") == infos(scripted, "push")).all() and infos(drawn, "push").any()


def test_scenarios_follow_the_task():
    envs = gym.make_vec(PENDULUM, 4000)
    envs.reset(seed=0)
    events = envs.unwrapped.episodes.scenarios
    quantiles = np.quantile(events["friction"][:, 0], [0, 0.25, 0.5, 0.75, 1])
    assert quantiles == pytest.approx(np.geomspace(0.15, 0.8, 5), rel=0.04)
    pushes = events["push"][events["push"] != 0]
    assert len(pushes) / events.size == pytest.approx(0.15, abs=0.005)
    assert np.quantile(pushes, [0, 0.25, 0.5, 1]) == pytest.approx([-45, -22.5, 0, 45], abs=1)
    assert (np.diff(events["command_length"]) != 0).mean() == pytest.approx(0.06, abs=0.003)
    shares = events["command_length"] / np.minimum(0.6, 1.5 * events["friction"])
    assert np.quantile(shares, [0, 0.25, 0.5, 1]) == pytest.approx([-1, -0.5, 0, 1], abs=0.04)


def test_the_tracks_tell_friction_as_they_say():
    noisy, info = gym.make_vec("SlipperyBipedNoisy-v0", 500, walker="pendulum").reset(seed=0)
    error = noisy[:, 2] / info["friction"] - 1
    assert (error.min(), error.max()) == pytest.approx((-0.25, 0.25), abs=0.01)
    env = gym.make("SlipperyBipedPatchy-v0", push_probability=0)
    steps = episode(env, make_policy("analytic", env, shield=True), 8, seed=0)
    told_ahead = [step[0][3] for step in steps[:-2]]
    assert told_ahead == pytest.approx(infos(steps, "friction")[2:]) and len(set(told_ahead)) == 6


@on_both
def test_scripted_events_come_at_their_step(env_id):
    env = gym.make(env_id)
    options = calm(0.5, pushes={4: 10.0}, commands={3: (-0.2, 0.5)})
    steps = episode(env, make_policy("analytic", env), 5, options=options)
    assert list(infos(steps, "push")) == [0, 0, 0, 10, 0]
    assert [step[0][4] for step in steps] == pytest.approx([0.4, -0.2, -0.2, -0.2, -0.2])


@on_both
def test_reward_is_the_tasks_formula(env_id):
    env = gym.make(env_id).unwrapped
    env.reset(options=calm(0.8))
    _, reward, _, _, info = env.step(env.to_action(0.5, 0.47))
    on_speed = np.exp(-(((info["speed"] - 1) / 0.3) ** 2))
    assert reward == pytest.approx(on_speed * (0.7 + 0.3 * np.exp(-(0.7**2))), abs=1e-5)
    assert reward == pytest.approx(sum(v for k, v in info.items() if k.startswith("reward_")))
    end = -0.2 * np.cosh(OMEGA * 0.47) + 1.1274 * np.sinh(OMEGA * 0.47) / OMEGA
    assert info["speed"] == pytest.approx((end + 0.2) / 0.47, abs=0.002)


@on_field_too
def test_outputs_keep_their_space_and_types_through_falls(env_id):
    env, kept, falls = gym.make(env_id), [], 0
    env.action_space.seed(0)
    types = {key: type(value) for key, value in env.reset(seed=0)[1].items()}
    for _ in range(150):
        observation, _, fell, truncated, info = env.step(3 * env.action_space.sample())
        assert observation in env.observation_space
        assert {key: type(value) for key, value in info.items()} == types
        kept.append((observation, observation.copy()))
        falls += fell
        if fell or truncated:
            env.reset()
    assert falls > 10 and all((a == b).all() for a, b in kept)
    assert all(issubclass(kind, float | bool) for kind in types.values())


@on_field_too
def test_a_timeout_only_truncates_and_a_last_fall_terminates(env_id):
    env = gym.make(env_id, episode_steps=1).unwrapped
    for length, ending in ((0.4, (False, True)), (-1.0, (True, False))):
        env.reset(options=calm())
        assert env.step(env.to_action(length, 0.4))[2:4] == ending
    with pytest.raises(gym.error.ResetNeeded, match="call reset"):
        env.step(env.to_action(0.4, 0.4))


@on_field_too
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_made_mid_episode_goes_on_identically(env_id, clone):
    env = Shield(gym.make(env_id))
    episode(env, make_policy("analytic", env), 7, seed=4)
    twin = clone(env)
    for action in np.random.default_rng(0).uniform(-0.3, 0.3, (4, 2)):
        ours, theirs = env.step(action), twin.step(action)
        assert (ours[0] == theirs[0]).all() and ours[1:] == theirs[1:]
    assert (env.reset()[0] == twin.reset()[0]).all()


BAD_ACTIONS = [[np.nan, 0], [0, np.inf], [0], [[0, 0]], "go", None, [1j, 0], [[0], [0, 1]]]
BAD_OPTIONS = [
    ({"fricton": 0.3}, "did you mean 'friction'"),
    ({"friction": np.nan}, "between 0.05 and 2"),
    ({"friction": 0.3, "gait": (0.4,)}, "must be a pair"),
    ({"gait": (0.4, 5)}, "between 0.2 and 0.7"),
    ({"pushes": {0: 3}}, "between 1 and 50"),
    ({"pushes": {2: np.inf}}, "finite"),
    ({"pushes": [3]}, "dict from step number"),
    ({"commands": {3: 0.4}}, "the command at step 3"),
    ("slick", "must be a dict"),
]


@on_field_too
@pytest.mark.parametrize("wrap", [lambda env: env, Shield])
def test_bad_input_is_refused_and_changes_nothing(env_id, wrap):
    env = wrap(gym.make(env_id))
    env.reset(seed=0)
    twin = copy.deepcopy(env)
    for action in BAD_ACTIONS:
        with pytest.raises(ValueError, match="the action must"):
            env.step(action)
    for options, message in BAD_OPTIONS:
        with pytest.raises(ValueError, match=message):
            env.reset(seed=9, options=options)
    assert env.step(np.zeros(2))[1:] == twin.step(np.zeros(2))[1:]
    assert (env.reset()[0] == twin.reset()[0]).all()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"friction": (0.8, 0.15)}, "reversed"),
        ({"friction": 3}, "between 0.05 and 2"),
        ({"max_psh": 3}, "did you mean 'max_push'"),
        ({"max_push": np.nan}, "finite"),
        ({"push_probability": True}, "between 0 and 1"),
        ({"episode_steps": 2.5}, "whole number"),
        ({"robot": "atlas"}, "biped, nao"),
        ({"walker": "pendulum", "low_level": "planner"}, "needs joints"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        gym.make(BODY, **settings)
