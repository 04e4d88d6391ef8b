"""`WalkingController` on a simulated body."""

import copy
import pickle

import gymnasium as gym
import mujoco
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import slippery_biped as sb
import small_robots as small
from helpers import BODY, HUMANOID, ROOT
from walks import EASY, Walk, g1, through

G1 = ROOT / "assets/g1.xml"
AT_REST = {"quaternion": [1, 0, 0, 0], "gyro": [0, 0, 0], "accelerometer": [0, 0, 9.81]}
AT_REST |= {"q": np.zeros(29), "dq": np.zeros(29)}


@pytest.mark.parametrize(
    ("friction", "command"),
    [
        (0.8, (0.55, 0, 0)),
        (0.8, (0.9, 0, 0)),
        (0.8, (-0.4, 0, 0)),
        (0.8, (0, 0.12, 0)),
        (0.8, (0, 0, 0.8)),
        (0.2, (0.2, 0, 0)),
        (0.2, (0, 0, -0.3)),
    ],
)
def test_it_follows_a_command_and_stops(friction, command):
    walk = Walk(friction, 0)
    axis = np.flatnonzero(command)[0]
    assert walk.speeds(command, 4.0)[axis] == pytest.approx(command[axis], rel=0.15)
    assert walk.controller.state == "walking" and walk.stops()


def test_it_stands_with_its_feet_put_and_steps_only_for_a_large_push():
    walk = Walk(0.4, 1)
    walk.run(1.5)
    feet = walk.feet.corners()
    assert walk.push(0.1) and walk.run(2.0) and np.abs(walk.feet.corners() - feet).max() < 0.004
    assert walk.push(0.35) and walk.run(0.3) and walk.controller.state == "walking"
    assert walk.run(3.5) and walk.controller.state == "standing"
    assert (walk.feet.corners() - feet)[:, :, 0].min() > 0.1


@pytest.mark.slow
def test_its_feet_do_not_creep_apart_while_it_stands():
    walk = Walk(0.2, 1)
    walk.run(2.0)
    feet = walk.feet.corners()
    assert walk.run(12.0) and np.abs(walk.feet.corners() - feet).max() < 0.0015


@pytest.mark.parametrize("push", [0.35, -0.35, 0.14j, -0.14j])
def test_it_survives_a_push_while_it_walks(push):
    walk = Walk(0.4, 2)
    walk.controller.command(0.25)
    assert walk.run(2.6) and walk.push(push) and walk.run(1.5)


@pytest.mark.slow
def test_the_shield_holds_wild_commands_to_the_friction_that_is_set():
    walk = Walk(0.2, 3, makers_contacts=False)
    for command in ((3, 3, 3), (-3, 0, 0), (3, -3, -3)):
        walk.controller.command(*command)
        assert walk.feet.run(walk.controller, 2.5)
    assert len(walk.feet.slides) > 18 and max(walk.feet.slides) < walk.feet.slip
    walk = Walk(0.8, 3)
    fast = walk.speeds((3, 0, 0), 4.0, 1.0)[0]
    walk.controller.friction = 0.1
    assert walk.speeds((3, 0, 0), 6.0, 1.0)[0] < 0.6 and fast > 0.9


def test_a_copy_in_mid_walk_goes_on_alike_and_shares_nothing():
    walk = Walk(0.5, 4)
    walk.controller.command(0.3, 0, 0.4)
    walk.run(2.1)
    twin, pickled = copy.deepcopy(walk), pickle.loads(pickle.dumps(walk))
    shallow = copy.copy(walk.controller)
    shallow.command(-1.0)
    shallow.reset()
    assert all(one.run(1.0) for one in (walk, twin, pickled))
    assert (walk.robot.data.qpos == twin.robot.data.qpos).all() and (
        walk.robot.data.qpos == pickled.robot.data.qpos
    ).all()
    assert len({id(one.controller) for one in (walk, twin, pickled)}) == 3


