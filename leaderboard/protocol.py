"""What is played: the env, the seeds and the scenario."""

import dataclasses
import json
import secrets
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

from typing_extensions import TypedDict

from ..common import checks, files
from ..common.attributes import plain
from ..common.sizes import MAX_EPISODES
from ..common.user_code import imported, is_import
from ..envs.making import env_settings, make_env, own_robot, spec_of, task_for
from ..envs.registration import DEFAULT_ENV
from ..envs.task.script import read_script
from ..envs.task.settings import SETTINGS, Task
from .identity import EVERYTHING, identify, short_hash
from .push_limits import friction_limits

FIRST_SEED = 2**40
"""Training draws its scenario seeds below 2**32, so it never meets the leaderboard's."""
HELD_OUT = range(FIRST_SEED, FIRST_SEED + (2**32 + 1) * MAX_EPISODES)  # those of every protocol


DEFAULTS = "0.6"  # the version whose defaults move scores last


class StoredProtocol(TypedDict):
    env: str
    robot: str
    episodes: int
    seed: int
    scenario: dict[str, Any]
    settings: dict[str, Any]
    touchdowns: int | None
    strict_slip: bool | None  # None for a user's own env id, up to version 0.5
    on_body: bool  # in MuJoCo, where the safety limit applies
    push_limits: list[list[float]] | None  # a pendulum's, by direction and friction [N·s]
    content: dict[str, Any]  # every setting of the task, and hashes of the robot and of own code


@dataclass(frozen=True)
class Protocol:
    """What is played. Results can be compared exactly when their protocols are equal."""

    env: str = DEFAULT_ENV
    robot: str = ""  # by default the id's own
    episodes: Annotated[int, checks.Between(1, MAX_EPISODES)] = 50
    seed: Annotated[int, checks.Between(0, 2**32)] = 0
    scenario: dict[str, Any] = field(default_factory=dict)  # as its TOML file has it
    settings: dict[str, Any] = field(default_factory=dict)  # the env's other keyword arguments
    touchdowns: int | None = None  # each learner's budget

    def __post_init__(self) -> None:
        checks.fields(self)
        vars(self)["robot"] = self.robot or own_robot(self.env)
        vars(self).update(json.loads(json.dumps(vars(self), default=_plain)))  # as a file has them

    @classmethod
    def of_stored(cls, stored: dict[str, Any]) -> "Protocol":
        """The protocol that a results file names, with the definition of slip that it used."""
        protocol = cls(**{field.name: stored[field.name] for field in dataclasses.fields(cls)})
        if stored["strict_slip"] is False:
            return dataclasses.replace(
                protocol, settings=protocol.settings | {"strict_slip": False}
            )
        return protocol

    def stored(self) -> dict[str, Any]:
        """The protocol as a `StoredProtocol`."""
        task = self.task()
        content = {name: plain(getattr(task, name)) for name in SETTINGS}
        content |= {"defaults": DEFAULTS, "robot": _robot_hash(task), "own code": self._code_hash()}
        derived = {"strict_slip": task.strict_slip, "on_body": task.on_body, "content": content}
        return json.loads(json.dumps(vars(self) | derived | {"push_limits": friction_limits(task)}))

    def stand_in(self) -> Any:
        """An env to make policies for. It is never stepped, so it shows them no live data."""
        env = make_env(self.env, **self.env_settings)
        env.unwrapped.stands_in = True
        return env

    def _code_hash(self) -> str:
        """A hash of the env's class, wrappers and walker. If they cannot be read, it is unique."""
        spec = spec_of(self.env)
        code = [spec.entry_point, (spec.kwargs | self.settings).get("walker")]
        for wrapper in spec.additional_wrappers:
            code += [wrapper.entry_point, wrapper.kwargs]
        loaded = [imported(c) if isinstance(c, str) and is_import(c) else c for c in code]
        return identify({"code": loaded}).get(EVERYTHING) or secrets.token_hex(6)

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
        """The scenario as `reset` takes it: TOML's keys are text, and step numbers are not."""
        return {
            name: {int(k) if k.isdecimal() else k: item for k, item in value.items()}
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
    """A hash of the model and its limits. A sensed robot also uses the rest of its files."""
    robot = task.robot_spec
    limits = [f"{value:.6g}" for value in robot.limits]
    paths = [Path(file) for file in robot.files if task.sensed]
    texts = [
        files.decoded(path).split() for path in paths if path.suffix in (".xml", ".urdf", ".toml")
    ]
    return short_hash([robot.fingerprint, limits, texts])


def _plain(value: Any) -> Any:
    if (found := plain(value)) is not value:
        return found
    raise ValueError(f"a protocol holds numbers, text and lists, got {checks.shown(value)}")
