"""A sweep gives the rows of separate rankings, as one board."""

import subprocess

import gymnasium as gym
import numpy as np
import pytest

import slippery_biped as sb
from helpers import BODY, PENDULUM

pytestmark = pytest.mark.usefixtures("quick_reports")
KEYS = ("entrant", "return", "return_low", "lead", "cost", "over_limit", "training_seeds")


@pytest.mark.parametrize(
    ("setting", "values"),
    [
        ("friction", np.array([0.2, 0.1])),
        ("friction", [[0.1, 0.2], [0.3, 0.8]]),
        ("walker", ["pendulum", "mujoco"]),
        ("strict_slip", [True, False]),
        ("robot", ["nao", "biped"]),
    ],
)
def test_each_value_has_the_rows_of_its_own_ranking(setting, values):
    board = sb.rank(["lqr"], BODY, 3, sweep={setting: values}, seed=5, episode_steps=6)
    expected = [
        (value, *(row[key] for key in KEYS))
        for value in list(values)
        for row in sb.rank(["lqr"], BODY, 3, seed=5, episode_steps=6, **{setting: value}).rows
    ]
    assert [tuple(row[key] for key in (setting, *KEYS)) for row in board.rows] == expected
    assert setting in str(board) and board.figure("sweep").axes


@pytest.mark.figures
def test_it_is_drawn_with_intervals_saved_and_resumed(tmp_path, capsys):
    how = {"sweep": {"max_push": [60, 0]}, "out": tmp_path, "episode_steps": 10}
    board = sb.rank(["ppo"], PENDULUM, 12, **how)
    axes, rows = (
        board.figure("sweep").axes[0],
        [r for r in board.rows if r["entrant"] == "ppo"][::-1],
    )
    line = next(index for index, line in enumerate(axes.lines) if "ppo" in line.get_label())
    assert axes.lines[line].get_xydata().tolist() == [[r["max_push"], r["return"]] for r in rows]
    bars = [bar[:, 1].tolist() for bar in axes.collections[line].get_segments()]
    assert bars == [[row["return_low"], row["return_high"]] for row in rows]
    assert sb.load_board(tmp_path).rows == board.rows and (tmp_path / "sweep.pdf").exists()
    assert sb.rank(["ppo"], PENDULUM, 12, **how, resume=True, verbose=True).rows == board.rows
    assert not capsys.readouterr().out
    with pytest.raises(ValueError, match="cannot be merged"):
        sb.rank(["ppo"], PENDULUM, 12, **how | {"sweep": {"max_push": [60, 1]}})


def test_an_env_in_place_of_its_id_is_refused_with_the_remedy():
    with pytest.raises(TypeError, match=r"env must be an id.*as_policy"):
        sb.rank(["lqr"], sb.Shield(gym.make(PENDULUM)))


@pytest.mark.slow
def test_the_command_sweeps_and_its_latex_compiles(command, tmp_path):
    flags = ("--env", PENDULUM, "--agents", "lqr", "--episodes", 2, "--out", ".")
    assert command("evaluate", *flags, "--sweep", 'push_timing=["touchdown","mid-step"]') is None
    assert len(sb.load_board(tmp_path).rows) == 4
    body = (
        r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{results}\end{document}"
    )
    subprocess.run(["pdflatex", "-halt-on-error", body], check=True, capture_output=True)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"sweep": {"friction": 0.1}}, "one setting with a list"),
        ({"sweep": {"friction": [0.1], "max_push": [1]}}, "one setting with a list"),
        ({"sweep": {"fricton": [0.1]}}, "did you mean 'friction'"),
        ({"sweep": {"friction": [0.1, 9]}}, "between 0.05 and 2"),
        ({"sweep": {"friction": [0.1]}, "scenario": {"friction": 0.3}}, "leave it out"),
    ],
)
def test_a_mistake_is_named_before_anything_plays(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        sb.rank(["lqr"], PENDULUM, 1, **arguments)
