"""The joint-level env, against `Simulator`, `ExportedPolicy` and MuJoCo's own quantities."""

import copy
import pickle
import types

import gymnasium as gym
import mujoco
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common.env_checker import check_env as check_for_sb3

import slippery_biped as sb
from carts import CART
from slippery_biped.envs.joints.settings import RewardWeights
from slippery_biped.envs.registration import JOINTS_ENV
from small_policies import export, term

pytestmark = pytest.mark.filterwarnings("ignore:.*does not list")
CALM = {"pushes": 0, "patches": 0, "sensor_noise": 0, "model_error": 0, "max_delay": 0}
STILL = {"friction": 0.8, "command": [0, 0, 0]}


def actions(steps, shape):
    return np.random.default_rng(0).uniform(-0.3, 0.3, (steps, *shape)).astype(np.float32)


@pytest.mark.filterwarnings("error")
def test_it_passes_both_checkers_and_renders():
    env = gym.make(JOINTS_ENV, render_mode="rgb_array", width=96, height=64)
    check_env(env.unwrapped, skip_render_check=True)
    check_for_sb3(env)
    env.reset(seed=0)
    first = env.render()
    for action in actions(30, (29,)):
        env.step(action)
    assert first.shape == (64, 96, 3) and (first != env.render()).any(axis=2).mean() > 0.03
    assert (env.unwrapped.joints[3], env.unwrapped.dt) == ("left_knee_joint", 0.02)


@pytest.mark.parametrize("threads", [1, 2])
def test_a_batch_gives_the_episodes_of_single_envs(threads):
    how = {"num_envs": 3, "max_episode_steps": 45, "pushes": 5}
    native = gym.make_vec(JOINTS_ENV, num_threads=threads, **how)
    singles = gym.make_vec(JOINTS_ENV, vectorization_mode="sync", **how)
    np.testing.assert_array_equal(native.reset(seed=4)[0], singles.reset(seed=4)[0])
    endings = np.zeros(2)
    for action in 2 * actions(150, (3, 29)):
        (*ours, info), (*theirs, expected) = native.step(action), singles.step(action)
        np.testing.assert_equal(ours, theirs)
        np.testing.assert_equal(info, expected)
        endings += np.sum(ours[2:], axis=1)
    assert endings.all()


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
def test_a_fall_in_the_last_step_sets_both_flags(mode):
    def ending(limit):
        (envs := gym.make_vec(JOINTS_ENV, 1, mode, max_episode_steps=limit)).reset(seed=0)
        for steps in range(1, limit + 1):
            _, _, (terminated,), (truncated,), _ = envs.step(np.zeros((1, 29)))
            if terminated or truncated:
                return steps, terminated, truncated

    steps, *flags = ending(500)
    assert flags == [True, False] and ending(steps) == (steps, True, True)


def test_a_copy_goes_on_alike():
    (env := gym.make(JOINTS_ENV)).reset(seed=1)
    env.step(np.zeros(29))
    envs = (env, copy.deepcopy(env), pickle.loads(pickle.dumps(env)))
    results = [[one.step(action)[:2] for action in actions(5, (29,))] for one in envs]
    np.testing.assert_equal(results[1:], results[:1] * 2)


def test_a_policys_actions_equal_those_in_the_ice_test_for_the_same_readings(tmp_path):
    terms = {
        "gait_phase": term(params={"period": 0.5}),
        "base_ang_vel": term(clip=[-0.5, 0.5], scale=0.2, history_length=3),
        "projected_gravity": term(history_length=2),
        "velocity_commands": term(),
        "joint_pos_rel": term(params={"asset_cfg": {"joint_ids": [7, 0]}}),
        "joint_vel_rel": term(scale=0.05),
        "last_action": term(history_length=2),
    }
    weights = np.random.default_rng(0).normal(0, 0.05, (61, 13))
    export(tmp_path, {"obs": weights}, observations=terms)
    policy = sb.ExportedPolicy(tmp_path, phase_stops=True)
    how = {"policy": tmp_path, "policy_options": {"phase_stops": True}, "max_speed": 0.7}
    env = gym.make(JOINTS_ENV, command_changes=10, **how)
    for seed in (0, 1):
        (observation, info), episodes = env.reset(seed=seed), env.unwrapped.episodes
        policy.reset()
        for _ in range(25):
            policy.command(*info["command"])
            action, motors = observation @ weights, policy.tick(*episodes.readings(0))
            assert motors.q[:13] == pytest.approx(policy.pose[:13] + 0.25 * action, abs=1e-5)
            observation, *_, info = env.step(action)


