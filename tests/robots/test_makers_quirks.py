"""What real makers' files have in them: each quirk is read rightly, or named."""

import struct
import warnings

import gymnasium as gym
import mujoco
import numpy as np
import pytest

import small_robots as small
from helpers import BODY, HUMANOID, ROOT, episode, infos
from slippery_biped import WalkingController, make_policy
from slippery_biped.robots.loading import load_robot
from slippery_biped.robots.reader.robot_file import RobotFile, write_robot_file

pytestmark = pytest.mark.filterwarnings("ignore:.*has not been measured")

MJCF, URDF = small.mjcf(), small.urdf()
KNEE = '<motor joint="shank0" ctrlrange="-120.0 120.0"/>'
BOX = f'<box size="{small.words(2 * small.SOLE)}"/>'
SCENE = '<mujoco><include file="{}"/></mujoco>'


@pytest.fixture
def read(tmp_path):
    def read(text, name="robot.xml", encoding="utf-8", **others):
        for file, content in {name: text.encode(encoding), **others}.items():
            (tmp_path / file).parent.mkdir(exist_ok=True)
            (tmp_path / file).write_bytes(content)
        return load_robot(tmp_path / name)

    return read


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    (path := tmp_path_factory.mktemp("plain") / "robot.xml").write_text(MJCF)
    return load_robot(path).fingerprint


def notes(robot):
    return "; ".join(robot.notes)


def knee_torque(robot):
    return robot.humanoid.model.actuator("shank0").ctrlrange[1]


def stl(triangles):
    rows = np.zeros(len(triangles), [("floats", "<f4", 12), ("spare", "<u2")])
    rows["floats"][:, 3:] = np.reshape(triangles, (-1, 9))
    return bytes(80) + struct.pack("<I", len(rows)) + rows.tobytes()


@pytest.mark.parametrize("slides", [{"foot0": 0.06, "foot1": 0.06}, {"foot0": 0.02}])
def test_ankle_frames_that_slide_ahead_leave_the_heading_and_the_soles(slides, read):
    parts = read(small.mjcf(small.slid(small.links(), slides))).parts
    assert (parts["heading"], parts["feet"]) == (0, ["foot0", "foot1"])
    assert parts["sole_size"] == pytest.approx([0.18, 0.06])


def test_toes_and_knees_that_disagree_are_named(read):
    assert "opposite ways" in notes(read(MJCF.replace('"-0.1 2.4"', '"-2.4 0.1"')))
    assert "guess" not in notes(read(MJCF))


def test_a_heading_that_is_corrected_has_its_soles_measured_again(read, tmp_path):
    def with_parts(parts):
        write_robot_file(tmp_path / "robot.toml", RobotFile(tmp_path / "robot.xml", parts))
        return load_robot(tmp_path / "robot.toml")

    right = read(MJCF)
    backward = with_parts({"heading": 180.0})
    assert backward.parts["sole_offset"][0] == -0.03
    assert with_parts(backward.parts).fingerprint == backward.fingerprint
    assert with_parts(backward.parts | {"heading": 0.0}).fingerprint == right.fingerprint
    own = with_parts(right.parts | {"sole_offset": [0.01, 0.0, -0.05]})
    assert own.parts["sole_offset"][0] == 0.01


@pytest.mark.parametrize(
    ("motors", "torque"),
    [
        (KNEE + '<motor joint="shank0" ctrlrange="-5 5"/>', 125),
        (KNEE + '<velocity joint="shank0" kv="1"/>', 120),
        ('<dcmotor joint="shank0" motorconst="5" resistance="2" ctrlrange="-40 40"/>', 100),
    ],
)
def test_motors_add_up_and_a_voltage_limits_one(motors, torque, read):
    assert knee_torque(read(MJCF.replace(KNEE, motors))) == pytest.approx(torque)


OFF = '<option actuatorgroupdisable="2"><flag{}/></option></mujoco>'


@pytest.mark.parametrize("flag", ["", ' sensornoise="enable"'])
def test_a_disabled_motor_adds_nothing_unless_all_are_disabled(flag, read, plain):
    spare, off = KNEE.replace("/>", ' group="2"/>'), OFF.format(flag)
    for motors in (KNEE + spare, spare):
        assert read(MJCF.replace(KNEE, motors).replace("</mujoco>", off)).fingerprint == plain


@pytest.mark.parametrize(
    "kind", ['position kp="50"', "motor", 'velocity kv="20"', 'intvelocity actrange="-1 1"']
)
@pytest.mark.parametrize(("joint", "most"), [("shank0", 120.0), ("foot0", 30.0)])
def test_an_actuator_with_no_limit_leaves_the_joints_unstated(kind, joint, most, read):
    weak = f'<motor joint="{joint}" ctrlrange="-1 1"/><{kind} joint="{joint}"/>'
    robot = read(MJCF.replace(f'<motor joint="{joint}" ctrlrange="-{most} {most}"/>', weak))
    assert robot.parts["torque_limits"][joint] > 50 and "state no torque limit" in notes(robot)


