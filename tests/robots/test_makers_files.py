"""A humanoid's MJCF or URDF as it comes, its robot.toml, and the command that writes that."""

import tomllib

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

import small_robots as small
from helpers import HUMANOID, ROOT, episode, infos
from slippery_biped import WalkingController, make_policy
from slippery_biped.leaderboard.measuring import search, summary
from slippery_biped.robots.loading import load_robot

pytestmark = pytest.mark.filterwarnings("ignore:.*has not been measured")
SCENE = """<mujoco><include file="robot.xml"/><worldbody>
<geom type="plane" size="5 5 1" friction="3" priority="9"/>
<body pos="2 0 1"><freejoint/><geom size="0.1"/></body></worldbody></mujoco>"""
SCRIPT = {"friction": 0.3, "gait": (0.1, 0.35), "pushes": {2: {"impulse": 3, "sideways": 1}}}


def written(folder, text, name="robot.xml"):
    (folder / "sole.stl").write_bytes(small.sole_stl())
    (folder / name).write_text(text)
    return folder / name


def walk(path):
    env = gym.make(HUMANOID, robot=path)
    steps = episode(env, make_policy("analytic", env, shield=True), 5, seed=0, options=SCRIPT)
    assert not infos(steps, "cost").any()
    return np.array([step[0] for step in steps])


@pytest.fixture(scope="module")
def plain_walk(tmp_path_factory):
    return walk(written(tmp_path_factory.mktemp("plain"), small.mjcf()))


SLIDES = st.dictionaries(
    st.sampled_from([one.name for one in small.links()[1:]]), st.floats(-0.08, 0.08)
)
WAYS = st.fixed_dictionaries(
    {
        "heading": st.floats(-3.14, 3.14),
        "motors": st.sampled_from(small.MOTORS),
        "sole": st.sampled_from(small.SOLES),
        "tree": SLIDES.map(lambda amounts: small.slid(small.links(), amounts)),
        **{flag: st.booleans() for flag in ("flipped", "degrees", "named", "free")},
    }
)


@pytest.mark.slow
@settings(max_examples=25)
@given(ways=WAYS, in_scene=st.booleans())
def test_the_same_robot_in_other_words_walks_the_same(ways, in_scene, plain_walk, tmp_path_factory):
    path = written(folder := tmp_path_factory.mktemp("way"), small.mjcf(**ways))
    path = written(folder, SCENE, "scene.xml") if in_scene else path
    assert walk(path) == pytest.approx(plain_walk, abs=2e-3)
    robot = load_robot(path)
    assert np.exp(1j * np.radians(robot.parts["heading"])) == pytest.approx(
        np.exp(1j * ways["heading"]), abs=3e-3
    )
    assert robot.parts["sole_size"] == pytest.approx([0.18, 0.06], abs=1e-3)
    torques = sorted(robot.humanoid.model.actuator_ctrlrange[:, 1])
    assert torques == pytest.approx(sorted(link.torque for link in small.links()[1:]))


def test_its_urdf_does_too_with_one_warning_and_is_never_written_to(plain_walk, tmp_path):
    path = written(tmp_path, small.urdf(), "robot.urdf")
    with pytest.warns(UserWarning, match="meshes are left out.*armature.*slippery-robot") as caught:
        assert walk(path) == pytest.approx(plain_walk, abs=2e-3)
    assert len(caught) == 1 and path.read_text() == small.urdf()
    assert load_robot(path).limits.mass == pytest.approx(sum(one.mass for one in small.links()))


@pytest.mark.parametrize("text", [small.urdf(), *(small.mjcf(motors=one) for one in small.MOTORS)])
def test_each_motor_has_the_torque_that_its_file_states(text, tmp_path):
    model = gym.make(HUMANOID, robot=written(tmp_path, text)).unwrapped.model
    for link in small.links()[1:]:
        assert model.actuator(link.name).ctrlrange == pytest.approx([-link.torque, link.torque])


def test_a_joints_damping_friction_spring_and_armature_stay(tmp_path):
    stated = 'damping="0.4" frictionloss="0.2" stiffness="1.5" armature="0.03"'
    model = gym.make(HUMANOID, robot=written(tmp_path, small.mjcf(joint=stated))).unwrapped.model
    knee = model.joint("shank0")
    found = [knee.damping[0], knee.frictionloss[0], knee.stiffness[0], knee.armature[0]]
    assert found == pytest.approx([0.4, 0.2, 1.5, 0.03])