@pytest.mark.parametrize("share", [0, 0.3])
def test_slow_commands_are_along_one_axis(share):
    commands = gym.make_vec(JOINTS_ENV, 600, slow_commands=share).reset(seed=0)[1]["command"]
    ahead, sideways, turn = (commands[(commands != 0).sum(axis=1) == 1] != 0).sum(axis=0) / 600
    assert (ahead - 0.4, sideways, turn) == pytest.approx([share / 3] * 3, abs=0.045)


def test_the_robot_moves_as_it_does_in_the_simulator(tmp_path):
    """A squat on ice, from which it topples. The env's model is simpler, with a longer timestep."""
    gains = {"stiffness": [200] * 29, "damping": [5] * 29}
    env = gym.make(JOINTS_ENV, policy=export(tmp_path, **gains), **CALM)
    env.reset(seed=0, options=STILL | {"friction": 0.02})
    policy, squat = sb.ExportedPolicy(tmp_path), np.zeros(13)
    squat[[0, 1, 7, 8]] = -2.0, 0.5, 3.0, 1.0
    commands = [policy.pose + np.pad(0.25 * squat, (0, 16)), 0, 200, 5, 0]
    parts = {
        name: getattr(policy, name) for name in ("joints", "period", "pose", "reset", "command")
    }
    walk = sb.Simulator("g1", 0.02).run(types.SimpleNamespace(tick=lambda *_: commands, **parts), 5)
    infos = [env.step(squat)[-1]]
    while not infos[-1]["fell"]:
        infos.append(env.step(squat)[-1])
    assert walk.fell and 0.02 * len(infos) == pytest.approx(walk.seconds, abs=0.05)
    for name in ("slide", "power"):
        assert np.mean([info[name] for info in infos]) == pytest.approx(
            getattr(walk, name), rel=0.2
        )
    costs = [info["cost"] for info in infos]
    assert costs == [float(info["fell"] or info["slide"] > 0.1) for info in infos]
    env.reset(seed=0, options=STILL)
    assert all(costs[-5:]) and not env.step(0 * squat)[-1]["cost"]


def test_the_simplified_robot_has_the_mass_and_the_inertia_of_the_scenes():
    scene = gym.make(JOINTS_ENV).unwrapped.episodes.scene
    found = []
    for model in (scene.original.model, scene.model):
        data = mujoco.MjData(model)
        for name in (model.joint(k).name for k in range(1, model.njnt)):
            data.joint(name).qpos = scene.original_pose[scene.original.model.joint(name).qposadr]
        mujoco.mj_forward(model, data)
        mujoco.mj_fullM(model, data, inertia := np.zeros((model.nv, model.nv)))
        found.append(inertia[:6, :6])
    assert scene.model.nv == 6 + 19 and found[1] == pytest.approx(found[0], abs=1e-6)


def test_the_legs_collide():
    (env := gym.make(JOINTS_ENV, **CALM)).reset(seed=0, options=STILL | {"friction": 0.01})
    inward, gaps = np.zeros(29), []
    inward[[1, 7]] = -1, 1
    for _ in range(25):
        terms = dict(zip(RewardWeights._fields, env.step(inward)[-1]["reward_terms"], strict=True))
        gaps.append(np.diff(env.unwrapped.episodes.batch.episodes["feet"][0].imag)[0])
    # The feet meet, but with at least 2 cm between the soles, which are 5.6 cm wide.
    assert terms["leg_contact"] == 1 and -0.11 < max(gaps) < -0.076


