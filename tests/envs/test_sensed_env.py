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
from slippery_biped import Step
from slippery_biped.control.sensed.controller import act, restore_workspace
from slippery_biped.control.whole_body.dynamics import add_contact, read_dynamics
from slippery_biped.control.whole_body.workspace import CONSTANT
from slippery_biped.envs.forced_slips import is_viable, sway_is_safe
from slippery_biped.envs.registration import NOISY_ROBOT_SETTINGS

CALM = calm(0.4, (0.1, 0.33))
SOLES = ("left_sole", "right_sole")


def sensed(**settings):
    return gym.make(HUMANOID, **{"low_level": "sensed", "strict_slip": False} | settings)


def walked(env, steps=6, name="analytic+reserve", **reset):
    return episode(env, sb.make_policy(name, env), steps, **reset)


@pytest.mark.parametrize("name", ["analytic+reserve", "robust-ppo"])
def test_shipped_policies_walk_it_from_standing_with_all_its_joints(name):
    env = sensed(**NOISY_ROBOT_SETTINGS)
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


def test_the_controller_does_not_read_the_floor():
    def joints(floor, **track):
        env = sensed(record_trace=True, **track)
        env.reset(seed=0, options=calm(floor, (0.1, 0.33)))
        for length in (0.0, 0.0):
            env.step(env.unwrapped.to_action(length, 0.3))
        return env.unwrapped.trace["qpos"][:, 7:]

    usual = joints(0.8)
    told = np.abs(joints(0.8, friction=(0.8, 1.5)) - usual).max()  # it knows the track's lowest
    assert np.abs(joints(1.5) - usual).max() < 0.1 * told


@pytest.mark.slow
def test_the_same_readings_give_the_same_commands_whatever_the_plants_errors():
    wrong, right = sensed(model_error=2.0).unwrapped, sensed().unwrapped
    walked(wrong, 2, seed=0, options=CALM)
    right.reset(seed=0)
    commands = []
    for env in (wrong, right):
        controller = env.episodes.walker._engine_of(0).controller
        memory = wrong.episodes.walker.bodies["memory"].copy()[0]
        restore_workspace(controller, memory)
        act(controller, memory)
        commands.append(memory["motors"]["tau"].tolist())
    assert commands[0] == commands[1] and abs(wrong.model.body_mass.sum() - 33.34) > 0.1


def test_viable_is_judged_on_the_plant_and_not_on_the_estimate():
    def viable(x, v, y, side_speed):
        step = Step.zeros(1)[0]
        step["y"], step["side_speed"] = y, side_speed
        return is_viable(env.limits, 0.2, 0.2, x, v) and sway_is_safe(env.limits, 1.0, 0.2, step)

    env, found = sensed(sensor_noise=6.0).unwrapped, []
    for seed, push in enumerate(np.linspace(6, 16, 24)):
        observation, info = env.reset(seed=seed, options=calm(0.2, (0.1, 0.33), pushes={1: push}))
        mujoco.mj_subtreeVel(env.model, env.data)
        side, speed = env.episodes.steps["swing_side"][0], env.data.subtree_linvel[1]
        x, y, _ = env.data.subtree_com[1] - env.data.site(SOLES[int(side > 0)]).xpos
        truth = viable(x, speed[0], side * y, side * speed[1])
        found.append((info["viable"], truth, viable(*observation[[0, 1, -2, -1]].tolist())))
    reported, true, estimated = zip(*found, strict=True)
    assert reported == true != estimated and len(set(true)) == 2


def test_the_landing_error_is_measured():
    def error(**hardships):
        env = sensed(**hardships).unwrapped
        walked(env, 4, seed=1, options=CALM)
        return env.episodes.walker.landing_error(0)

    assert 0 < 2 * error() < error(sensor_noise=4.0) < 0.05


def test_on_two_feet_the_rows_are_mujocos_inverse_dynamics_with_the_held_joints():
    env, rng = sensed().unwrapped, np.random.default_rng(0)
    walked(env, 2, options=CALM)
    walker = env.episodes.walker
    own, (model, data) = walker._engine_of(0).controller, walker._engines[0][1]
    walker.bodies["memory"]["estimate"]["qvel"][0, : model.nv] = rng.normal(size=model.nv)
    restore_workspace(own, walker.bodies["memory"][0])
    read_dynamics(own.work, 0, 0.0)
    add_contact(own.work)
    unknowns = np.r_[rng.normal(size=27), np.zeros(CONSTANT - 27), 1]
    acceleration = (unknowns[own.work.robot["column"]] * own.work.state["factor"])[: model.nv]
    needed, given, jacobian = np.zeros(model.nv), np.zeros(model.nv), np.zeros((6, model.nv))
    mujoco.mj_mulM(model, data, needed, acceleration)
    for name, wrench in zip(("left_sole", "right_sole"), own.work.qp["wrench"], strict=True):
        mujoco.mj_jacSite(model, data, jacobian[:3], jacobian[3:], model.site(name).id)
        given += jacobian.T @ wrench @ unknowns
    assert np.abs(acceleration[own.work.robot["column"][: model.nv] == CONSTANT]).max() > 1
    assert given[:6] == pytest.approx((needed + data.qfrc_bias - data.qfrc_passive)[:6])


@pytest.mark.parametrize("name", ["sensor_noise", "model_error", "motor_delay"])
def test_each_hardship_counts(name):
    plain, hard = (
        walked(sensed(**one), 2, seed=0, options=CALM)[-1][0]
        for one in ({}, {name: NOISY_ROBOT_SETTINGS[name]})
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
    env = sensed(revise_steps=True, **NOISY_ROBOT_SETTINGS)
    quiet, opening, late = (
        walked(env, 4, seed=0, options=CALM | {"pushes": pushes})
        for pushes in ({}, {4: 8.0}, {4: {"impulse": 8.0, "phase": 0.3}})
    )
    assert opening[2][0][1] - quiet[2][0][1] == pytest.approx(8 / 34, rel=0.25)
    assert infos(quiet, "touchdown").all() and not late[3][4]["touchdown"]
    assert 0.1 < late[3][0][11] < 0.17 and not np.array([one[0][17:19] for one in quiet]).any()


def test_the_checker_copies_and_batches_at_any_number_of_threads():
    how = NOISY_ROBOT_SETTINGS | {"revise_steps": True, "push_timing": "mid-step", "max_load": 0.1}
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
    board = sb.rank_learners(
        ["robust-ppo"], HUMANOID, 16, 1, 2, workers=1, **NOISY_ROBOT_SETTINGS | how
    )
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


@pytest.mark.slow
def test_users_of_the_exact_robot_never_load_it():
    program = (
        f"import gymnasium, sys; gymnasium.make('slippery_biped:{HUMANOID}'); print(*sys.modules)"
    )
    assert "sensed" not in succeeds("-c", program).stdout


@pytest.mark.parametrize(("friction", "slips"), [(0.6, False), (0.1, True)])
def test_by_default_a_step_slips_when_the_measured_force_reaches_the_friction(friction, slips):
    env = gym.make(HUMANOID, low_level="sensed", slip_threshold=0.1)
    policy = sb.make_policy("capture-point", env)
    steps = episode(env, policy, 8, options=calm(friction, (0.17, 0.356)))
    assert infos(steps, "slipped").any() == slips
    assert (infos(steps, "required_friction").max() > 0.98 * friction) == slips
