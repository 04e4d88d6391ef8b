"""`WalkingController` in a maker's own loop, with what goes wrong there."""

import itertools
import re
import warnings

import mujoco
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import slippery_biped as sb
import small_robots as small
from helpers import ROOT, succeeds
from slippery_biped.benchmarks.makers_loop import SIMULATORS, UnitreeLoop
from walks import g1

QUATERNION, GYRO, ACCELEROMETER, Q, DQ = range(5)
KNEE = np.arange(29) == 3
LEGS_SWAPPED = np.r_[6:12, 0:6, 12:29]


def turn_of(readings):
    return Rotation.from_quat(readings[QUATERNION], scalar_first=True)


def mixed(changes, when=lambda time: True, timestep=0.002, friction=0.5):
    """A walk on a curve. Each change makes one reading from itself and all the readings."""
    controller = g1(friction)
    controller.command(0.3, 0, 0.6)
    loop = UnitreeLoop("g1", controller, timestep)

    def tick(*given):
        active = changes if when(loop.data.time) else {}
        return controller.tick(
            *(active[k](one, given) if k in active else one for k, one in enumerate(given))
        )

    loop.tick = tick
    return loop, controller


def first_warning(loop, pattern, seconds=5.0):
    """Run until a warning matches."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        while loop.data.time < seconds:
            loop.run(0.1)
            if any(re.search(pattern, str(one.message)) for one in caught):
                return
    pytest.fail(f"no warning matches: {[str(one.message) for one in caught]}")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("timestep", "delay"), SIMULATORS.values())
def test_it_follows_with_servos_that_read_the_joints_late(timestep, delay):
    controller = sb.WalkingController("g1", 0.5, period=timestep)
    controller.command(0.55)
    (loop := UnitreeLoop("g1", controller, timestep, delay)).run(3.5)
    assert loop.run(1.7) == pytest.approx(0.55, abs=0.04) and controller.state == "walking"


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "glitch",
    [
        {
            QUATERNION: lambda _, given: (
                turn_of(given) * Rotation.from_rotvec([0, 1.1, 0])
            ).as_quat(scalar_first=True)
        },
        {GYRO: lambda one, _: one + 1000, ACCELEROMETER: lambda one, _: one - 1000},
        {DQ: lambda one, _: one + 1000 * KNEE},
        {Q: lambda one, _: one + 2 * np.pi * KNEE},
    ],
)
def test_one_wild_sample_hardly_changes_the_walk(glitch):
    loops = [mixed(one, lambda time: 1.699 < time < 1.701)[0] for one in (glitch, {})]
    for loop in loops:
        loop.run(2.2)
    assert 0 < np.abs(loops[0].data.qpos - loops[1].data.qpos).max() < 0.02


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({ACCELEROMETER: lambda one, _: -one}, "accelerometer.*negated"),
        (
            {ACCELEROMETER: lambda one, given: one - turn_of(given).inv().apply([0, 0, 9.81])},
            "accelerometer.*gravity (left in|taken out)",
        ),
        ({GYRO: lambda one, _: -one}, "gyro turns against the quaternion"),
        ({QUATERNION: lambda one, _: one * [1, -1, -1, -1]}, "negated or conjugated"),
        ({GYRO: lambda one, given: turn_of(given).apply(one)}, "gyro.*in the world's frame"),
        ({DQ: lambda one, _: -one}, "dq runs against the change of q"),
        ({DQ: lambda one, _: one[LEGS_SWAPPED[::-1]]}, "q and dq disagree|dq runs against"),
        ({GYRO: lambda one, _: one[[1, 2, 0]]}, "the gyro and the quaternion disagree"),
        ({GYRO: lambda *_: np.zeros(3)}, "the gyro did not change at all"),
        ({ACCELEROMETER: lambda *_: [0, 0, 9.81]}, "the accelerometer did not change at all"),
    ],
)
@pytest.mark.parametrize("friction", [None, 0.5])
def test_a_faulty_sensor_gets_a_damping_command_and_then_an_error(changes, cause, friction):
    loop, controller = mixed(changes, friction=friction)
    tick, sent = loop.tick, []
    loop.tick = lambda *readings: sent.append(tick(*readings)) or sent[-1]
    for _ in range(2):
        with pytest.raises(ValueError, match=rf"({cause}).*call reset\(\)"):
            loop.run(5.0)
    last = sent[-1]
    assert not (last.tau.any() or last.kp.any() or last.dq.any()) and (last.kd > 0).all()
    assert controller.state == "fallen"
    controller.reset()
    UnitreeLoop("g1", controller).run(0.6)
    assert controller.state == "standing"


def test_swapped_legs_are_suggested_as_the_cause_of_a_fall():
    swapped = dict.fromkeys((Q, DQ), lambda one, _: one[LEGS_SWAPPED])
    first_warning(mixed(swapped)[0], "no joints or legs swapped")


def test_a_large_gyro_bias_gets_a_warning_and_the_walk_goes_on():
    loop, controller = mixed({GYRO: lambda one, _: one + 0.1})
    controller.command(0.3)
    with pytest.warns(UserWarning, match="gyro is calibrated"):
        loop.run(4.0)
    assert controller.state == "walking"


def test_a_chattering_joint_is_not_taken_for_a_faulty_sensor():
    def chatter(dq, _):
        return dq + 60 * (np.arange(29) == 28) * next(signs)

    signs = itertools.cycle([1, -1])
    loop, controller = mixed({DQ: chatter})
    with pytest.warns(UserWarning, match="some readings jump") as caught:
        loop.run(3.0)
    assert not [warning for warning in caught if "is called every" in str(warning.message)]
    assert controller.state == "walking"


def test_on_a_rigid_stand_an_imu_that_never_changes_is_no_fault():
    loop = UnitreeLoop("g1", controller := g1(None))

    def tick(*readings):
        loop.data.qpos[:7], loop.data.qvel[:6] = (0, 0, 1.2, 1, 0, 0, 0), 0
        return controller.tick([1, 0, 0, 0], [0, 0, 0], [0, 0, 9.81], *readings[Q:])

    loop.tick = tick
    with pytest.warns(UserWarning):
        loop.run(1.5)
    assert controller.state == "hanging"


@pytest.mark.filterwarnings("error")
def test_a_gyros_bias_is_no_disagreement():
    loop, controller = mixed({GYRO: lambda one, _: one + 0.03})
    controller.command(0.3)
    loop.run(3.0)
    assert controller.state == "walking"


@pytest.mark.parametrize("timestep", [0.001, 0.004])
def test_ticks_at_another_rate_than_the_period_are_refused(timestep):
    with pytest.raises(ValueError, match=rf"every {timestep}\d* s, and its period is 0.002"):
        mixed({}, timestep=timestep)[0].run(3.0)


@pytest.mark.slow
def test_on_a_gantry_it_holds_its_pose_and_once_lowered_it_walks():
    controller, fastest, strongest = g1(0.5), [], []
    controller.command(0.3)
    loop = UnitreeLoop("g1", controller)
    data, height = loop.data, loop.data.qpos[2] + 0.1
    data.qpos[2] = height

    def tick(*readings):
        rope = np.array([0, 0, height - 0.14 * np.clip(data.time - 1.5, 0, 1)]) - data.qpos[:3]
        pull = 2e4 * rope - 600 * data.qvel[:3] + [0, 0, 327]
        twist = -1000 * data.qpos[4:7] - 8 * data.qvel[3:6]
        data.xfrc_applied[1] = np.r_[pull[:2], max(pull[2], 0), twist] * (data.time < 2.6)
        fastest.append(np.abs(readings[DQ]).max())
        strongest.append(np.abs(data.qfrc_applied[6:] / loop.limits[1]).max())
        return controller.tick(*readings)

    loop.tick = tick
    with pytest.warns(UserWarning, match="soles are not on the floor"):
        loop.run(1.5)
    assert controller.state == "hanging" and np.abs(data.qpos[7:19]).max() < 0.3
    assert max(fastest) < 12 and max(fastest[-300:]) < 0.2 and max(strongest) < 0.8
    loop.run(4.0)
    assert loop.run(1.2) == pytest.approx(0.3, abs=0.06) and controller.state == "walking"


def test_a_fall_gets_a_warning_that_hints_at_position_servos(tmp_path):
    text = (ROOT / "assets/g1.xml").read_text()
    text = re.sub(r"<motor (.*) ctrlrange", r'<position kp="500" \1 forcerange', text)
    (tmp_path / "servos.xml").write_text(text)
    controller = sb.WalkingController(tmp_path / "servos.xml")
    controller.command(0.4)
    loop = UnitreeLoop(tmp_path / "servos.xml", controller)
    loop.model.opt.disableflags &= ~mujoco.mjtDisableBit.mjDSBL_ACTUATION.value
    first_warning(loop, "has fallen.*position servos.*mjDSBL_ACTUATION")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (
            "</mujoco>",
            '<sensor><gyro site="imu_in_torso"/></sensor></mujoco>',
            'imu="imu_in_torso"',
        ),
        (
            "</mujoco>",
            '<sensor><gyro site="imu_in_pelvis"/></sensor></mujoco>',
            'imu="imu_in_pelvis"',
        ),
        ('pos="0 0 0.793"', 'pos="0 0 1.243"', "the soles are 0.45 m above the floor"),
    ],
)
def test_what_in_a_file_would_make_it_fall_gets_a_warning(old, new, cause, tmp_path):
    (tmp_path / "g1.xml").write_text((ROOT / "assets/g1.xml").read_text().replace(old, new))
    with pytest.warns(UserWarning, match=cause):
        sb.WalkingController(tmp_path / "g1.xml")
    if "imu" in cause:
        with warnings.catch_warnings(action="error"):
            sb.WalkingController(tmp_path / "g1.xml", imu="pelvis")


def test_a_urdf_gets_advice_that_a_urdf_can_take(tmp_path):
    (tmp_path / "robot.urdf").write_text(small.urdf())
    with pytest.warns(UserWarning, match="A URDF cannot state it.*save the model as an MJCF"):
        sb.WalkingController(tmp_path / "robot.urdf")


@pytest.mark.slow
def test_no_code_is_loaded_once_it_is_made():
    script = """
import gc, pickle, sys, warnings
import numba, slippery_biped as sb
from walks import through

def loaded():
    kernels = (one for one in gc.get_objects() if isinstance(one, numba.core.dispatcher.Dispatcher))
    return {*sys.modules, *(f"{one} {kind}" for one in kernels for kind in one.signatures)}

robot = sb.Simulator(friction=0.5)
robot.run(through(controller := sb.WalkingController("g1", None), lambda *_: [[0] * 29] * 5), 0.1)
before, states = loaded(), set()
warnings.simplefilter("ignore")
for command, push, seconds in ((0.3, 0, 3), (0.3, 0.3, 1), (0, 0, 3), (0, 3, 2)):
    controller.command(command, 0.05 * bool(command), command)
    robot.push(push)
    robot.run(controller, seconds), robot.run(controller, 0.3)
    states.add(controller.state)
assert states == {"walking", "standing", "fallen"} and loaded() == before, loaded() - before
"""
    succeeds("-c", script, cwd=ROOT / "tests")
