"""A planar file is honoured or refused, and never misread."""

import gymnasium as gym
import numpy as np
import pytest

from helpers import BODY, ROOT, calm, episode
from slippery_biped import make_policy
from slippery_biped.robots.loading import load_robot

BIPED = (ROOT / "assets/biped.xml").read_text()
HIP, HIP_MOTOR = '<joint range="-1.6 2.2"', '<motor ctrlrange="-300 300"/>'
TORSO = 'diaginertia="2.6 2.4 0.7"'


def edited(folder, old, new):
    assert old in BIPED
    (folder / "mine.xml").write_text(BIPED.replace(old, new))
    return folder / "mine.xml"


def walk(robot):
    env = gym.make(BODY, robot=robot)
    steps = episode(env, make_policy("analytic", env), 4, options=calm(pushes={2: 30}))
    return np.array([step[0] for step in steps])


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (HIP_MOTOR, '<motor ctrlrange="-3 3" gear="100"/>'),
        (HIP_MOTOR, '<motor forcerange="-300 300"/>'),
        (HIP, '<joint axis="0 1 0" range="-2.2 1.6"'),
        ('name="torso" pos="0 0 1.12"', 'name="torso" pos="0 0 1.3"'),
        (TORSO, 'quat="1 1 0 0" diaginertia="2.6 0.7 2.4"'),
    ],
)
def test_the_same_robot_in_other_words_walks_the_same(old, new, tmp_path):
    assert walk(edited(tmp_path, old, new)) == pytest.approx(walk("biped"), abs=1e-4)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('<motor name="left_hip"', '<position kp="50" name="left_hip"', "left_hip is a servo"),
        (HIP, '<joint pos="0.05 0 0" range="-1.6 2.2"', "hip|thigh"),
        (
            '"capsule" size="0.005" fromto="-0.14 0 -0.055 0.14 0 -0.055"',
            '"box" size=".1 .1 .1"',
            "sole",
        ),
        (HIP, '<joint range="-90 120"', "in degrees"),
        ("<option ", '<option actuatorgroupdisable="0" ', "turns off the motor"),
        ("<option ", '<option integrator="RK4" ', "must be mjINT_EULER"),
        (HIP_MOTOR, '<motor ctrlrange="-300 300" delay="0.02" nsample="20"/>', "delay"),
        (HIP, '<joint axis="0.3 -1 0" range="-1.6 2.2"', "misjudge.*hinges about y"),
        (HIP, '<joint ref="0.001" range="-1.6 2.2"', r"misjudge.* by 0\.0\d+%.*no ref"),
    ],
)
def test_what_cannot_be_honoured_is_refused_with_its_part(old, new, cause, tmp_path):
    scene = (ROOT / "assets/scene.xml").read_text()
    (tmp_path / "scene.xml").write_text(scene.replace(old, new))
    (tmp_path / "mine.xml").write_text(BIPED.replace(old, new))
    with pytest.raises(ValueError, match=cause):
        gym.make(BODY, robot=tmp_path / "mine.xml")


def test_an_included_file_is_read_as_it_is_now(tmp_path):
    path, scene = edited(tmp_path, "", ""), (ROOT / "assets/scene.xml").read_text()
    (tmp_path / "scene.xml").write_text(scene)
    assert load_robot(path).limits.gravity == 9.8
    (tmp_path / "scene.xml").write_text(scene.replace("-9.8", "-9.0"))
    assert load_robot(path).limits.gravity == 9.0


@pytest.mark.parametrize("new", [f'{HIP} damping="2"', '<joint range="-1 2.2"'])
def test_what_changes_the_walk_changes_the_identity(new, tmp_path):
    before = load_robot(edited(tmp_path, "", "")).identities[0]
    assert load_robot(edited(tmp_path, HIP, new)).identities[0] != before
