"""The evaluation protocol: the env, the seeds and the scenario."""

import dataclasses
import json
import secrets
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

import gymnasium as gym
from typing_extensions import TypedDict

from ..common import checks, files
from ..common.attributes import to_builtin
from ..common.sizes import MAX_EPISODES
from ..common.user_code import import_object, is_import
from ..envs.making import default_robot_of, env_settings, make_env, spec_of, task_for
from ..envs.registration import DEFAULT_ENV
from ..envs.task.script import read_script
from ..envs.task.settings import SETTINGS, Task
from .identity import CONTENT_KEY, identify, short_hash
from .push_limits import theoretical_limits

FIRST_SEED = 2**40
"""Training draws its scenario seeds below 2**32, so it never sees an evaluation scenario."""
HELD_OUT = range(FIRST_SEED, FIRST_SEED + (2**32 + 1) * MAX_EPISODES)  # every protocol's seeds


DEFAULTS = "0.6"  # the last version in which a change of defaults affected the scores


class StoredProtocol(TypedDict):
    env: str
    robot: str
    episodes: int
    seed: int
    scenario: dict[str, Any]
    settings: dict[str, Any]
    touchdowns: int | None
    strict_slip: bool | None  # None for a user's env id in results up to version 0.5
    on_body: bool  # whether MuJoCo simulates the robot; only then does the safety limit apply
    # The largest pushes that the pendulum model survives, by direction and friction [N·s].
    push_limits: list[list[float]] | None
    content: dict[str, Any]  # every task setting, and hashes of the robot and the env's code


@dataclass(frozen=True)
class Protocol:
    """The conditions of an evaluation. Results are comparable if their protocols are equal."""

    env: str = DEFAULT_ENV
    robot: str = ""  # empty for the env id's default robot
    episodes: Annotated[int, checks.Between(1, MAX_EPISODES)] = 50
    seed: Annotated[int, checks.Between(0, 2**32)] = 0
    scenario: dict[str, Any] = field(default_factory=dict)  # in the form of a scenario file
    settings: dict[str, Any] = field(default_factory=dict)  # the env's other keyword arguments
    touchdowns: int | None = None  # each learner's training budget

    def __post_init__(self) -> None:
        if isinstance(self.env, gym.Env | gym.vector.VectorEnv):
            raise TypeError(
                f"env must be an id such as {DEFAULT_ENV!r}, got an env; give its settings as "
                "keyword arguments, and its wrappers with as_policy(policy, env)"
            )
        checks.fields(self)
        vars(self)["robot"] = self.robot or default_robot_of(self.env)
        # Convert the fields to JSON types, so that they equal those loaded from a results file.
        vars(self).update(json.loads(json.dumps(vars(self), default=_to_json_type)))

    @classmethod
    def of_stored(cls, stored: dict[str, Any]) -> "Protocol":
        """Rebuild the protocol of a results file, including its definition of slip."""
        protocol = cls(**{field.name: stored[field.name] for field in dataclasses.fields(cls)})
        if stored["strict_slip"] is False:
            settings = protocol.settings | {"strict_slip": False}
            return dataclasses.replace(protocol, settings=settings)
        return protocol

    def stored(self) -> dict[str, Any]:
        """Return the protocol as a `StoredProtocol`."""
        task = self.task()
        content = {name: to_builtin(getattr(task, name)) for name in SETTINGS}
        content |= {"defaults": DEFAULTS, "robot": _robot_hash(task), "own code": self._code_hash()}
        derived = {"strict_slip": task.strict_slip, "on_body": task.on_body, "content": content}
        return json.loads(
            json.dumps(vars(self) | derived | {"push_limits": theoretical_limits(task)})
        )

    def placeholder_env(self) -> Any:
        """Return an env for constructing policies. It is never stepped, so it has no live data."""
        env = make_env(self.env, **self.env_settings)
        env.unwrapped.is_stand_in = True
        return env

    def _code_hash(self) -> str:
        """Hash the env's class, wrappers and walker. If they are unreadable, the hash is random."""
        spec = spec_of(self.env)
        code = [spec.entry_point, (spec.kwargs | self.settings).get("walker")]
        for wrapper in spec.additional_wrappers:
            code += [wrapper.entry_point, wrapper.kwargs]
        loaded = [
            import_object(part) if isinstance(part, str) and is_import(part) else part
            for part in code
        ]
        return identify({"code": loaded}).get(CONTENT_KEY) or secrets.token_hex(6)

    def task(self) -> Task:
        task = task_for(self.env, **self.env_settings)
        read_script(task, self.options)
        return task

    @property
    def env_settings(self) -> dict[str, Any]:
        return env_settings(self.env, self.robot, self.settings)

    @property
    def first_seed(self) -> int:
        return FIRST_SEED + self.seed * MAX_EPISODES

    @property
    def options(self) -> dict[str, Any]:
        """The scenario as `reset` takes it, with TOML's string keys converted to step numbers."""
        return {
            name: {int(key) if key.isdecimal() else key: item for key, item in value.items()}
            if isinstance(value, dict)
            else value
            for name, value in self.scenario.items()
        }


def with_scenario(protocol: Protocol, path: Path) -> Protocol:
    protocol.task()  # so that an error in the settings is not blamed on the file
    with files.reading_toml(path, "scenario") as scenario:
        protocol = dataclasses.replace(protocol, scenario=scenario)
        protocol.task()
    return protocol


def _robot_hash(task: Task) -> str:
    """Hash the robot's model and limits. With state estimation, also hash its files' text."""
    robot = task.robot_spec
    limits = [f"{value:.6g}" for value in robot.limits]
    paths = [Path(file) for file in robot.files if task.sensed]
    suffixes = (".xml", ".urdf", ".toml")
    texts = [files.decoded(path).split() for path in paths if path.suffix in suffixes]
    return short_hash([robot.fingerprint, limits, texts])


def _to_json_type(value: Any) -> Any:
    if (converted := to_builtin(value)) is not value:
        return converted
    raise ValueError(f"settings must be numbers, text or lists, got {checks.shown(value)}")
