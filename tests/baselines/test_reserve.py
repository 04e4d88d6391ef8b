"""One push no larger than the reported reserve causes no slip, whatever is proposed."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import slippery_biped as sb
from helpers import HUMANOID, OMEGA, PENDULUM, calm
from slippery_biped import SafetyFilter, Shield
from slippery_biped.agents.config import TrainConfig
from slippery_biped.baselines.hostile import (
    accelerating_actor,
    corner_actor,
    log_episodes,
    random_actor,
)
from slippery_biped.benchmarks.kernel import brute_force_kernel
from slippery_biped.benchmarks.reserve import push_by_reserve
from slippery_biped.envs.keywords import make_task
from slippery_biped.leaderboard.play import play

LIMITS = make_task().limits
FLOORS = [{}, {"friction_change_probability": 1}, {"friction_noise": 0.25}]


@settings(max_examples=100)
@given(
    st.lists(st.tuples(st.floats(-1, 1), st.floats(-1, 1)), min_size=14, max_size=14),
    st.integers(0, 10**6),
    st.floats(-1, 1),
    st.floats(1, 200),
    st.sampled_from(["project", "replace"]),
)
def test_a_push_within_the_reported_reserve_causes_no_slip(actions, seed, share, asked, mode):
    env = Shield(gym.make(PENDULUM), push_reserve=asked, mode=mode)
    env.reset(seed=seed, options={"pushes": {}})
    reserve = [env.step(action)[4] for action in actions[:5]][-1]["shield_reserve"]
    assert 0 < reserve <= asked + 1e-9
    env.reset(seed=seed, options={"pushes": {6: share * reserve}})
    assert not any(env.step(action)[4]["cost"] for action in actions)


@pytest.mark.parametrize("actor", [random_actor, corner_actor, accelerating_actor])
@pytest.mark.parametrize("floor", FLOORS)
def test_pushes_of_the_whole_reserve_cause_no_slip_and_larger_ones_do(actor, floor):
    pushes, slips = push_by_reserve(actor, 1000, walker="pendulum", **floor)
    assert len(pushes) > 12_000 and slips == 0
    assert push_by_reserve(actor, 300, overshoot=1.6, walker="pendulum", **floor)[1] > 0


@pytest.mark.slow
@pytest.mark.parametrize("robot", ["biped", "nao"])
def test_the_promise_holds_on_the_bodies(robot):
    pushes, slips = push_by_reserve(corner_actor, 20, robot=robot)
    assert len(pushes) > 250 and slips == 0


@pytest.mark.parametrize("friction", [0.15, 0.4])
def test_the_reserve_is_the_distance_to_the_edge_of_the_brute_force_kernel(friction):
    grid = brute_force_kernel(LIMITS, 0.95 * friction, cells=151)
    rng, shield = np.random.default_rng(0), SafetyFilter(LIMITS, push_reserve=1000.0)
    v = rng.uniform(-4, 4, 200) * friction
    x = -v / 5
    step = shield(x, v, friction, (rng.uniform(-1, 1, 200), rng.uniform(0.2, 0.7, 200)))
    cosh, sinh = np.cosh(OMEGA * step.time), np.sinh(OMEGA * step.time)
    landings = zip(
        x * cosh + v * sinh / OMEGA - step.length, OMEGA * x * sinh + v * cosh, strict=True
    )
    cell = grid.v[1, 0] - grid.v[0, 0]
    for (offset, speed), reserve in zip(landings, step.reserve, strict=True):
        column = np.abs(grid.x[0] - 0.99 * offset).argmin()
        viable = grid.v[grid.viable[:, column], column]
        assert reserve / 50 == pytest.approx(
            min(viable.max() - speed, speed - viable.min()), abs=3 * cell
        )


def test_it_keeps_what_is_asked_or_half_of_what_the_floor_allows():
    most = 50 * 0.95 * 0.15 * OMEGA / np.sinh(OMEGA * 0.2)
    for friction, kept in ((0.15, most / 2), (0.8, 45.0)):
        log = log_episodes(
            random_actor,
            range(20),
            PENDULUM,
            push_reserve=45.0,
            friction=friction,
            push_probability=0,
        )
        assert log["shield_reserve"].min() == pytest.approx(kept, rel=1e-4)


def test_it_wins_the_reserve_back_within_a_few_steps():
    env = Shield(gym.make(PENDULUM), push_reserve=30.0)
    env.reset(options=calm(0.3, pushes={1: 65.0}))
    reserves = [env.step([-1, 1])[4]["shield_reserve"] for _ in range(5)]
    assert (
        reserves[0] < 25
        and reserves == pytest.approx(sorted(reserves))
        and reserves[-1] == pytest.approx(30)
    )


@pytest.mark.slow
def test_it_ends_the_falls_of_hostile_policies_on_the_body():
    bare, kept = (
        log_episodes(accelerating_actor, range(24), push_reserve=reserve) for reserve in (0.0, 45.0)
    )
    assert bare["fell"].sum() > 4 and not kept["fell"].any() and kept["slipped"].mean() < 0.03


def test_no_step_is_safe_while_the_stance_foot_slips():
    shield, slipping = SafetyFilter(LIMITS), (-0.3, 1.1, 0.25)
    assert np.isnan([*shield.time_range(*slipping), *shield.length_range(*slipping, 0.4)]).all()


@given(st.floats(-0.3, 0.3), st.floats(-2, 2), st.floats(0, 1), st.sampled_from([0.0, 45.0]))
def test_the_ranges_are_exactly_the_steps_that_pass(x, v, share, reserve):
    shield = SafetyFilter(LIMITS, push_reserve=reserve)
    first, last = shield.time_range(x, v, 0.3)
    if np.isnan(first):
        step = shield(x, v, 0.3, (0.0, 0.3))
        assert not step.certified if abs(x) > 0.975 * 0.3 * LIMITS.height else step.time == 0.2
        return
    time = min(first + share * (last - first), last)
    shortest, longest = shield.length_range(x, v, 0.3, time)
    lengths = np.array([shortest - 1e-3, shortest, longest, longest + 1e-3])
    assert shield(x, v, 0.3, (lengths, time)).intervened.tolist() == [True, False, False, True]
    assert shield(x, v, 0.3, (longest, last + 1e-3)).intervened
    assert np.isnan(shield.length_range(x, v, 0.3, last + 1e-3)).all()


def test_the_shield_allows_for_the_stated_noise():
    exact, noisy = (SafetyFilter(make_task(sensor_noise=level).limits) for level in (0, 1))
    state = (-0.2, 1.1274, 0.3)
    assert noisy.time_range(*state)[1] < exact.time_range(*state)[1] - 0.005
    assert noisy.length_range(*state, 0.4)[1] < exact.length_range(*state, 0.4)[1] - 0.01


@pytest.mark.parametrize("env_id", [PENDULUM, HUMANOID])
def test_every_way_to_add_a_shield_keeps_a_reserve_for_the_largest_push(env_id):
    env, envs = gym.make(env_id, max_push=7.0), gym.make_vec(env_id, 2, max_push=7.0)
    shields = [
        sb.Shield(env),
        sb.VectorShield(envs),
        sb.make_policy("random+shield", env).shield,
        sb.make_policy("random", env, shield=True).shield,
        TrainConfig().with_reserve_for(env.unwrapped.task),
    ]
    assert [shield.push_reserve for shield in shields] == [7.0] * 5


@pytest.mark.parametrize(("env_id", "limit"), [(PENDULUM, 0.01), (HUMANOID, 0.02)])
def test_hostile_policies_rarely_fall_with_the_default_shield_and_often_without_a_reserve(
    env_id, limit
):
    def share_of_falls(name, **shield):
        env = gym.make(env_id, walker="pendulum")
        policy = sb.make_policy(name, env, **shield)
        return play(policy, env_id, range(400), walker="pendulum")["fell"].sum() / 400

    for name in ("random", "corners", "accelerating"):
        assert share_of_falls(name, shield=True) <= limit
    assert share_of_falls("corners", push_reserve=0.0) > 2 * limit
