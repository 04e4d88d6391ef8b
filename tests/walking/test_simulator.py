"""`Simulator` against mechanics that can be worked out by hand, and MuJoCo's own quantities."""

import types

import imageio_ffmpeg
import mujoco
import numpy as np
import pytest

import slippery_biped as sb
import small_robots as small
from walks import HARDSHIPS, g1

BLOCK = '<geom name="sole" type="box" size="0.2 0.2 0.05" mass="3" {}/>'


def scene(folder, body, floor="", rest=""):
    (folder / "scene.xml").write_text(
        f'<mujoco><worldbody><geom name="floor" type="plane" size="0 0 1" {floor}/>'
        f'<body pos="0 0 0.7"><freejoint/>{body}</body></worldbody>{rest}</mujoco>'
    )
    return folder / "scene.xml"


def controller(tick=None, joints=(), period=0.002, **more):
    """It keeps what it reads in `seen`."""

    def watching(*readings):
        made.seen.append(readings)
        return tick(*readings) if tick else np.zeros((5, len(joints)))

    idle = dict.fromkeys(("reset", "command"), lambda *_: None)
    made = types.SimpleNamespace(
        joints=joints, period=period, tick=watching, seen=[], **idle | more
    )
    return made


@pytest.mark.parametrize("makers_contacts", [False, True])
@pytest.mark.parametrize(
    ("sole", "floor", "rest"),
    [
        ("", "", ""),
        ('priority="3" friction="1.5" condim="1"', 'friction="2"', ""),
        (
            'contype="0" conaffinity="0"',
            "",
            '<contact><pair geom1="sole" geom2="floor"/></contact>',
        ),
    ],
)
def test_a_block_slides_as_far_as_the_friction_that_is_set_allows(
    sole, floor, rest, makers_contacts, tmp_path
):
    path, idle = scene(tmp_path, BLOCK.format(sole), floor, rest), controller()
    robot = sb.Simulator(path, 0.9, makers_contacts=makers_contacts)
    for friction in (0.1, 0.2):
        robot.friction, start = friction, robot.data.qpos[0]
        robot.run(idle, 0.3)
        robot.data.qvel[0] = 1.0
        walk, distance = robot.run(idle, 1.5), 1 / (2 * friction * 9.81)
        assert robot.data.qpos[0] - start == pytest.approx(distance, rel=0.05)
        assert walk.slide * 1.5 == pytest.approx(distance, rel=0.06)
        assert walk.speed * 1.5 == pytest.approx(robot.data.qpos[0] - start, abs=0.003)
        assert (robot.data.contact.friction[:, :2] == friction).all() and not walk.fell


def test_a_sole_that_only_rolls_does_not_slide(tmp_path):
    path, slides = scene(tmp_path, '<geom type="cylinder" size="0.5 0.2" zaxis="0 1 0"/>'), []
    for spin in (0.4, 0.0):
        robot, idle = sb.Simulator(path, 0.02), controller()
        robot.run(idle, 0.3)
        robot.data.qvel[[0, 4]] = 0.2, spin
        slides.append(robot.run(idle, 0.1).slide)
    assert slides[0] < 0.001 and slides[1] == pytest.approx(0.2 - 3 * 0.02 * 9.81 * 0.05, rel=0.1)


def test_a_push_changes_the_speed_by_its_size_once(tmp_path):
    robot, idle = sb.Simulator(scene(tmp_path, BLOCK.format("")), 0.001), controller(period=0.003)
    robot.push(0.3)
    robot.push(0.2, -0.4)
    robot.run(idle, 0.2)
    assert robot.data.qvel[:2] == pytest.approx([0.5, -0.4], abs=0.003)
    assert not robot.data.xfrc_applied.any()


def test_a_push_and_a_patch_act_on_the_next_run_whatever_its_controller():
    def walk(robot):
        robot.push(0.3, 0.1)
        robot.place_patch(0.02, ahead=-0.3)
        return robot.run(controller(), 0.2)

    reused = sb.Simulator()
    calm = reused.run(controller(), 0.2)
    assert walk(reused) == walk(sb.Simulator()) != calm == reused.run(controller(), 0.2)


