import runpy

import pytest

from helpers import ROOT

EXPECTED = {
    "stock_sb3.py": "SAC after 300 steps: return",
    "shielded_policy.py": "shielded: 50 steps, 0 with a slip or a fall",
    "controller_alone.py": "T = 0.400 s (step length)",
    "safety_gymnasium_step.py": "reward -1.0, cost 1.0",
}


@pytest.mark.parametrize("example", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_the_example_runs(example, capsys):
    runpy.run_path(str(example), run_name="__main__")
    assert EXPECTED[example.name] in capsys.readouterr().out
