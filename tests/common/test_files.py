"""Stored data opens, and a bad file is refused for a reason that it names."""

import codecs
import io
import json
import shutil
import zipfile

import gymnasium as gym
import numpy as np
import pytest

from helpers import BODY, FIXTURES, HUMANOID, PENDULUM, ROOT, calm, succeeds
from slippery_biped import load_board, make_policy
from slippery_biped.agents.config import load_config
from slippery_biped.common import files
from slippery_biped.leaderboard.protocol import Protocol, with_scenario
from slippery_biped.leaderboard.results import load_results

V1 = FIXTURES / "v1"
CONFIG = "# μ is low here\nsteps = 5000\ngamma = 0.8\n[task]\nfriction = [0.2, 0.3]\n"


@pytest.fixture
def run(tmp_path):
    return shutil.copytree(V1 / "run", tmp_path / "run")


def edit_json(path, **changes):
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def test_a_version_1_policy_gives_its_stored_action(run):
    env = gym.make(PENDULUM)
    action, _ = make_policy(run, env).predict(env.reset(options=calm(pushes={1: 5}))[0])
    assert action == pytest.approx(json.loads((V1 / "action.json").read_text()), abs=1e-5)


def test_a_version_1_run_resumes_from_its_checkpoint(command, run):
    (run / "policy.npz").unlink()
    (run / "curves.csv").unlink()
    assert command("train", "--resume", "--out", run) is None
    assert (run / "curves.csv").read_text() == (V1 / "run" / "curves.csv").read_text()
    assert np.array_equal(
        *(np.load(folder / "policy.npz")["weights_1"] for folder in (run, V1 / "run"))
    )


def test_version_1_results_and_scenarios_open(command, capsys):
    assert command("evaluate", "--show", V1 / "results.json", "--out", "shown") is None
    assert "lqr" in capsys.readouterr().out
    protocol = with_scenario(
        Protocol(PENDULUM, episodes=3, settings={"strict_slip": False}), V1 / "scenario.toml"
    )
    assert protocol == Protocol.of_stored(load_results(V1 / "results.json").protocol)
    assert protocol.options["pushes"] == {4: 30.0}


class Trap:
    def __reduce__(self):
        return open, ("sprung", "w")


def claims_a_huge_array(path):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f4", "fortran_order": False, "shape": (10**12,)}
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("weights_0.npy", header.getvalue())


@pytest.mark.parametrize(
    ("name", "spoil", "cause"),
    [
        ("policy.json", lambda p: p.write_text(p.read_text()[:50]), "truncated"),
        ("policy.json", lambda p: p.write_text("[" * 100_000), "not JSON"),
        ("policy.json", lambda p: p.write_text("[1]"), "not a Slippery Biped policy"),
        ("policy.json", lambda p: p.write_text(" " * 2**21), "too large"),
        ("policy.json", lambda p: edit_json(p, format_version=9), "newer"),
        ("policy.json", lambda p: edit_json(p, robot="nao"), "trained for the robot 'nao'"),
        ("policy.json", lambda p: edit_json(p, env_version=1), "env version v1"),
        ("policy.json", lambda p: edit_json(p, shield=3), "damaged"),
        ("policy.npz", lambda p: p.write_bytes(p.read_bytes()[:900]), "truncated"),
        ("policy.npz", lambda p: np.savez(p, weights_0=np.array([Trap()])), "never pickled"),
        ("policy.npz", lambda p: np.savez(p, other=np.zeros(3)), "it has no 'weights_0'"),
        ("policy.npz", lambda p: np.savez_compressed(p, a=np.zeros(5_000_000)), "too large"),
        ("policy.npz", claims_a_huge_array, "truncated"),
        (
            "policy.npz",
            lambda p: np.savez(p, **dict(np.load(p)) | {"biases_2": [np.nan, 0]}),
            "finite",
        ),
    ],
)
def test_a_bad_policy_file_is_refused(run, name, spoil, cause, monkeypatch):
    monkeypatch.chdir(run)
    spoil(run / name)
    with pytest.raises(ValueError, match=cause):
        make_policy(run, gym.make(PENDULUM))
    assert not (run / "sprung").exists()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"format_version": 9}, "newer"),
        ({"format": "other"}, "not a Slippery Biped results file"),
        ({"entrants": {"a": {"members": [{}]}}}, "damaged"),
        ({"protocol": {"env": PENDULUM, "episodes": 3}}, "robot: Field required"),
        ({"protocol": vars(Protocol(PENDULUM, episodes=4))}, r"must have shape \(1, 4\)"),
    ],
)
def test_a_bad_results_file_is_refused(command, tmp_path, changes, cause):
    path = shutil.copy(V1 / "results.json", tmp_path / "results.json")
    edit_json(path, **changes)
    with pytest.raises(ValueError, match=cause):
        load_board(path)
    assert command("evaluate", "--show", path).startswith("error: ")


