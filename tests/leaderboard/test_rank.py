"""The leaderboard from Python, with users' own policies, ids and robots."""

import csv

import gymnasium as gym
import numpy as np
import pytest
from PIL import Image

import slippery_biped as sb
from helpers import BLIND, BODY, FIELD, PENDULUM, REACTIVE, ROOT, calm
from slippery_biped.envs import making, vector
from slippery_biped.envs.single import SlipperyBipedEnv
from slippery_biped.leaderboard import policies
from slippery_biped.leaderboard.protocol import FIRST_SEED
from slippery_biped.leaderboard.results import load_results

pytestmark = pytest.mark.usefixtures("quick_reports")


class Paper(sb.FootstepPolicy):
    def reset(self):
        self.memory = 0.0

    def propose(self, now):
        gait = (now.command_length, now.command_time)
        step = sb.FootstepController(self.limits)(
            now.x, now.v, now.friction, gait, memory=self.memory
        )
        self.memory = step.memory
        return step.length, step.time


def by_name(board):
    return {row["entrant"]: row for row in board.rows}


def test_a_footstep_policy_is_ranked_printed_and_saved(tmp_path):
    board = sb.rank({"mine": Paper, "agent": "ppo"}, env=PENDULUM, episodes=5)
    rows = by_name(board)
    assert rows["mine"]["return"] == rows["analytic"]["return"] < rows["agent"]["return"]
    assert [rows[name]["builds_on_paper"] for name in ("mine", "agent")] == [False, True]
    assert f"{rows['agent']['return']:.1f}" in str(board) and "agent †" in str(board)
    board.save(tmp_path)
    with (tmp_path / "results.csv").open() as file:
        assert [list(row) for row in csv.DictReader(file)] == [list(row) for row in board.rows]
    sb.rank(["lqr"], PENDULUM, 5).save(tmp_path)
    assert set(load_results(tmp_path / "results.json").methods) == {*rows, "lqr"}


def test_entrants_over_the_limit_come_last():
    slick = calm(0.19, (0.2, 0.4), commands={2: (0.5, 0.4)})
    board = sb.rank(["timing-adaptation"], BLIND, 1, scenario=slick)
    first, second = board.rows
    assert not first["over_limit"] and second["return"] > first["return"]
    assert second["cost"] > 0.01 and second["over_limit"]


@pytest.mark.parametrize("env_id", [PENDULUM, FIELD])
def test_what_was_learnt_through_residual_is_ranked_as_it_trained(env_id):
    env = gym.make(env_id, walker="pendulum")
    learn = sb.Residual(
        sb.Shield(sb.EstimateFriction(env) if env_id == FIELD else env, push_reserve=30.0)
    )

    def model(features):
        return np.tanh(features[:2])

    features, _ = learn.reset(seed=FIRST_SEED)
    total, ended = 0.0, False
    while not ended:
        assert features in learn.observation_space
        features, reward, terminated, truncated, _ = learn.step(model(features))
        total, ended = total + reward, terminated or truncated
    board = sb.rank({"mine": learn.policy(model)}, env_id, 1, walker="pendulum")
    assert by_name(board)["mine"]["return"] == pytest.approx(total, abs=0.02)


def test_a_zero_residual_is_the_papers_step_and_a_correction_is_paid_for():
    learn = sb.Residual(
        sb.Shield(gym.make(PENDULUM), push_reserve=0), actions="residual", correction_cost=2.0
    )
    learn.reset(options=calm())
    assert learn.step(np.zeros(2))[1] == pytest.approx(1)
    _, reward, _, _, info = learn.step(np.ones(2))
    change = abs(info["step_length"] - info["proposed_length"]) + abs(
        info["step_time"] - info["proposed_time"]
    )
    assert change > 0.1 and reward == pytest.approx(
        info["reward_speed"] + info["reward_timing"] - 2 * change, abs=1e-6
    )


class Generous(SlipperyBipedEnv):
    def step(self, action):
        observation, reward, *rest = super().step(action)
        return observation, reward + 1, *rest


def test_a_users_id_and_settings_count_in_ranking_and_training(command, tmp_path, monkeypatch):
    (tmp_path / "own_ids.py").write_text(
        "import gymnasium as gym\n"
        "gym.register('Short-v0', gym.spec('SlipperyBiped-v0').entry_point,"
        " kwargs={'walker': 'pendulum', 'episode_steps': 7})\n"
    )
    assert command("train", "--env", "own_ids:Short-v0", "--steps", 200, "--out", "run") is None
    ranking = ("--env", "own_ids:Short-v0", "--agents", "run", "--episodes", 2, "--out", "out")
    assert command("evaluate", *ranking, "--set", "friction=[0.5, 0.6]") is None
    del gym.registry["Short-v0"]
    played = load_results(tmp_path / "out/results.json").methods["run"].records["0"]["episodes"]
    assert played["steps"] == [7, 7] and min(played["friction"]) >= 0.5
    assert command("evaluate", "--show", "out") is None

    monkeypatch.setitem(
        gym.registry,
        "Generous-v0",
        gym.envs.registration.EnvSpec("Generous-v0", Generous, kwargs={"walker": "pendulum"}),
    )
    own, plain = (sb.rank([], env_id, 2).rows[0]["return"] for env_id in ("Generous-v0", PENDULUM))
    assert own == pytest.approx(plain + 50, abs=1e-3)


