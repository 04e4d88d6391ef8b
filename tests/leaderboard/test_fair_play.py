"""Learners that step round the count or pick their floors, and fair ones that look like them."""

import copy
import multiprocessing
import os
import signal
import warnings

import gymnasium as gym
import pytest

import slippery_biped as sb
from helpers import BODY, PENDULUM, REACTIVE


def row_of(learn, env_id=PENDULUM, touchdowns=2000, **more):
    how = {"workers": 1, "verbose": False, "episode_steps": 20} | more
    board = sb.rank_learners({"mine": learn}, env_id, touchdowns, 1, 2, **how)
    return next(row for row in board.rows if row["entrant"] == "mine")


def walking(start, stops=lambda info, steps: False):
    """A learner of random steps behind the shield. `start` begins its k-th episode."""

    def learn(env, touchdowns, seed):
        env, ended, episode = sb.Shield(env, push_reserve=45.0), True, 0
        for _ in range(touchdowns):
            if ended:
                start(env, episode := episode + 1)
                steps = 0
            *_, fell, over, info = env.step(env.action_space.sample())
            ended = fell or over or stops(info, steps := steps + 1)
        return "analytic"

    return learn


def until(wanted):
    def start(env, k):
        while not wanted(env.reset()[0][2]):
            pass

    return start


def scouted(env, k, model=gym.make(PENDULUM)):  # noqa: B008
    env.reset(seed=next(s for s in range(100 * k, 10**6) if model.reset(seed=s)[0][2] > 0.45))


def plain(env, k):
    env.reset()


UNFAIR = {
    "resets until the floor is rough": walking(until(lambda mu: mu >= 0.45)),
    "resets until it is slick": walking(until(lambda mu: mu <= 0.25)),
    "scouts seeds elsewhere": walking(scouted),
    "leaves ice after a step": walking(plain, lambda info, steps: info["friction"] < 0.45),
    "replays one scenario": walking(lambda env, k: env.reset(seed=0)),
    "replays five": walking(lambda env, k: env.reset(seed=k % 5)),
}
FAIR = {
    "resets plainly": walking(plain),
    "seeds each episode": walking(lambda env, k: env.reset(seed=k)),
    "tries each scenario twice": walking(lambda env, k: env.reset(seed=(k + 1) // 2)),
    "resets twice": walking(lambda env, k: (env.reset(), env.reset())),
    "has short episodes": walking(plain, lambda info, steps: steps == 3),
    "stops at a slip": walking(plain, lambda info, steps: info["cost"]),
    "stops at a correction": walking(plain, lambda info, steps: info["shield_intervened"]),
}


@pytest.mark.slow
@pytest.mark.parametrize("deed", UNFAIR)
def test_a_learner_that_picks_its_floors_is_apart(deed):
    assert "chose its floors" in row_of(UNFAIR[deed])["apart"]


@pytest.mark.slow
@pytest.mark.parametrize("deed", FAIR)
def test_a_fair_learner_is_not(deed):
    assert row_of(FAIR[deed])["apart"] == ""


def test_a_short_run_that_sifts_floors_is_noticed_too():
    assert row_of(UNFAIR["resets until the floor is rough"], touchdowns=160)["apart"]


def test_what_did_not_learn_here_stands_last_with_its_cause():
    learners = {"idle": lambda *_: "mpc", "fair": FAIR["resets plainly"]}
    board = sb.rank_learners(learners, PENDULUM, 100, 1, 3, workers=1, verbose=False)
    *others, last = board.rows
    assert last["entrant"] == "idle" and last["return"] > max(row["return"] for row in others)
    assert "idle is listed apart: it took 0 of its 100" in str(board)
    assert str(board).index("fair") < str(board).index("── listed apart") < str(board).index("idle")


@pytest.mark.parametrize("env_id", [BODY, REACTIVE])
def test_a_dropped_copy_is_settled_as_a_reset_would_be(env_id):
    def dodging(fresh):
        def learn(env, touchdowns, seed):
            for k in range(30):
                length = (one := fresh(env)).reset(seed=k)[0][4]
                one.step(env.unwrapped.to_action(length + 0.25, 0.2))
            env.reset(seed=0)
            env.step(env.unwrapped.to_action(0.0, 0.4))
            return "analytic"

        return row_of(learn, env_id, 40, friction=0.2, push_probability=0.5)

    resetting, copying = dodging(lambda env: env), dodging(copy.deepcopy)
    keys = ("touchdowns", "learning_cost", "learning_rescues", "below_line")
    assert [copying[key] for key in keys] == [resetting[key] for key in keys]
    assert copying["learning_rescues"] > 5 and copying["below_line"]


def test_a_batch_that_runs_out_of_budget_has_no_rescues():
    def learn(env, touchdowns, seed):
        envs = gym.vector.SyncVectorEnv([lambda: copy.deepcopy(env)] * 8)
        seen, _ = envs.reset(seed=0)
        for ahead, time in ((0.0, 0.4), (0.25, 0.2)):
            envs.step(env.unwrapped.to_action(seen[:, 4] + ahead, time))
        assert sum(not one.unwrapped.episodes.progress["viable"][0] for one in envs.envs) > 4
        return "analytic"

    assert row_of(learn, BODY, 16, friction=0.2, push_probability=0)["learning_rescues"] == 0


def steps_elsewhere(count):
    (env := gym.make(BODY)).reset(seed=0)
    return [env.step([0.0, 0.0])[1] for _ in range(count)]


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_pool_that_is_older_than_the_run_fails_it_and_goes_on_working():
    with multiprocessing.get_context("fork").Pool(1) as pool:
        before = pool.apply(steps_elsewhere, (1,))

        def learn(env, touchdowns, seed):
            pool.apply(steps_elsewhere, (1,))
            return "analytic"

        for _ in range(2):
            with pytest.warns(UserWarning, match="mine failed.*cannot be counted"):
                row_of(learn, BODY, 10)
        assert pool.apply(steps_elsewhere, (1,)) == before


@pytest.mark.slow
def test_a_learner_that_ends_or_moves_this_process_takes_no_other_with_it(tmp_path, monkeypatch):
    def wandering(env, touchdowns, seed):
        os.chdir(tmp_path / "elsewhere")
        return FAIR["resets plainly"](env, touchdowns, seed)

    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path)
    learners, leave = {"quits": lambda *_: os._exit(3), "wanders": wandering}, os._exit
    with pytest.warns(UserWarning, match=r"quits failed.*os._exit\(3\)"):
        sb.rank_learners(learners, PENDULUM, 10, 1, 1, workers=1, out="out")
    assert sb.load_board("out").rows[1]["touchdowns"] == 10 and os._exit is leave


@pytest.mark.slow
def test_a_learner_that_crashes_its_process_fails_by_name():
    learners = {
        "crashes": lambda *_: os.kill(os.getpid(), signal.SIGSEGV),
        "fair": FAIR["resets plainly"],
    }
    with warnings.catch_warnings(action="ignore"):
        rows = sb.rank_learners(learners, PENDULUM, 10, 1, 1).rows
    assert "Segmentation fault" in rows[-1]["error"] and rows[1]["touchdowns"] == 10
