"""What PyTorch and Stable-Baselines3 set for the whole process, put back after our use."""

import contextlib
import random
from collections.abc import Iterator

import numpy as np


@contextlib.contextmanager
def borrowed_torch() -> Iterator[None]:
    """One thread and no checks, for small networks. SB3 also seeds three global generators."""
    import torch
    from torch.distributions import Distribution

    threads, checks = torch.get_num_threads(), vars(Distribution)["_validate_args"]
    pythons, numpys = random.getstate(), np.random.get_state()
    torch.set_num_threads(1)
    Distribution.set_default_validate_args(False)
    try:
        with torch.random.fork_rng(devices=[]):
            yield
    finally:
        torch.set_num_threads(threads)
        Distribution.set_default_validate_args(checks)
        random.setstate(pythons)
        np.random.set_state(numpys)
