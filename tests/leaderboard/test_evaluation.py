import csv
import errno
import io
import json
import os
import shutil
import sys
from pathlib import Path

import gymnasium as gym
import imageio_ffmpeg
import numpy as np
import pytest
from PIL import Image

from helpers import BODY, FIXTURES, HUMANOID, PENDULUM, calm, episode, infos, succeeds
from slippery_biped import load_board, make_policy, rank
from slippery_biped.common import files
from slippery_biped.common.command_line import read_settings
from slippery_biped.envs.keywords import make_task
from slippery_biped.leaderboard import policies, runner, video
from slippery_biped.leaderboard.envelope import PushCase, largest_pushes, measure_envelope
from slippery_biped.leaderboard.play import episode_rows, play
from slippery_biped.leaderboard.protocol import Protocol
from slippery_biped.leaderboard.push_limits import FRICTIONS, gait_for_friction, theoretical_limit
from slippery_biped.leaderboard.results import load_results
from slippery_biped.leaderboard.tables import Table

QUICK = ("evaluate", "--env", PENDULUM, "--episodes", 6, "--out", "out")
OWN_POLICIES = """
import numpy as np, slippery_biped

def paper(env):
    return slippery_biped.make_policy("analytic", env)

class Still:
    def __init__(self, env): pass
    def predict(self, observation, state=None): return np.zeros(2), None

class Lost(Still):
    def predict(self, observation, state=None): return np.full(2, np.nan), None

def broken(env):
    raise RuntimeError("no <b>weights</b>")
"""


@pytest.mark.slow
def test_results_are_those_of_single_envs_for_any_worker_count(command, tmp_path):
    for workers in (1, 3):
        arguments = (
            "--agents",
            "capture-point",
            "--episodes",
            5,
            "--seed",
            2,
            "--workers",
            workers,
        )
        assert command("evaluate", *arguments, "--out", workers) is None
    assert (tmp_path / "1/results.json").read_text() == (tmp_path / "3/results.json").read_text()
    results, env = load_results(tmp_path / "1/results.json"), gym.make(BODY)
    first_seed = Protocol(seed=2).first_seed
    assert "mujoco" in results.versions and first_seed > 2**32
    for name, entry in results.methods.items():
        for index in range(5):
            steps = episode(env, make_policy(name, env), seed=first_seed + index)
            row = {key: column[index] for key, column in entry.records["0"]["episodes"].items()}
            assert row["return"] == pytest.approx(sum(step[1] for step in steps), abs=1e-4)
            assert (row["steps"], row["falls"]) == (len(steps), steps[-1][2])
            assert row["forced_slips"] + row["unforced_slips"] == infos(steps, "slipped").sum()


def test_users_policies_play_and_a_failure_keeps_the_rest(command, tmp_path):
    (tmp_path / "own_policies.py").write_text(OWN_POLICIES)
    names = [f"own_policies:{name}" for name in ("broken", "Lost", "paper", "Still+shield")]
    assert "broken failed with RuntimeError" in command(*QUICK, "--agents", *names)
    results = load_results(tmp_path / "out/results.json")
    assert "must be finite" in results.methods[names[1]].error
    assert results.methods[names[2]].records == results.methods["analytic"].records
    assert results.methods[names[0]].error.endswith("(own_policies.py, line 15)")
    rows = {row["entrant"]: row for row in load_board(tmp_path / "out").rows if not row["error"]}
    assert set(rows) == {"analytic", *names[2:]} and rows[names[2]]["lead_high"] == 0
    assert rows[names[3]]["interventions"] > 0 and rows[names[3]]["unforced_slips"] == 0
    assert "<b>" not in (tmp_path / "out/results.html").read_text()


def test_another_protocol_is_never_merged(command, tmp_path):
    assert command(*QUICK, "--agents", "lqr") is None
    before = (tmp_path / "out/results.json").read_text()
    for change in (("--seed", 1), ("--friction", 0.3), ("--robot", "nao")):
        assert "cannot be merged" in command(*QUICK, "--agents", "lqr", *change)
    assert (tmp_path / "out/results.json").read_text() == before
    assert command(*QUICK, "--agents", "random", "--seed", 1, "--overwrite") is None
    assert set(load_results(tmp_path / "out/results.json").methods) == {"analytic", "random"}


def test_an_interrupted_evaluation_keeps_its_finished_entrants(command, tmp_path, monkeypatch):
    played, play_record = [], policies.play_record

    def interrupted_once(policy, job):
        played.append(job.method.name)
        if len(played) == 3:
            raise KeyboardInterrupt
        return play_record(policy, job)

    monkeypatch.setattr(policies, "play_record", interrupted_once)
    assert command(*QUICK, "--agents", "lqr", "random") == 130
    assert command(*QUICK, "--agents", "lqr", "random", "--resume") is None
    assert played == ["analytic", "lqr", "random", "random"]
    assert len(load_results(tmp_path / "out/results.json").methods) == 3