def test_floors_patches_pushes_commands_and_errors_are_random_within_their_ranges():
    def episodes(**settings):
        envs = gym.make_vec(JOINTS_ENV, 200, friction=(0.1, 0.6), patches=2, **settings)
        info, batch = envs.reset(seed=0)[1], envs.unwrapped.episodes.batch
        for _ in range(20):
            envs.step(np.zeros((200, 29)))
        return info, batch, np.abs(batch.robots["push"])

    info, batch, pushes = episodes(pushes=5, max_push=1.0)
    assert np.percentile(info["friction"], [0, 50, 100]) == pytest.approx(
        [0.1, 0.245, 0.6], rel=0.1
    )
    assert np.ptp(info["command"], axis=0) == pytest.approx([2.8, 1, 2], rel=0.1)
    assert 0.9 < pushes.max() <= 1 and (pushes > 0).mean() > 0.7
    assert {*batch.robots["patch"]["foot"][batch.robots["patch"]["friction"] > 0]} == {0, 1}
    assert batch.robots["delay"].max() * 0.005 == pytest.approx(0.015, rel=0.1)
    assert len({*batch.mujoco_arrays[:, -30]}) == len({*batch.sensor_biases[:, 0]}) == 200
    info, batch, pushes = episodes(difficulty=0)
    assert info["friction"].min() >= 0.5 and not (
        pushes.any() or batch.robots["patch"]["friction"].any()
    )


def test_the_observation_reveals_neither_the_friction_nor_the_true_state():
    env = gym.make(JOINTS_ENV)
    seen = [env.reset(seed=0, options={"friction": floor}) for floor in (0.05, 1.0)]
    assert (seen[0][0] == seen[1][0]).all() and seen[0][1]["state"][0] != seen[1][1]["state"][0]
    assert seen[0][0][:12].all()  # the gyro of a robot at rest reads only noise


def test_the_reward_is_the_weighted_sum_and_a_weight_can_change():
    (env := gym.make(JOINTS_ENV, **CALM)).reset(seed=0, options=STILL)
    for weights in ({}, {"standing": 3.0}):
        env.unwrapped.reward_weights = weights
        for _ in range(3):
            _, reward, *_, info = env.step(np.zeros(29))
        assert reward == pytest.approx(info["reward_terms"] @ RewardWeights(**weights))
    assert reward > 5


def test_a_wild_action_ends_in_a_fall_with_finite_values(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (env := gym.make(JOINTS_ENV)).reset(seed=0)
    for action in 1e30 * actions(200, (29,)).astype(float):
        observation, reward, fell, *_ = env.step(action)
        assert observation in env.observation_space and np.isfinite(reward)
        if fell:
            break
    assert fell and not [*tmp_path.iterdir()]
    with pytest.raises(gym.error.ResetNeeded):
        env.step(action)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"friction": (0.5, 0.1)}, "highest friction must be .* between 0.5 and 2"),
        ({"frictoin": 0.1}, "did you mean 'friction'"),
        ({"reward_weights": {"slid": 1}}, "did you mean 'slide'"),
        ({"difficulty": 2}, "difficulty must be"),
        ({"policy_options": {"gain": "slot"}}, "did you mean 'gains'"),
        ({"scene": "cart.xml"}, "for a G1 with 29 joints.*give the folder of a policy"),
    ],
)
def test_a_bad_setting_is_named(settings, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cart.xml").write_text(CART)
    with pytest.raises((ValueError, TypeError), match=cause):
        gym.make(JOINTS_ENV, **settings)


def test_it_is_not_taken_for_an_env_of_footsteps():
    with pytest.raises(ValueError, match="rank_controllers"):
        sb.rank(["analytic"], JOINTS_ENV)
    with pytest.raises(ValueError, match="rank_controllers"):
        sb.rank_learners(["ice-ppo"])
    with pytest.raises(TypeError):
        sb.Shield(gym.make(JOINTS_ENV))
    with pytest.raises(AttributeError, match="would have no effect"):
        gym.make(JOINTS_ENV).unwrapped.friction = 0.1
