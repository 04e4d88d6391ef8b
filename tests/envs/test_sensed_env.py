"""`low_level="sensed"`: the same task, through the controller that has only an IMU and encoders."""

import copy
import pickle

import gymnasium as gym
import mujoco
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import slippery_biped as sb
import small_robots as small
from helpers import BODY, HUMANOID, calm, episode, infos, succeeds
from slippery_biped.control.sensed.controller import recall
from slippery_biped.control.whole_body.dynamics import add_contact, read_dynamics
from slippery_biped.control.whole_body.workspace import ONE
from slippery_biped.envs.registration import ALL_HARDSHIPS

CALM = calm(0.4, (0.1, 0.33))


def sensed(**settings):
    return gym.make(HUMANOID, **{"low_level": "sensed", "strict_slip": False} | settings)


def walked(env, steps=6, name="analytic+reserve", **reset):
    return episode(env, sb.make_policy(name, env), steps, **reset)


@pytest.mark.parametrize("name", ["analytic+reserve", "robust-ppo"])
def test_shipped_policies_walk_it_from_standing_with_all_its_joints(name):
    env = sensed(**ALL_HARDSHIPS)
    assert env.unwrapped.model.nu == 29 and abs(env.reset(seed=0, options=CALM)[0][1]) < 0.05
    steps = walked(env, 12, name, seed=0, options=CALM)
    assert len(steps) == 12 and not infos(steps, "cost").any()
    assert infos(steps, "speed")[-4:].mean() == pytest.approx(0.1 / 0.33, rel=0.15)


def test_the_observation_is_an_estimate_and_the_info_is_the_plants():
    def errors(**hardships):
        env = sensed(record_trace=True, **hardships).unwrapped
        observation, *_, info = walked(env, 3, seed=1, options=CALM)[-1]
        stance, other = env.data.site("right_sole").xpos, env.data.site("left_sole").xpos
        assert info["step_length"] == pytest.approx((stance - other)[0], abs=1e-9)
        return abs(observation[6] + info["step_length"]), abs(
            observation[0] - (env.data.subtree_com[1] - stance)[0]
        )

    exact, noisy = errors(), errors(sensor_noise=3.0)
    assert exact[0] < 1e-3 and exact[1] < 3e-3 and noisy[0] > 3 * exact[0]


def test_the_joints_rates_are_nearer_to_the_truth_than_their_readings():
    env, misses = sensed(sensor_noise=1.0).unwrapped, []
    for seed in range(4):
        walked(env, 2, seed=seed, options=CALM)
        estimate = env.episodes.walker.bodies["memory"]["estimate"][0]
        upper = slice(18, env.model.nv)
        misses.append([estimate[name][upper] - env.data.qvel[upper] for name in ("qvel", "rates")])
    smoothed, read = np.std(misses, axis=(0, 2))
    assert read == pytest.approx(0.1, rel=0.25) and smoothed < 0.7 * read


def test_the_controller_reads_neither_the_floor_nor_the_plants_errors():
    env = sensed(model_error=2.0).unwrapped
    env.reset(seed=0, options=calm(1.5, (0.1, 0.33)))
    walker = env.episodes.walker
    own_model = walker._engines[0][1][0]
    assert walker.bodies["memory"]["gait"]["friction"][0] == 0.2  # the track's lowest
    assert own_model.body_mass.sum() == pytest.approx(33.34, abs=0.01)
    assert abs(env.model.body_mass.sum() - 33.34) > 0.1


def test_on_two_feet_the_rows_are_mujocos_inverse_dynamics_with_the_held_joints():
    env, rng = sensed().unwrapped, np.random.default_rng(0)
    walked(env, 2, options=CALM)
    walker = env.episodes.walker
    own, (model, data) = walker._engine_of(0).controller, walker._engines[0][1]
    walker.bodies["memory"]["estimate"]["qvel"][0, : model.nv] = rng.normal(size=model.nv)
    recall(own, walker.bodies["memory"][0])
    read_dynamics(own.work, 0, 0.0)
    add_contact(own.work)
    unknowns = np.r_[rng.normal(size=27), np.zeros(ONE - 27), 1]
    acceleration = (unknowns[own.work.robot["column"]] * own.work.state["factor"])[: model.nv]
    needed, given, jacobian = np.zeros(model.nv), np.zeros(model.nv), np.zeros((6, model.nv))
    mujoco.mj_mulM(model, data, needed, acceleration)
    for name, wrench in zip(("left_sole", "right_sole"), own.work.programme["wrench"], strict=True):
        mujoco.mj_jacSite(model, data, jacobian[:3], jacobian[3:], model.site(name).id)
        given += jacobian.T @ wrench @ unknowns
    assert np.abs(acceleration[own.work.robot["column"][: model.nv] == ONE]).max() > 1
    assert given[:6] == pytest.approx((needed + data.qfrc_bias - data.qfrc_passive)[:6])


