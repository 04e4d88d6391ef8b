"""Patches of ice, other surfaces and uneven ground in `Simulator`, against blocks that slide."""

import copy
import types

import imageio_ffmpeg
import numpy as np
import pytest
from PIL import Image

import slippery_biped as sb
from slippery_biped.envs.scene.video import PATCH_COLOUR

G = 9.81
PLANE = '<geom type="plane" size="0 0 1"/>'
RUNNERS = "".join(  # a sledge on four balls
    f'<geom size="0.02" pos="{x} {y} 0" mass="1"/>' for x in (-0.05, 0.05) for y in (-0.3, 0.3)
)
IDLE = types.SimpleNamespace(
    joints=(), period=0.002, reset=id, command=id, tick=lambda *_: np.zeros((5, 0))
)


def sledge(folder, world=PLANE, friction=0.4, rest="", load="", **keywords):
    (folder / "scene.xml").write_text(
        f'<mujoco>{rest}<worldbody>{world}<body pos="0 0 0.1"><freejoint/>{RUNNERS}{load}'
        "</body></worldbody></mujoco>"
    )
    (robot := sb.Simulator(folder / "scene.xml", friction, **keywords)).run(IDLE, 0.2)
    return robot


def glide(robot, speed):
    """How far it slides from this speed."""
    start, robot.data.qvel[0] = robot.position[0], speed
    assert not robot.run(IDLE, 2.0).fell
    return robot.position[0] - start


@pytest.mark.parametrize(("foot", "side"), [("left", 1), ("right", -1)])
def test_a_patch_acts_under_one_foot_and_only_along_its_length(foot, side, tmp_path):
    robot, slick = sledge(tmp_path, friction=0.1), []
    robot.place_patch(0.09, foot, ahead=0.2)
    robot.data.qvel[0] = 1.5
    for _ in range(500):
        robot.run(IDLE, 0.002)
        contacts = robot.data.contact
        assert {*contacts.friction[:, :2].ravel()} <= {0.1, 0.09}
        slick += contacts.pos[contacts.friction[:, 1] == 0.09].tolist()
    x, y, _ = np.transpose(slick)
    assert (x.min(), x.max()) == pytest.approx((0.2, 0.8), abs=0.01) and (side * y > 0.2).all()
    assert side * robot.heading < 0  # the other side brakes harder


@pytest.mark.parametrize("integrator", ["Euler", "implicitfast"])
@pytest.mark.parametrize("makers_contacts", [False, True])
def test_on_a_patch_a_foot_slides_as_on_a_floor_of_that_friction(
    integrator, makers_contacts, tmp_path
):
    (tmp_path / "puck.xml").write_text(
        f'<mujoco><option integrator="{integrator}"/><worldbody>{PLANE}<body><freejoint/>'
        '<geom type="box" size="0.2 0.2 0.05" pos="0 0.01 0"/></body></worldbody></mujoco>'
    )
    floor = sb.Simulator(tmp_path / "puck.xml", 0.1, makers_contacts=makers_contacts)
    patched = copy.deepcopy(floor)
    patched.friction = 0.9
    patched.place_patch(0.1, ahead=-1, length=5)
    for robot in (floor, patched):
        robot.push(1.0)
    assert floor.run(IDLE, 1.5) == pytest.approx(patched.run(IDLE, 1.5), abs=1e-6)
    assert patched.position[0] == pytest.approx(1 / (2 * 0.1 * G), rel=0.06)


def test_the_video_shows_the_patch_from_when_it_is_placed(tmp_path):
    (robot := sb.Simulator()).run(IDLE, 0.1)
    robot.place_patch(0.05, "right")
    robot.run(IDLE, 0.1)
    robot.film(tmp_path / "patch.mp4")
    _, *frames = imageio_ffmpeg.read_frames(tmp_path / "patch.mp4")
    pixels = np.array([np.frombuffer(frame, np.uint8).reshape(-1, 3) for frame in frames], int)
    shares = (abs(pixels - PATCH_COLOUR).max(axis=2) < 12).mean(axis=1)
    assert shares[0] < 0.001 and shares[-1] > 0.01
    with pytest.raises(ValueError, match="foot 'both'"):
        robot.place_patch(0.1, "both")