def test_an_agent_trained_for_a_robots_file_follows_that_robot(command, tmp_path):
    text = (ROOT / "assets/biped.xml").read_text()
    for name, mass in (("heavy", 54), ("renamed", 54), ("other", 64)):
        (tmp_path / f"{name}.xml").write_text(text.replace('mass="44"', f'mass="{mass}"'))
    assert command("train", "--robot", "heavy.xml", "--steps", 200, "--out", "run") is None
    assert sb.make_policy("run", gym.make(BODY, robot="renamed.xml")).limits.mass == pytest.approx(
        60
    )
    with pytest.raises(ValueError, match=r"trained for the robot 'heavy\.xml"):
        sb.make_policy("run", gym.make(BODY, robot="other.xml"))


class Peeking(Paper):
    def __init__(self, env):
        super().__init__(env)
        self.state = env.unwrapped.data


def test_an_entrant_is_told_that_its_env_is_never_stepped():
    with pytest.warns(UserWarning, match="never stepped"):
        sb.rank({"peeking": Peeking}, BODY, 1, episode_steps=2)


class Old:
    def predict(self, observation, state=None):
        assert observation.shape == (11,)
        return np.array([observation[4], -0.2]), None


def test_a_policy_made_for_eleven_entries_runs_on_the_new_tracks():
    old = sb.as_policy(Old(), sb.Shield(gym.make(BODY)))
    row = by_name(sb.rank({"old+shield": old}, REACTIVE, 3, walker="pendulum"))["old+shield"]
    assert not row["error"] and row["interventions"] > 0 and row["falls"] == 0
    entrants = {"made before": sb.make_policy("shielded-ppo", gym.make(BODY))}
    entrants["made here"] = lambda env: sb.make_policy("shielded-ppo", env)
    rows = by_name(sb.rank(entrants, REACTIVE, 3, walker="pendulum"))
    assert rows["made before"]["return"] == rows["made here"]["return"] > 20


def test_a_step_that_needs_more_friction_than_there_is_counts_under_either_definition():
    how = {"scenario": calm(0.185), "episode_steps": 5}
    row = by_name(sb.rank(["lqr"], BODY, 1, **how, strict_slip=False))["lqr"]
    assert row["slips"] == 0 and row["near_slips"] < row["overdrawn"] == 1
    assert by_name(sb.rank(["lqr"], BODY, 1, **how))["lqr"]["slips"] == 1


def test_long_episodes_are_played_in_batches_with_the_same_results(monkeypatch, quick_reports):
    def rows():
        return sb.rank(["lqr"], PENDULUM, 7, episode_steps=60).rows

    monkeypatch.setattr(policies, "measure_envelope", lambda *_: [[0.0] * 6] * 2)
    whole = rows()
    for module in (making, vector):
        monkeypatch.setattr(module, "MAX_SCENARIO_STEPS", 5 * 3 * 60)
    assert repr(rows()) == repr(whole)


@pytest.mark.parametrize("function", [lambda seen: np.zeros(2), lambda seen: seen[:2]])
def test_a_function_of_observations_is_pointed_to_as_policy(function, quick_reports):
    with pytest.warns(UserWarning, match=r"f failed.*as_policy\(function, env\)"):
        sb.rank({"f": function}, PENDULUM, 1)


def test_a_film_goes_into_the_folder_and_has_the_size_that_were_chosen(command, tmp_path):
    flags = ("--env", PENDULUM, "--agents", "lqr", "analytic", "--video-steps", 1, "--out", "films")
    assert command("evaluate", *flags, "--video", "a.gif", "--video-size", 200, 120) is None
    assert Image.open(tmp_path / "films/a.gif").size == (400, 120)
    assert "must be even" in command("evaluate", *flags, "--video", "--video-size", 201, 120)


@pytest.mark.parametrize(
    "entrants",
    [
        {"critic+shield": Paper},
        {"lqr+shield": "lqr"},
        {"agent+noshield": "shielded-ppo"},
        {"agent+reserve": "shielded-ppo"},
        {"mine+estimate": "analytic"},
    ],
)
def test_a_label_that_is_untrue_is_refused(entrants):
    with pytest.raises(ValueError, match="a label changes nothing"):
        sb.rank(entrants, PENDULUM, 1)


def test_a_label_that_is_true_changes_nothing():
    shielded = sb.as_policy(Paper, sb.Shield(gym.make(PENDULUM), push_reserve=20.0))
    rows = by_name(sb.rank({"a": shielded, "a+reserve": shielded}, PENDULUM, 2))
    assert rows["a"] | {"entrant": "a+reserve"} == rows["a+reserve"]
    assert rows["a"]["push_reserve"] == 20 and rows["a"]["interventions"] > 0


@pytest.mark.parametrize("other", ["lqr+reserve", "shielded-ppo", "lqr+estimate"])
def test_seeds_with_different_safeguards_are_not_one_method(other):
    with pytest.raises(ValueError, match="must be one method"):
        sb.rank({"mine": ["lqr", other]}, BLIND, 1, walker="pendulum")