def test_no_command_is_beyond_a_motors_limit_and_a_fallen_robot_is_only_damped():
    walk, peaks = Walk(0.8, 5), []
    limits = mujoco.MjModel.from_xml_path(str(G1)).actuator_ctrlrange[:, 1]

    def tick(*readings):
        motors, (q, dq) = walk.controller.tick(*readings), readings[3:]
        torque = motors.tau + motors.kp * (motors.q - q) + motors.kd * (motors.dq - dq)
        peaks.append(np.max(np.abs([torque, motors.tau]) / limits))
        walk.motors = motors
        return motors

    walk.driver = through(walk.controller, tick)
    assert walk.run(1.0) and walk.push(2.0) and not walk.run(1.5)
    walk.run(1.0)
    assert 0.999 < max(peaks) <= 1 and walk.controller.state == "fallen"
    assert not (walk.motors.tau.any() or walk.motors.kp.any() or walk.motors.dq.any())
    assert (walk.motors.kd > 0).all()
    walk.controller.reset()
    assert walk.controller.state == "standing"


def walking_with(policy, friction, **plant):
    return Walk(friction, 6, sb.WalkingController("g1", friction, policy=policy), **plant)


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["robust-ppo", "timing-adaptation", "random", "made"])
def test_any_policy_walks_behind_the_shield(policy):
    policy = sb.make_policy("lqr", gym.make(HUMANOID)) if policy == "made" else policy
    walk, usual = walking_with(policy, 0.5), Walk(0.5, 6)
    ahead, _ = (one.speeds((0.25, 0, 0), 3.0, 2.0)[0] for one in (walk, usual))
    assert policy == "random" or ahead == pytest.approx(0.25, abs=0.08)
    assert np.abs(walk.feet.corners() - usual.feet.corners()).max() > 0.005


class Slow(sb.FootstepPolicy):
    """It walks on the spot in steps of 0.4 s, whatever the command."""

    def propose(self, now):
        self.watch(now)
        omega = (self.limits.gravity / self.limits.height) ** 0.5
        return (now.x + now.v / omega) * np.exp(0.4 * omega), 0.4


def test_the_steps_are_the_policys_and_it_sees_the_bodys_pitch(monkeypatch):
    def watch(_, now):
        ahead_z = walk.robot.data.xmat[1, 6]  # positive if the pelvis leans back
        seen.append(
            (walk.robot.data.time, now.pitch, ahead_z, now.pitch_rate, -walk.robot.data.qvel[4])
        )

    seen, walk = [], walking_with(Slow(gym.make(HUMANOID)), 0.6, **EASY)
    monkeypatch.setattr(Slow, "watch", watch, raising=False)
    walk.controller.command(0.3)
    assert (
        walk.run(2.0) and walk.push(0.25) and walk.run(2.0) and abs(walk.robot.data.qpos[0]) < 0.4
    )
    times, pitch, true_pitch, rate, true_rate = np.transpose(seen)
    assert np.median(np.diff(times)) == pytest.approx(0.4, abs=0.003)
    for estimate, truth in ((pitch, true_pitch), (rate, true_rate)):
        assert np.abs(estimate - truth).max() < 0.5 * np.abs(truth).max()


def test_a_robot_that_sinks_upright_has_fallen():
    controller, squat = sb.WalkingController("g1"), np.array([-2.4, 0, 0, 2.8, -0.4, 0] * 2)
    for share in np.linspace(0, 1, 50):
        joints = {"q": np.r_[share * squat, np.zeros(17)], "dq": np.r_[squat / 0.098, np.zeros(17)]}
        controller.tick(**AT_REST | joints)
    assert controller.state == "fallen"


def test_a_programme_that_breaks_gives_finite_commands_and_a_fall():
    controller = sb.WalkingController("g1")
    controller.tick(**AT_REST)
    controller._gait["height_integral"] = np.nan
    assert np.isfinite(controller.tick(**AT_REST)).all() and controller.state == "fallen"