WHEEL = BLOCK.format("") + (
    '<site name="spare imu"/><body pos="0 0 0.2"><joint name="spin" axis="0 0 1"/>'
    '<inertial mass="1" pos="0 0 0" diaginertia="0.5 0.5 0.5"/><site name="top" euler="90 0 0"/>'
    '<body pos="0.1 0 0.1"><joint name="flap" axis="0 1 0"/>'
    '<inertial mass="0.1" pos="0.1 0 0" diaginertia="1e-3 1e-3 1e-3"/></body></body>'
)
MOTORS = (
    '<actuator><motor joint="spin" gear="2" ctrlrange="-0.1 0.25"/>'
    '<position joint="flap" kp="900" forcerange="-3 3"/></actuator>'
    '<sensor><gyro site="top"/></sensor>'
)


@pytest.fixture
def wheel(tmp_path):
    return scene(tmp_path, WHEEL, rest=MOTORS)


def turning(torque, **more):
    return controller(lambda *_: (0, 0, 0, 0, np.array([torque])), ("spin",), **more)


@pytest.mark.parametrize(("asked", "given"), [(0.3, 0.3), (99, 0.5), (-99, -0.2)])
def test_a_motor_keeps_its_limits_and_the_power_is_its_work(asked, given, wheel):
    robot = sb.Simulator(wheel)
    walk, inertia = robot.run(turning(asked), 1.0), 0.5 + 0.001 + 0.1 * 0.2**2
    assert robot.data.qvel[6] == pytest.approx(given / inertia, rel=0.01)
    assert walk.power == pytest.approx(given**2 / inertia / 2, rel=0.02)
    assert abs(robot.data.joint("flap").qpos[0]) < 0.02  # it is held against its weight
    for seed in range(4):
        (robot := sb.Simulator(wheel, model_error=2, seed=seed)).run(turning(99), 0.01)
        assert robot.data.qfrc_applied[6] == 0.5


@pytest.mark.parametrize("period", [0.0005, 0.003, 0.005, 1 / 60])
def test_any_period_and_any_delay_are_kept_exactly(period, wheel):
    def tick(*_):
        times.append(robot.data.time)
        return 0, 0, 0, 0, 0.4 * (len(times) > 1)

    times, robot = [], sb.Simulator(wheel, motor_delay=0.0047)
    spinning, impulse = controller(tick, ("spin",), period), 0.0
    for _ in range(1000):
        impulse += robot.run(spinning, 0.0002).seconds * robot.data.qfrc_applied[6]
    assert times == pytest.approx(period * np.arange(len(times)), abs=1e-12)
    assert robot.data.time == pytest.approx(0.2, abs=0.001)
    assert impulse == pytest.approx(0.4 * (robot.data.time - period - 0.0047), abs=1e-9)


def test_the_imu_is_the_scenes_unless_it_is_named(wheel):
    for named, told, up, spins in (
        (None, {}, [0, 1, 0], True),
        ("spare imu", {}, [0, 0, 1], False),
        (None, {"imu": "spare imu"}, [0, 0, 1], False),
    ):
        (robot := sb.Simulator(wheel, imu=named)).run(spinning := turning(0.4, **told), 1.0)
        quaternion, gyro, accelerometer, *_ = spinning.seen[-1]
        assert accelerometer == pytest.approx(9.81 * np.array(up), abs=0.02)
        assert gyro == pytest.approx(spins * robot.data.qvel[6] * np.array(up), abs=0.01)
        mujoco.mju_rotVecQuat(found := np.zeros(3), np.array(up, float), quaternion)
        assert found == pytest.approx([0, 0, 1], abs=1e-3)


def test_the_imu_and_the_encoders_are_read_at_one_moment(wheel):
    sb.Simulator(wheel).run(spinning := turning(0.4), 0.1)
    _, gyro, _, _, rate = spinning.seen[-1]
    assert gyro[1] == pytest.approx(rate[0], rel=1e-3)  # one timestep adds 2%


def test_every_controller_meets_the_same_robot_and_the_same_noise():
    joints, found = g1().joints, []
    for order, seed in ((joints, 3), (joints[::-1], 3), (joints, 4)):
        robot = sb.Simulator(seed=seed, **HARDSHIPS)
        robot.run(idle := controller(joints=order), 0.05)
        angles = dict(zip(order, idle.seen[-1][3], strict=True))
        found.append([*robot.model.body_mass, *idle.seen[-1][1], *map(angles.get, joints)])
    assert found[0] == found[1] and not np.isin(found[0][1:], found[2]).any()


