"""The MuJoCo walker is honest: friction, pushes, falls and replay."""

import copy

import gymnasium as gym
import mujoco
import numpy as np
import pytest

from helpers import BODY, BOTH, FIELD, PENDULUM, REACTIVE, calm, episode, infos
from slippery_biped import make_policy
from slippery_biped.benchmarks.slip import sweep


@pytest.fixture
def env():
    return gym.make(BODY).unwrapped


def momentum(env):
    mujoco.mj_subtreeVel(env.model, env.data)
    return 50 * env.data.subtree_linvel[1, 0]


@pytest.mark.parametrize("push", [0, 9, 30, 45])
@pytest.mark.parametrize("margin", [0.9, 1.0])
def test_the_controller_walks_and_recovers_with_no_slip(env, push, margin):
    policy = make_policy("analytic", env, friction_margin=margin)
    steps = episode(env, policy, options=calm(pushes={4: push}))
    assert len(steps) == 50 and not infos(steps, "cost").any()
    assert infos(steps, "step_length")[-1] == pytest.approx(0.4, abs=0.005)


@pytest.mark.parametrize("env_id", BOTH)
def test_the_same_gait_slips_on_a_slicker_floor(env_id):
    env = gym.make(env_id).unwrapped
    env.reset(options=calm(friction=0.12))
    _, reward, _, _, info = env.step(env.to_action(0.4, 0.4))
    assert info["slipped"] and not info["slip_forced"] and not info["viable"]
    assert (reward, info["cost"]) == (-1, 1)


@pytest.mark.parametrize("timestep_share", [1, 0.5])
def test_a_slip_means_that_friction_ran_out(timestep_share):
    for floors in sweep((0.35, 0.7), (0.75, 1.1, 3.0), timestep_share).values():
        assert floors[0.75].flagged
        for ample in (floors[1.1], floors[3.0]):
            assert ample.slide < 0.0025 and abs(ample.friction_error) < 0.05


def test_each_live_contact_has_its_footholds_friction(env):
    def check(*frictions):
        feet = [env.model.geom(f"{side}_sole").id for side in ("left", "right")]
        assert {contact.geom2 for contact in env.data.contact} == set(feet)
        for contact in env.data.contact:
            assert list(contact.friction[:2]) == [frictions[feet.index(contact.geom2)]] * 2

    for friction in (0.9, 0.25):
        env.reset(options=calm({1: friction, 2: 0.5}))
        check(friction, friction)
        env.step(env.to_action(0.4, 0.4))
        check(friction, 0.5)


def test_swapping_the_legs_gives_the_same_walk(env):
    observation, _ = env.reset(options=calm())
    twin = copy.deepcopy(env)
    for state in (twin.data.qpos, twin.data.qvel):
        state[3:] = np.roll(state[3:], 3)
    twin.episodes.walker.bodies["side"] = 1
    policy = make_policy("analytic", env)
    for _ in range(6):
        action = policy.predict(observation)[0]
        observation = env.step(action)[0]
        assert twin.step(action)[0] == pytest.approx(observation, abs=1e-5)


@pytest.mark.parametrize(("load", "slides"), [(0.9, False), (1.1, True)])
def test_a_foot_holds_inside_the_cone_and_slides_outside(env, load, slides):
    env.reset(options=calm(0.3, (0.0, 0.4)))
    model, data = env.model, env.data
    pose, feet = data.qpos[3:].copy(), [model.body(f"{s}_foot").id for s in ("left", "right")]
    for tick in range(500):
        if tick == 200:
            start = data.xpos[feet[0], 0]
            data.xfrc_applied[feet, 0] = load * 0.3 * 50 * 9.8 / 2
        stiffness, damping = np.tile([[3000, 6000, 1500], [20, 20, 10]], 2)
        data.ctrl = stiffness * (pose - data.qpos[3:]) - damping * data.qvel[3:]
        mujoco.mj_step(model, data)
    moved = data.xpos[feet[0], 0] - start
    assert moved > 0.02 if slides else abs(moved) < 0.001


def test_a_sliding_foot_causes_no_false_touchdown_or_fall(env):
    env.reset(options=calm(friction=0.13))
    _, _, fell, _, info = env.step(env.to_action(0.4, 0.4))
    assert info["slip_distance"] > 0.01 and not fell
    assert info["step_time"] == pytest.approx(0.4, abs=0.0021)