def test_another_robot_with_its_own_angles_a_tilted_imu_on_an_arm_and_a_longer_period(tmp_path):
    text = small.mjcf(flipped=True, heading=2.0, joint='armature="0.01" ref="0.05"')
    mount = '<site name="arm imu" pos="0.02 0 -0.1" euler="0.3 0.5 1"/><joint name="arm0"'
    (tmp_path / "robot.xml").write_text(text.replace('<joint name="arm0"', mount))
    controller = sb.WalkingController(tmp_path / "robot.xml", 0.6, imu="arm imu", period=0.004)
    assert controller.joints[0] == "arm1" and len(controller.joints) == 14
    walk = Walk(0.6, 0, controller, tmp_path / "robot.xml", **EASY)
    assert walk.speeds((0.3, 0, 0.3))[::2] == pytest.approx([0.3, 0.3], rel=0.2) and walk.stops()


def test_a_root_above_the_waist_faces_where_it_walks(tmp_path):
    trunk, *limbs = small.links()
    waist = small.Link("waist", "trunk", 0.69 * small.Z, small.Z, (-1.5, 1.5), 60, 2.0, 0 * small.Z)
    limbs = [one._replace(parent="waist") if "yaw" in one.name else one for one in limbs]
    (path := tmp_path / "robot.xml").write_text(
        small.mjcf([trunk, waist, *limbs], joint='armature="0.01"')
    )
    walk = Walk(0.15, 0, sb.WalkingController(path, 0.15), path, makers_contacts=False)
    walk.controller.command(0.5)
    for _ in range(10):
        assert walk.run(0.4) and abs(walk.robot.data.joint("waist").qpos[0]) < 0.12


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"q": np.zeros(12)}, r"q must have shape \(29,\), got shape \(12,\)"),
        ({"gyro": np.array([0, np.nan, 0])}, "gyro must be finite, got nan at index 1"),
        ({"dq": np.r_[np.inf, np.zeros(28)]}, "dq must be finite.*left_hip_pitch_joint"),
        ({"quaternion": [0, 0, 0, 0]}, "length of 1.*mj_forward"),
        ({"quaternion": [0.7071, 0.7071, 0, 0]}, "must start upright.*leans by 90°"),
        ({"quaternion": [0, 0, 0.6, 0.8]}, "only if the quaternion is x, y, z, w"),
        ({"q": np.r_[0, 0, 0, 35.0, np.zeros(25)]}, "35 for left_knee_joint.*not degrees"),
    ],
)
def test_a_bad_reading_is_named_and_changes_nothing(change, cause):
    controller = g1()
    expected = controller.tick(**AT_REST)
    controller.reset()
    with pytest.raises(ValueError, match=cause):
        controller.tick(**AT_REST | change)
    assert np.array_equal(controller.tick(**AT_REST), expected)


@pytest.mark.parametrize(
    ("place", "mix_up", "cause"),
    [
        (0, lambda one: Rotation.from_quat(one, scalar_first=True).as_quat(), "x, y, z, w"),
        (1, np.degrees, "gyro.*degrees"),
        (2, lambda one: one / 9.81, "m/s², not in g"),
        (3, np.degrees, "not degrees"),
        (4, np.degrees, "dq.*degrees"),
    ],
)
def test_a_mix_up_that_the_first_reading_hides_is_caught_later(place, mix_up, cause):
    walk = Walk(0.8, 7)

    def tick(*readings):
        return walk.controller.tick(
            *readings[:place], mix_up(readings[place]), *readings[place + 1 :]
        )

    walk.driver = through(walk.controller, tick)
    with pytest.raises(ValueError, match=cause):
        walk.run(2.0)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"period": 0.02}, r"period must be at most 0\.00"),
        ({"friction": 0.03}, r"needs a friction of at least 0\.0[5-7]"),
        ({"imu": "torso"}, "did you mean 'torso_link'"),
        ({"robot": "biped"}, "is planar"),
        ({"policy": "anlytic"}, "did you mean 'analytic'"),
        (
            {"policy": lambda: sb.make_policy("analytic", gym.make(BODY))},
            "made for the robot biped",
        ),
    ],
)
def test_a_bad_argument_is_named(arguments, cause):
    arguments = {name: one() if callable(one) else one for name, one in arguments.items()}
    with pytest.raises(ValueError, match=cause):
        sb.WalkingController(**arguments)


