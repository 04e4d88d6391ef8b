"""What a folder keeps across reruns, resumes and saves. Nothing is mixed, and nothing is lost."""

import dataclasses
import errno
import json
import os
import shutil
import threading
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import slippery_biped as sb
from helpers import FIXTURES, HUMANOID, PENDULUM, ROOT
from slippery_biped.agents.catalogue import WEIGHTS
from slippery_biped.leaderboard import identity, store

pytestmark = pytest.mark.usefixtures("quick_reports")
SHORT = {"episode_steps": 10}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def learners(learn, seeds=3, name="mine", touchdowns=8, **more):
    how = {"workers": 1, "verbose": False, "out": "out"} | SHORT | more
    return sb.rank_learners({name: learn}, PENDULUM, touchdowns, seeds, 3, **how)


def policies(entrants, **more):
    return sb.rank(entrants, PENDULUM, 3, **SHORT | more)


def mine(board, name="mine"):
    return next(row for row in board.rows if row["entrant"] == name)


def returning(policy):
    def learn(env, touchdowns, seed):
        if Path(f"stop-at-{seed}").exists():
            raise KeyboardInterrupt
        with open("started.txt", "a") as file:
            file.write(str(seed))
        env.step([0.0, 0.0])
        return policy

    return learn


def contents(folder="out"):
    return {path: path.read_bytes() for path in Path(folder).rglob("[!.]*") if path.is_file()}


def test_an_interrupted_rerun_loses_nothing_and_goes_on():
    before, network = mine(learners(returning("shielded-ppo"))), Path("out/learnt/mine/seed-0")
    kept = contents(network)
    Path("stop-at-1").touch()
    with pytest.raises(KeyboardInterrupt):
        learners(returning("ppo"), overwrite=True)
    assert mine(stored := sb.load_board("out")) == before and contents(network) == kept
    assert "a rerun stopped after 1 of 3 seeds" in str(stored)
    Path("stop-at-1").unlink()
    after = mine(learners(returning("ppo"), resume=True))
    assert Path("started.txt").read_text() == "012012" and "rerun" not in str(sb.load_board("out"))
    assert mine(policies({"mine": "out/learnt/mine"}))["return"] == after["return"]
    assert after["return"] != before["return"] and os.listdir("out/learnt") == ["mine"]


def test_fewer_seeds_delete_nothing_without_overwrite():
    learners(learn := returning("ppo"), 2)
    learners(returning("lqr"), 1, name="other")
    Path("out/learnt/mine/seed-1/notes.txt").write_text("mine")
    before = contents()
    with pytest.raises(ValueError, match=r"already holds results for mine.*overwrite"):
        learners(learn, 1)
    learners(learn, 1, resume=True)
    learners(learn, 1, out=None).save("out")
    assert contents() == before
    board = learners(learn, 1, overwrite=True)
    assert mine(board)["training_seeds"] == mine(board, "other")["training_seeds"] == 1
    assert os.listdir("out/learnt/mine/seed-1") == ["notes.txt"]


def test_overwriting_another_protocol_keeps_networks_until_they_are_replaced():
    learners(returning("ppo"), 2)
    before = contents("out/learnt")
    assert not mine(policies({"mine": "out/learnt/mine"}, out="out", overwrite=True))["error"]
    Path("stop-at-1").touch()
    with pytest.raises(KeyboardInterrupt):
        learners(returning("shielded-ppo"), 2, touchdowns=9, overwrite=True)
    assert contents("out/learnt/mine") == before
    Path("stop-at-1").unlink()
    board = learners(returning("shielded-ppo"), 2, touchdowns=9, resume=True)
    assert mine(policies({"mine": "out/learnt/mine"}))["return"] == mine(board)["return"]


def test_a_board_that_was_resumed_or_loaded_saves_every_seeds_policy():
    learners(returning("ppo"), 1)
    learners(returning("ppo"), 2, resume=True).save("a")
    sb.load_board("a").save("b")
    assert sorted(os.listdir("b/learnt/mine")) == ["seed-0", "seed-1"]


