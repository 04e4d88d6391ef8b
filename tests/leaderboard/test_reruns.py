"""What a folder of learners keeps: their runs across reruns and resumes, and what they learnt."""

import argparse
import dataclasses
import errno
import functools
import json

import gymnasium as gym
import pytest
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import slippery_biped as sb
from helpers import PENDULUM
from slippery_biped.agents.config import load_config
from slippery_biped.agents.short_runs import ConfigLearner
from slippery_biped.leaderboard import board, running
from slippery_biped.leaderboard.identity import identity_of

pytestmark = pytest.mark.usefixtures("quick_reports")


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setattr(board, "write_reports", lambda *_: None)

    def ranked(learn, seeds=3, name="mine", touchdowns=8, **more):
        how = {"workers": 1, "verbose": False, "out": tmp_path, "episode_steps": 10} | more
        return mine(sb.rank_learners({name: learn}, PENDULUM, touchdowns, seeds, 3, **how), name)

    return ranked


def mine(found, name="mine"):
    return next(row for row in found.rows if row["entrant"] == name)


def returning(policy, stop_at=()):
    def learn(env, touchdowns, seed):
        if seed in stop_at:
            raise KeyboardInterrupt
        env.step([0.0, 0.0])
        return policy

    return learn


def test_an_interrupted_rerun_loses_nothing_and_goes_on(run, tmp_path):
    before, stop_at = run(returning("shielded-ppo")), [1]
    kept = (tmp_path / "learnt/mine/seed-0/policy.npz").read_bytes()
    with pytest.raises(KeyboardInterrupt):
        run(returning("ppo", stop_at))
    assert mine(stored := sb.load_board(tmp_path)) == before
    assert "a rerun stopped after 1 of 3 seeds" in str(stored)
    assert (tmp_path / "learnt/mine/seed-0/policy.npz").read_bytes() == kept
    stop_at[:] = [0]  # it is not run again
    after = run(returning("ppo", stop_at), resume=True)
    assert after["training_seeds"] == 3 and "rerun" not in str(sb.load_board(tmp_path))
    again = sb.rank({"mine": tmp_path / "learnt/mine"}, PENDULUM, 3, episode_steps=10)
    assert mine(again)["return"] == after["return"] != before["return"]
    assert [path.name for path in (tmp_path / "learnt").iterdir()] == ["mine"]


def test_after_a_full_disk_the_row_shows_its_seeds(run, tmp_path, monkeypatch):
    save, saves = running.save_results, []

    def filling(path, results):
        if len(saves) == 3:
            raise OSError(errno.ENOSPC, "No space left on device")
        saves.append(save(path, results))

    with monkeypatch.context() as disk, pytest.raises(OSError, match="No space"):
        disk.setattr(running, "save_results", filling)
        run(returning("lqr"), 4)
    stored = sb.load_board(tmp_path)
    assert (mine(stored)["training_seeds"], mine(stored)["planned_seeds"]) == (2, 4)
    assert "2 of 4" in str(stored) and "2 of 4 seeds" in stored.to_latex()
    assert run(returning("lqr"), 4, resume=True)["training_seeds"] == 4


def test_resume_refuses_a_changed_learner_and_an_unknown_one(run, tmp_path):
    run(returning("lqr"), 1)
    stored = (path := tmp_path / "results.json").read_text()
    with pytest.raises(ValueError, match=r"cannot resume mine.*leave out resume"):
        run(returning("analytic"), 2, resume=True)
    assert path.read_text() == stored
    del (content := json.loads(stored))["entrants"]["mine"]["identity"]
    path.write_text(json.dumps(content))
    with pytest.raises(ValueError, match="cannot resume mine"):
        run(returning("lqr"), 2, resume=True)


SOURCE = """
RATE, EXTRA, calls = 0.1, {"width": 8}, 0
def helper(x): return x + 1
class Learn:
    def __init__(self, gain): self.gain, self.runs = gain, 0
    def __call__(self, env, touchdowns, seed, depth=2):
        self.runs += 1
        return learn(self.gain)
def learn(gain):
    global calls
    calls += 1
    return [helper(RATE) for _ in EXTRA]
made = Learn(3)
"""


def identity(old="", new=""):
    exec(SOURCE.replace(old, new), names := {"__name__": "__main__"})
    return identity_of(names["made"]), names["made"]


@pytest.mark.parametrize(
    "change", [("0.1", "0.2"), ("x + 1", "x - 1"), ("Learn(3)", "Learn(4)"), ("depth=2", "depth=3")]
)
def test_a_learners_identity_follows_its_code_and_its_settings(change):
    assert identity(*change)[0][0] != identity()[0][0]


def test_but_not_its_comments_or_its_counters_and_a_dict_only_raises_a_doubt():
    (first, learn), wider = identity(), identity('"width": 8', '"width": 9')[0]
    learn(None, 1, 0)
    assert identity_of(learn) == first == identity("def helper", "# a word\n\ndef helper")[0]
    assert wider[0] == first[0] and wider[1] != first[1]
    config = load_config("scratch-ppo")
    changed = [config, dataclasses.replace(config, gamma=0.5)]
    partials = [functools.partial(learn, sizes={"layers": [width]}) for width in (8, 9)]
    assert len({identity_of(one)[0] for one in (*map(ConfigLearner, changed), *partials)}) == 4


def shielded_ppo(env, touchdowns, seed):
    env = VecNormalize(DummyVecEnv([lambda: sb.Residual(sb.Shield(env, push_reserve=45.0))]))
    return PPO("MlpPolicy", env, n_steps=32, batch_size=32, n_epochs=1, seed=seed).learn(touchdowns)


def sac_as_policy(env, touchdowns, seed):
    env = sb.Shield(env)
    return sb.as_policy(SAC("MlpPolicy", env, buffer_size=99, seed=seed).learn(touchdowns), env)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "learn"),
    [("mine", shielded_ppo), ("../my sac", sac_as_policy), ("mine+reserve", "scratch-ppo")],
)
def test_what_was_learnt_ranks_again_from_its_folder(run, tmp_path, name, learn):
    row = run(learn, 2, name, 32)
    (folder,) = (tmp_path / "learnt").iterdir()
    again = mine(sb.rank({"mine": folder}, PENDULUM, 3, trust=True, episode_steps=10))
    keys = ("training_seeds", "return", "push_reserve")
    assert [again[key] for key in keys] == [row[key] for key in keys]


def test_what_no_file_holds_is_said_not_to_be_kept(run, tmp_path):
    def clipped(env, touchdowns, seed):
        env = gym.wrappers.TransformAction(env, lambda action: action.clip(-0.9, 0.9), None)
        return PPO("MlpPolicy", env, n_steps=8, batch_size=8, n_epochs=1).learn(touchdowns)

    with pytest.warns(UserWarning, match="mine learnt is not kept.*TransformAction"):
        assert run(clipped, 1)["return"] is not None
    with pytest.warns(UserWarning, match="not kept, since it is neither"):
        run(lambda env, *_: sb.as_policy(lambda _: [0.0, 0.0], env), 1)
    assert not list(tmp_path.glob("learnt/*/*"))


def test_of_a_scripts_arguments_only_those_that_the_learner_reads_are_binding():
    def learner(**given):
        arguments = argparse.Namespace(**{"rate": 0.1, "resume": False} | given)
        return identity_of(lambda *_: arguments.rate)[0]

    assert learner(resume=True) == learner() != learner(rate=0.2)
