"""Compiled code gives the same results, whatever was compiled before it."""

import re
import tomllib

import pytest
from packaging.requirements import Requirement
from packaging.version import Version

from helpers import ROOT
from slippery_biped.common import compiled


def test_a_function_that_a_kernel_compiles_first_still_rounds_as_python_does(monkeypatch):
    monkeypatch.setattr(compiled, "cache_folder", lambda _: None)

    @compiled.inlined
    def lost(large, small):
        return (large + small) - large

    @compiled.kernel
    def caller(large, small):
        return lost(large, small)

    assert caller(1e17, 1.0) == lost(1e17, 1.0) == (1e17 + 1.0) - 1e17 == 0


def test_a_callee_gets_its_entry_only_once_python_calls_it(monkeypatch, tmp_path):
    monkeypatch.setattr(compiled, "cache_folder", lambda _: tmp_path)

    @compiled.compiled
    def half(number):
        return number / 2

    @compiled.compiled
    def quarter(number):
        return half(half(number))

    assert quarter(3.0) == 0.75 and not half.signatures
    assert half(3.0) == 1.5 and not half.stats.cache_hits


@pytest.mark.parametrize("library", ["numba", "llvmlite"])
def test_no_compiler_is_allowed_beyond_the_minor_release_that_is_tested(library):
    """`compiled` uses private names, which any minor release may change."""
    constraints = (ROOT / "constraints.txt").read_text("utf-8")
    tested = Version(re.search(rf"(?m)^{library}==(.+)", constraints)[1])
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    allowed = {need.name: need.specifier for need in map(Requirement, project["dependencies"])}
    assert tested in allowed[library]
    assert f"{tested.major}.{tested.minor + 1}.0" not in allowed[library]
