"""Hidden floors, noisy senses and loads."""

import gymnasium as gym
import mujoco
import numpy as np
import pytest

from helpers import BLIND, FIELD, WALKERS, calm, episode, infos
from slippery_biped import make_policy
from slippery_biped.benchmarks.leak import leak
from slippery_biped.envs.task.draws import Draw, uniform
from slippery_biped.envs.task.observation import LONG_LAYOUT
from slippery_biped.leaderboard.play import play


@pytest.mark.parametrize("walker", WALKERS)
@pytest.mark.parametrize("env_id", [BLIND, FIELD])
def test_nothing_but_the_foot_gives_the_floor_away(env_id, walker):
    env = gym.make(env_id, walker=walker)
    for seed in range(20):
        seen = []
        for friction in (0.15, 0.8):
            observation, _ = env.reset(seed=seed, options={"friction": friction})
            events = env.unwrapped.episodes.scenarios[0]
            seen.append([*observation, *(events[key].tolist() for key in events.dtype.names[1:])])
        assert seen[0] == seen[1] and seen[0][2] == seen[0][3] == np.float32(0.15)


@pytest.mark.parametrize("env_id", [BLIND, FIELD])
def test_a_model_fitted_to_gentle_steps_cannot_guess_the_friction(env_id):
    assert max(leak(env_id, 400, (0.15, 0.4)).values()) < 0.1


def test_without_the_masking_noise_the_same_models_can():
    assert min(leak(BLIND, 400, (0.15, 0.4), friction_told=True).values()) > 0.7


def test_commands_are_the_same_on_any_floor_and_told_friction_changes_nothing_else():
    hidden, told = (
        gym.make_vec(BLIND, 3000, walker="pendulum", friction_told=t) for t in (False, True)
    )
    (blind, info), (seeing, _) = hidden.reset(seed=0), told.reset(seed=0)
    assert np.quantile(blind[:, 4], [0, 0.25, 1]) == pytest.approx([-0.5, -0.25, 0.5], abs=0.02)
    assert abs(np.corrcoef(np.abs(blind[:, 4]), info["friction"])[0, 1]) < 0.05
    assert np.abs(blind[:, 0]).max() < 0.15 and seeing[:, 2] == pytest.approx(info["friction"])
    assert np.array_equal(blind[:, 4:], seeing[:, 4:])
    assert blind[:, :2] == pytest.approx(seeing[:, :2], abs=0.04)  # the noise that hides the floor


@pytest.mark.parametrize("walker", WALKERS)
def test_a_sliding_foot_reads_the_friction_and_a_slip_keeps_its_reward(walker):
    envs = gym.make_vec(BLIND, 100, walker=walker).unwrapped
    for friction, ratio in ((0.8, 0.2), (0.15, 0.15)):
        envs.reset(seed=0, options=calm(friction))
        observations, rewards, _, _, info = envs.step(np.tile(envs.to_action(0.4, 0.4), (100, 1)))
        now, slipped = LONG_LAYOUT.records(observations), friction == 0.15
        assert now["force_ratio"].mean() == pytest.approx(ratio, rel=0.06)
        assert now["force_ratio"].mean() < friction * 1.01 and (rewards > 0.9).all()
        assert now["slide"] == pytest.approx(info["slip_distance"] * slipped)
        assert (info["cost"] == slipped).all() and (info["slipped"] == slipped).all()


def test_field_draws_its_hardships_for_each_env_as_stated():
    noisy = gym.make_vec(FIELD, 4000, walker="pendulum")
    exact = gym.make_vec(FIELD, 4000, walker="pendulum", sensor_noise=0, friction_told=True)
    for envs in (noisy, exact):
        envs.reset(seed=0, options=calm(0.18))
    action = np.tile(exact.unwrapped.to_action(0.4, 0.4), (4000, 1))
    seen, true = (LONG_LAYOUT.records(envs.step(action)[0]) for envs in (noisy, exact))
    errors = [seen[key] - true[key] for key in ("x", "v", "slide")]
    errors.append(seen["force_ratio"] / true["force_ratio"] - 1)
    stated = np.hypot([0.002, 0.015, 0.0003, 0.02], [0.002, 0.008, 0, 0.025])
    assert np.std(errors, axis=1) == pytest.approx(stated, rel=0.05)
    assert np.abs(np.corrcoef(errors) - np.eye(4)).max() < 0.06
    noisy.reset(seed=0)
    events, loads = noisy.unwrapped.episodes.scenarios, noisy.unwrapped.episodes.steps["load"]
    assert (np.diff(events["friction"]) != 0).mean() == pytest.approx(0.04, abs=0.003)
    durations = events["push_duration"][events["push"] != 0]
    assert np.quantile(durations, [0, 0.5, 1]) == pytest.approx([0, 0.1, 0.2], abs=0.005)
    assert np.quantile(loads, [0, 0.5, 1]) == pytest.approx([-0.1, 0, 0.1], abs=0.005)


def test_a_load_weighs_on_the_floor_and_is_gone_after_a_reset():
    env = gym.make(BLIND, record_trace=True).unwrapped
    for options, mass in ((calm(0.8, load=0.1), 54.4), (calm(0.8), 50)):
        env.reset(options=options)
        env.step(env.to_action(0.4, 0.4))
        assert np.median(env.trace["force"].imag) == pytest.approx(mass * 9.8, rel=0.015)
    assert mujoco.mj_getTotalmass(env.model) == pytest.approx(50)


def test_a_lasting_push_stops_at_a_reset():
    env = gym.make(FIELD, sensor_noise=0).unwrapped
    policy = make_policy("analytic", env)
    quiet = episode(env, policy, 2, seed=0, options=calm(0.8))
    late = {"impulse": 30.0, "phase": 0.95, "duration": 0.2}
    episode(env, policy, 1, seed=0, options=calm(0.8, pushes={1: late}))
    again = episode(env, policy, 2, seed=0, options=calm(0.8))
    assert (
        infos(quiet, "speed") == infos(again, "speed")
    ).all() and not env.data.qfrc_applied.any()


def test_every_draw_is_independent_of_every_other():
    numbers = [
        uniform(np.uint64(7), step, purpose)
        for step in range(200)
        for purpose in range(len(Draw) + 8)
    ]
    assert len(set(numbers)) == len(numbers) and np.mean(numbers) == pytest.approx(0.5, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("env_id", [BLIND, FIELD])
def test_returns_carry_over_from_the_pendulum(env_id):
    policy = make_policy("robust-ppo", gym.make(env_id))
    body, pendulum = (play(policy, env_id, range(24), walker=w)["reward"].sum() for w in WALKERS)
    assert body == pytest.approx(pendulum, rel=0.05)