@pytest.mark.figures
def test_names_stay_text_in_every_report(command, tmp_path):
    name = "=1+1|<img src=x>[red]$^$_*"
    shutil.copytree(FIXTURES / "v1/run", tmp_path / name)
    assert command(*QUICK, "--agents", name) is None
    page, markdown = ((tmp_path / f"out/results.{end}").read_text() for end in ("html", "md"))
    assert "&lt;img src=x&gt;" in page and "<img src=x" not in page + markdown
    assert page.count('src="data:image/png') == page.count("<img") == 4
    assert r"=1+1\|&lt;img src=x&gt;\[red\]" in markdown
    with (tmp_path / "out/results.csv").open() as file:
        assert {row["entrant"] for row in csv.DictReader(file)} == {"analytic", f"'{name}"}
    assert name in json.loads((tmp_path / "out/results.json").read_text())["methods"]


def test_recovery_counts_the_steps_until_the_command_is_met_again():
    policy, options = make_policy("analytic", gym.make(PENDULUM)), calm(pushes={4: 45.0, 30: 1.0})
    log = play(policy, PENDULUM, [0], [options])
    rows = episode_rows(log, make_task())
    assert rows["pushes"] == [1] and rows["recovery_steps"] == [
        np.argmax(log["reward"][0, 3:] > 0.75)
    ]


def test_the_controllers_envelope_on_the_pendulum_is_the_theoretical_limit():
    task, policy = make_task(), make_policy("analytic", gym.make(PENDULUM))
    measured = np.array(measure_envelope(policy, Protocol(PENDULUM), 1))
    limit = np.array(
        [[theoretical_limit(task, mu, sign, mu) for mu in FRICTIONS] for sign in (1, -1)]
    )
    assert (measured <= limit + 1e-3).all() and measured[:, :3] == pytest.approx(
        limit[:, :3], rel=0.03
    )


@pytest.mark.slow
def test_videos_play_in_real_time_side_by_side(command, tmp_path):
    (tmp_path / "calm.toml").write_text("friction = 0.5\ngait = [0.4, 0.4]\n[pushes]\n[commands]\n")
    film = (
        "evaluate",
        "--agents",
        "analytic",
        "lqr",
        "--scenario",
        "calm.toml",
        "--video-steps",
        3,
    )
    assert command(*film, "--video", "walk.mp4", "walk.gif") is None
    assert imageio_ffmpeg.count_frames_and_secs("walk.mp4")[0] == 30
    with Image.open(tmp_path / "walk.gif") as gif:
        assert (gif.n_frames, gif.info["duration"], gif.size) == (30, 40, (800, 352))
    assert ".mp4, .gif" in command(*film, "--video", "walk.avi")