def test_a_slow_joint_is_named_to_whoever_walks_it(read, tmp_path):
    assert "velocity limits are left out" in notes(read(URDF))
    read(URDF.replace('velocity="9"', 'velocity="1.5"', 1))
    with pytest.warns(UserWarning) as caught:
        WalkingController(tmp_path / "robot.xml")
    assert "yaw0 has 1.5 rad/s, which a walk may exceed" in str(caught[0].message)


def test_the_g1_has_its_makers_imus():
    for name, place in (("pelvis", (0.045, 0, -0.083)), ("torso", (-0.040, -0.002, 0.148))):
        WalkingController("g1", imu=f"imu_in_{name}")
        site = mujoco.MjModel.from_xml_path(str(ROOT / "assets/g1.xml")).site(f"imu_in_{name}")
        assert site.pos == pytest.approx(place, abs=1e-3)


def test_a_placeholder_for_a_torque_counts_as_unstated(read):
    robot = read(URDF.replace('effort="120"', 'effort="1e9"'))
    assert knee_torque(robot) < 120 and "placeholder" in notes(robot)


TENDONS = """<tendon><fixed name="a" {}><joint joint="shank0" coef="1"/></fixed>
<fixed name="b"><joint joint="ankle0" coef="1"/><joint joint="foot0" coef="1"/></fixed></tendon>"""


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (MJCF.replace("0.192 0.192 0.192", "0.12 0.07 0.01"), "inertia of trunk"),
        (small.mjcf(extra=TENDONS.format('stiffness="5"')), "tendon a is left out"),
        (MJCF.replace(KNEE, KNEE.replace("/>", ' delay="0.01" nsample="9"/>')), "delay or the lag"),
        (small.mjcf(extra='<option><flag damper="disable"/></option>'), "disables damper"),
        (small.mjcf(joint='damping="0.1 0.2"'), "polynomial damping of yaw0"),
        (MJCF.replace('name="arm0" pos', 'gravcomp="1" name="arm0" pos'), "compensation of arm0"),
        (
            small.mjcf(
                extra=TENDONS.format("") + '<actuator><motor name="m" tendon="b"/></actuator>'
            ),
            "actuator m drives several joints",
        ),
        (
            URDF.replace(
                "</collision>",
                '</collision><collision><geometry><mesh filename="s.stl"/></geometry></collision>',
            ),
            "mesh s.stl of a foot is missing",
        ),
        (
            URDF.replace("</robot>", '<xacro:include filename="x"/></robot>'),
            "<xacro:include> is left out",
        ),
    ],
    ids=lambda value: value if len(value) < 60 else "",
)
def test_each_change_is_named(text, note, read):
    assert note in notes(read(text))


@pytest.mark.parametrize(
    ("text", "how"),
    [
        (MJCF, {"name": "robot.mjcf"}),
        (MJCF, {"name": "ROBOT.XML"}),
        (MJCF, {"encoding": "utf-16"}),
        (small.mjcf(extra="<!-- ---- 90° & more ---- -->"), {"encoding": "cp1252"}),
        (SCENE.format(r"sub\Inner.xml"), {"sub/inner.xml": MJCF.encode()}),
        (small.mjcf(extra='<option><flag sensornoise="enable"/></option>'), {}),
        (small.mjcf(extra='<sensor><force site="gone"/></sensor>'), {}),
        (small.mjcf(extra='<keyframe><key qpos="0 0"/></keyframe>'), {}),
        (
            small.mjcf(
                extra='<asset><texture file="t.png"/><material name="m" texture="t"/></asset>'
            ),
            {},
        ),
        (MJCF.replace("<geom ", '<geom name="same" '), {}),
        ('file = "sub\\\\inner.xml"', {"name": "robot.toml", "sub/inner.xml": MJCF.encode()}),
    ],
    ids=lambda value: "",
)
def test_an_ordinary_file_is_the_same_robot(text, how, read, plain):
    assert read(text, **how).fingerprint == plain


def test_a_planar_file_may_have_any_name_and_encoding(tmp_path):
    (tmp_path / "biped.mjcf").write_text((ROOT / "assets/biped.xml").read_text("utf-8"), "utf-16")
    assert gym.make(BODY, robot=tmp_path / "biped.mjcf").unwrapped.limits.mass == pytest.approx(50)


def test_an_attached_model_finds_its_meshes_from_its_own_folder(read, plain):
    scene = """<mujoco><asset><model name="r" file="sub/inner.xml"/></asset>
    <worldbody><attach model="r" body="trunk" prefix=""/></worldbody></mujoco>"""
    files = {"sub/inner.xml": small.mjcf(sole="mesh").encode(), "sub/sole.stl": small.sole_stl()}
    assert read(scene, **files).fingerprint == plain


