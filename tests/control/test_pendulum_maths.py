import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from helpers import OMEGA
from slippery_biped.control.pendulum import regions
from slippery_biped.control.pendulum.flow import flow, limit_cycle, slipping_flow

REACH = 0.3
offsets, speeds, times = st.floats(-0.5, 0.5), st.floats(-3, 3), st.floats(0.1, 0.7)


def integrate(x, v, time, reach=np.inf):
    def motion(_, state):
        return state[1], OMEGA**2 * np.clip(state[0], -reach, reach)

    at = np.linspace(0, time, 200)
    return solve_ivp(motion, (0, time), (x, v), t_eval=at, rtol=1e-9, atol=1e-10, max_step=0.02).y


@given(offsets, speeds, times)
def test_flows_match_numerical_integration(x, v, time):
    assert flow(OMEGA, x, v, time) == pytest.approx(integrate(x, v, time)[:, -1], abs=1e-6)
    path = integrate(x, v, time, REACH)
    expected = (*path[:, -1], np.abs(path[0]).max())
    assert slipping_flow(OMEGA, REACH, x, v, time) == pytest.approx(expected, abs=1e-4)


@given(offsets, speeds, times)
def test_regions_describe_the_path(x, v, time):
    path = np.array([flow(OMEGA, x, v, t) for t in np.linspace(0, time, 100)])
    farthest = np.abs(path[:, 0]).max()
    assume(abs(farthest - REACH) > 1e-6 and abs(v) > 1e-6)
    assert regions.is_safe(OMEGA, REACH, time, x, v) == (farthest < REACH)
    assert regions.slips_later(OMEGA, REACH, time, x, v) == (abs(x) < REACH < farthest)
    turns = path[:, 1].min() < 0 < path[:, 1].max()
    assert regions.turns_within_step(OMEGA, time, x, v) == turns
    if turns and farthest < REACH:
        assert regions.turns_safe(OMEGA, REACH, x, v)


def test_region_a_is_where_one_short_step_returns_to_s():
    top_speed, checked = regions.critical_speed(OMEGA, REACH, 0.4), 0
    for x, v in np.random.default_rng(0).uniform([-REACH, -2.5], [REACH, 2.5], (500, 2)):
        if regions.slips_later(OMEGA, REACH, 0.4, x, v):
            durations = np.linspace(0, regions.slip_time(OMEGA, REACH, x, v), 300)
            slowest = min(abs(flow(OMEGA, x, v, t)[1]) for t in durations)
            assert regions.one_step_recovers(OMEGA, REACH, 0.4, x, v) == (slowest < top_speed)
            checked += slowest < top_speed
    assert checked > 50


def test_limit_cycles_are_the_papers():
    assert limit_cycle(OMEGA, 0.4, 0.4) == pytest.approx((-0.2, 1.1274), abs=5e-5)
    assert limit_cycle((9.8 / 0.22) ** 0.5, 0.05, 0.6) == pytest.approx((-0.025, 0.173), abs=5e-4)


def test_reference_values_of_the_pushes():
    x, v = limit_cycle(OMEGA, 0.4, 0.4)
    critical = regions.critical_speed(OMEGA, REACH, 0.4)
    assert critical == pytest.approx(1.6911, abs=5e-5)
    slips = [regions.slip_time(OMEGA, REACH, x, v + push / 50) for push in (9, 30, 45)]
    assert slips == pytest.approx([0.4052, 0.2984, 0.2520], abs=5e-5)
    window = regions.time_window(OMEGA, REACH, critical, x, v + 0.6)
    assert window == pytest.approx((0.0203, 0.2223), abs=5e-5)
    for region, border in ((regions.is_safe, 9.75), (regions.one_step_recovers, 33.79)):
        assert region(OMEGA, REACH, 0.4, x, v + (border - 0.01) / 50)
        assert not region(OMEGA, REACH, 0.4, x, v + (border + 0.01) / 50)


def test_a_mass_that_comes_to_rest_over_the_foot_never_slips():
    assert regions.slip_time(2.0, REACH, -0.25, 0.5) == np.inf
    assert regions.slip_time(2.0, REACH, 0.0, 0.0) == np.inf
