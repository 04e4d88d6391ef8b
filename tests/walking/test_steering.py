"""The pilot's turns and sideways steps, against the pendulum integrated step by step."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import slippery_biped as sb
from helpers import ROOT
from slippery_biped.baselines.shield.steering import is_safe, safe_turn
from slippery_biped.control.pendulum.sway import sway_cycle
from slippery_biped.control.step_state import StepState
from slippery_biped.walking import step_planner

PACES = st.tuples(st.floats(-1, 1), st.floats(-0.5, 0.5), st.floats(-3, 3))


@pytest.fixture(scope="module")
def controller():
    return sb.WalkingController("g1", 0.3, policy="random")


def parts_of(controller):
    planner = controller._planner
    return planner, planner.limits, controller._tuning.gait.roll, controller._robot.mechanism[0]


def farthest_on_the_way(controller, friction, paces):
    """The most friction that is needed, as a share of this one.

    The mass is at the body's own height, and the centre of pressure rolls. Each pace is forced on
    the pilot, beyond what it would let a command ask for.
    """
    planner, limits, roll, body = parts_of(controller)
    omega = (limits.gravity / limits.height) ** 0.5
    (y, u), side, worst = sway_cycle(limits, limits.min_time), 1.0, 0.0
    offset, speed, other, steps = 1j * y, 1j * u, 2j * y, StepState.zeros(1)
    planner.reset()
    planner.friction = friction
    for pace in paces:
        steps["x"], steps["v"], steps["trailing_foot"] = np.real([offset, speed, other])
        aside = side * np.imag([offset, speed, other])
        steps["y"], steps["side_speed"], steps["trailing_width"] = aside
        steps["swing_side"], planner.setpoint = side, np.array(pace, float)
        turn, wide = planner.decide(steps)
        offset, speed = offset * np.exp(-1j * turn), speed * np.exp(-1j * turn)
        length, time = steps["length"][0], steps["time"][0]
        for _ in range(200):
            offset += speed * time / 400
            force = (offset - roll * offset) / body["height"]  # as a share of the weight
            speed += body["gravity"] * force * time / 200
            offset += speed * time / 400
            worst = max(worst, abs(force) / friction)
        width = max(side * (offset + speed / omega).imag + wide, limits.min_width)
        other = -complex(length, side * width)
        offset, side = offset + other, -side
    return worst


@settings(max_examples=60)
@given(st.floats(0.07, 0.8), st.lists(PACES, min_size=12, max_size=12))
def test_no_turn_and_no_sideways_step_needs_more_friction_than_there_is(
    controller, friction, paces
):
    assert farthest_on_the_way(controller, friction, paces) < 1


def test_without_their_bounds_they_do(controller, monkeypatch):
    for bound, pace in (("safe_turn", (0, 0, 3)), ("safe_side_offset", (0, 0.5, 0))):
        assert farthest_on_the_way(controller, 0.2, [pace] * 8) < 1
        with monkeypatch.context() as patch:
            patch.setattr(step_planner, bound, lambda *arguments: arguments[-1])
            assert farthest_on_the_way(controller, 0.2, [pace] * 8) > 1


def test_a_safe_turn_passes_whole(controller):
    limits = controller._planner.limits
    y, u = sway_cycle(limits, 0.3)
    assert is_safe(limits, 0.9, 0.6, 1j * y, 1j * u, 1.0)
    assert safe_turn(limits, 0.9, 0.6, 1j * y, 1j * u, 1.0, 0.2) == 0.2


def test_the_roll_fits_the_sole_in_the_fastest_walk_and_comes_from_it(controller, tmp_path):
    planner, limits, roll, body = parts_of(controller)
    top = planner.settings.max_forward_speed * planner.body_omega * planner.body_height
    shares = (
        roll * top * limits.min_time / 2 / body["half_length"],
        roll * sway_cycle(limits, limits.min_time)[0] / body["half_width"],
    )
    assert 0.5 < max(shares) < 0.9
    short = (ROOT / "assets/g1.xml").read_text().replace('"0.09 0.0275', '"0.045 0.0275')
    (tmp_path / "short.xml").write_text(short)
    assert 0.1 < sb.WalkingController(tmp_path / "short.xml")._tuning.gait.roll < 0.8 * roll
