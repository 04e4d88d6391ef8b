"""A trained policy: a small network that runs without torch, and its two files."""

import dataclasses
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..baselines.policy import FootstepPolicy
from ..baselines.shield.filter import MODES, SafetyFilter
from ..common import checks, files
from ..common.compiled import compiled
from ..envs.registration import ENV_VERSION
from ..envs.task.settings import Task
from .coding import CODINGS, FEATURES, write_features, write_steps

MAX_POLICY_BYTES = 32 * files.MEGABYTE
SHIELDS = (*MODES, "none")

Layers = list[tuple[np.ndarray, np.ndarray]]
"""Weights, by input and output, and biases. SiLU stands between two layers."""


@dataclass(frozen=True)
class Card:
    """The content of policy.json: all that the arrays need in order to act."""

    robot: str
    env_version: int
    actions: str
    shield: str
    friction_margin: float
    seed: int
    steps: int


class NetworkPolicy(FootstepPolicy):
    def __init__(self, task: Task, card: Card, layers: Layers) -> None:
        super().__init__(task)
        self._layers, self._margin = layers, card.friction_margin
        self._coding = CODINGS.index(card.actions)
        if card.shield != "none":
            self._shield = SafetyFilter(task.limits, friction_margin=self._margin, mode=card.shield)

    def _propose(self, rows: np.ndarray, memory: np.ndarray) -> np.ndarray:
        signal, steps = np.empty((len(rows), FEATURES), np.float32), np.empty((len(rows), 2))
        write_features(self._limits, self._margin, rows, signal)
        for depth, (weights, biases) in enumerate(self._layers, start=1):
            signal = _layer(signal, weights, biases, depth < len(self._layers))
        write_steps(self._limits, self._margin, self._coding, rows, signal, steps)
        return steps


@compiled
def _layer(inputs: np.ndarray, weights: np.ndarray, biases: np.ndarray, silu: bool) -> np.ndarray:
    """A plain loop, since the rounding of a matrix product depends on the batch's size."""
    outputs = np.zeros((len(inputs), len(biases)), np.float32)
    for row, output in enumerate(outputs):
        for i in range(len(weights)):
            for j in range(len(output)):
                output[j] += inputs[row, i] * weights[i, j]
        for j in range(len(output)):
            output[j] += biases[j]
            if silu:
                output[j] /= 1 + math.exp(-output[j])
    return outputs


def save_policy(folder: Path, card: Card, layers: Layers) -> None:
    arrays = {}
    for depth, (weights, biases) in enumerate(layers):
        arrays[f"weights_{depth}"], arrays[f"biases_{depth}"] = weights, biases
    files.write_arrays(folder / "policy.npz", arrays)
    files.write_json(folder / "policy.json", "policy", dataclasses.asdict(card))


def load_policy(folder: Path, task: Task) -> NetworkPolicy:
    path = folder / "policy.json"
    content = files.read_json(path, "policy")
    try:
        card = _checked_card(content)
    except ValueError as error:
        raise ValueError(f"{path} is damaged: {error}") from None
    if card.robot != task.robot:
        raise ValueError(
            f"{folder} was trained for the robot {card.robot!r}, and this env has "
            f"{task.robot!r}; make the env with robot={card.robot!r}, or train for this one"
        )
    if card.env_version != ENV_VERSION:
        raise ValueError(
            f"{folder} was trained for env version v{card.env_version}, and this env is "
            f"v{ENV_VERSION}; use the env id that it was trained for"
        )
    return NetworkPolicy(task, card, _read_layers(folder / "policy.npz"))


def _checked_card(content: dict[str, Any]) -> Card:
    return Card(
        robot=str(content.get("robot")),
        env_version=checks.whole_number("env_version", content.get("env_version"), 0),
        actions=checks.choice("actions", content.get("actions"), CODINGS),
        shield=checks.choice("shield", content.get("shield"), SHIELDS),
        friction_margin=checks.number("friction_margin", content.get("friction_margin"), 0.1, 1),
        seed=checks.whole_number("seed", content.get("seed"), 0),
        steps=checks.whole_number("steps", content.get("steps"), 0),
    )


def _read_layers(path: Path) -> Layers:
    arrays = files.read_arrays(path, MAX_POLICY_BYTES)
    layers, width = [], FEATURES
    depths = max(len(arrays) // 2, 1)
    try:
        for depth in range(depths):
            weights, biases = arrays[f"weights_{depth}"], arrays[f"biases_{depth}"]
            size = 2 if depth == depths - 1 else biases.size
            weights = checks.finite_array(f"weights_{depth}", weights, (width, size))
            biases = checks.finite_array(f"biases_{depth}", biases, (size,))
            layers.append((weights.astype(np.float32), biases.astype(np.float32)))
            width = size
    except KeyError as error:
        raise ValueError(f"{path} is not a policy's arrays: it has no {error}") from None
    except ValueError as error:
        raise ValueError(f"{path} is damaged: {error}") from None
    return layers
