"""Contexts that restore the global state that PyTorch and Stable-Baselines3 change."""

import contextlib
import random
import sys
from collections.abc import Iterator

import numpy as np


@contextlib.contextmanager
def seeded_generators(seed: int | None) -> Iterator[None]:
    """Seed the global random generators, unless the seed is None, and restore them afterwards."""
    python_state, numpy_state = random.getstate(), np.random.get_state()
    torch = sys.modules.get("torch")
    with torch.random.fork_rng(devices=[]) if torch else contextlib.nullcontext():
        if seed is not None:
            random.seed(seed)
            np.random.seed(seed)
            if torch:
                torch.default_generator.manual_seed(seed)
        try:
            yield
        finally:
            random.setstate(python_state)
            np.random.set_state(numpy_state)


@contextlib.contextmanager
def single_threaded_torch() -> Iterator[None]:
    """Run PyTorch on one thread without argument validation, which suits small networks.

    The global random generators are restored afterwards too, because Stable-Baselines3 seeds them.
    """
    import torch
    from torch.distributions import Distribution

    threads, validate = torch.get_num_threads(), vars(Distribution)["_validate_args"]
    torch.set_num_threads(1)
    Distribution.set_default_validate_args(False)
    try:
        with seeded_generators(None):
            yield
    finally:
        torch.set_num_threads(threads)
        Distribution.set_default_validate_args(validate)