def test_a_bad_setting_is_refused_and_the_old_one_stays():
    controller = g1(0.5)
    with pytest.raises(ValueError, match="at least"):
        controller.friction = 0.01
    with pytest.raises(ValueError, match="turn"):
        controller.command(turn=np.nan)
    for name in ("period", "height"):
        with pytest.raises(AttributeError, match="make a new controller"):
            setattr(controller, name, 0.001)
    assert controller.friction == 0.5


def test_a_file_with_no_armature_gets_the_remedy(tmp_path):
    (tmp_path / "robot.xml").write_text(small.mjcf())
    with pytest.warns(UserWarning, match=r'12 leg joints.*armature="0\.009'):
        sb.WalkingController(tmp_path / "robot.xml")


@pytest.mark.filterwarnings("ignore:.*too little armature")
def test_feet_with_no_armature_do_not_flip_as_they_land(tmp_path):
    text = (ROOT / "assets/g1.xml").read_text().replace('armature="0.01" frictionloss="0.3"', "")
    (path := tmp_path / "robot.xml").write_text(text)
    walk = Walk(0.6, 0, sb.WalkingController(path, 0.6), path)
    walk.controller.command(3.0)
    assert walk.run(5.0) and walk.controller.state == "walking"


def test_a_robot_whose_front_is_unknown_is_refused_until_its_heading_is_given(tmp_path):
    text = small.mjcf(joint='armature="0.01"').replace('pos="0.03 0 -0.04"', 'pos="0 0 -0.04"')
    (tmp_path / "robot.xml").write_text(text.replace('range="-0.1 2.4"', 'range="-2.4 2.4"'))
    with pytest.raises(ValueError, match=r"heading is a guess.*give heading under \[parts\]"):
        sb.WalkingController(tmp_path / "robot.xml")
    (tmp_path / "robot.toml").write_text('file = "robot.xml"\n[parts]\nheading = 0\n')
    assert sb.WalkingController(tmp_path / "robot.toml").state == "standing"


def test_a_robot_whose_sole_has_lost_its_mesh_is_refused(tmp_path):
    text = small.mjcf(sole="mesh", joint='armature="0.01"')
    box = '<geom type="box" size="0.05 0.03 0.01" pos="0.02 0 -0.04"/></frame>'
    (tmp_path / "robot.xml").write_text(text.replace("</frame>", box))
    with pytest.raises(ValueError, match=r"of a foot is missing.*copy that mesh"):
        sb.WalkingController(tmp_path / "robot.xml")


@pytest.mark.filterwarnings("ignore:.*it may fall")
def test_doubtful_motors_are_refused_only_if_a_trial_walk_falls(tmp_path):
    text, path = small.mjcf(joint='armature="0.01"'), tmp_path / "robot.xml"
    path.write_text(text.replace('armature="0.01"', 'armature="0.01" damping="40"'))
    with pytest.raises(ValueError, match=r"fell after .* trial walk.*its own damping"):
        sb.WalkingController(path)
    path.write_text(text.replace('<joint name="arm0"', '<joint damping="9" name="arm0"'))
    with pytest.warns(UserWarning, match="arm0.*its own damping"):
        controller = sb.WalkingController(path)
    assert (controller.friction, controller.state, controller.report.steps) == (None, "standing", 0)
