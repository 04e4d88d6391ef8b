"""What a release did, it still does.

`pinned.py` recorded v1 at 94d66b4, v2 at 3a88309, v3 at e239d6c, v4 at 3dafa76 and v5 at 3a4bec6.
"""

import filecmp
import json
import runpy
import shutil

import gymnasium as gym
import numpy as np
import pinned
import pytest
from gymnasium.envs.registration import EnvSpec

import slippery_biped as sb
from helpers import BODY, FIXTURES, PENDULUM, slow_if_solved
from slippery_biped.agents.config import load_config
from slippery_biped.leaderboard.protocol import Protocol, with_scenario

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


@pytest.mark.parametrize("release", ["v1", "v3", "v4", "v5"])
def test_a_stored_spec_makes_the_same_shielded_env(release):
    spec = EnvSpec.from_json((FIXTURES / release / "spec.json").read_text())
    assert_as_recorded(pinned.walk(gym.make(spec)), release, "spec")


def test_a_stored_spec_of_a_hidden_floor_keeps_its_wrappers_and_its_slip():
    env = gym.make(EnvSpec.from_json((FIXTURES / "v2/spec.json").read_text()))
    assert (env.layer.coding.actions, env.env.push_reserve) == ("gait", 20)
    assert not env.unwrapped.task.strict_slip and "friction_belief" in env.reset(seed=0)[1]


@pytest.mark.parametrize(("release", "env_id"), [("v1", PENDULUM), ("v5", BODY)])
def test_a_stored_vector_spec_makes_the_same_batch(release, env_id):
    envs = gym.make_vec(EnvSpec.from_json((FIXTURES / release / "vector-spec.json").read_text()))
    assert np.array_equal(envs.reset(seed=0)[0], gym.make_vec(env_id, 3).reset(seed=0)[0])
    assert not envs.unwrapped.task.strict_slip


def test_a_spec_that_is_stored_today_keeps_todays_defaults():
    stored = sb.Residual(sb.Shield(gym.make(PENDULUM))).spec.to_json()
    env = gym.make(EnvSpec.from_json(stored))
    assert (env.layer.coding.actions, env.env.push_reserve) == ("tracking", 45)
    assert env.unwrapped.task.strict_slip


def test_the_second_releases_config_and_results_open(monkeypatch):
    monkeypatch.chdir(FIXTURES / "v2")
    config = load_config("run/config.toml")
    assert (config.push_reserve, config.env_task.limits.mass) == (45, pytest.approx(60))
    rows = sb.load_board(FIXTURES / "v2/results.json").rows
    returns = {row["entrant"]: round(row["return"], 1) for row in rows}
    assert returns == {"analytic": 27.1, "quickest": 18.4} and not rows[0]["over_limit"]


@pytest.mark.filterwarnings("error")
def test_the_third_releases_robot_config_and_results_open(monkeypatch):
    monkeypatch.chdir(FIXTURES / "v3")
    task = load_config("run/config.toml").env_task
    assert task.limits.mass == pytest.approx(30.8) and task.limits.side_offset > 0
    rows = sb.load_board(FIXTURES / "v3/results.json").rows
    assert [(row["entrant"], round(row["return"], 1), row["push_reserve"]) for row in rows] == [
        ("analytic+reserve", 33.7, 10),
        ("analytic", 32.4, None),
        ("timing-adaptation", 32.2, None),
    ]


def test_the_fourth_releases_learners_open_and_never_merge_with_new_runs(tmp_path):
    stored = shutil.copy(FIXTURES / "v4/results.json", tmp_path)
    row = next(row for row in sb.load_board(tmp_path).rows if row["entrant"] == "wander")
    assert (row["training_seeds"], row["touchdowns"], row["strict_slip"]) == (1, 80, False)
    for slip in (True, False):
        with pytest.raises(ValueError, match="cannot be merged"):
            pinned.rank_learners(tmp_path, seeds=2, resume=True, strict_slip=slip)
    assert filecmp.cmp(stored, FIXTURES / "v4/results.json", shallow=False)


@pytest.mark.parametrize("file", ["policies.json", "learners.json", "ice-test.json"])
def test_the_fifth_releases_results_keep_their_figures(file):
    released = json.loads((FIXTURES / "v5/rows.json").read_text())[file]
    board = sb.load_board(FIXTURES / "v5" / file)
    for ours, theirs in zip(board.rows, released, strict=True):
        assert ours.get("over_limit") == theirs.get("below_line")
        flags = ("below_line", "verdict", "in_budget", "episodes_to_settle", "planned_seeds")
        means = [key for key in theirs if not key.endswith(("_low", "_high", *flags))]
        assert [ours[key] for key in means] == pytest.approx([theirs[key] for key in means])
    if file != "ice-test.json":
        assert not any(row["strict_slip"] for row in board.rows)
        assert "strict_slip=False" in " ".join(str(board).split())


@pytest.mark.parametrize("name", ["residual", "normalised", "network"])
def test_what_the_fifth_releases_learners_learnt_plays_as_it_did(name):
    released = json.loads((FIXTURES / "v5/rows.json").read_text())["learners.json"]
    how = {"episode_steps": 10, "strict_slip": False, "trust": True}
    rows = sb.rank({name: FIXTURES / "v5/learnt" / name}, BODY, 3, **how).rows
    ours, theirs = (next(row for row in one if row["entrant"] == name) for one in (rows, released))
    assert ours["return"] == pytest.approx(theirs["return"], abs=0.02)
    assert ours["push_reserve"] == theirs["push_reserve"]


def test_the_fifth_releases_config_and_scenario_keep_their_meaning():
    config = load_config(str(FIXTURES / "v5/run/config.toml"))
    assert (config.push_reserve, config.env_task.strict_slip) == (0, False)
    options = with_scenario(Protocol(), FIXTURES / "v5/scenario.toml").options
    assert options["pushes"] == {3: {"impulse": 20.0, "phase": 0.5, "duration": 0.1}}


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
