import math

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import OMEGA, PENDULUM, calm, episode, infos
from slippery_biped import FootstepController, Limits, make_policy
from slippery_biped.baselines.controllers.analytic import RULES, convergence_offsets
from slippery_biped.control.pendulum.flow import flow, limit_cycle, step_matrix
from slippery_biped.control.pendulum.regions import critical_speed, is_safe, safe_offsets
from slippery_biped.paper.walks import Scenario, run_on_pendulum

share, reaches, times = st.floats(0.001, 0.999), st.floats(0.05, 1.5), st.floats(0.15, 0.8)


def between(interval, place):
    return interval[0] + place * (interval[1] - interval[0])


def safe_state(reach, time, speed_share, offset_share):
    v = (2 * speed_share - 1) * critical_speed(OMEGA, reach, time)
    return between(safe_offsets(OMEGA, reach, time, v), offset_share), v


@pytest.mark.parametrize(
    ("friction", "height", "lengths", "peak", "settled"),
    [
        (0.21, 1, [0.4050, 0.3933, 0.3814, 0.3642, 0.3393, 0.3033], 0.2050, 25),
        (0.4, 1, [0.5000, 0.2566, -0.0510, -0.2276, -0.3913, -0.4314], 0.3000, 10),
        (1.5, 1, [0.8485, -0.8485, -0.4, -0.4, -0.4, -0.4], 0.6485, 6),
        (0.21, 1.3, [0.4365, 0.3635, 0.3027, 0.2217, 0.0931, -0.0601], 0.1819, 16),
    ],
)
def test_reversal_matches_the_reference_values(friction, height, lengths, peak, settled):
    walk = run_on_pendulum(Scenario(friction, reverse=True, height=height))
    assert walk.lengths[3:9] == pytest.approx(lengths, abs=5e-5)
    assert max(walk.required_friction) == pytest.approx(peak, abs=5e-5)
    assert walk.settled_from(-0.4, 1e-6) == settled and set(walk.times) == {0.4}


def test_each_push_gets_the_papers_response():
    small, medium, large = (run_on_pendulum(Scenario(0.3, push=push)) for push in (9, 30, 45))
    assert set(small.rules) == {"step length"}
    assert medium.rules[3:5] == ["fixed border", "step length"]
    assert medium.times[3] == pytest.approx((0.0203 + 0.2223) / 2, abs=1e-4)
    assert large.rules[3:6] == ["moving border"] * 3
    assert large.times[3:6] == pytest.approx([0.2520 / 2] * 3, abs=1e-4)
    for walk in (small, medium, large):
        assert max(walk.required_friction) < 0.3 and walk.lengths[-1] == pytest.approx(0.4)
    assert (
        run_on_pendulum(Scenario(0.3, push=30), use_fixed_border=False).rules[3] == "moving border"
    )


@given(reaches, times, share, share, share)
def test_proposition_1_a_safe_step_leaves_a_safe_range(reach, time, a, b, c):
    x, v = safe_state(reach, time, a, b)
    assert is_safe(OMEGA, reach, time, x, v)
    for _ in range(3):
        v = flow(OMEGA, x, v, time)[1]
        low, high = safe_offsets(OMEGA, reach, time, v)
        x = between((low, high), c)
        assert low < high and is_safe(OMEGA, reach, time, x, v)


@given(times, st.floats(-1, 1), st.floats(-3, 3), st.floats(0.1, 0.9))
def test_proposition_2_any_step_in_the_convergence_range_converges(time, length, v, place):
    goal = limit_cycle(OMEGA, length, time)
    for _ in range(100):
        x, error = between(convergence_offsets(OMEGA, length, time, v), place), abs(v - goal[1])
        v = flow(OMEGA, x, v, time)[1]
        assert abs(v - goal[1]) <= error + 1e-12
    assert (x, v) == pytest.approx(goal, abs=1e-6)