def test_another_surface_keeps_its_own_friction(tmp_path):
    box = '<geom type="box" size="5 5 0.1" pos="6 0 -0.0999" friction="0.05" priority="2"/>'
    robot = sledge(tmp_path, box + '<geom type="box" size="0.5 5 0.1" pos="0 0 -0.1"/>')
    assert glide(robot, 1.0) == pytest.approx(1 / (2 * 0.4 * G), rel=0.06)
    robot.data.qpos[0], robot.data.qpos[2] = 2.0, robot.data.qpos[2] + 0.0002
    robot.run(IDLE, 0.2)
    before = robot.frames()[-1].slid
    assert glide(robot, 0.7) == pytest.approx(distance := 0.49 / (2 * 0.05 * G), rel=0.06)
    assert robot.frames()[-1].slid - before == pytest.approx(distance, rel=0.06)


SLAB = " ".join(f"{x} {y} {z}" for x in (-3, 4) for y in (-2, 3) for z in (0, 1))
TERRAIN = (
    '<asset><hfield name="t" nrow="2" ncol="2" size="9 9 1 0.1" elevation="0 0 0 0"/>'
    f'<mesh name="slab" vertex="{SLAB}"/></asset>'
)


@pytest.mark.parametrize(
    ("world", "height"),
    [
        ('<geom type="hfield" hfield="t" pos="0 0 3"/>', 3),
        ('<geom type="hfield" hfield="t" pos="0 0 -2"/>', -2),
        (PLANE + '<geom type="box" size="3 3 0.5" pos="0 0 0.5"/>', 1),
        (PLANE + '<geom type="mesh" mesh="slab"/>', 1),
        (PLANE + '<geom type="box" size="3 3 0.001" pos="0 0 0.049"/>', 0.05),
        (PLANE + '<geom type="box" size="3 3 0.1" pos="0 0 2"/>', 0),  # a ceiling
        (PLANE + '<geom type="box" size="3 3 0.5" contype="0" conaffinity="0"/>', 0),
        ('<geom type="plane" size="0.1 0.1 1" pos="5 0 -1"/>', -1),
    ],
)
def test_the_robot_starts_on_the_files_floor_and_the_friction_acts_there(world, height, tmp_path):
    robot = sledge(tmp_path, world, 0.2, TERRAIN)
    assert robot.data.qpos[2] == pytest.approx(height + 0.02, abs=0.002)
    assert glide(robot, 1.0) == pytest.approx(1 / (2 * 0.2 * G), rel=0.1)


def test_going_down_a_slope_upright_is_no_fall(tmp_path):
    mast = '<geom size="0.02" pos="0 0 0.3" mass="2"/>'
    robot = sledge(tmp_path, '<geom type="plane" size="0 0 1" euler="0 10 0"/>', 0.1, load=mast)
    assert not robot.run(IDLE, 3.0).fell and robot.data.qpos[2] < -0.5


def test_a_height_field_is_read_from_its_picture_or_the_scene_is_refused(tmp_path):
    asset = '<asset><hfield name="t" file="hill.png" size="9 9 2 0.1"/></asset>'
    world = PLANE + '<geom type="hfield" hfield="t"/>'
    with pytest.raises(ValueError, match="height field cannot be read"):
        sledge(tmp_path, world, rest=asset)
    Image.fromarray(np.pad(np.full((3, 3), 255, np.uint8), 1)).save(tmp_path / "hill.png")
    assert sledge(tmp_path, world, rest=asset).data.qpos[2] == pytest.approx(2.02, abs=0.002)
