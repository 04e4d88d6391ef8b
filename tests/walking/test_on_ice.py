"""The rolling gait on the body, and the friction that it finds out."""

import mujoco
import numpy as np
import pytest

import slippery_biped as sb
from walks import EASY, Walk, g1, through

pytestmark = pytest.mark.filterwarnings("error")


def untold(friction, seed, **plant):
    return Walk(friction, seed, g1(None), **{"makers_contacts": False} | plant)


def pressure_against_offset(walk):
    """The centre of pressure, by MuJoCo's contacts, over the mass's offset, sideways."""
    model, data, points = walk.robot.model, walk.robot.data, []
    for _ in range(250):
        walk.run(0.006)
        if len(soles := set(data.contact.geom.ravel()) - {0}) == 1:
            loads = np.zeros((data.ncon, 6))
            for k, load in enumerate(loads):
                mujoco.mj_contactForce(model, data, k, load)
            pressure = np.average(data.contact.pos[:, :2], axis=0, weights=loads[:, 0] + 1e-9)
            points.append(
                np.array([data.subtree_com[1, :2], pressure]) - data.geom_xpos[[*soles], :2]
            )
    offsets, pressures = np.swapaxes(points, 0, 1)
    return offsets[:, 1] @ pressures[:, 1] / (offsets[:, 1] ** 2).sum()


@pytest.mark.slow
def test_the_pressure_rolls_along_the_sole_unless_the_policy_is_an_agent():
    slopes = []
    for controller in (g1(0.15), sb.WalkingController("g1", 0.3, policy="robust-ppo")):
        (walk := Walk(0.5, 0, controller, **EASY)).speeds((0.3, 0, 0), 2.5, 0.1)
        slopes.append(pressure_against_offset(walk))
    assert slopes == pytest.approx([g1()._tuning.gait.roll, 0], abs=0.1)


def test_told_the_friction_it_is_faster_than_any_flat_foot_could_be():
    walk = Walk(0.15, 1, makers_contacts=False)
    speed, (*_, time, _, _) = walk.speeds((3, 0, 0), 4.0, 2.0)[0], walk.controller.report
    assert speed > 2 * np.sqrt((0.15 * 0.645) ** 2 - 0.05**2) / time and walk.last.slide < 0.01
    assert walk.stops()


@pytest.mark.slow
@pytest.mark.parametrize(("friction", "least", "slide"), [(0.8, 1.0, 0.01), (0.1, 0.6, 0.015)])
def test_told_nothing_it_finds_its_speed_and_stops(friction, least, slide):
    walks = [untold(friction, seed) for seed in (2, 3, 4)]
    assert all(walk.speeds((3, 0, 0), 6.0, 6.0)[0] > least for walk in walks)
    assert np.mean([walk.last.slide for walk in walks]) < slide  # as the ice test scores it
    assert all(walk.stops() for walk in walks)


def test_the_hops_of_mujocos_default_contacts_are_not_taken_for_ice():
    walks = [untold(0.2, seed, makers_contacts=True) for seed in range(5)]
    # About one walk in four has just slowed down for a slide when it is measured.
    assert np.median([walk.speeds((0.9, 0, 0), 7.0, 1.0)[0] for walk in walks]) > 0.8


@pytest.mark.slow
def test_it_feels_sudden_ice_slows_down_and_speeds_up_again():
    def reports(seconds):
        return [walk.controller.report for _ in range(int(100 * seconds)) if walk.run(0.01)]

    walk = untold(0.8, 3)
    fast, on_grip = walk.speeds((0.9, 0, 0), 4.5, 1.0)[0], reports(1.0)
    walk.robot.friction = 0.06
    on_ice = reports(1.0)
    slow, assumed = walk.speeds((0.9, 0, 0), 2.0, 6.0)[0], walk.controller.report.friction
    walk.robot.friction = 0.8
    assert not any(one.sliding for one in on_grip) and any(one.sliding for one in on_ice[:40])
    assert 0.04 < assumed < 0.09 < 0.12 < on_grip[-1].friction and slow < 0.75 * fast
    assert walk.speeds((0.9, 0, 0), 12.0, 1.0)[0] == pytest.approx(0.9, abs=0.06)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "delay"), [((0, 0, 0.8), 0.004), ((0, 0.12, 0), 0.004), ((0.5, 0, 0), 0.016)]
)
def test_on_grip_it_is_not_timid(command, delay):
    axis, walk = np.flatnonzero(command)[0], untold(0.8, 4, motor_delay=delay)
    # The sway from foot to foot would add up to 0.02 m/s to the mean of a short walk.
    assert walk.speeds(command, 8.0, 12.0)[axis] == pytest.approx(command[axis], rel=0.12)


@pytest.mark.slow
def test_it_reports_its_step_and_the_shields_corrections():
    walks = [Walk(0.3, 5, sb.WalkingController("g1", 0.3, policy=one)) for one in (None, "random")]
    for walk in walks:
        walk.speeds((0.4, 0, 0), 4.0, 0.1)
    (usual, random), feet = (walk.controller.report for walk in walks), walks[0].feet
    leads = [np.diff(feet.corners()[:, 0, 0]) for _ in range(300) if walks[0].run(0.01)]
    passings = np.count_nonzero(np.diff(np.sign(leads), axis=0))
    assert passings == pytest.approx(3.0 / usual.step_time, abs=1)
    assert usual.step_length == pytest.approx(np.abs(leads).max(), abs=0.04)
    assert usual.friction == 0.3 and usual.steps > 5 and usual.corrections <= 1 < random.corrections
    walks[1].controller.reset()
    assert walks[1].controller.report == (0.3, False, 0, 0, 0, 0)


def test_by_default_it_walks_on_ice_without_a_fall():
    controller = sb.WalkingController("g1")
    for seed in (0, 1):  # the second walk follows a reset
        walk = Walk(0.07, seed, controller, makers_contacts=False)
        assert walk.speeds((1.0, 0, 0), 5.0, 3.0)[0] > 0.35 and controller.report.friction < 0.12
        controller.reset()
        assert controller.report == sb.WalkingController("g1").report


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["lqr", "timing-adaptation"])
def test_a_policy_also_gets_the_estimated_friction_by_default(policy):
    walk = Walk(0.07, 0, sb.WalkingController("g1", policy=policy), makers_contacts=False)
    assert walk.speeds((0.5, 0, 0), 5.0, 3.0)[0] > 0.3


def test_a_shaken_accelerometer_at_the_start_is_not_taken_for_a_lasting_slip():
    def tick(quaternion, gyro, accelerometer, q, dq):
        error = np.array([0, 12.0, 0]) * (0.3 < walk.robot.data.time < 0.45)
        return walk.controller.tick(quaternion, gyro, accelerometer + error, q, dq)

    walk = untold(0.8, 0, **EASY)
    walk.driver = through(walk.controller, tick)
    assert walk.run(2.0) and not walk.controller.report.sliding
    assert walk.speeds((0.4, 0, 0))[0] == pytest.approx(0.4, abs=0.04)
