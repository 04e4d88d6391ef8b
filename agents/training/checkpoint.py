"""A run's state between two rollouts, as one file of arrays."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO

from ...common import files, formats

Curves = list[dict[str, float]]
"""One row for each rollout."""


def save_checkpoint(path: Path, model: PPO, curves: Curves) -> None:
    arrays = {f"network/{name}": value.numpy() for name, value in model.policy.state_dict().items()}
    for index, state in model.policy.optimizer.state_dict()["state"].items():
        arrays |= {f"optimiser/{index}/{name}": value.numpy() for name, value in state.items()}
    header = formats.stamp("checkpoint") | {"steps": model.num_timesteps, "curves": curves}
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    files.write_arrays(path, arrays)


def load_checkpoint(path: Path, model: PPO) -> Curves:
    """Restore the network, the optimiser and the step counter, and return the curves."""
    arrays = files.read_arrays(path)
    header = json.loads(arrays.pop("header").tobytes()) if "header" in arrays else None
    header = formats.check_format(path, "checkpoint", header)
    network: dict[str, Any] = {}
    optimiser = model.policy.optimizer.state_dict()
    try:
        for key, array in arrays.items():
            part, *place = key.split("/")
            if part == "network":
                network[place[0]] = torch.from_numpy(array)
            else:
                optimiser["state"].setdefault(int(place[0]), {})[place[1]] = torch.from_numpy(array)
        model.policy.load_state_dict(network)
        model.policy.optimizer.load_state_dict(optimiser)
        model.num_timesteps = header["steps"]
        return header["curves"]
    except (RuntimeError, LookupError):
        raise ValueError(f"{path} does not fit the network of this run's config.toml") from None
