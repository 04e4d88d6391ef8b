"""The shield for turns and sideways steps, against the pendulum integrated step by step."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from slippery_biped.baselines.shield.filter import SafetyFilter
from slippery_biped.baselines.shield.steering import is_safe, safe_offset, safe_turn
from slippery_biped.control.pendulum.sway import sway_cycle
from slippery_biped.envs.keywords import make_task
from slippery_biped.walking.pilot import PilotSettings, steering_limits

LIMITS = steering_limits(make_task(robot="g1").limits, PilotSettings())
OMEGA, MARGIN = (LIMITS.gravity / LIMITS.height) ** 0.5, 0.9
WISHES = st.tuples(st.floats(-0.4, 0.4), st.floats(0.28, 0.5), st.floats(-1, 1), st.floats(0, 0.2))


def farthest_on_the_way(friction, wishes, shielded=True):
    """The largest distance from the stance foot, as a share of μh."""
    (y, u), side, worst = sway_cycle(LIMITS, LIMITS.min_time), 1.0, 0.0
    offset, speed, shield = 1j * y, 1j * u, SafetyFilter(LIMITS, friction_margin=MARGIN)
    for length, time, turn, wide in wishes:
        turn = safe_turn(LIMITS, MARGIN, friction, offset, speed, side, turn) if shielded else turn
        offset, speed = offset * np.exp(-1j * turn), speed * np.exp(-1j * turn)
        sway = (side * offset.imag, side * speed.imag)
        length, time = shield(offset.real, speed.real, friction, (length, time), sway=sway)[:2]
        wide = safe_offset(LIMITS, MARGIN, friction, *sway, time, wide) if shielded else wide
        for _ in range(200):
            offset += speed * time / 400
            speed += OMEGA**2 * offset * time / 200
            offset += speed * time / 400
            worst = max(worst, abs(offset) / (friction * LIMITS.height))
        width = max(side * (offset + speed / OMEGA).imag + wide, LIMITS.min_width)
        offset, side = offset - complex(length, side * width), -side
    return worst


@settings(max_examples=60)
@given(st.floats(0.16, 0.8), st.lists(WISHES, min_size=12, max_size=12))
def test_no_turn_and_no_sideways_step_needs_more_friction_than_there_is(friction, wishes):
    assert farthest_on_the_way(friction, wishes) < 1


def test_without_their_bounds_they_do():
    assert farthest_on_the_way(0.2, [(0.1, 0.3, 0.8, 0.03)] * 8, shielded=False) > 1
    assert farthest_on_the_way(0.2, [(0.0, 0.3, 0.0, 0.12)] * 8, shielded=False) > 1


def test_a_safe_turn_passes_whole():
    y, u = sway_cycle(LIMITS, 0.3)
    assert is_safe(LIMITS, MARGIN, 0.6, 1j * y, 1j * u, 1.0)
    assert safe_turn(LIMITS, MARGIN, 0.6, 1j * y, 1j * u, 1.0, 0.2) == 0.2
