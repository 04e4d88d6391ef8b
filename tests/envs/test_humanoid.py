"""The G1: its controller against MuJoCo's own quantities, its physics, and the env around it."""

import copy
import pickle
import re

import gymnasium as gym
import mujoco
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import slippery_biped as sb
from helpers import BODY, HUMANOID, WALKERS, calm, episode, infos, slow_if_solved, succeeds
from slippery_biped.agents.catalogue import CONTROLLERS
from slippery_biped.benchmarks.humanoid_body import step_with_yaw_torque
from slippery_biped.benchmarks.slip import walk_gait
from slippery_biped.control.whole_body.dynamics import read_dynamics, read_state
from slippery_biped.control.whole_body.mechanism import make_workspace
from slippery_biped.control.whole_body.workspace import CONSTANT, SITES
from slippery_biped.envs.rendering.canvas import RED
from slippery_biped.leaderboard.video import record_walk

GAIT = (0.15, 0.36)
SHOVED = calm(0.4, GAIT, pushes={2: {"impulse": 6.0, "sideways": 1.5}})


def walked(env, steps=6, name="analytic", **reset):
    return episode(env, sb.make_policy(name, env), steps, **reset)


def test_it_is_free_in_space_and_has_the_g1s_mass():
    model = gym.make(HUMANOID).unwrapped.model
    assert model.jnt_type[0] == mujoco.mjtJoint.mjJNT_FREE and (model.nv, model.nu) == (21, 15)
    assert model.neq == 0 and model.body_mass.sum() == pytest.approx(33.34, abs=0.01)


def test_the_controllers_rows_are_mujocos_jacobians_and_inverse_dynamics():
    walker, rng = gym.make(HUMANOID).unwrapped.episodes.walker, np.random.default_rng(0)
    model, data, site = walker.model, walker.data, walker.model.site(SITES[0]).id
    work = make_workspace(walker.robot.mechanism, model, data)
    for _ in range(5):
        data.qvel, acceleration = rng.normal(size=(2, model.nv))
        mujoco.mj_integratePos(model, data.qpos, rng.normal(size=model.nv), 0.3)
        mujoco.mj_forward(model, data)
        read_state(work)
        read_dynamics(work, 0, 0.0)
        padded = np.r_[acceleration, np.zeros(CONSTANT - model.nv), 1]
        jacobian, rate = np.zeros((2, 6, model.nv))
        mujoco.mj_jacSite(model, data, jacobian[:3], jacobian[3:], site)
        mujoco.mj_jacDot(
            model, data, rate[:3], rate[3:], data.site_xpos[site], model.site_bodyid[site]
        )
        expected = jacobian @ acceleration + rate @ data.qvel
        assert work.frames["acceleration"][0] @ padded == pytest.approx(expected)
        forces, wrench = np.zeros(model.nv), work.qp["total_wrench"] @ padded
        mujoco.mj_mulM(model, data, forces, acceleration)
        needed = forces + data.qfrc_bias - data.qfrc_passive
        assert (jacobian.T @ wrench)[:6] == pytest.approx(needed[:6])


def test_the_body_follows_its_twin_and_swings_its_arms():
    body, twin = gym.make(HUMANOID, record_trace=True), gym.make(HUMANOID, walker="pendulum")
    states = [
        [step[0][[0, 1, -2, -1]] for step in walked(env, options=SHOVED)] for env in (body, twin)
    ]
    assert np.array(states[0]) == pytest.approx(np.array(states[1]), abs=0.02)
    trace, model = body.unwrapped.trace, body.unwrapped.model
    assert trace["force"].imag.mean() == pytest.approx(9.81 * model.body_mass.sum(), rel=0.03)
    assert np.ptp(trace["qpos"][:, model.joint("left_shoulder_pitch_joint").qposadr[0]]) > 0.05


def test_with_its_motors_off_it_falls():
    env = gym.make(HUMANOID)
    env.unwrapped.model.actuator_gear[:] = 0
    assert walked(env, options=calm(0.4, GAIT))[-1][2]


def test_the_low_level_is_blind_to_friction():
    env, torques = gym.make(HUMANOID, record_trace=True).unwrapped, []
    for friction in (0.3, 1.5):
        env.reset(options=calm(friction, GAIT))
        env.step(env.to_action(*GAIT))
        torques.append(env.trace["torque"][0].tolist())
    assert torques[0] == torques[1]


@pytest.mark.parametrize("walker", WALKERS)
def test_a_push_changes_the_speed_by_its_impulse_and_both_sides_look_alike(walker):
    env = gym.make(HUMANOID, walker=walker)
    quiet = np.array([step[0] for step in walked(env, 2, options=calm(0.4, GAIT))])
    assert quiet[0, -2:] == pytest.approx(quiet[1, -2:], abs=0.01)
    for step, toward_swing in ((2, 1), (3, -1)):  # the first stance foot is the left one
        pushed = calm(0.4, GAIT, pushes={step: {"impulse": 3.0, "sideways": 2.0}})
        steps = walked(env, step, options=pushed)
        change = (steps[-2][0] - quiet[step - 2])[[1, -1]] * env.unwrapped.limits.mass
        assert change == pytest.approx([3.0, 2.0 * toward_swing], abs=0.01)
        assert infos(steps, "side_push")[-1] == 2.0


