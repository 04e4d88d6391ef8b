import gymnasium as gym
import numpy as np
import pytest

from helpers import BODY
from slippery_biped.agents.catalogue import RIVALS
from slippery_biped.control.planar.planner import plan_joints
from slippery_biped.control.planar.tracking import Planning, quintic
from slippery_biped.paper.friction_split import FULL_SHARES, SPLIT_SHARES, friction_used
from slippery_biped.paper.nao import NAO, settled_ticks
from slippery_biped.paper.rivals import rival_walks
from slippery_biped.paper.walks import REVERSALS, run_in_mujoco, run_on_pendulum


def test_the_body_reverses_as_the_pendulum_does():
    body, pendulum = run_in_mujoco(REVERSALS[1]), run_on_pendulum(REVERSALS[1])
    assert body.lengths == pytest.approx(pendulum.lengths, abs=0.01)
    assert body.required_friction == pytest.approx(pendulum.required_friction, abs=0.015)


@pytest.mark.parametrize("low_level", ["realtime", "planner"])
def test_the_nao_recovers_with_no_slip(low_level):
    settings = {"robot": "nao", "low_level": low_level}
    walk = run_in_mujoco(NAO, settings=settings, use_fixed_border=False, moving_border=0.7)
    assert (
        len(walk.times) == NAO.steps
        and not walk.count("cost")
        and max(walk.required_friction) < 0.15
    )
    assert walk.times[3] == pytest.approx(walk.times[4]) and walk.times[3] < 0.31
    assert (walk.lengths[-1], walk.times[-1]) == pytest.approx((0.05, 0.6), abs=0.004)
    ticks = settled_ticks(walk)
    assert np.median(ticks["force"].imag) == pytest.approx(5.305 * 9.8, rel=0.02)
    assert np.abs(ticks["pressure_centre"]).max() < 0.05 and (ticks["qpos"][:, [4, 7]] < 0).all()


def test_the_planner_meets_its_constraints_and_mujoco_agrees():
    env = gym.make(BODY, robot="nao", low_level="planner").unwrapped
    env.reset(options=NAO.options())
    body = env.episodes.walker.bodies[0].copy()
    plan = plan_joints(env.episodes.walker.morphology, body, 0.05, 0.6, Planning())
    observation, *_, info = env.step(env.to_action(0.05, 0.6))
    assert plan.violation < 1e-6 and info["step_length"] == pytest.approx(0.05, abs=5e-4)
    assert observation[:2] == pytest.approx((-0.025, 0.173), abs=2e-3)
    assert env.data.qpos[2] == pytest.approx(quintic(plan.quintics[2], 0.6)[0], abs=0.01)


def test_a_step_that_the_planner_cannot_solve_ends_as_a_fall():
    env = gym.make(BODY, low_level="planner").unwrapped
    env.reset(options={"gait": (0.4, 0.4), "pushes": {}})
    observation, _, fell, _, _ = env.step(env.to_action(-1.0, 0.7))
    assert fell and observation in env.observation_space


def test_the_split_stays_in_the_friction_circle_and_the_square_does_not():
    for heading in np.linspace(0, 2 * np.pi, 16, endpoint=False):
        assert (
            np.abs(friction_used(SPLIT_SHARES, heading)) <= 0.3 * np.array(SPLIT_SHARES) + 1e-9
        ).all()
    square = friction_used(FULL_SHARES, np.pi / 4)
    assert np.abs(square).max() <= 0.3 < np.hypot(*square.T).max()


@pytest.mark.slow
@pytest.mark.parametrize("name", RIVALS)
def test_rivals_slip_where_the_controller_does_not_unless_shielded(name):
    assert all(walk.count("slipped") for walk in rival_walks(name, False)[:2])
    assert not any(
        walk.count("cost") for walk in rival_walks(name, True) + rival_walks("analytic", False)
    )


@pytest.mark.slow
def test_the_command_fails_only_the_claims_that_the_manual_explains(command, tmp_path):
    assert command("evaluate", "--paper", "--out", "paper") is None
    rows = (tmp_path / "paper/claims.md").read_text().splitlines()
    assert [row.split("|")[1].strip() for row in rows if row.endswith("| NO |")] == [
        "Nao: the push calls for the moving border",
        "Nao, real-time controller: sole needed",
    ]
