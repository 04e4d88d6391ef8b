"""The pilot's turns and sideways steps, against the pendulum integrated step by step."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import slippery_biped as sb
from helpers import ROOT
from slippery_biped.baselines.shield.steering import is_safe, safe_turn
from slippery_biped.control.pendulum.sway import sway_cycle
from slippery_biped.control.step_state import StepState
from slippery_biped.walking import pilot as piloting

CONTROLLER = sb.WalkingController("g1", policy="random")
PILOT, ROLL, BODY = (
    CONTROLLER._pilot,
    CONTROLLER._tuning.pacing.roll,
    CONTROLLER._robot.mechanism[0],
)
LIMITS = PILOT.limits
OMEGA = (LIMITS.gravity / LIMITS.height) ** 0.5
PACES = st.tuples(st.floats(-1, 1), st.floats(-0.5, 0.5), st.floats(-3, 3))


def farthest_on_the_way(friction, paces):
    """The most friction that is needed, as a share of this one.

    The mass is at the body's own height, and the centre of pressure rolls. Each pace is forced on
    the pilot, beyond what it would let a command ask for.
    """
    (y, u), side, worst = sway_cycle(LIMITS, LIMITS.min_time), 1.0, 0.0
    offset, speed, other, steps = 1j * y, 1j * u, 2j * y, StepState.zeros(1)
    PILOT.reset()
    PILOT.friction = friction
    for pace in paces:
        steps["x"], steps["v"], steps["trailing_foot"] = np.real([offset, speed, other])
        aside = side * np.imag([offset, speed, other])
        steps["y"], steps["side_speed"], steps["trailing_width"] = aside
        steps["swing_side"], PILOT.pace = side, np.array(pace, float)
        turn, wide = PILOT.decide(steps)
        offset, speed = offset * np.exp(-1j * turn), speed * np.exp(-1j * turn)
        length, time = steps["length"][0], steps["time"][0]
        for _ in range(200):
            offset += speed * time / 400
            force = (offset - ROLL * offset) / BODY["height"]  # as a share of the weight
            speed += BODY["gravity"] * force * time / 200
            offset += speed * time / 400
            worst = max(worst, abs(force) / friction)
        width = max(side * (offset + speed / OMEGA).imag + wide, LIMITS.min_width)
        other = -complex(length, side * width)
        offset, side = offset + other, -side
    return worst


@settings(max_examples=60)
@given(st.floats(0.07, 0.8), st.lists(PACES, min_size=12, max_size=12))
def test_no_turn_and_no_sideways_step_needs_more_friction_than_there_is(friction, paces):
    assert farthest_on_the_way(friction, paces) < 1


def test_without_their_bounds_they_do(monkeypatch):
    for bound, pace in (("safe_turn", (0, 0, 3)), ("safe_offset", (0, 0.5, 0))):
        assert farthest_on_the_way(0.2, [pace] * 8) < 1
        with monkeypatch.context() as patch:
            patch.setattr(piloting, bound, lambda *arguments: arguments[-1])
            assert farthest_on_the_way(0.2, [pace] * 8) > 1


def test_a_safe_turn_passes_whole():
    y, u = sway_cycle(LIMITS, 0.3)
    assert is_safe(LIMITS, 0.9, 0.6, 1j * y, 1j * u, 1.0)
    assert safe_turn(LIMITS, 0.9, 0.6, 1j * y, 1j * u, 1.0, 0.2) == 0.2


def test_the_roll_fits_the_sole_in_the_fastest_walk_and_comes_from_it(tmp_path):
    top = PILOT.settings.top_ahead * PILOT.rate * PILOT.size
    shares = (
        ROLL * top * LIMITS.min_time / 2 / BODY["half_length"],
        ROLL * sway_cycle(LIMITS, LIMITS.min_time)[0] / BODY["half_width"],
    )
    assert 0.5 < max(shares) < 0.9
    short = (ROOT / "assets/g1.xml").read_text().replace('"0.09 0.0275', '"0.045 0.0275')
    (tmp_path / "short.xml").write_text(short)
    assert 0.1 < sb.WalkingController(tmp_path / "short.xml")._tuning.pacing.roll < 0.8 * ROLL
