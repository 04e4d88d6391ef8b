"""The sway's safe set, against numerical integration and under attack."""

import gymnasium as gym
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from helpers import HUMANOID
from slippery_biped import SafetyFilter
from slippery_biped.baselines.hostile import (
    accelerating_actor,
    corner_actor,
    log_episodes,
    random_actor,
)
from slippery_biped.benchmarks.reserve import push_by_reserve

LIMITS = gym.make(HUMANOID, walker="pendulum").unwrapped.limits
ACTORS = [random_actor, corner_actor, accelerating_actor]


def test_a_certified_step_stays_in_the_disc_and_so_does_the_next_landing():
    rng, omega, checked = np.random.default_rng(0), np.sqrt(9.81 / LIMITS.height), 0
    for _ in range(300):
        x, v, y, capture, mu = rng.uniform(
            [-0.1, -0.6, 0.04, 0.015, 0.2], [0.1, 0.6, 0.09, 0.045, 0.6]
        )
        u, asked = omega * (capture - y), rng.uniform([-0.4, 0.2], [0.4, 0.6])
        step = SafetyFilter(LIMITS)(x, v, mu, tuple(asked), sway=(y, u))
        if step.certified:
            path = solve_ivp(
                lambda _, s: [*s[2:], *omega**2 * s[:2]],
                (0, step.time),
                [x, y, v, u],
                max_step=0.02,
            ).y
            x, y, _, u = path[:, -1]
            width = max(y + u / omega + LIMITS.side_offset, LIMITS.min_width)
            assert (
                max(np.hypot(*path[:2]).max(), np.hypot(x - step.length, y - width))
                < mu * LIMITS.height
            )
            checked += 1
    assert checked > 100


def test_a_slick_floor_and_a_wide_sway_both_shorten_the_longest_step():
    def longest(friction, u):
        return SafetyFilter(LIMITS).time_range(0.0, 0.0, friction, sway=(0.07, u))[1]

    assert longest(0.2, -0.16) < longest(0.5, -0.16) > longest(0.5, -0.12)
    with pytest.raises(ValueError, match="sway="):
        SafetyFilter(LIMITS)(0.0, 0.0, 0.3, (0.1, 0.3))


def test_the_ranges_are_nan_exactly_where_no_step_is_certified():
    shield, sway = SafetyFilter(LIMITS), (0.07, np.linspace(-0.5, 1.5, 40))
    step = shield(0.0, 0.0, 0.4, (0.05, 0.4), sway=sway)
    assert step.certified.any() and not step.certified.all()
    times = shield.time_range(0.0, 0.0, 0.4, sway=sway)
    lengths = shield.length_range(0.0, 0.0, 0.4, step.time, sway=sway)
    assert (np.isnan([*times, *lengths]) == ~step.certified).all()


@pytest.mark.parametrize("actor", ACTORS)
@pytest.mark.parametrize("reserve", [0.0, 10.0])
@pytest.mark.parametrize(("walker", "episodes"), [("pendulum", 500), ("mujoco", 2)])
def test_unpushed_no_hostile_policy_slips(actor, reserve, walker, episodes):
    calm = {"walker": walker, "push_probability": 0.0, "push_reserve": reserve}
    log = log_episodes(actor, range(episodes), HUMANOID, **calm)
    assert len(log["cost"]) == 50 * episodes and not log["cost"].any()
    assert log["landing_error"].max() < 0.002 and log["step_width"].min() >= LIMITS.min_width - 1e-3


@pytest.mark.parametrize("actor", ACTORS)
def test_a_push_of_the_reserve_causes_no_slip_and_a_larger_one_does(actor):
    twin = {"env_id": HUMANOID, "walker": "pendulum"}
    pushes, slips = push_by_reserve(actor, 200, **twin)
    assert slips == 0 and np.median(pushes.real) > 3 and np.median(pushes.imag) > 0.5
    assert push_by_reserve(actor, 200, overshoot=1.6, **twin)[1] > 0


@pytest.mark.slow
def test_the_promise_holds_on_the_body_in_a_fast_backward_walk_too():
    """One of these walks slips if its reserve is the pendulum's alone."""
    pushes, slips = push_by_reserve(random_actor, 20, env_id=HUMANOID)
    assert len(pushes) > 300 and slips == 0 and np.median(pushes.real) > 5


def test_the_firm_brake_keeps_pushed_hostile_policies_up():
    log = log_episodes(
        accelerating_actor, range(2000), HUMANOID, ("fell",), 10.0, walker="pendulum"
    )
    assert log["fell"].sum() <= 20
