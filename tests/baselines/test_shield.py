import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import BODY, PENDULUM, calm
from slippery_biped import FootstepController, SafetyFilter, Shield, VectorShield, make_policy
from slippery_biped.baselines.hostile import (
    accelerating_actor,
    corner_actor,
    log_episodes,
    random_actor,
    search_adversary,
)
from slippery_biped.benchmarks.kernel import brute_force_kernel, certified
from slippery_biped.benchmarks.shield import body_margins, traces
from slippery_biped.envs.keywords import make_task

LIMITS = make_task().limits
ACTORS = [random_actor, corner_actor, accelerating_actor]
CALM = {"push_probability": 0}
ON_CYCLE = (-0.2, 1.1274, 0.3)


@settings(max_examples=150)
@given(
    st.lists(st.tuples(st.floats(-1, 1), st.floats(-1, 1)), min_size=30, max_size=30),
    st.integers(0, 10**6),
    st.sampled_from(["project", "replace"]),
    st.sampled_from([0.8, 0.95, 1.0]),
    st.sampled_from([0.0, None]),
)
def test_no_shielded_sequence_slips_on_the_unpushed_pendulum(actions, seed, mode, margin, reserve):
    env = gym.make(PENDULUM, friction=(0.05, 2), push_probability=0)
    env = Shield(env, mode=mode, friction_margin=margin, push_reserve=reserve)
    env.reset(seed=seed)
    for action in actions:
        info = env.step(action)[4]
        assert not info["cost"] and info["shield_certified"]
        assert info["viable"] or reserve is None  # its speed limit lets the body take longer steps


@pytest.mark.parametrize("actor", ACTORS)
@pytest.mark.parametrize(
    "floor", [{}, {"friction_change_probability": 1}, {"friction_noise": 0.25}]
)
def test_the_promise_holds_on_each_kind_of_floor(actor, floor):
    log = log_episodes(actor, range(4000), PENDULUM, ("cost", "shield_intervened"), **CALM, **floor)
    assert not log["cost"].any() and log["shield_intervened"].mean() > 0.5


@pytest.mark.parametrize("actor", [*ACTORS, None])
def test_the_shield_holds_on_the_body_and_the_body_obeys(actor):
    actor = actor or search_adversary([("mujoco", 2, 1)], population=16, **CALM)
    log = log_episodes(actor, range(30), **CALM)
    assert not log["cost"].any() and log["slip_distance"].max() < 0.0025
    assert np.percentile(np.abs(log["landing_error"]), 99) < 0.005
    assert np.percentile(np.abs(log["speed_error"]), 99) < 0.015
    near = body_margins(list(traces(actor, 150, seed=0)))
    assert near["torque"] <= 1 and near["joint"] > 0 and near["knee"] > 0
    assert near["drag"] < 0.002 and near["clearance"] > 0.01


def test_the_shield_holds_on_the_nao():
    assert not log_episodes(random_actor, range(12), robot="nao", **CALM)["cost"].any()


@pytest.mark.parametrize("friction", [0.15, 0.4])
def test_the_safe_set_is_the_viability_kernel(friction):
    grid = brute_force_kernel(LIMITS, friction, cells=101)
    assert (certified(LIMITS, friction, grid) != grid.viable).sum() < 0.02 * grid.viable.sum()


@pytest.mark.slow
def test_it_leaves_the_controller_alone():
    analytic = make_policy("analytic", gym.make(BODY))
    log = log_episodes(lambda observations, _: analytic.predict(observations)[0], range(30), **CALM)
    assert log["shield_intervened"].mean() <= 0.01


def test_pass_project_replace_and_brake():
    shield = SafetyFilter(LIMITS)
    assert shield(*ON_CYCLE, (0.41, 0.39)) == (0.41, 0.39, True, False)
    length, time, is_certified, intervened = shield(*ON_CYCLE, (0.9, 0.4))
    assert (length, time) == pytest.approx((0.2 + 0.95 * 0.3, 0.4), abs=1e-4)
    assert is_certified and intervened and not shield(*ON_CYCLE, (length, time)).intervened
    replaced = SafetyFilter(LIMITS, mode="replace")(*ON_CYCLE, (0.9, 0.4), gait=(0.3, 0.4))
    assert (
        replaced[:2] == FootstepController(LIMITS, friction_margin=0.95)(*ON_CYCLE, (0.3, 0.4))[:2]
    )
    braking = shield(0.1, 2.5, 0.2, (0.0, 0.7))
    assert not braking.certified and braking.time == 0.2 and braking.length > 0.6


def test_the_wrapper_takes_a_read_only_action_and_reports_it():
    env, action = Shield(gym.make(PENDULUM)), np.array([0.9, 1.0], np.float32)
    action.flags.writeable = False
    env.reset(options=calm())[0][:] = 0  # the caller's copy is the caller's to spoil
    info = env.step(action)[4]
    assert (info["proposed_length"], info["proposed_time"]) == pytest.approx((0.9, 0.7))
    assert info["shield_intervened"] and info["step_time"] < 0.5 and not info["slipped"]


def test_it_refuses_an_env_that_it_cannot_read():
    with pytest.raises(ValueError, match="put Shield inside"):
        Shield(gym.wrappers.NormalizeObservation(gym.make(PENDULUM)))
    with pytest.raises(TypeError, match="expected an env such as"):
        Shield(gym.make("CartPole-v1"))
    with pytest.raises(TypeError, match="VectorShield"):
        Shield(gym.make_vec(PENDULUM, 2))
    assert VectorShield(gym.make_vec(PENDULUM, 2, "sync")).num_envs == 2
