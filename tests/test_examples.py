import runpy
import shutil
import sys

import pytest

from helpers import ROOT

EXPECTED = {
    "stock_sb3.py": "\nppo †",
    "shielded_policy.py": "shielded: 50 steps, 0 with a slip or a fall",
    "bare_loop.py": "walking at x = 1.",
    "controller_alone.py": "T = 0.400 s (step length)",
    "safety_gymnasium_step.py": "reward -1.0, cost 1.0",
    "own_robot.py": "sac †",
    "minari_dataset.py": "150 steps with a cost of",
    "rank_sb3_model.py": "\nmine  ",
}
WALKING = ("walk_in_a_scene.py", "steer_with_keys.py")  # tests/walking has theirs
EXAMPLES = [path for path in sorted(ROOT.glob("examples/*.py")) if path.name not in WALKING]


@pytest.mark.parametrize(
    "example",
    [
        pytest.param(one, marks=[pytest.mark.slow] * ("[train]" in one.read_text()))
        for one in EXAMPLES
    ],
    ids=lambda path: path.name,
)
def test_the_example_runs_outside_the_checkout(
    example, capsys, tmp_path, monkeypatch, quick_reports
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    monkeypatch.setattr(sys, "argv", [example.name, "300"])
    runpy.run_path(shutil.copy(example, tmp_path), run_name="__main__")
    shown = capsys.readouterr().out
    assert EXPECTED[example.name] in shown and "failed" not in shown