def test_a_file_that_a_policy_reads_while_it_plays_counts():
    def act(observation):
        return np.load(f"{name}.npy")

    name, entrants = "action", {"mine": sb.as_policy(act, gym.make(PENDULUM))}
    np.save(name, [0.0, 0.0])
    policies(entrants, out="out")
    np.save(name, [0.1, -0.5])
    with pytest.raises(ValueError, match="other results are stored"):
        policies(entrants, out="out", resume=True)


def test_after_a_full_disk_the_row_shows_its_seeds(monkeypatch):
    save, saves = store.save_results, []

    def filling(path, results):
        if len(saves) == 3:
            raise OSError(errno.ENOSPC, "No space left on device")
        saves.append(save(path, results))

    with monkeypatch.context() as disk, pytest.raises(OSError, match="No space"):
        disk.setattr(store, "save_results", filling)
        learners(returning("lqr"), 4)
    stored = sb.load_board("out")
    assert (mine(stored)["training_seeds"], mine(stored)["planned_seeds"]) == (2, 4)
    assert "2 of 4" in str(stored) and "2 of 4 seeds" in stored.to_latex()
    assert mine(learners(returning("lqr"), 4, resume=True))["training_seeds"] == 4


def test_resume_refuses_a_learner_whose_list_or_file_has_changed_or_that_cannot_be_read():
    rates = [0.001]

    def learn(env, touchdowns, seed):
        return json.loads(Path("choices.json").read_text())[len(rates) - 1]

    Path("choices.json").write_text('["lqr"]')
    learners(learn, 1)
    before, rates[0] = contents(), 0.003
    with pytest.raises(ValueError, match=r"cannot resume mine: rates\[0\] was 0.001 and is now"):
        learners(learn, 2, resume=True)
    rates[0] = 0.001
    Path("choices.json").write_text('["analytic"]')
    with pytest.raises(ValueError, match=r"it read the file choices\.json, which has changed"):
        learners(learn, 2, resume=True)
    rates[0] = threading.Lock()
    with pytest.raises(ValueError, match="cannot be compared"):
        learners(learn, 2, resume=True)
    assert contents() == before


def test_a_retrained_policy_never_keeps_its_old_results(capsys):
    shutil.copytree(WEIGHTS / "ppo/seed-0", "run")
    old = mine(policies(["run"], out="out"), "run")
    assert mine(policies(["run"], out="out"), "run") == old
    policies(["run"], out="out", resume=True, verbose=True)
    assert not capsys.readouterr().out
    shutil.copy(WEIGHTS / "ppo/seed-1/policy.npz", "run")
    for resume in (False, True):
        with pytest.raises(ValueError, match=r"other results are stored for run: .*has changed"):
            policies(["run"], out="out", resume=resume)
    assert mine(sb.load_board("out"), "run") == old
    new = mine(policies(["run"], out="out", overwrite=True), "run")
    assert new == mine(policies(["run"]), "run") != old


def test_after_our_own_code_has_changed_resume_plays_again(capsys, monkeypatch):
    policies(["lqr"], out="out")
    monkeypatch.setattr(identity, "_hash_of_our_code", lambda: "#changed")
    policies(["lqr"], out="out", resume=True, verbose=True)
    assert "[2/2] lqr" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("old", "new"), [('"max_push" data="45"', '"max_push" data="9"'), ('mass="44"', 'mass="45"')]
)
def test_one_table_never_holds_two_robots(old, new, tmp_path):
    text = (ROOT / "assets/biped.xml").read_text()
    (robot := tmp_path / "my.xml").write_text(text)
    policies(["quickest"], robot=robot, out="out")
    assert str(tmp_path) not in "".join(map(str, contents().values()))
    policies(["lqr"], robot=shutil.copy(robot, "moved.xml"), out="out")
    assert robot.write_text(text.replace(old, new)) and old in text
    with pytest.raises(ValueError, match="cannot be merged"):
        policies(["lqr"], robot=robot, out="out")


