"""What is played: the env, the seeds and the scenario."""

import dataclasses
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

from ..common import checks, files
from ..common.attributes import plain
from ..common.sizes import MAX_EPISODES
from ..envs.making import env_settings, own_robot, task_for
from ..envs.registration import DEFAULT_ENV
from ..envs.task.script import read_script
from ..envs.task.settings import Task

FIRST_SEED = 2**40
"""Training draws its scenario seeds below 2**32, so it never meets the leaderboard's."""
HELD_OUT = range(FIRST_SEED, FIRST_SEED + (2**32 + 1) * MAX_EPISODES)  # those of every protocol


@dataclass(frozen=True)
class Protocol:
    """What is played. Results can be compared exactly when their protocols are equal."""

    env: str = DEFAULT_ENV
    robot: str = ""  # by default the id's own
    episodes: Annotated[int, checks.Between(1, MAX_EPISODES)] = 50
    seed: Annotated[int, checks.Between(0, 2**32)] = 0
    scenario: dict[str, Any] = field(default_factory=dict)  # as its TOML file has it
    settings: dict[str, Any] = field(default_factory=dict)  # the env's other keyword arguments

    def __post_init__(self) -> None:
        """Check all but the env and the robot, without which stored results open."""
        checks.fields(self)
        vars(self)["robot"] = self.robot or own_robot(self.env)
        vars(self).update(json.loads(json.dumps(vars(self), default=_plain)))  # as a file has them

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
    protocol.task()
    with files.reading_toml(path, "scenario") as scenario:
        protocol = dataclasses.replace(protocol, scenario=scenario)
        protocol.task()
    return protocol


def _plain(value: Any) -> Any:
    if (found := plain(value)) is not value:
        return found
    raise ValueError(f"a protocol holds numbers, text and lists, got {checks.shown(value)}")
