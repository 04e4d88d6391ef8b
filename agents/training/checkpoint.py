"""A run's state between two rollouts, as one file of arrays."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO, SAC

from ...common import files, formats
from ...common.sizes import MAX_CHECKPOINT_BYTES
from .sac_lagrangian import SACLagrangian

Curves = list[dict[str, float]]
"""The learning curves, with one row for each rollout."""

_REPLAY_FIELDS = ("observations", "next_observations", "actions", "rewards", "dones", "timeouts")


def save_checkpoint(path: Path, model: PPO | SAC, curves: Curves, is_last: bool) -> None:
    """Write a checkpoint. A run's last one omits the replay buffer, which is most of its size."""
    arrays = {name: tensor.detach().numpy() for name, tensor in _tensors(model).items()}
    for part, optimiser in _optimisers(model).items():
        for index, state in optimiser.state_dict()["state"].items():
            arrays |= {f"{part}/{index}/{name}": value.numpy() for name, value in state.items()}
    if not is_last:
        used = model.num_timesteps // model.n_envs
        arrays |= {name: array[:used] for name, array in _replay_arrays(model).items()}
    header = formats.stamp("checkpoint") | {"steps": model.num_timesteps, "curves": curves}
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    files.write_arrays(path, arrays)


def load_checkpoint(path: Path, model: PPO | SAC) -> Curves:
    """Restore the networks, the optimisers, the replay buffer and the step counter."""
    arrays = files.read_arrays(path, MAX_CHECKPOINT_BYTES)
    header = json.loads(arrays.pop("header").tobytes()) if "header" in arrays else None
    header = formats.check_format(path, "checkpoint", header)
    try:
        for name, tensor in _tensors(model).items():
            tensor.detach().copy_(torch.from_numpy(arrays[name]).reshape_as(tensor))
        for part, optimiser in _optimisers(model).items():
            stored = optimiser.state_dict()
            for key in (key for key in arrays if key.startswith(f"{part}/")):
                _, index, name = key.split("/")
                stored["state"].setdefault(int(index), {})[name] = torch.from_numpy(arrays[key])
            optimiser.load_state_dict(stored)
        for name, array in _replay_arrays(model).items():
            if name in arrays:
                array[: len(arrays[name])] = arrays[name]
        model.num_timesteps = header["steps"]
        if isinstance(model, SAC):
            buffer: Any = model.replay_buffer
            rounds, buffer.pos = divmod(model.num_timesteps // model.n_envs, buffer.buffer_size)
            buffer.full = rounds > 0
        return header["curves"]
    except (RuntimeError, LookupError, ValueError):
        raise ValueError(f"{path} does not fit the network of this run's config.toml") from None


def _tensors(model: Any) -> dict[str, torch.Tensor]:
    modules = {"network": model.policy}
    if isinstance(model, SACLagrangian):
        modules |= {"cost_critic": model.cost_critic, "cost_target": model.cost_target}
    tensors = {
        f"{part}/{name}": tensor
        for part, module in modules.items()
        for name, tensor in module.state_dict().items()
    }
    if isinstance(model, SAC):
        tensors["log_ent_coef"] = model.log_ent_coef
    return tensors


def _optimisers(model: Any) -> dict[str, Any]:
    if not isinstance(model, SAC):
        return {"optimiser": model.policy.optimizer}
    return {
        "actor_optimiser": model.actor.optimizer,
        "critic_optimiser": model.critic.optimizer,
        "entropy_optimiser": model.ent_coef_optimizer,
    }


def _replay_arrays(model: Any) -> dict[str, np.ndarray]:
    if not isinstance(model, SAC):
        return {}
    arrays = {f"replay/{name}": getattr(model.replay_buffer, name) for name in _REPLAY_FIELDS}
    return arrays | ({"replay/costs": model.costs} if isinstance(model, SACLagrangian) else {})