@pytest.mark.parametrize(
    "ways", [{"tree": small.links(toes=True)}, {"lying": np.pi / 2}, {"lying": np.pi}]
)
def test_a_toe_is_welded_and_z_need_not_be_up(ways, plain_walk, tmp_path):
    path = written(tmp_path, small.mjcf(**ways))
    assert walk(path) == pytest.approx(plain_walk, abs=2e-3)
    assert gym.make(HUMANOID, robot=path).unwrapped.model.nu == 14


LOOP = '<equality><connect body1="foot0" body2="thigh0" anchor="0 0 0"/></equality>'
FOUR = [(x, y) for x in (0.2, -0.2) for y in (0.1, -0.1)]
WEIGHED_BY_MESH = (
    small.mjcf(sole="mesh")
    .replace('<inertial mass="0.5"', "<!--")
    .replace('0.0015 0.0015 0.0015"/>', "-->")
)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (small.mjcf(small.links(FOUR)), "4 legs.*quadruped"),
        (small.mjcf(small.links([(0, 0)])[:7]), "like an arm"),
        (small.mjcf(sole="point"), "foot. is a point foot.*sole_size"),
        (small.mjcf(extra=LOOP), "closes a chain.*serial"),
        (small.mjcf(strength=0.1), "too weak.*N·m.*torque_limits"),
        (small.mjcf(sole="mesh"), "sole.stl is missing.*only sole"),
        (WEIGHED_BY_MESH, "sole.stl is missing, and the mass of the body foot"),
        (small.mjcf(scale=1000), "millimetres"),
        (small.mjcf(small.links(without=["ankle"])), "a leg has 5 joints"),
        (small.mjcf()[:900], "truncated"),
        (small.mjcf(extra="<!--" + "x" * 2**23 + "-->"), "too large"),
        (SCENE.replace("robot.xml", "gone.xml"), "gone.xml, which is missing"),
    ],
    ids=lambda value: value if len(value) < 60 else "",
)
def test_a_file_that_cannot_work_gets_one_clear_error(text, cause, tmp_path):
    (tmp_path / "robot.xml").write_text(text)
    with pytest.raises(ValueError, match=cause):
        gym.make(HUMANOID, robot=tmp_path / "robot.xml")


def test_a_robot_that_can_barely_stand_is_told_why_it_may_fall(tmp_path):
    with pytest.warns(UserWarning, match=r"may fall, since \w+ needs \d+% of its torque"):
        load_robot(written(tmp_path, small.mjcf(strength=0.34)))


def test_robot_toml_puts_a_wrong_guess_right_and_notices_a_changed_robot(tmp_path):
    written(tmp_path, small.mjcf(sole="point", strength=0.1))
    torques = ", ".join(f"{one.name} = {one.torque}" for one in small.links()[1:])
    parts = (
        f"sole_size = [0.18, 0.06]\nsole_offset = [0.03, 0, -0.05]\ntorque_limits = {{{torques}}}"
    )
    toml = written(tmp_path, f'file = "robot.xml"\n[parts]\n{parts}', "robot.toml")
    assert len(walk(toml)) == 5
    toml.write_text(f'measured_on = "{load_robot(toml).fingerprint}"\n{toml.read_text()}')
    written(tmp_path, small.mjcf(sole="point").replace('mass="16.0"', 'mass="18"'))
    for use in (load_robot, WalkingController):
        with pytest.raises(ValueError, match=r"has changed since its limits.*--overwrite"):
            use(toml)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("[limits]\nmax_ofset = 0.1", "did you mean 'max_offset'"),
        ("[limits]\nmax_offset = -1", "max_offset must be"),
        ("[limits]\nstep_time_range = [0.5, 0.3]", "shortest, longest"),
        ('[parts]\nfeet = ["foot0", "fot1"]', "did you mean 'foot1'"),
        ("format_version = 2", "upgrade"),
    ],
)
def test_a_mistake_in_robot_toml_is_named(line, cause, tmp_path):
    written(tmp_path, small.mjcf())
    with pytest.raises(ValueError, match=cause):
        load_robot(written(tmp_path, f'file = "robot.xml"\n{line}', "robot.toml"))