@pytest.mark.parametrize(
    "triangles",
    [
        np.eye(3)[None],
        [[[0, 0, 0], [1, 0, 0], [0, 1, 0]], [[1, 1, 0], [0, 1, 0], [1, 0, 0]]],
        np.random.default_rng(0).random((200_004, 3, 3)),
    ],
    ids=["one triangle", "flat", "huge"],
)
def test_a_mesh_that_mujoco_refuses_is_left_out(triangles, read):
    logo = '<collision><geometry><mesh filename="logo.stl"/></geometry></collision></link>'
    robot = read(URDF.replace("</link>", logo, 1), **{"logo.stl": stl(triangles)})
    assert "2 missing or unreadable meshes" in notes(robot)


def test_soles_in_collada_are_read_in_their_unit(read, tmp_path):
    import collada

    mesh, corners = (
        collada.Collada(),
        np.frombuffer(
            small.sole_stl(), "<f4, (9,)<f4, <u2".replace("<f4,", "(3,)<f4,", 1), offset=84
        )["f1"],
    )
    points = collada.source.FloatSource("points", 100 * corners.ravel(), ("X", "Y", "Z"))
    shape, inputs = (
        collada.geometry.Geometry(mesh, "sole", "sole", [points]),
        collada.source.InputList(),
    )
    inputs.addInput(0, "VERTEX", "#points")
    shape.primitives.append(shape.createTriangleSet(np.arange(36), inputs, "none"))
    mesh.geometries.append(shape)
    mesh.scene = collada.scene.Scene(
        "all", [collada.scene.Node("one", [collada.scene.GeometryNode(shape)])]
    )
    mesh.scenes.append(mesh.scene)
    mesh.assetInfo.unitname, mesh.assetInfo.unitmeter = "centimeter", 0.01
    mesh.write(str(tmp_path / "sole.dae"))
    parts = read(URDF.replace(BOX, '<mesh filename="sole.dae"/>')).parts
    assert parts["sole_size"] + parts["sole_offset"] == pytest.approx([0.18, 0.06, 0.03, 0, -0.05])


def walks(robot):
    env = gym.make(HUMANOID, robot=robot.name, push_probability=0)
    steps = episode(env, make_policy("analytic+reserve", env), 12, seed=0)
    return len(steps) == 12 and not infos(steps, "cost").any()


@pytest.mark.parametrize("tilt", ["0 0.035 0", "0 -0.17 0", "{}0.1 0.1 0"])
def test_a_tilted_sole_is_levelled_with_the_ankle(tilt, read, tmp_path):
    text = URDF.replace("<collision><origin", f'<collision><origin rpy="{tilt}"')
    robot = read(text.format("", "-"))
    assert robot.parts["sole_size"] == pytest.approx([0.18, 0.06], abs=3e-3)
    assert "to level its soles" in notes(robot) and walks(robot)
    write_robot_file(tmp_path / "robot.toml", RobotFile(tmp_path / "robot.xml", robot.parts))
    assert load_robot(tmp_path / "robot.toml").fingerprint == robot.fingerprint


def test_a_stiff_ankle_gets_a_higher_stance(read):
    usual, stiff = read(MJCF), read(MJCF.replace('"-1.1 0.8"', '"-0.45 0.8"'))
    assert stiff.limits.height > usual.limits.height and "com_height is" in notes(stiff)
    assert walks(stiff)


ROD = """<body name="rod{0}" pos="-0.04 0 -0.1"><joint axis="1 0 0"/><joint axis="0 1 0"/>
<geom size="0.01"/><body name="tip{0}" pos="0 0 -0.19"><joint axis="0 1 0"/><geom size="0.01"/>
</body></body><body name="ankle{0}" """
TIES = "".join(f'<connect body1="tip{k}" body2="foot{k}" anchor="0 0 0"/>' for k in (0, 1))
PARALLEL = small.mjcf(extra=f"<equality>{TIES}</equality>")
for _k in (0, 1):
    PARALLEL = PARALLEL.replace(f'<body name="ankle{_k}" ', ROD.format(_k))
NO_ROLL = [
    link._replace(name=link.name.replace("ankle", "foot")) for link in small.links(without=["foot"])
]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (small.mjcf(NO_ROLL, sole="point"), "5 joints.*no ankle roll"),
        (PARALLEL, "ties tip. to foot., which closes a chain"),
        (
            small.mjcf(
                extra=TENDONS.format("") + '<equality><tendon tendon1="a" tendon2="b"/></equality>'
            ),
            "ties shank0 to ankle0",
        ),
        (
            URDF.replace('<child link="ankle0"/>', '<child link="ankle0"/><mimic joint="shank0"/>'),
            "<mimic>.*ties ankle0 to shank0",
        ),
        (URDF.replace('ixx="0.192"', 'ixx="-0.192"'), "link trunk has a negative.*correct its"),
        (URDF.replace('"16.0"', '"${mass}"'), "xacro template"),
    ],
    ids=lambda value: value if len(value) < 60 else "",
)
def test_the_error_names_the_cause_in_the_files_own_words(text, cause, read):
    with pytest.raises(ValueError, match=cause):
        read(text)


def test_only_our_own_warning_is_given(read, capfd):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        read(URDF.replace("<collision>", '<collision name="same">'))
    assert len(caught) == 1 and "falls" not in str(caught[0].message)
    assert capfd.readouterr() == ("", "")
