"""Compiled code gives the same digits, whatever was compiled before it."""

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
