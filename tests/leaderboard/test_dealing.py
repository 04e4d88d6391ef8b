"""A learner cannot choose its floors, and what it abandons still counts."""

import copy
import os
import signal

import gymnasium as gym
import pytest

import slippery_biped as sb
from helpers import BODY, PENDULUM, REACTIVE

HERE = {"workers": 1, "verbose": False, "episode_steps": 20}


def row_of(learn, env_id=PENDULUM, touchdowns=40, seeds=1, **more):
    board = sb.rank_learners({"mine": learn}, env_id, touchdowns, seeds, 2, **HERE | more)
    return next(row for row in board.rows if row["entrant"] == "mine")


def floors_met(start, seed=0):
    """The friction of each episode of a learner that begins its k-th with `start`."""
    floors = []

    def learn(env, touchdowns, _):
        for k in range(touchdowns):
            floors.append(start(env, k).step([0.0, -1.0])[4]["friction"])
        return "analytic"

    assert not row_of(learn, seeds=[seed])["error"]
    return floors


def after(*seeds):
    def start(env, k):
        for seed in seeds:
            env.reset(seed=None if seed is None else seed * k)
        return env

    return start


def in_the_best_of_five_copies(env, k):
    return max((copy.deepcopy(env) for _ in range(5)), key=lambda one: one.reset()[0][2])


def test_the_floors_depend_on_the_runs_seed_alone():
    plain = floors_met(after(None))
    assert len(set(plain)) == 40 and not set(plain) & set(floors_met(after(None), seed=1))
    for start in (after(0), after(1), after(7, None, None, 3)):
        assert floors_met(start) == plain


def test_floors_that_copies_pass_over_are_dealt_again():
    plain, chosen = floors_met(after(None)), floors_met(in_the_best_of_five_copies)
    assert sum(chosen) < 1.15 * sum(plain)


def test_what_did_not_learn_here_stands_last_with_its_cause():
    board = sb.rank_learners({"idle": lambda *_: "mpc"}, PENDULUM, 100, 1, 3, **HERE)
    first, last = board.rows
    assert last["entrant"] == "idle" and last["return"] > first["return"]
    assert "idle is listed apart: it took 0 of its 100" in str(board)


@pytest.mark.parametrize("env_id", [BODY, REACTIVE])
def test_a_dropped_copy_is_settled_as_a_reset_would_be(env_id):
    def dodging(fresh):
        def learn(env, touchdowns, seed):
            for _ in range(30):
                one = fresh(env)
                one.step(env.unwrapped.to_action(one.reset()[0][4] + 0.25, 0.2))
            env.reset()
            env.step(env.unwrapped.to_action(0.0, 0.4))
            return "analytic"

        return row_of(learn, env_id, friction=0.2, push_probability=0.5)

    resetting, copying = dodging(lambda env: env), dodging(copy.deepcopy)
    assert copying["touchdowns"] == resetting["touchdowns"] == 31
    assert (
        min(row["learning_rescues"] for row in (resetting, copying)) > 5 and copying["over_limit"]
    )


def test_a_batch_gets_different_floors_and_abandons_nothing_when_the_budget_ends():
    def learn(env, touchdowns, seed):
        envs = gym.vector.SyncVectorEnv([lambda: copy.deepcopy(env)] * 8)
        seen, _ = envs.reset(seed=0)
        assert len(set(seen[:, 2])) == 8
        for ahead, time in ((0.0, 0.4), (0.25, 0.2)):
            envs.step(env.unwrapped.to_action(seen[:, 4] + ahead, time))
        assert sum(not one.unwrapped.episodes.progress["viable"][0] for one in envs.envs) > 4
        return "analytic"

    row = row_of(learn, BODY, 16, friction=(0.19, 0.2), push_probability=0)
    assert row["learning_rescues"] == 0


@pytest.mark.slow
def test_a_learner_that_ends_its_process_fails_by_name(tmp_path, monkeypatch):
    def wandering(env, touchdowns, seed):
        os.chdir(tmp_path.parent)
        env.step([0.0, 0.0])
        return "lqr"

    monkeypatch.chdir(tmp_path)
    learners = {
        "crashes": lambda *_: os.kill(os.getpid(), signal.SIGSEGV),
        "quits": lambda *_: os._exit(3),
        "wanders": wandering,
    }
    with pytest.warns(UserWarning, match="failed with a crash"):
        sb.rank_learners(learners, PENDULUM, 1, 1, 1, workers=2, out="out")
    errors = {row["entrant"]: row["error"] for row in sb.load_board("out").rows}
    assert "Segmentation fault" in errors["crashes"] and "status 3" in errors["quits"]
    assert not errors["wanders"]
