"""A test that lacks a tool is skipped on a developer's machine, and fails in CI."""

import os
import shutil

import pytest

from helpers import ROOT, python

SKIPPED = """
import pytest

@pytest.mark.skipif(True, reason="needs a tool")
def test_it(): ...
"""


@pytest.mark.slow
@pytest.mark.parametrize("source", [SKIPPED, "import pytest; pytest.importorskip('no_tool')"])
@pytest.mark.parametrize("ci", ["", "true"])
def test_a_skip_fails_only_in_ci(ci, source, tmp_path):
    shutil.copy(ROOT / "tests/conftest.py", tmp_path)
    (tmp_path / "test_skipped.py").write_text(source)
    (tmp_path / "test_passing.py").write_text("def test_it(): ...")
    done = python("-m", "pytest", cwd=tmp_path, env=os.environ | {"CI": ci})
    assert (done.returncode != 0) == ("no test may be skipped" in done.stdout) == bool(ci)
