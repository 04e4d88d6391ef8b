"""Steps that are handed back in mid-swing."""

import gymnasium as gym
import numpy as np
import pytest

from helpers import BODY, FIELD, REACTIVE, WALKERS, calm, episode, infos
from slippery_biped import FootstepPolicy, make_policy
from slippery_biped.baselines.hostile import corner_actor, log_episodes, random_actor
from slippery_biped.control.pendulum.swing import MAX_REVISIONS
from slippery_biped.envs.task.observation import LONG_LAYOUT
from slippery_biped.leaderboard.play import play

on_both = pytest.mark.parametrize("walker", WALKERS)


def pushed(walker, phase=0.25, impulse=20.0, duration=0.0, **settings):
    """An env after a step of (0.4, 0.4) that met a push, and what that step returned."""
    env = gym.make(REACTIVE, walker=walker, record_trace=True, **settings).unwrapped
    push = {"impulse": impulse, "phase": phase, "duration": duration}
    env.reset(seed=0, options=calm(0.8, pushes={1: push}))
    return env, env.step(env.to_action(0.4, 0.4))


@on_both
@pytest.mark.parametrize("delay", [0.02, 0.1])
def test_a_pushed_step_comes_back_after_the_delay(walker, delay):
    env, (observation, reward, _, _, info) = pushed(walker, reaction_delay=delay)
    now = LONG_LAYOUT.records(observation[None])[0]
    assert not info["touchdown"] and reward == 0 and info["cost"] == 0
    assert now["elapsed"] == pytest.approx(0.1 + delay, abs=0.0021)
    assert (now["plan_length"], now["plan_time"]) == pytest.approx((0.4, 0.4))
    assert now["swing_foot"] == pytest.approx(
        (env.trace["swing"] - env.trace["stance"])[-1].real, abs=0.03
    )
    info = env.step(env.to_action(0.55, 0.32))[4]
    assert info["touchdown"] and info["push"] == 20
    assert (info["step_length"], info["step_time"]) == pytest.approx((0.55, 0.32), abs=0.003)


@on_both
def test_a_push_too_late_to_answer_is_not_handed_back(walker):
    assert pushed(walker, phase=0.85)[1][4]["touchdown"]


@on_both
def test_keeping_the_plan_walks_as_if_nobody_had_asked(walker):
    env, _ = pushed(walker)
    kept = env.step(env.to_action(0.4, 0.4))[0]
    unasked = pushed(walker, revise_steps=False)[1][0]
    assert kept[:11] == pytest.approx(unasked, abs=1e-5)


def test_the_trigger_reads_the_body_and_not_the_scenario():
    env = gym.make(REACTIVE).unwrapped
    env.reset(options=calm(0.8))
    env.data.xfrc_applied[env.model.body("torso").id, 0] = 80.0
    assert not env.step(env.to_action(0.4, 0.4))[4]["touchdown"]
    assert pushed("mujoco", impulse=0.01)[1][4]["touchdown"]


@pytest.mark.parametrize("env_id", [REACTIVE, FIELD])
@pytest.mark.parametrize("robot", ["biped", "nao"])
def test_an_undisturbed_step_is_never_interrupted(env_id, robot):
    log = log_episodes(corner_actor, range(8), env_id, robot=robot, push_probability=0)
    assert len(log["revised"]) == 400 and not log["revised"].any()


@pytest.mark.slow
def test_the_re_aimed_foot_moves_smoothly_within_the_motors_and_lands_where_asked():
    env, _ = pushed("mujoco")
    before = env.trace
    env.step(env.to_action(0.62, 0.25))
    speeds = np.concatenate([before["swing_velocity"][-3:], env.trace["swing_velocity"]])
    assert np.abs(np.diff(speeds)).max() < 300 * env.model.opt.timestep
    assert (np.abs(env.trace["torque"]) < env.model.actuator_ctrlrange[:, 1]).all()
    log = log_episodes(random_actor, range(30), REACTIVE, push_reserve=45.0)
    assert log["revised"].sum() > 80 and np.percentile(np.abs(log["landing_error"]), 99) < 0.005


@on_both
def test_an_impossible_revision_is_cut_and_a_nan_refused(walker):
    env, (observation, *_) = pushed(walker, phase=0.6, impulse=5.0)
    with pytest.raises(ValueError, match="must be finite"):
        env.step([np.nan, 0])
    info = env.step(env.to_action(-1.0, 0.2))[4]  # a time that is past, and a place far behind
    assert info["step_time"] == pytest.approx(
        LONG_LAYOUT.records(observation[None])["earliest_landing"][0], abs=0.0021
    )
    assert 0 < info["step_length"] < 0.35


@on_both
def test_a_long_push_gives_its_impulse_and_a_bounded_number_of_revisions(walker):
    env, result = pushed(walker, phase=0.0, impulse=15.0, duration=0.38, push_duration=0.4)
    traces = [env.trace]
    while not result[4]["touchdown"]:
        result = env.step(env.to_action(0.4, 0.4))
        traces.append(env.trace)
    ticks = np.concatenate(traces)
    from_the_floor = ticks["force"].real.mean() * 0.4
    assert 50 * (result[0][1] - 1.1274) - from_the_floor == pytest.approx(15, abs=0.8)
    assert len(traces) == 1 + MAX_REVISIONS


@on_both
def test_an_episode_is_fifty_touchdowns_with_the_pushes_of_mid_step(walker):
    env = gym.make(REACTIVE, walker=walker)
    steps = episode(env, make_policy("analytic", env), 250, seed=3)
    landed = infos(steps, "touchdown")
    assert steps[-1][3] and landed.sum() == 50 < len(steps)
    mid_step = gym.make("SlipperyBipedMidStep-v0").unwrapped
    mid_step.reset(seed=3)
    assert (infos(steps, "push")[landed] == mid_step.episodes.scenarios["push"][0, :50]).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["analytic", "timing-adaptation", "mpc", "robust-ppo"])
def test_revising_ends_the_falls(name):
    policy = make_policy(name, gym.make(REACTIVE), shield=True)
    unrevised = make_policy("analytic", gym.make(BODY))
    assert not play(policy, REACTIVE, range(10))["fell"].any()
    assert play(unrevised, "SlipperyBipedMidStep-v0", range(10))["fell"].sum() >= 2


class Steady(FootstepPolicy):
    def propose(self, now):
        return now.command_length, now.command_time


@pytest.mark.parametrize(
    "make", [Steady, lambda env: make_policy("ppo", env), lambda env: make_policy("lqr", env)]
)
def test_a_policy_made_for_whole_steps_keeps_its_plan_unless_shielded(make):
    env, (observation, *_) = pushed("pendulum", impulse=45.0)
    assert make(env).predict(observation)[0] == pytest.approx(env.to_action(0.4, 0.4))
    assert (
        make_policy("ppo", env, shield=True).predict(observation)[0][1]
        < env.to_action(0.4, 0.35)[1]
    )