def test_its_own_meshes_are_drawn(tmp_path):
    skin = '<geom type="mesh" mesh="sole" contype="0" conaffinity="0" rgba="1 0 1 1"/><joint'
    path = written(tmp_path, small.mjcf(sole="mesh").replace("<joint", skin))
    env = gym.make(HUMANOID, robot=path, render_mode="rgb_array")
    env.reset(seed=0)
    red, green, blue = np.moveaxis(env.render().astype(int), 2, 0)
    assert ((red > green + 80) & (blue > green + 80)).sum() > 500


@pytest.fixture
def short_trials(monkeypatch):
    monkeypatch.setattr(search, "STEPS", 10)
    monkeypatch.setattr(search, "PUSHED_WALKS", 100)
    monkeypatch.setattr(search, "TRIALS", [trial._replace(walks=6) for trial in search.TRIALS[1:]])
    monkeypatch.setattr(summary, "TRACED_EPISODES", 1)
    monkeypatch.setattr(summary, "STATE_ESTIMATION_EPISODES", 1)
    monkeypatch.setattr(summary, "SPEEDS", np.array([0.5]))
    monkeypatch.setattr("slippery_biped.robot.VIDEO_STEPS", 1)


@pytest.mark.slow
@pytest.mark.parametrize("planar", [False, True])
def test_the_command_measures_draws_and_films(planar, command, short_trials, tmp_path, capsys):
    biped = (ROOT / "assets/biped.xml").read_text().replace("<numeric", "<text")
    path = written(tmp_path, biped if planar else small.mjcf())
    assert command("robot", path, "--out", "mine") is None
    stored = tomllib.loads((tmp_path / "mine/robot.toml").read_text())
    assert stored["file"] == "../robot.xml" and stored["format_version"] == 1
    assert load_robot("mine/robot.toml").limits.max_offset == stored["limits"]["max_offset"]
    assert "top speed" in capsys.readouterr().out and "## Motors" in (
        tmp_path / "mine/summary.md"
    ).read_text("utf-8")
    assert (
        "With state estimation, sensor noise" in (tmp_path / "mine/summary.md").read_text("utf-8")
    ) != planar
    assert Image.open("mine/robot.png").size == (560, 640) and (tmp_path / "mine/walk.mp4").exists()
    assert "--overwrite" in command("robot", path, "--out", "mine")


@pytest.mark.slow
def test_a_changed_robot_can_be_measured_again(command, short_trials, tmp_path):
    written(tmp_path, small.mjcf())
    toml = written(tmp_path, 'file = "robot.xml"\nmeasured_on = "0123456789ab"', "robot.toml")
    assert command("robot", toml, "--overwrite") is None
    assert load_robot(toml).fingerprint == tomllib.loads(toml.read_text())["measured_on"]


@pytest.mark.slow
def test_pushes_shrink_until_the_papers_controller_can_keep_the_budget():
    def fitted(ahead, aside):
        found = search.with_scaled_pushes(g1, usual | {"max_push": ahead, "max_side_push": aside})
        return found["max_push"], found["max_side_push"]

    g1 = load_robot("g1")
    usual = g1.candidates()[0]
    assert fitted(8.0, 2.0) == (8.0, 2.0)
    ahead, aside = fitted(21.0, 7.0)
    assert 8 < ahead < 11 and ahead == pytest.approx(3 * aside)  # its own are 10 and 3.3


def test_pushes_are_never_left_at_a_size_that_costs_too_much(short_trials):
    g1 = load_robot("g1")
    usual = g1.candidates()[0]
    assert search.with_scaled_pushes(g1, usual | {"max_push": 90.0})["max_push"] == 9
    with pytest.raises(ValueError, match=r"even with 10% of the usual pushes.*at most 0\.75%"):
        search.with_scaled_pushes(g1, usual | {"max_push": 300.0})


@pytest.mark.slow
def test_weaker_motors_get_lower_limits_and_the_weakest_an_explanation(short_trials, tmp_path):
    def measured(strength):
        robot = load_robot(written(tmp_path, small.mjcf(strength=strength)))
        return search.find_limits(robot, lambda *_: None)

    strong, weak = measured(1.0), measured(0.36)
    assert weak != strong and weak["max_offset"] <= strong["max_offset"]
    with pytest.raises(ValueError, match=r"cannot walk safely.*of its torque"):
        measured(0.31)