@pytest.mark.parametrize(
    "how", [{"free": False}, {"heading": 2.0}, {"tree": small.links(without=["yaw"])}]
)
def test_any_robot_is_set_down_in_the_controllers_pose(how, tmp_path):
    (tmp_path / "robot.xml").write_text(small.mjcf(**how))
    robot, joints = sb.Simulator(tmp_path / "robot.xml"), ("thigh0", "shank0", "ankle0")
    joints += ("thigh1", "shank1", "ankle1")
    robot.run(controller(joints=joints, pose=[-0.5, 1, -0.5] * 2), 0)
    assert robot.data.joint("shank1").qpos == 1 and -1e-5 < robot.data.contact.dist.min() < 0
    assert robot.data.xmat[1, 0] == pytest.approx(1)


@pytest.mark.slow
def test_a_run_ends_at_a_fall_and_the_robot_then_lies_on_the_floor(tmp_path):
    robot, limp = sb.Simulator(), controller(joints=g1().joints)
    walk = robot.run(limp, 3.0)
    assert walk.fell and walk.seconds == pytest.approx(robot.data.time) and walk.seconds < 1
    assert robot.run(limp, 2.0).fell and robot.data.xpos[1:, 2].min() > 0
    robot.film(tmp_path / "fall.gif")
    seconds = imageio_ffmpeg.count_frames_and_secs(tmp_path / "fall.gif")[1]
    assert seconds == pytest.approx(robot.data.time, abs=0.05)
    first = robot.run(g1(), 0.5)  # another controller starts from the beginning
    assert not first.fell and first == sb.Simulator().run(g1(), 0.5)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (object(), "has no joints, period"),
        (sb.WalkingController, "has no joints|is a class"),
        (controller(joints=("spin", "spin")), "spin twice"),
        (controller(joints=("spn",)), "did you mean 'spin'"),
        (controller(period=0), r"period \(s\)"),
        (controller(joints=("spin",), pose=[0, 0]), r"pose must have shape \(1,\)"),
        (controller(lambda *_: None), "must return q, dq, kp, kd, tau"),
        (turning(np.nan), "the tau that tick returns must be finite"),
    ],
)
def test_what_is_no_controller_is_named(given, cause, wheel):
    with pytest.raises((TypeError, ValueError), match=cause):
        sb.Simulator(wheel).run(given, 0.1)


def test_a_bad_setting_or_scene_is_named(tmp_path):
    robot = sb.Simulator(friction=0.2)
    with pytest.raises(ValueError, match="friction must be"):
        robot.friction = -1
    with pytest.raises(AttributeError, match="make a new Simulator"):
        robot.motor_delay = 0.01
    with pytest.raises(ValueError, match="not free to move in 3D"):
        sb.Simulator("biped")
    with pytest.raises(ValueError, match="nothing of its robot collides"):
        sb.Simulator(scene(tmp_path, BLOCK.format('contype="0" conaffinity="0"')))
    with pytest.raises(ValueError, match=r"no torque limit for spin, flap.*give torque_limits"):
        sb.Simulator(scene(tmp_path, WHEEL))
    assert robot.friction == 0.2


def test_only_the_joints_that_a_walk_uses_need_a_torque_limit(tmp_path):
    tree, path = small.links(), tmp_path / "robot.xml"
    hand = np.array([0, 0.18, 0.7])
    text = small.mjcf(
        [*tree, small.Link("finger", "arm0", hand, small.X, (-1, 1), 2, 0.01, 0 * hand)]
    )
    path.write_text(text.replace(' ctrlrange="-2.0 2.0"', ""))
    with pytest.warns(UserWarning, match="no torque limit for finger, which a walk does not use"):
        sb.Simulator(path)
    path.write_text(text.replace(' ctrlrange="-120.0 120.0"', ""))
    with pytest.raises(ValueError, match="no torque limit for shank0, shank1"):
        sb.Simulator(path)
    limits = "[parts.torque_limits]\nshank0 = 120\nshank1 = 120\n"
    (tmp_path / "robot.toml").write_text(f'file = "robot.xml"\n{limits}')
    sb.Simulator(tmp_path / "robot.toml")
