"""The measurements of docs/walking.md count a fall as the simulator sees it."""

import types

import numpy as np
import pytest

import slippery_biped as sb
from slippery_biped.benchmarks import walking


@pytest.mark.parametrize("falls", [False, True])
def test_a_fall_that_the_controller_does_not_notice_is_no_drift(falls, monkeypatch):
    robot = sb.Simulator()
    walk = robot.run(sb.WalkingController(), 0.1)._replace(fell=falls)
    monkeypatch.setattr(robot, "run", lambda *_: walk)
    monkeypatch.setattr(
        walking, "start", lambda *_: (robot, types.SimpleNamespace(state="standing"))
    )
    assert np.isnan(walking.drift("g1", 0)) == falls