@pytest.mark.parametrize(
    "content",
    [
        codecs.BOM_UTF8 + CONFIG.encode(),
        CONFIG.encode("utf-16"),
        CONFIG.encode("utf-32"),
        CONFIG.replace("μ", "at 0 °C, µ").encode("cp1252"),
        CONFIG.encode("utf-16-be"),
        CONFIG.replace("\n", "\r\n").encode("utf-16-le"),
        CONFIG.replace("\n", "\r\n").encode(),
        CONFIG.replace(" ", "\N{NO-BREAK SPACE}").encode(),
    ],
)
def test_a_config_reads_the_same_however_it_was_saved(tmp_path, content):
    (tmp_path / "saved.toml").write_bytes(content)
    config = load_config(str(tmp_path / "saved.toml"))
    assert (config.steps, config.gamma, config.task) == (5000, 0.8, {"friction": [0.2, 0.3]})


@pytest.mark.parametrize("word", ["μ", "°", "Ж", "Müller", "“x”", "日本語", "+AGE-", "😀"])
@pytest.mark.parametrize(
    "before",
    ["", "steps = 5000\n", "# coding: cp1252\n", '<?xml encoding="windows-1252"?>', "1, " * 10**5],
    ids=len,
)
def test_utf_8_is_never_taken_for_another_encoding(tmp_path, before, word):
    (tmp_path / "text").write_bytes(f"{before}# {word}".encode())
    assert files.decoded(tmp_path / "text") == f"{before}# {word}"


@pytest.mark.parametrize("word", ["90°", "Müller", "José", "“x”", "kg·m²"])
def test_a_few_letters_of_windows_1252_are_read(tmp_path, word):
    (tmp_path / "text").write_bytes(f'file = "{word}.xml"'.encode("cp1252"))
    assert files.decoded(tmp_path / "text") == f'file = "{word}.xml"'


def test_a_binary_file_is_refused(tmp_path):
    (tmp_path / "mine.toml").write_bytes(np.arange(99.0).tobytes())
    with pytest.raises(ValueError, match=r"mine\.toml is not a text file"):
        load_config(str(tmp_path / "mine.toml"))


@pytest.mark.slow
def test_the_shipped_robots_load_without_the_encoding_detector():
    program = f"""
import sys, gymnasium, slippery_biped
gymnasium.make({BODY!r}), gymnasium.make({HUMANOID!r})
print("chardet" in sys.modules)
"""
    assert succeeds("-c", program).stdout.strip() == "False"


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("train", "gama = 0.8", "did you mean 'gamma'"),
        ("train", "gamma = 0,8\n", "if 0,8 has a decimal comma, write 0.8"),
        ("train", 'gamma = "0,8"\n', "decimal comma"),
        ("train", "[task]\nfriction = [0,2, 0,3]", "decimal comma"),
        ("train", "[task]\nmax_psh = 3", "did you mean 'max_push'"),
        ("train", 'steps = "5000"', "got the text '5000'"),
        ("train", "format_version = 9", "newer"),
        ("evaluate", "frition = 0.3", "did you mean 'friction'"),
        ("evaluate", "gait = [0,4, 0,4]", "decimal comma"),
        ("evaluate", "[pushes]\n4 = 30,5", "decimal comma"),
        ("evaluate", "[pushes]\nfour = 30", "whole number"),
    ],
)
def test_a_typing_slip_is_one_clear_line(command, tmp_path, name, text, cause):
    (tmp_path / "typed.toml").write_text(text)
    error = command(name, "--config" if name == "train" else "--scenario", "typed.toml")
    assert cause in error and "typed.toml" in error and "\n" not in error
    assert [path.name for path in tmp_path.iterdir()] == ["typed.toml"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("train", "--gamma", 2), "gamma must be a finite number between 0 and 1, got 2.0"),
        (("evaluate", "--agents", "analytc"), "did you mean 'analytic'"),
    ],
)
def test_a_bad_flag_is_one_clear_line(command, capsys, arguments, cause):
    error = command(*arguments)
    assert cause in error and "\n" not in error and not capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("train", "--stpes", 4), "--steps"),
        (("train", "--gamma", "0,9"), "0,9"),
        (("train", "--shield", "on"), "'project'"),
        (("evaluate", "--episodes"), "--episodes"),
    ],
)
def test_the_parser_names_a_flag_that_it_cannot_read(command, capsys, arguments, cause):
    assert command(*arguments) == 2 and cause in capsys.readouterr().err


def test_valid_toml_is_read_as_it_is(tmp_path):
    (tmp_path / "v1,2").mkdir()
    (tmp_path / "v1,2/r.xml").write_text((ROOT / "assets/biped.xml").read_text())
    (tmp_path / "mine.toml").write_text(f"robot = '{tmp_path}/v1,2/r.xml'")
    assert load_config(str(tmp_path / "mine.toml")).env_task.robot.endswith("r.xml")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("evaluate", "--show", V1, "--agents", "lqr", "--seed=3"), "--agents, --seed would"),
        (("evaluate", "--controllers", "ours", "--robot", "nao"), "--robot would"),
        (("evaluate", "--agents", "lqr", "--seeds", 5), "--seeds would"),
        (("train", "--seeds", 0, 1, "--seed", 3), "--seed would"),
    ],
)
def test_a_flag_that_would_be_ignored_is_refused(command, tmp_path, arguments, cause):
    assert f"{cause} have no effect" in command(*arguments)
    assert not list(tmp_path.iterdir())
