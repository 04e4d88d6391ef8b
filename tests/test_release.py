"""What a release did, it still does.

`pinned.py` recorded v1 at 94d66b4, v2 at 3a88309, v3 at e239d6c, v4 at 3dafa76 and v5 at 3a4bec6.
"""

import json
import runpy

import gymnasium as gym
import numpy as np
import pinned
import pytest
from gymnasium.envs.registration import EnvSpec

from helpers import FIXTURES, PENDULUM, slow_if_solved
from slippery_biped.agents.config import load_config
from slippery_biped.common.versions import versions
from slippery_biped.leaderboard.results import load_results
from slippery_biped.leaderboard.statistics import standings

RECORDED = {
    release: json.loads((FIXTURES / release / "episodes.json").read_text())
    for release in pinned.CASES
}
# Another processor rounds differently, and a step multiplies that by about three.
TOLERANCE = 2e-4
SOLVER_TOLERANCE = 5e-3


def assert_as_recorded(log, release, name):
    tolerance = SOLVER_TOLERANCE if name.endswith("mpc") else TOLERANCE
    for key, recorded in RECORDED[release][name].items():
        ours, theirs = np.array(log[key], float), np.array(recorded, float)
        assert ours == pytest.approx(theirs, abs=tolerance, rel=tolerance), key


@pytest.mark.parametrize(
    ("release", "name"),
    [slow_if_solved(key, name) for key, cases in pinned.CASES.items() for name in cases],
)
def test_the_episode_is_the_released_one(release, name):
    assert_as_recorded(pinned.play(**pinned.CASES[release][name]), release, name)


@pytest.mark.parametrize("release", pinned.CASES)
def test_a_stored_spec_makes_the_same_shielded_env(release):
    spec = EnvSpec.from_json((FIXTURES / release / "spec.json").read_text())
    assert_as_recorded(pinned.walk(gym.make(spec)), release, "spec")


def test_a_stored_vector_spec_makes_the_same_batch():
    envs = gym.make_vec(EnvSpec.from_json((FIXTURES / "v1/vector-spec.json").read_text()))
    assert np.array_equal(envs.reset(seed=0)[0], gym.make_vec(PENDULUM, 3).reset(seed=0)[0])


def test_the_second_releases_config_and_results_open(monkeypatch):
    monkeypatch.chdir(FIXTURES / "v2")
    config = load_config("run/config.toml")
    assert (config.push_reserve, config.env_task.limits.mass) == (45, pytest.approx(60))
    rows = standings(load_results(FIXTURES / "v2/results.json"))
    returns = {row.name: round(row.level.score.mean, 1) for row in rows}
    assert returns == {"analytic": 27.1, "quickest": 18.4} and all(row.in_budget for row in rows)


@pytest.mark.filterwarnings("error")
def test_the_third_releases_robot_config_and_results_open(monkeypatch):
    monkeypatch.chdir(FIXTURES / "v3")
    task = load_config("run/config.toml").env_task
    assert task.limits.mass == pytest.approx(30.8) and task.limits.side_offset > 0
    rows = standings(load_results(FIXTURES / "v3/results.json"))
    found = {row.name: (round(row.level.score.mean, 1), row.verdict) for row in rows}
    assert found == {
        "analytic+reserve": (33.7, "borderline"),
        "analytic": (32.4, "borderline"),
        "timing-adaptation": (32.2, "borderline"),
    }
    assert {row.name: row.shield for row in rows}["analytic+reserve"]["push_reserve"] == 10


def test_the_fourth_releases_learners_open_and_resume(tmp_path):
    stored = json.loads((FIXTURES / "v4/results.json").read_text())
    stored["versions"] = versions() | {"slippery-biped": stored["versions"]["slippery-biped"]}
    stored["entrants"]["wander"]["members"][0]["learning"]["falls"][0] = 7  # to see that it stays
    (tmp_path / "results.json").write_text(json.dumps(stored))
    row = next(
        row
        for row in pinned.rank_learners(tmp_path, seeds=2, resume=True).rows
        if row["touchdowns"]
    )
    assert (row["training_seeds"], row["touchdowns"], row["learning_falls"]) == (2, 80, 3.5)
    ours, theirs = (
        load_results(path).entrants["wander"].members[1]
        for path in (tmp_path / "results.json", FIXTURES / "v4/resumed.json")
    )
    for found, released in ((ours.episodes, theirs.episodes), (ours.learning, theirs.learning)):
        for key, values in released.items():
            assert found[key] == pytest.approx(values, abs=0.01), key


@pytest.mark.slow
def test_a_program_for_walking_controller_follows_its_commands():
    speeds, states = runpy.run_path(FIXTURES / "v4/walk.py")["followed"]()
    assert states == ["standing", "walking", "standing", "fallen", "standing"]
    commands = {
        "ahead": (0.4, 0, 0),
        "a curve": (0.2, 0, 0.4),
        "sideways": (0, -0.1, 0),
        "a stop": (0, 0, 0),
        "back, after a reset": (-0.3, 0, 0),
        "on ice": (0.2, 0, 0),
        "an agent": (0.25, 0, 0),
        "a policy that was made": (0.25, 0, 0),
    }
    assert speeds == {name: pytest.approx(one, abs=0.04) for name, one in commands.items()}