def test_a_slip_means_that_friction_ran_out_and_a_spin_counts():
    loose, strict = (gym.make(HUMANOID, strict_slip=flag) for flag in (False, True))
    flagged = [
        [walk_gait(env, 0.18, 0.4, ratio).flagged for ratio in (0.6, 0.95, 1.15)]
        for env in (loose, strict)
    ]
    assert flagged == [[True, False, False], [True, True, False]]
    travel, info = step_with_yaw_torque(5.5)
    assert info["slipped"] and travel < loose.unwrapped.task.slip_threshold


def test_strict_slip_works_in_a_plane_and_sideways_pushes_do_not():
    envs = [gym.make(BODY, strict_slip=flag) for flag in (False, True)]
    assert [walk_gait(env, 0.4, 0.3, 0.95).flagged for env in envs] == [False, True]
    with pytest.raises(ValueError, match="needs a robot in 3D"):
        envs[0].reset(options={"pushes": {1: {"sideways": 1.0}}})


@pytest.mark.parametrize("walker", WALKERS)
def test_gymnasiums_checker_copies_and_batches(walker):
    env = gym.make(HUMANOID, walker=walker)
    check_env(env.unwrapped, skip_render_check=True)
    single = walked(env, 3, seed=5)
    ends = [
        one.step([0.3, -0.5])[0].tolist()
        for one in (copy.deepcopy(env), pickle.loads(pickle.dumps(env)), env)
    ]
    assert ends[0] == ends[1] == ends[2]
    envs = gym.make_vec(HUMANOID, 3, walker=walker, num_threads=2)
    policy, (observations, _), state = sb.make_policy("analytic", envs), envs.reset(seed=4), None
    for step in single:
        actions, state = policy.predict(observations, state)
        observations = envs.step(actions)[0]
        assert observations[1].tolist() == step[0].tolist()


@pytest.mark.parametrize(
    "name", [slow_if_solved(name) for name in CONTROLLERS if "optimum" not in name]
)
def test_every_controller_walks_it_behind_the_shield(name):
    env = sb.Shield(gym.make(HUMANOID), push_reserve=10.0)
    steps = walked(env, 6, name, options=SHOVED)
    assert len(steps) == 6 and not infos(steps, "cost").any()


@pytest.mark.parametrize("actions", ["residual", "raw", "masked", "gait"])
def test_residual_sees_the_sway(actions):
    env = sb.Residual(sb.Shield(gym.make(HUMANOID, walker="pendulum")), actions=actions)
    quiet, pushed = (
        env.reset(options=calm(0.4, GAIT, pushes={1: {"sideways": one}}))[0] for one in (0, 1)
    )
    assert quiet in env.observation_space and (quiet[-3:-1] != pushed[-3:-1]).all()
    assert env.step(np.zeros(2))[4]["cost"] == 0


@pytest.mark.parametrize("walker", WALKERS)
def test_revised_steps_hidden_floors_noise_and_loads_work_on_it(walker):
    field = {"revise_steps": True, "hidden_friction": True, "sensor_noise": 1.0, "max_load": 0.1}
    env = gym.make(HUMANOID, walker=walker, **field)
    policy = sb.make_policy("analytic", env, push_reserve=10.0, estimate=True)
    pushes = {3: {"impulse": 4.0, "sideways": -1.0, "phase": 0.2}}
    steps = episode(env, policy, 8, seed=0, options=calm(0.5, (0.1, 0.35), pushes=pushes))
    assert (~infos(steps, "touchdown")).sum() == 1 and not infos(steps, "cost").any()
    assert steps[-1][0].shape == (21,) and steps[-1][0][2] == pytest.approx(0.2)


@pytest.mark.parametrize("walker", WALKERS)
def test_the_picture_shows_a_slips_footprint_and_the_film_a_fall(walker):
    env = gym.make(HUMANOID, walker=walker, render_mode="rgb_array")
    walked(env, 3, "capture-point", options=calm(0.1, GAIT))
    assert (env.render()[200:] == RED).all(axis=2).sum() > 20
    moments = record_walk(
        sb.make_policy("lqr", env), env, 0, calm(0.4, GAIT, pushes={2: 60}), 9, 25
    )
    assert moments[-1].fell and moments[-1].com.imag < 0.3


def test_a_planar_user_never_loads_it():
    program = f"import gymnasium, sys; gymnasium.make('slippery_biped:{BODY}'); print(*sys.modules)"
    assert not re.search("humanoid|whole_body|sensed|anatomy", succeeds("-c", program).stdout)
