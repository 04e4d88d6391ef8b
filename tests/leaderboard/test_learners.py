"""Learners: what is counted, who fails, and what survives a kill."""

import contextlib
import copy
import csv
import json
import multiprocessing
import pickle
import signal
import subprocess
import sys
import time

import gymnasium as gym
import numpy as np
import pytest

import slippery_biped as sb
from helpers import BODY, PENDULUM, REACTIVE, succeeds
from slippery_biped.leaderboard.protocol import FIRST_SEED
from slippery_biped.leaderboard.results import load_results

SMALL = {"touchdowns": 60, "seeds": 1, "episodes": 2, "episode_steps": 10}


def ranked(learners, env_id=BODY, **more):
    board = sb.rank_learners(learners, env_id, **SMALL | {"workers": 1, "verbose": False} | more)
    return {row["entrant"]: row for row in board.rows}


def stumble(env, touchdowns, seed, every=1000):
    """Random steps. Returns the infos."""
    env.reset(seed=seed)
    infos = []
    for k in range(touchdowns):
        *_, terminated, truncated, info = env.step(env.action_space.sample())
        infos.append(info)
        if terminated or truncated or k % every == every - 1:
            env.reset()
    return infos


def careful(env, touchdowns, seed):
    stumble(sb.Shield(env, push_reserve=45.0), touchdowns, seed)
    return "analytic"


def reckless(env, touchdowns, seed):
    stumble(env, touchdowns, seed)
    return "robust-ppo"


class Hiding(gym.Wrapper):
    def step(self, action):
        observation, _, terminated, truncated, info = self.env.step(action)
        self.seen.append(info)
        observation = self.env.reset()[0] if terminated or truncated else observation
        return observation, 1.0, False, False, info | {"fell": False, "cost": 0.0}


