"""What MuJoCo loads, we load, and as the same robot. What expands too far is refused at once."""

import random
import re

import mujoco
import pytest

import small_robots as small
from helpers import ROOT
from slippery_biped.robots.loading import load_robot
from slippery_biped.robots.reader.source import read_source

pytestmark = pytest.mark.filterwarnings("ignore:.*has not been measured")
FILES = {
    "robot.xml": small.mjcf().replace("<mujoco>", '<mujoco model="small">'),
    "robot.urdf": re.sub("<visual>.*?</visual>", "", small.urdf()),
}
SNIPPETS = [
    *("</mujoco>", "</robot>", "<mujoco/>", "<other></other>", "</other>", "text", "&", "&nbsp;"),
    *("&#0;", "&#65;", "<", ">", "]]>", "--", "\x01", "\x0c", "\0", "\n", "\ufeff", "é", "/", "'"),
    *("<!-- - -- <a> -->", "<!--->-->", "<!DOCTYPE x>", "<![CDATA[<a>]]>", "<!x>", "<?x y?>"),
    *('<?xml version="1.1"?>', ' a:b="c"', "<!--", "-->", "${x}", "<xacro:if/>", " "),
]


def edited(text, rng):
    for _ in range(rng.choice([1, 1, 2, 3])):
        pattern = rng.choice(
            [r"\A", r"\Z", r"\Z", "(?=<)", "(?<=<)", "(?=>)", "(?<=small)", '(?<=")', "(?==)"]
        )
        at = rng.choice([found.start() for found in re.finditer(pattern, text)] or [0])
        if rng.random() < 0.2:
            text = text[:at] + text[at + 1 :]
        else:
            text = text[:at] + rng.choice(SNIPPETS) + text[at:]
    return text


def legs(model):
    """What moves, by quantities that do not depend on how the base is attached."""
    hinges = model.jnt_type == mujoco.mjtJoint.mjJNT_HINGE
    bodies = model.jnt_bodyid[hinges]
    parts = (model.body_mass[bodies], model.jnt_axis[hinges], model.jnt_range[hinges])
    return [part.round(9).tolist() for part in (*parts, model.actuator_ctrlrange)]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", FILES)
def test_seeded_edits_that_mujoco_loads_give_its_model(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # for MuJoCo's log
    rng, path, loaded, refused = random.Random(0), tmp_path / name, 0, 0
    for _ in range(400):
        path.write_text(edited(FILES[name], rng), "utf-8")
        try:
            theirs = mujoco.MjModel.from_xml_path(str(path))
        except ValueError:
            try:
                read_source(path)
            except ValueError:
                refused += 1
        else:
            assert legs(read_source(path).model) == legs(theirs), path.read_text("utf-8")
            loaded += 1
    assert loaded > 80 and refused > 80


@pytest.mark.parametrize(
    "text", [*FILES.values(), (ROOT / "assets/biped.xml").read_text("utf-8")], ids=len
)
def test_a_stray_end_leaves_the_robot_and_its_hash(text, tmp_path):
    def hashed(content, **others):
        for name, one in {"robot.xml": content, **others}.items():
            (tmp_path / name).write_text(one, "utf-8")
        return load_robot(tmp_path / "robot.xml").fingerprint

    assert hashed(text + "\n</mujoco>") == hashed(text)
    if "<actuator><motor" in text:
        scene = '<mujoco><include file="inner.xml"/></mujoco></mujoco>'
        assert hashed(scene, **{"inner.xml": text + "</x>"}) == hashed(text)


def test_entities_are_expanded(tmp_path):
    text = FILES["robot.xml"].replace('mass="16.0"', 'mass="&trunk;"')
    (tmp_path / "robot.xml").write_text(f'<!DOCTYPE mujoco [<!ENTITY trunk "17">]>{text}')
    assert read_source(tmp_path / "robot.xml").model.body("trunk").mass == 17


def twice(inner):
    return f'<replicate count="300"><replicate count="300">{inner}</replicate></replicate>'


def doubling(link, last):
    """Twenty files, each of which uses the next one twice."""
    files = {f"{k}.xml": f"<mujoco>{link.format(k + 1)}</mujoco>" for k in range(20)}
    return files | {"20.xml": f"<mujoco>{last}</mujoco>"}


ATTACH = '<asset><model name="m" file="{}.xml"/></asset><worldbody><body name="b">'
ATTACH += '<attach model="m" body="b" prefix="l"/><attach model="m" body="b" prefix="r"/>'
LAUGHS = "".join(f'<!ENTITY e{k + 1} "{f"&e{k};" * 10}">' for k in range(9))


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        (twice("<body/>"), "more than 500 bodies"),
        (twice('<geom size="1"/>'), "expands by more than 20,000"),
        ('<replicate count="2000000000"/>', "expands by"),
        ('<replicate count="1000000000">' * 40 + "</replicate>" * 40, "expands by"),
        ('<composite type="cable" count="90000 1 1"/>', "more than 500 bodies"),
        ('<flexcomp name="f" count="99 99 99"/>', "more than 500 bodies"),
        (doubling('<include file="{0}.xml"/>' * 2, "<custom/>"), "expands by"),
        (
            doubling(f"{ATTACH}</body></worldbody>", '<worldbody><body name="b"/></worldbody>'),
            "500 bodies",
        ),
        ({"0.xml": '<mujoco><size nkey="100000000"/></mujoco>'}, "expands by"),
        (
            {"0.xml": f'<!DOCTYPE a [<!ENTITY e0 "ha">{LAUGHS}]><mujoco model="&e9;"/>'},
            "no joints",
        ),
        ({"0.xml": "<mujoco>" + "<a>" * 5000 + "</a>" * 5000 + "</mujoco>"}, "nested over 500"),
    ],
    ids=lambda value: value if isinstance(value, str) and "<" not in value else "",
)
def test_the_limits_count_what_a_file_expands_to(files, cause, tmp_path):
    if isinstance(files, str):
        files = {"0.xml": f"<mujoco><worldbody>{files}</worldbody></mujoco>"}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    with pytest.raises(ValueError, match=cause):
        load_robot(tmp_path / "0.xml")