def test_a_push_changes_momentum_by_its_impulse_once(env):
    quiet, _ = env.reset(options=calm(0.8))
    before = momentum(env)
    pushed, _ = env.reset(options=calm(0.8, pushes={1: -20.0}))
    assert momentum(env) - before == pytest.approx(-20)
    assert pushed[1] - quiet[1] == pytest.approx(-0.4, abs=1e-6)

    ideal, action = gym.make(PENDULUM), env.to_action(0.1, 0.3)
    ideal.reset(options=calm(0.8, pushes={1: -20.0}))
    assert env.step(action)[0][1] == pytest.approx(ideal.step(action)[0][1], abs=0.015)
    assert not env.data.xfrc_applied.any() and not env.data.qfrc_applied.any()
    env.data.xfrc_applied[1, 0] = 100
    assert (env.reset(options=calm(0.8))[0] == quiet).all() and not env.data.xfrc_applied.any()


def test_a_mid_step_push_comes_after_the_observation():
    ends = []
    for env_id in BOTH:
        env = gym.make(env_id, push_timing="mid-step").unwrapped
        assert env.reset(seed=1, options=calm(0.8, pushes={1: 15.0}))[0][1] == pytest.approx(
            1.1274, abs=1e-4
        )
        ends.append(env.step(env.to_action(0.4, 0.4))[0][1])
    assert ends[0] == pytest.approx(ends[1], abs=0.015) and ends[1] > 1.1274 + 0.29


def test_with_its_motors_off_the_robot_falls(env):
    env.model.actuator_gainprm[:] = 0
    env.reset(options=calm())
    assert env.step(env.to_action(0.4, 0.4))[2]


@pytest.mark.parametrize("spoil", [np.nan, 1e12])
def test_divergence_is_a_flagged_fall_and_leaves_no_log(env, spoil, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    env.reset(options=calm())
    env.data.qvel[4] = spoil
    observation, reward, fell, _, info = env.step(env.to_action(0.4, 0.4))
    assert fell and info["diverged"] and reward == -10
    assert observation in env.observation_space and np.isfinite(list(info.values())).all()
    assert not list(tmp_path.iterdir())
    assert not infos(episode(env, make_policy("analytic", env), 5, options=calm()), "cost").any()


@pytest.mark.parametrize("env_id", [*BOTH, REACTIVE, FIELD])
@pytest.mark.parametrize("push", [400, -3e3, 3e4, 1e9, -1e200])
def test_a_huge_push_ends_as_a_fall(env_id, push, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    env = gym.make(env_id)
    steps = episode(env, make_policy("analytic", env, shield=True), options=calm(pushes={2: push}))
    assert steps[-1][2] and infos(steps, "touchdown").sum() < 6 and not list(tmp_path.iterdir())
    assert all(
        s[0] in env.observation_space and np.isfinite(list(s[4].values())).all() for s in steps
    )


@pytest.mark.parametrize("env_id", BOTH)
@pytest.mark.parametrize("step", [(-1.0, 0.2), (-1.0, 0.4), (-0.5, 0.7)])
def test_an_unreachable_step_ends_as_a_fall(env_id, step):
    env = gym.make(env_id).unwrapped
    env.reset(options=calm(0.8))
    observation, reward, fell, _, _ = env.step(env.to_action(*step))
    assert fell and reward == -10 and observation in env.observation_space


def test_the_observation_is_what_a_fresh_forward_pass_gives(env):
    observation = episode(env, make_policy("analytic", env), 3, options=calm(pushes={4: 20}))[-1][0]
    fresh = mujoco.MjData(env.model)
    fresh.qpos, fresh.qvel = env.data.qpos, env.data.qvel
    mujoco.mj_forward(env.model, fresh)
    mujoco.mj_subtreeVel(env.model, fresh)
    assert (fresh.xpos == env.data.xpos).all()
    stance, trailing = (
        fresh.body(name).xpos + fresh.body(name).xmat.reshape(3, 3) @ [0, 0, -0.06]
        for name in ("right_foot", "left_foot")
    )
    com, speed = fresh.subtree_com[1], fresh.subtree_linvel[1]
    expected = [com[0] - stance[0], speed[0], 0.3, 0.3, 0.4, 0.4, trailing[0] - stance[0]]
    expected += [fresh.qpos[2], fresh.qvel[2], com[2] - 1, speed[2]]
    assert observation == pytest.approx(expected, abs=1e-6)


def test_a_restored_mujoco_state_replays_bit_for_bit(env):
    observation, _ = env.reset(options=calm())
    spec = mujoco.mjtState.mjSTATE_INTEGRATION
    state, walks = np.empty(mujoco.mj_stateSize(env.model, spec)), []
    mujoco.mj_getState(env.model, env.data, state, spec)
    for _ in range(2):  # two steps each, so that the same foot is the stance foot again
        walks.append([env.step(env.to_action(0.41, 0.39))[0] for _ in range(2)])
        mujoco.mj_setState(env.model, env.data, state, spec)
    assert np.array_equal(*walks) and not np.array_equal(walks[0][0], observation)