@pytest.mark.parametrize("name", ["sensor_noise", "model_error", "motor_delay"])
def test_each_hardship_counts(name):
    plain, hard = (
        walked(sensed(**one), 2, seed=0, options=CALM)[-1][0]
        for one in ({}, {name: ALL_HARDSHIPS[name]})
    )
    assert np.abs(plain - hard).max() > 1e-4


def test_the_models_error_is_drawn_from_the_seed_within_its_bounds_and_keeps_a_users_edit():
    env = sensed(model_error=1.0).unwrapped
    nominal, masses = env.model.body_mass[2], []
    for seed in (0, 1, 0):
        env.reset(seed=seed)
        masses.append(env.model.body_mass[2] / nominal)
    assert masses[0] == masses[2] != masses[1] and np.abs(np.subtract(masses, 1)).max() <= 0.1
    env.model.body_mass[2] = 2 * nominal
    env.reset(seed=0)
    assert env.model.body_mass[2] == pytest.approx(2 * nominal * masses[0])


def test_a_push_shows_in_the_estimate_and_hands_the_step_back():
    env = sensed(revise_steps=True, **ALL_HARDSHIPS)
    quiet, opening, late = (
        walked(env, 4, seed=0, options=CALM | {"pushes": pushes})
        for pushes in ({}, {4: 8.0}, {4: {"impulse": 8.0, "phase": 0.3}})
    )
    assert opening[2][0][1] - quiet[2][0][1] == pytest.approx(8 / 34, rel=0.25)
    assert infos(quiet, "touchdown").all() and not late[3][4]["touchdown"]
    assert 0.1 < late[3][0][11] < 0.17 and not np.array([one[0][17:19] for one in quiet]).any()


def test_the_checker_copies_and_batches_at_any_number_of_threads():
    how = ALL_HARDSHIPS | {"revise_steps": True, "push_timing": "mid-step", "max_load": 0.1}
    env = gym.make(HUMANOID, **how)
    check_env(env.unwrapped, skip_render_check=True)
    single = walked(env, 4, seed=5)
    copies = (copy.deepcopy(env), pickle.loads(pickle.dumps(env)), env)
    assert len({str(one.step([0.1, -0.5])[0].tolist()) for one in copies}) == 1
    for threads in (1, 2):
        envs = gym.make_vec(HUMANOID, 3, num_threads=threads, **how)
        policy, (observations, _), state = (
            sb.make_policy("analytic+reserve", envs),
            envs.reset(seed=4),
            None,
        )
        for step in single:
            actions, state = policy.predict(observations, state)
            observations = envs.step(actions)[0]
            assert observations[1].tolist() == step[0].tolist()


def test_it_falls_under_wild_steps_and_is_filmed(command, tmp_path):
    env = sensed(render_mode="rgb_array", record_trace=True)
    env.reset(options=CALM)
    assert any(env.step([1.0, 1.0])[2] for _ in range(4))
    assert env.render().std() > 10 and env.unwrapped.trace["torque"].shape[1] == 29
    flags = ("--env", HUMANOID, "--set", "low_level=sensed", "--agents", "lqr", "--video-steps", 1)
    assert command("evaluate", *flags, "--video", "a.mp4") is None and (tmp_path / "a.mp4").exists()


@pytest.mark.filterwarnings("ignore:.*has not been measured")
def test_another_robot_learns_and_is_ranked_on_it(tmp_path):
    (tmp_path / "robot.urdf").write_text(small.urdf())
    how = {"robot": str(tmp_path / "robot.urdf"), "episode_steps": 6, "push_probability": 0}
    board = sb.rank_learners(["robust-ppo"], HUMANOID, 16, 1, 2, workers=1, **ALL_HARDSHIPS | how)
    assert [(row["error"], row["falls"]) for row in board.rows] == [("", 0)] * 2


@pytest.mark.parametrize(
    ("env_id", "settings", "cause"),
    [
        (BODY, {"low_level": "sensed"}, "needs a robot in 3D"),
        (HUMANOID, {"model_error": 1}, 'model_error=1 needs low_level="sensed"'),
        (HUMANOID, {"motor_delay": 0.004}, 'needs low_level="sensed"'),
        (HUMANOID, {"low_level": "sensed", "motor_delay": 4}, "between 0 and 0.1"),
        (HUMANOID, {"low_level": "sensed", "walker": "pendulum"}, "needs joints"),
        (HUMANOID, {"low_level": "sensed", "hidden_friction": True}, "force sensors"),
    ],
)
def test_a_keyword_that_cannot_work_is_named(env_id, settings, cause):
    with pytest.raises(ValueError, match=cause):
        gym.make(env_id, **settings)


def test_users_of_the_exact_robot_never_load_it():
    program = (
        f"import gymnasium, sys; gymnasium.make('slippery_biped:{HUMANOID}'); print(*sys.modules)"
    )
    assert "sensed" not in succeeds("-c", program).stdout