def test_nor_two_tasks_of_one_env_id(monkeypatch):
    def register(**settings):
        spec = dataclasses.replace(gym.spec(PENDULUM), id="Mine-v0")
        spec.kwargs = spec.kwargs | settings
        monkeypatch.setitem(gym.registry, "Mine-v0", spec)

    register(max_push=10.0)
    sb.rank([], "Mine-v0", 1).save("out")
    register(max_push=20.0)
    with pytest.raises(ValueError, match=r"max_push = 10\.0, but the new results have 20\.0"):
        sb.rank([], "Mine-v0", 1).save("out")


@pytest.mark.parametrize(
    "name", ["results.tex", "results.json", "ranking.pdf", "learnt/mine/seed-0/policy.npz"]
)
@pytest.mark.parametrize("overwrite", [False, True])
def test_a_file_of_the_users_is_never_replaced(name, overwrite):
    (path := Path("out", name)).parent.mkdir(parents=True)
    path.write_text("my own")
    with pytest.raises((FileExistsError, ValueError), match=path.name):
        learners(returning("ppo"), overwrite=overwrite)
    assert path.read_text() == "my own" and not Path("started.txt").exists()


def test_a_report_that_the_user_has_edited_needs_overwrite():
    (board := policies(["lqr"])).save("out")
    board.save("out")
    Path("out/results.tex").write_text("edited")
    with pytest.raises(FileExistsError, match="edited since we wrote it"):
        board.save("out")
    board.save("out", overwrite=True)
    assert Path("out/results.tex").read_text() == board.to_latex()


def test_overwrite_replaces_the_reports_of_version_5_but_not_the_users():
    os.mkdir("out")
    shutil.copy(FIXTURES / "v5/policies.json", "out/results.json")
    Path("out/results.csv").write_text("entrant,return\n")
    Path("out/results.tex").write_text(r"\usepackage{booktabs}")
    with pytest.raises(FileExistsError, match=r"results\.tex"):
        policies([], out="out", overwrite=True)
    Path("out/results.tex").unlink()
    assert policies([], out="out", overwrite=True).rows == sb.load_board("out").rows


def test_overwrite_leaves_a_users_video_beside_the_results_of_version_5():
    os.mkdir("out")
    shutil.copy(FIXTURES / "v5/ice-test.json", "out/results.json")
    Path("out/onto-ice.mp4").write_bytes(b"mine")
    with pytest.raises(FileExistsError, match=r"onto-ice\.mp4"):
        sb.rank_controllers(["ours"], seeds=1, out="out", overwrite=True)
    assert Path("out/onto-ice.mp4").read_bytes() == b"mine"


def test_the_command_ranks_learners_as_the_function_does(command):
    line = ("--learners", "robust-ppo", "--touchdowns", 64, "--seeds", 1, "--workers", 1)
    assert "--trust" in command("evaluate", *line, "--trust")
    assert command("evaluate", *line) is None
    assert command("evaluate", *line, "--episodes", 50) is None
    boards = [sb.load_board(folder) for folder in Path("results").iterdir()]
    assert sorted(board.ranking.results.protocol["episodes"] for board in boards) == [50, 100]


def test_the_title_states_the_friction_of_the_command_line(command):
    flags = ("--env", PENDULUM, "--agents", "lqr", "--episodes", 2, "--out", "out")
    assert command("evaluate", *flags, "--friction", 0.23) is None
    assert "(friction=0.23), biped: 2 paired episodes" in Path("out/results.tex").read_text()


def test_show_does_not_replace_the_reports_of_other_results(command):
    policies(["lqr"]).save("a")
    policies(["random"]).save("b")
    before = contents("b")
    assert "holds other results" in command("evaluate", "--show", "a", "--out", "b", "--overwrite")
    for _ in range(2):
        assert command("evaluate", "--show", "a", "--out", "page") is None
    assert "--overwrite" in command("evaluate", "--show", "b", "--out", "page")
    assert command("evaluate", "--show", "b", "--out", "b") is None and contents("b") == before