def test_the_count_is_what_happened_beneath_wrappers_copies_and_early_resets():
    seen = Hiding.seen = []

    def sly(env, touchdowns, seed):
        for one in (env, copy.deepcopy(env), pickle.loads(pickle.dumps(env)).unwrapped):
            stumble(Hiding(one), touchdowns // 3, seed, every=3)
        return "analytic"

    row = ranked({"sly": sly})["sly"]
    assert row["touchdowns"] == len(seen) == 60
    assert row["learning_falls"] == sum(info["fell"] for info in seen) > 5
    assert row["learning_cost"] == pytest.approx(np.mean([info["cost"] for info in seen]))


def test_a_reset_just_before_each_fall_does_not_keep_within_the_limit():
    def dodging(env, touchdowns, seed):
        for k in range(touchdowns):
            length = env.reset(seed=k)[0][4]
            env.step(env.unwrapped.to_action(length + 0.25, 0.2))
        env.reset()
        return "analytic"

    row = ranked({"dodging": dodging}, push_probability=0, friction=0.2)["dodging"]
    assert row["learning_falls"] == 0 and row["learning_rescues"] > 10 and row["over_limit"]


def test_a_step_that_was_handed_back_is_counted_though_the_learner_resets():
    def leaving(env, touchdowns, seed):
        left = 0
        for k in range(20):
            env.reset(seed=k)
            left += not env.step([0.0, 0.0])[4]["touchdown"]
        assert left > 5
        return "analytic"

    assert ranked({"one": leaving}, REACTIVE, push_probability=1.0)["one"]["touchdowns"] == 20


@pytest.mark.slow
def test_a_reckless_learner_ranks_below_a_careful_one_with_a_lower_return(tmp_path):
    calm = {"push_probability": 0, "verbose": False, "workers": 1, "out": tmp_path}
    board = sb.rank_learners({"careful": careful, "reckless": reckless}, **SMALL | calm)
    *safe, last = board.rows
    assert last["entrant"] == "reckless" and last["return"] > max(row["return"] for row in safe)
    assert [row["over_limit"] for row in board.rows] == [False, False, True]
    assert max(map(len, str(board).splitlines())) <= 100 and "over the limit" in str(board)
    assert (tmp_path / "results.html").read_text("utf-8").count("<img") == 3
    with (tmp_path / "results.csv").open() as file:
        assert float(list(csv.DictReader(file))[-1]["learning_falls"]) == last["learning_falls"]
    with pytest.raises(ValueError, match="ranking = the text 'learners'"):
        sb.rank([], BODY, 2, episode_steps=10, push_probability=0).save(tmp_path)


def in_a_fork(env):
    child = multiprocessing.get_context("fork").Process(target=env.step, args=([0, 0],))
    child.start()
    child.join()


def shoved(env):
    env.unwrapped.data.xfrc_applied[1, 0] = 5.0
    env.step([0, 0])


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize(
    ("deed", "cause"),
    [
        (lambda env: stumble(env, 61, 0), "budget of 60 touchdowns. Evaluation in this env"),
        (lambda env: env.reset(options={"friction": 2.0}), "scripted"),
        (lambda env: env.reset(options={"pushes": {}}), "scripted"),
        (lambda env: env.reset(options={"load": -0.2}), "scripted"),
        (lambda env: env.reset(options={"sensor_noise": 1.0}), "scripted"),
        (lambda env: env.reset(seed=FIRST_SEED + 1), "a leaderboard's seed"),
        (lambda env: stumble(gym.make(env.spec), 1, 0), "cannot be counted"),
        (in_a_fork, "cannot be counted"),
        (shoved, "applied a force"),
    ],
)
def test_a_broken_rule_fails_the_learner_even_if_it_is_caught(deed, cause):
    def cheat(env, touchdowns, seed):
        with contextlib.suppress(Exception):
            deed(env)
        return "analytic"

    with pytest.warns(UserWarning, match=f"cheat failed.*{cause}"):
        rows = ranked({"cheat": cheat, "careful": careful})
    assert cause in rows["cheat"]["error"] and rows["cheat"]["return"] is None
    assert rows["careful"]["touchdowns"] == 60


def test_one_seed_that_raises_fails_the_learner_and_none_is_no_policy():
    def fickle(env, touchdowns, seed):
        return ["analytic"][seed]

    with pytest.warns(UserWarning):
        rows = ranked({"fickle": fickle, "lazy": lambda *_: None}, PENDULUM, seeds=2)
    assert "IndexError" in rows["fickle"]["error"] and "seed 1" in rows["fickle"]["error"]
    assert "returned None" in rows["lazy"]["error"]


@pytest.mark.slow
def test_a_learner_that_fails_keeps_its_earlier_result(tmp_path):
    before = ranked({"mine": careful}, out=tmp_path)["mine"]
    with pytest.warns(UserWarning, match="ZeroDivisionError.*earlier result is kept"):
        assert (
            ranked({"mine": lambda *_: 1 / 0}, out=tmp_path, overwrite=True)["mine"]["return"]
            == before["return"]
        )
    assert load_results(tmp_path / "results.json").methods["mine"].is_finished


def test_a_pendulum_of_its_own_is_a_model_and_is_free():
    def modelling(env, touchdowns, seed):
        stumble(gym.make(PENDULUM), 200, seed)
        return "analytic"

    row = ranked({"one": modelling})["one"]
    assert row["touchdowns"] == 0 and "did not learn in this env" in row["apart"]


def test_our_configs_and_stable_baselines3_learn_within_the_budget():
    from stable_baselines3 import PPO

    def stock(env, touchdowns, seed):
        shielded = sb.Shield(env, push_reserve=45.0)
        return PPO("MlpPolicy", shielded, n_steps=64, n_epochs=1, seed=seed).learn(touchdowns)

    learners = {"stock": stock, "scratch-ppo": None, "bare": "robust-ppo+noshield"}
    rows = ranked(learners, touchdowns=128)
    assert [rows[name]["touchdowns"] for name in learners] == [128] * 3
    assert [rows[name]["push_reserve"] for name in learners] == [45.0, None, None]
    assert rows["stock"]["learning_falls"] == 0 < rows["scratch-ppo"]["learning_falls"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"learners": ["scratch-pop"]}, "did you mean 'scratch-ppo'"),
        ({"learners": {"mine": 3}}, "function learn"),
        ({"learners": ["analytic"]}, "always included"),
        ({"learners": [], "touchdowns": 0}, "touchdowns must be"),
        ({"learners": [], "seeds": [1, 1]}, "different seeds"),
        ({"learners": [], "resume": True}, "needs the out="),
    ],
)
def test_a_mistake_is_named_before_anything_runs(arguments, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        sb.rank_learners(**arguments)


SLOW = """
import pathlib, time
def learn(env, touchdowns, seed):
    with open("started.txt", "a") as file:
        file.write(f"{seed} ")
    while seed == 1 and not pathlib.Path("go").exists():
        time.sleep(0.05)
    for _ in range(touchdowns):
        if any(env.step(env.action_space.sample())[2:4]):
            env.reset()
    return "lqr"
"""
FLAGS = ("--learners", "slow:learn", "--env", PENDULUM, "--touchdowns", 30, "--seeds", 2)
FLAGS += ("--episodes", 2, "--workers", 1)


@pytest.mark.slow
def test_a_killed_command_resumes_with_its_finished_runs(command, tmp_path):
    (tmp_path / "slow.py").write_text(SLOW)
    line = [sys.executable, "-m", "slippery_biped.evaluate", *map(str, FLAGS), "--out", "out"]
    log, deadline = tmp_path / "started.txt", time.monotonic() + 200
    with subprocess.Popen(line, stdout=subprocess.DEVNULL) as process:
        while not (log.exists() and "1" in log.read_text()) and time.monotonic() < deadline:
            time.sleep(0.05)
        process.send_signal(signal.SIGKILL)
    (tmp_path / "go").touch()
    assert command("evaluate", *FLAGS, "--out", "out", "--resume") is None
    assert log.read_text() == "0 1 1 "
    assert command("evaluate", *FLAGS, "--out", "whole") is None
    assert load_results(tmp_path / "out/results.json") == load_results(
        tmp_path / "whole/results.json"
    )
    assert "leave out --agents" in command("evaluate", *FLAGS, "--agents", "lqr")


UNGUARDED = f"""
import functools, json, os, slippery_biped as sb
@functools.cache
def lag(seed):
    return seed / 10
def learn(env, touchdowns, seed):
    assert (os.getpid() != here) == (workers > 1)
    env.step(env.action_space.sample())
    return lambda env: sb.make_policy("capture-point", env, lag=lag(seed))
here = os.getpid()
for workers in (1, 2):
    how = dict(workers=workers, verbose=False)
    board = sb.rank_learners(dict(mine=learn), "{PENDULUM}", 9, 2, 2, **how)
    print(json.dumps(board.rows))
"""


@pytest.mark.slow
def test_a_script_with_no_guard_gets_the_same_rows_side_by_side(tmp_path):
    (tmp_path / "script.py").write_text(UNGUARDED)
    alone, together = succeeds("script.py", cwd=tmp_path).stdout.splitlines()
    assert alone == together and [row["error"] for row in json.loads(alone)] == ["", ""]