def test_a_narrow_terminal_gets_every_cell_unbroken(capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("COLUMNS", "60")
    row = ["timing-adaptation+shield", *(f"{n}.5 ({n}.0, {n}.9)" for n in range(30, 36))]
    Table("Ranking", ["entrant", *"abcdef"], [row]).show()
    shown = capsys.readouterr().out
    assert shown.count(row[0]) > 1 and all(cell in shown for cell in row)


def test_a_failure_never_replaces_a_good_result_and_stands_under_the_table(
    command, tmp_path, capsys
):
    (tmp_path / "fickle.py").write_text(OWN_POLICIES)
    assert command(*QUICK, "--agents", "fickle:paper") is None
    good = load_results(tmp_path / "out/results.json").methods["fickle:paper"]
    del sys.modules["fickle"]
    (tmp_path / "fickle.py").write_text("raise ImportError('\\x1b[31mgone' + ' far' * 999)")
    assert "earlier result is kept" in command(*QUICK, "--agents", "fickle:paper", "fickle:other")
    assert load_results(tmp_path / "out/results.json").methods["fickle:paper"] == good
    shown = capsys.readouterr().out
    assert "\nfickle:other failed: ImportError: gone far" in shown and "\x1b" not in shown
    assert max(map(len, shown.splitlines())) < 1001
    assert "fickle:other failed" in (tmp_path / "out/results.html").read_text(encoding="utf-8")


def test_a_second_evaluation_into_one_folder_is_refused(command, tmp_path):
    with files.locked_folder(tmp_path / "out"):
        assert "another command is writing" in command(*QUICK)
    (tmp_path / "file").touch()
    assert "is a file, and a folder is needed" in command("evaluate", "--out", "file")


def test_the_entrant_is_named_before_it_plays_and_progress_follows(command, capsys, monkeypatch):
    monkeypatch.setattr(runner, "PROGRESS_INTERVAL", 0.0)
    assert command(*QUICK, "--agents", "lqr") is None
    lines = capsys.readouterr().out.splitlines()
    assert lines[:2] == ["[1/2] analytic", "[1/2] analytic: 2%"]


def test_one_command_gives_the_overview_of_all_tracks(command, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("slippery_biped.evaluate.PLANAR_ENVS", [BODY, "SlipperyBipedField-v0"])
    every = ("--env", "all", "--agents", "analytic", "--episodes", 1, "--set", "walker=pendulum")
    assert command("evaluate", *every, "--out", "out") is None
    page = (tmp_path / "out/results.html").read_text()
    assert page.index("Overview") < page.index("SlipperyBipedField-v0") and page.count("<h2>") == 3
    capsys.readouterr()
    assert command("evaluate", "--show", "out") is None
    shown = capsys.readouterr().out
    assert shown.count("analytic †") == 2 and "Field" in shown


def test_output_survives_a_narrow_code_page(command, monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), "cp1252")
    monkeypatch.setattr(sys, "stdout", stream)
    monkeypatch.setattr(
        "slippery_biped.evaluate.reproduce_paper",
        lambda _: Table("μ", ["ẋ", "x"], [["ω", "1"]]).show(),
    )
    assert command("evaluate", "--paper") is None
    stream.flush()
    assert b"?" in stream.buffer.getvalue()


@pytest.mark.parametrize("name", ["train", "evaluate", "robot"])
def test_help_reads_cleanly(command, capsys, name):
    assert not command(name, "--help")
    shown = capsys.readouterr().out
    assert "--out FOLDER" in shown and "None" not in shown


def test_a_full_disk_leaves_no_broken_film(command, tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    film = (
        "evaluate",
        "--env",
        PENDULUM,
        "--agents",
        "lqr",
        "--video-steps",
        1,
        "--video",
        "a.mp4",
    )
    with monkeypatch.context() as disk:
        disk.setattr(os, "fsync", full)
        assert "No space left" in command(*film)
    monkeypatch.setitem(video.ENCODINGS, ".mp4", ["-frames:v", "3"])  # ffmpeg stops short, content
    assert "cut short" in command(*film) and not list(tmp_path.iterdir())


def test_every_push_of_the_grid_below_the_envelope_is_survived():
    """`ppo` fails some pushes and survives larger ones, so bisection misleads."""
    env = gym.make(BODY)
    policy = make_policy("ppo", env)
    (envelope,) = largest_pushes(policy, Protocol(), [PushCase(1.0, 0.45)])

    def survives(push):
        options = calm(0.45, gait_for_friction(policy.task, 0.45), pushes={1: push})
        return not infos(episode(env, policy, 12, options=options), "cost").any()

    gap = 0.1 * 50 * 0.44 / 0.2134
    assert all(map(survives, [*np.arange(gap, envelope, gap), envelope]))
    assert not survives(envelope + gap / 4)


def test_a_random_seed_is_drawn_after_loading_and_can_be_played_again(command, capsys, monkeypatch):
    Path("early.py").write_text(
        "import slippery_biped as s\nmake = lambda e: s.make_policy('lqr', e)"
    )
    loaded = []
    monkeypatch.setattr("secrets.randbelow", lambda _: loaded.append("early" in sys.modules) or 77)
    flags = ("--env", PENDULUM, "--agents", "early:make", "--episodes", 2)
    assert command("evaluate", *flags, "--seed", "random", "--out", "a") is None
    assert loaded == [True] and capsys.readouterr().out.endswith("--seed 77\n")
    assert command("evaluate", *flags, "--seed", 77, "--out", "b") is None
    assert Path("a/results.json").read_text() == Path("b/results.json").read_text()
    assert "seed 77" in str(rank([], PENDULUM, 1, seed="random"))


def test_the_robot_that_is_asked_for_is_the_one_that_walks(quick_reports):
    sizes = {"episodes": 1, "walker": "pendulum"}
    boards = [rank([], HUMANOID, **sizes), rank([], HUMANOID, robot="biped", **sizes)]
    assert ", g1:" in str(boards[0]) and boards[0].rows != boards[1].rows


def test_the_sheet_opens_in_excel_and_an_open_one_is_an_error_that_loses_no_results(
    tmp_path, monkeypatch, quick_reports
):
    replace = Path.replace
    rank({"pôle": "lqr"}, PENDULUM, 1).save(tmp_path)
    assert (tmp_path / "results.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    with (tmp_path / "results.csv").open(encoding="utf-8-sig") as file:
        assert "pôle" in [row["entrant"] for row in csv.DictReader(file)]

    def locked(self, target):
        if target.suffix == ".csv":
            raise PermissionError(13, "in use")
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(PermissionError, match=r"results\.csv could not be replaced.*--show"):
        rank(["random"], PENDULUM, 1).save(tmp_path)
    assert len(load_board(tmp_path).rows) == 3


def test_a_setting_keeps_its_capitals():
    words = ['walker="my:Walker"', "robot=My.xml", "strict_slip=False", 'a=["B"]']
    expected = {"walker": "my:Walker", "robot": "My.xml", "strict_slip": False, "a": ["B"]}
    assert read_settings(words) == expected


@pytest.mark.slow
def test_the_commands_run_under_a_notebooks_backend(tmp_path):
    notebook = os.environ | {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
    show = ("--show", FIXTURES / "v5/policies.json", "--out", tmp_path)
    succeeds("-m", "slippery_biped.evaluate", *show, env=notebook)
    succeeds("-m", "slippery_biped.robot", "--help", env=notebook)
    assert (tmp_path / "ranking.pdf").exists()