def test_the_page_holds_only_videos_that_we_made(command):
    flags = ("evaluate", "--env", PENDULUM, "--agents", "lqr", "--out", "out")
    assert command(*flags, "--video", "ours.mp4", "--video-steps", 1) is None
    shutil.copy("out/ours.mp4", "out/holiday.mp4")
    assert "no record of writing it" in command(*flags, "--video", "holiday.mp4", "--overwrite")
    assert "--overwrite" in command(*flags, "--video", "ours.mp4", "--video-steps", 2)
    assert command(*flags, "--episodes", 1) is None
    page = Path("out/results.html").read_text("utf-8")
    assert page.count("<video") == 1 and "holiday" not in page


def test_the_rival_and_the_optimum_outlast_a_second_save():
    old = sb.load_board(FIXTURES / "v5/policies.json")
    old.against("mpc").save("old")
    old.save("old")
    assert sb.load_board("old").rows == old.against("mpc").rows != old.rows
    stored = json.loads((FIXTURES / "v5/policies.json").read_text())
    Path("with.json").write_text(json.dumps(stored | {"ceiling": 41.5}))
    del stored["entrants"]["analytic"]
    Path("without.json").write_text(json.dumps(stored))
    for name in ("with.json", "without.json"):
        sb.load_board(name).save("out")
    assert "41.5" in str(sb.load_board("out"))


def normalised_ppo(env, touchdowns, seed):
    env = VecNormalize(DummyVecEnv([lambda: sb.Residual(sb.Shield(env, push_reserve=30.0))]))
    return PPO("MlpPolicy", env, n_steps=32, batch_size=32, n_epochs=1, seed=seed).learn(touchdowns)


def clipped_sac(env, touchdowns, seed):
    env = gym.wrappers.TransformAction(sb.Shield(env), lambda action: action.clip(-0.5, 0.5), None)
    return SAC("MlpPolicy", env, buffer_size=99, seed=seed).learn(touchdowns)


def linear(env, touchdowns, seed):
    env, weights = sb.Residual(sb.Shield(env)), np.random.normal(0, 0.1, (2, 14))
    return env.policy(lambda features: weights @ features + 0 * env.unwrapped.limits.mass)


def with_another_margin(env, touchdowns, seed):
    policy = sb.make_policy("shielded-ppo", env)
    policy.shield.friction_margin = 0.5
    return policy


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "learn", "out"),
    [
        ("mine", normalised_ppo, "out"),
        ("../my sac", clipped_sac, "out"),
        ("linear+shield", linear, "out"),
        ("mine", linear, None),
        ("mine", with_another_margin, "out"),
        ("mine", "scratch-ppo", "out"),
    ],
)
def test_what_was_learnt_ranks_again_from_its_folder(name, learn, out):
    board = learners(learn, 2, name, 32, out=out)
    if out is None:
        board.save("out")
    (folder,) = Path("out/learnt").iterdir()
    again = mine(policies({"mine": folder}, trust=True))
    keys = ("training_seeds", "return", "push_reserve", "friction_margin")
    assert [again[key] for key in keys] == [mine(board, name)[key] for key in keys]


def test_the_zip_inside_a_saved_policy_does_not_play_without_its_wrappers():
    learners(clipped_sac, 1)
    with pytest.warns(UserWarning, match="as_policy"):
        policies(["out/learnt/mine/seed-0/model.zip"], trust=True)


def test_a_saved_function_needs_trust_and_its_own_robot():
    learners(linear, 1)
    with pytest.raises(ValueError, match="trust"):
        policies(["out/learnt/mine"])
    with pytest.raises(ValueError, match="trained for the robot 'biped'"):
        sb.make_policy("out/learnt/mine", gym.make(HUMANOID, walker="pendulum"), trust=True)


def test_a_policy_that_no_file_can_hold_is_ranked_and_the_table_says_so():
    def learn(env, touchdowns, seed):
        lock = threading.Lock()
        return sb.as_policy(lambda _: [0.0, lock.locked() - 0.5], env)

    board = learners(learn, 1)
    assert mine(board)["return"] is not None and "mine learnt could not be saved" in str(board)
