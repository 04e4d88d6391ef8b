"""What is played: the env, the seeds and the scenario."""

import dataclasses
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..common import checks, files
from ..envs.registration import DEFAULT_ENV, ENVS
from ..envs.task.script import read_script
from ..envs.task.settings import Task

FIRST_SEED = 2**40
"""Training draws its scenario seeds below 2**32, so it never meets the leaderboard's."""
MAX_EPISODES = 100_000


@dataclass(frozen=True)
class Protocol:
    """Results can be compared exactly when their protocols are equal."""

    env: str = DEFAULT_ENV
    robot: str = "biped"
    episodes: int = 50
    seed: int = 0
    scenario: dict[str, Any] = field(default_factory=dict)  # as its TOML file has it

    def __post_init__(self) -> None:
        checks.choice("env", self.env, ENVS)
        checks.whole_number("episodes", self.episodes, 1, MAX_EPISODES)
        checks.whole_number("seed", self.seed, 0, 2**32)
        read_script(Task.of(robot=self.robot), self.options)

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
    scenario = files.read_toml(path, "scenario")
    try:
        return dataclasses.replace(protocol, scenario=scenario)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
