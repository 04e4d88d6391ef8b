"""A trained policy: a small network that runs without torch, and its two files."""

import dataclasses
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np

from ..baselines.policy import StepPolicy
from ..baselines.shield.estimator import estimator_for
from ..baselines.shield.filter import SafetyFilter
from ..baselines.wrapper_chain import task_of
from ..common import checks, files
from ..common.checks import Between
from ..common.compiled import compiled
from ..common.formats import reporting_damage
from ..common.record_types import Records
from ..common.sizes import MAX_POLICY_BYTES
from ..envs.registration import ENV_VERSION
from ..envs.task.observation import Observation
from ..envs.task.settings import Task
from .coding import Actions, Coding, Observations

Shielding = Literal["project", "replace", "none"]

Layers = list[tuple[np.ndarray, np.ndarray]]
"""Each layer's weights (inputs by outputs) and biases. SiLU is applied between layers."""


@dataclass(frozen=True)
class PolicyFile:
    """The content of policy.json: everything besides the weights that a policy needs to act."""

    robot: str
    env_version: Annotated[int, Between(0)]
    actions: Actions
    shield: Shielding
    friction_margin: Annotated[float, Between(0.1, 1)]
    seed: Annotated[int, Between(0)]
    steps: Annotated[int, Between(0)]
    push_reserve: Annotated[float, Between(0)]
    estimate: bool  # the policy estimates the friction on tracks where it is not known
    observations: Observations
    squashed: bool  # tanh follows the last layer

    @classmethod
    def of(cls, values: dict[str, Any]) -> "PolicyFile":
        return cls(*(checks.field(cls, name, values[name]) for name in cls.__annotations__))


class NetworkPolicy(StepPolicy):
    trained = True

    def __init__(self, env: Any, about: PolicyFile, layers: Layers) -> None:
        super().__init__(env)
        self.about, self.layers = about, layers
        coding = Coding(self.limits, about.friction_margin, about.actions, about.observations, True)
        self._coding = coding._replace(full=len(layers[0][0]) == coding.size)
        if len(layers[0][0]) != self._coding.size:
            raise ValueError(
                f"its network takes {len(layers[0][0])} inputs, not {self._coding.size}"
            )
        self.revises, self.on_paper = self._coding.full, self._coding.on_paper
        if about.shield != "none":
            self.shield = SafetyFilter(
                self.limits,
                friction_margin=about.friction_margin,
                mode=about.shield,
                push_reserve=about.push_reserve,
            )
        if about.estimate and not self.task.friction_told:
            self.estimator = estimator_for(self.task)

    def current_metadata(self) -> PolicyFile:
        """Return its policy.json, updated with the shield and the estimator that it has now."""
        shield: Any = self.shield
        estimate = self.about.estimate if self.task.friction_told else self.estimator is not None
        mode: Any = shield.mode if shield else "none"
        reserve = shield.push_reserve if shield else 0.0
        return dataclasses.replace(self.about, shield=mode, push_reserve=reserve, estimate=estimate)

    def steps(self, now: Records[Observation], memory: np.ndarray) -> np.ndarray:
        activations = self._coding.inputs(now)
        for depth, (weights, biases) in enumerate(self.layers, start=1):
            activations = _dense_layer(activations, weights, biases, depth < len(self.layers))
        return self._coding.steps(now, np.tanh(activations) if self.about.squashed else activations)


@compiled
def _dense_layer(
    inputs: np.ndarray, weights: np.ndarray, biases: np.ndarray, silu: bool
) -> np.ndarray:
    """Apply one layer in a plain loop, since a matrix product's rounding varies with batch size."""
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


def save_policy(folder: Path, about: PolicyFile, layers: Layers) -> None:
    arrays = {}
    for depth, (weights, biases) in enumerate(layers):
        arrays[f"weights_{depth}"], arrays[f"biases_{depth}"] = weights, biases
    files.write_arrays(folder / "policy.npz", arrays)
    files.write_json(folder / "policy.json", "policy", dataclasses.asdict(about))


def load_policy(folder: Path, env: Any, any_robot: bool = False) -> NetworkPolicy:
    path = folder / "policy.json"
    content = files.read_json(path, "policy")
    with reporting_damage(path):
        about = PolicyFile.of(content)
    if not any_robot:
        require_robot(folder, about.robot, task_of(env))
    if about.env_version != ENV_VERSION:
        raise ValueError(
            f"{folder} was trained for env version v{about.env_version}, and this env is "
            f"v{ENV_VERSION}; use the env id that it was trained for"
        )
    arrays = files.read_arrays(folder / "policy.npz", MAX_POLICY_BYTES)
    with reporting_damage(folder / "policy.npz"):
        policy = NetworkPolicy(env, about, _checked_layers(arrays))
    if policy.revises and not policy.task.full_senses:
        raise ValueError(
            f"{folder} was trained on the extended observation, which this env lacks; use a track "
            "with revised steps or hidden friction"
        )
    return policy


def require_robot(folder: Path, trained_for: str, task: Task) -> None:
    """Reject a policy for another robot. It compares hashes, as robot files can be renamed."""
    identities = task.robot_spec.identities
    if str(trained_for).split()[-1:] not in [identity.split()[-1:] for identity in identities]:
        raise ValueError(
            f"{folder} was trained for the robot {trained_for!r}, and this env has "
            f"{identities[0]!r}; make the env with that robot=, or train for this one"
        )


def _checked_layers(arrays: dict[str, np.ndarray]) -> Layers:
    layers = []
    width = len(np.atleast_1d(arrays["weights_0"]))
    layer_count = max(len(arrays) // 2, 1)
    for depth in range(layer_count):
        weights, biases = arrays[f"weights_{depth}"], arrays[f"biases_{depth}"]
        size = 2 if depth == layer_count - 1 else biases.size
        weights = checks.finite_array(f"weights_{depth}", weights, (width, size))
        biases = checks.finite_array(f"biases_{depth}", biases, (size,))
        layers.append((weights.astype(np.float32), biases.astype(np.float32)))
        width = size
    return layers