@given(reaches, times, share, share, st.floats(-0.999, 0.999))
def test_proposition_3_the_two_ranges_meet(reach, time, a, b, gait_share):
    v = flow(OMEGA, *safe_state(reach, time, a, b), time)[1]
    safe = safe_offsets(OMEGA, reach, time, v)
    converging = convergence_offsets(OMEGA, 2 * reach * gait_share, time, v)
    assert max(safe[0], converging[0]) <= min(safe[1], converging[1]) + 1e-12


@given(times, st.floats(-0.3, 0.3), st.floats(-2, 2))
def test_the_ranges_are_those_that_the_paper_prints(time, x, v):
    a11, a12, a21 = step_matrix(OMEGA, time)
    end_x, end_v = flow(OMEGA, x, v, time)
    middle = (2 * a11 - 1 / a11) * x + 2 * a12 * v
    printed = (max(end_x - 0.3, middle - 0.3 / a11), min(end_x + 0.3, middle + 0.3 / a11))
    assert end_x - np.flip(safe_offsets(OMEGA, 0.3, time, end_v)) == pytest.approx(printed)
    dx, dv = np.subtract((x, v), limit_cycle(OMEGA, 0.4, time))
    roots = [(2 * a11 + s) * dx + (a12 * a21 + a11**2 + s * a11) * dv / a21 + 0.4 for s in (1, -1)]
    ours = end_x - np.array(convergence_offsets(OMEGA, 0.4, time, end_v))
    assert sorted(ours) == pytest.approx(sorted(roots))


@given(st.floats(-1e3, 1e3), st.floats(-1e3, 1e3), st.floats(1e-3, 2), st.floats(-5, 5), times)
def test_every_state_has_a_finite_answer(x, v, friction, length, time):
    for limits in (Limits(), Limits(max_length=1, min_time=0.2, max_time=0.7, max_offset=0.44)):
        step = FootstepController(limits)(x, v, friction, (length, time))
        assert math.isfinite(step.length) and abs(step.length) <= limits.max_length
        assert limits.min_time <= step.time <= limits.max_time and step.rule in RULES


def test_a_batch_gives_what_single_calls_give():
    controller, states = (
        FootstepController(),
        [(-0.2, 1.13), (-0.2, 1.73), (-0.2, 2.03), (0.4, 1.0)],
    )
    batch = controller(*np.transpose(states), 0.3, (0.4, 0.4))
    assert list(batch.rule) == list(RULES)
    assert list(zip(*batch, strict=True)) == [controller(*s, 0.3, (0.4, 0.4)) for s in states]


def test_an_infeasible_command_walks_the_nearest_gait_and_says_so():
    assert FootstepController()(0.0, 0.0, 0.2, (0.6, 0.4)).gait_limited
    assert not FootstepController()(0.0, 0.0, 0.2, (0.3, 0.4)).gait_limited
    env = gym.make(PENDULUM)
    options = calm(0.2, (0.0, 0.4), commands={2: (0.6, 0.4)})
    steps = episode(env, make_policy("analytic", env, friction_margin=0.9), options=options)
    assert infos(steps, "required_friction").max() <= 0.18
    assert infos(steps, "step_length")[-1] == pytest.approx(0.36, abs=0.01)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: FootstepController()(math.nan, 0, 0.3, (0.4, 0.4)), "x must be finite"),
        (lambda: FootstepController()(0, 0, -0.3, (0.4, 0.4)), "friction must be above 0"),
        (lambda: FootstepController(friction_margin=1.5), "between 0.1 and 1"),
        (lambda: FootstepController(Limits(height=-1)), "height"),
        (lambda: make_policy("analytc", gym.make(PENDULUM)), "did you mean 'analytic'"),
        (lambda: make_policy("analytic", gym.make(PENDULUM), margin=1), "friction_margin"),
        (lambda: make_policy("lqr", gym.make(PENDULUM)).predict(np.zeros(4)), r"shape \(11,\)"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
