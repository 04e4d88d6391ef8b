"""The task's settings: the keyword arguments of every env."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from ...common import checks
from ...common.sizes import MAX_EPISODE_STEPS
from ..pendulum.limits import Limits

FRICTION_BOUNDS = (0.05, 2.0)
MAX_REVISIONS = 4  # of one step
BLIND_COMMAND = 5 / 6  # of the robot's longest command: what is asked on any hidden floor
HARDSHIP_BOUNDS = {
    "reaction_delay": (0, 1),
    "push_duration": (0, 1),
    "sensor_noise": (0, 10),
    "max_load": (0, 0.5),
}


class Noise(NamedTuple):
    """Standard deviations of the senses."""

    offset: float  # of x [m]
    speed: float  # of ẋ [m/s]
    force: float  # of the force ratio, as a share of it
    slide: float  # [m]

    @classmethod
    def of(cls, height: float, level: float = 1.0) -> "Noise":
        """At level 1 on the biped: 2 mm, 15 mm/s, 2% and 0.3 mm. It scales with the robot."""
        return cls(*(level * s for s in (0.002 * height, 0.015 * height**0.5, 0.02, 3e-4 * height)))


@dataclass(frozen=True)
class RobotSpec:
    """What a task needs to know of a robot."""

    name: str  # a shipped name, or the absolute path of its MJCF
    limits: Limits
    command: tuple[float, float]  # the default task's largest |L*| [m] and its T* [s]
    max_push: float  # the default task's largest push [N·s]


@dataclass(frozen=True)
class Settings:
    """As users give them. What is NaN here comes from the robot."""

    robot: str = "biped"
    low_level: str = "realtime"  # or the paper's joint "planner"
    episode_steps: int = 50  # touchdowns
    friction: tuple[float, float] = (0.15, 0.8)  # drawn log-uniformly
    friction_change_probability: float = 0.0  # that a foothold is on a new floor
    friction_noise: float = 0.0  # told friction is off by up to this share
    hidden_friction: bool = False  # nothing gives the floor away, and the foot has senses
    friction_told: bool = True  # by default, unless it is hidden
    push_probability: float = 0.15
    max_push: float = math.nan  # [N·s]
    push_timing: str = "touchdown"  # or "mid-step", after the action was chosen
    push_duration: float = 0.0  # a push is a force that lasts up to this long [s]
    revise_steps: bool = False  # a disturbed step is handed back to the agent
    reaction_delay: float = 0.02  # this long after the robot noticed [s]
    sensor_noise: float = 0.0  # as a multiple of `Noise`
    max_load: float = 0.0  # the torso's mass is off by up to this share
    command_time: float = math.nan  # T* [s]
    max_command_length: float = math.nan  # largest |L*| [m]
    command_grip: float = 1.5  # |L*| is also at most this many times μh
    command_change_probability: float = 0.06
    speed_tolerance: float = math.nan  # width of the reward in speed [m/s]
    time_tolerance: float = math.nan  # and in step time [s]
    slip_reward: float = -1.0
    slip_keeps_reward: bool = False  # a slip then shows only in the cost
    fall_reward: float = -10.0
    slip_threshold: float = math.nan  # path of the stance foot that counts as a slip [m]


SETTINGS = tuple(field.name for field in dataclasses.fields(Settings))


@dataclass(frozen=True)
class Task(Settings):
    """Checked and complete settings, with the limits that follow from them."""

    limits: Limits = Limits()  # noqa: RUF009

    @classmethod
    def of(cls, robot: RobotSpec, settings: dict[str, Any]) -> "Task":
        """Check the users' settings, and fill in the rest from the robot."""
        values = _checked(_defaults(robot, settings) | settings | {"robot": robot.name}, robot)
        noise = Noise.of(robot.limits.height, values["sensor_noise"])
        announced = values["friction_change_probability"] and values["friction_told"]
        limits = robot.limits._replace(
            friction_noise=values["friction_noise"] if values["friction_told"] else 0.0,
            worst_friction=values["friction"][0] if announced else math.inf,
            offset_noise=noise.offset,
            speed_noise=noise.speed,
        )
        return cls(**values, limits=limits)

    @property
    def full_senses(self) -> bool:
        """Whether the observation also holds the step in progress and the foot's senses."""
        return self.revise_steps or self.hidden_friction

    @property
    def most_decisions(self) -> int:
        """The most calls of `step` that an episode can take."""
        return self.episode_steps * (1 + MAX_REVISIONS * self.revise_steps)


def _defaults(robot: RobotSpec, settings: dict[str, Any]) -> dict[str, Any]:
    told = checks.flag("friction_told", settings.get("friction_told", True))
    hidden = checks.flag("hidden_friction", settings.get("hidden_friction", not told))
    if not (told or hidden):
        raise ValueError("friction_told=False hides the floor; leave out hidden_friction=False")
    length, time = robot.command
    return dataclasses.asdict(Settings()) | {
        "hidden_friction": hidden,
        "friction_told": not hidden,
        "max_push": robot.max_push,
        "command_time": time,
        "max_command_length": round(BLIND_COMMAND * length, 9) if hidden else length,
        "speed_tolerance": round(length / time / 5, 9),
        "time_tolerance": time / 4,
        "slip_threshold": 0.005 * robot.limits.height,
    }


def _checked(values: dict[str, Any], robot: RobotSpec) -> dict[str, Any]:
    bounds = HARDSHIP_BOUNDS | {
        "friction_change_probability": (0, 1),
        "friction_noise": (0, 0.9),
        "push_probability": (0, 1),
        "max_push": (0, math.inf),
        "command_time": (robot.limits.min_time, robot.limits.max_time),
        "max_command_length": (0, robot.limits.max_length),
        "command_grip": (0, math.inf),
        "command_change_probability": (0, 1),
        "speed_tolerance": (1e-6, math.inf),
        "time_tolerance": (1e-6, math.inf),
        "slip_reward": (-1e6, 1),
        "fall_reward": (-1e6, 1),
        "slip_threshold": (1e-6, math.inf),
    }
    for name, (low, high) in bounds.items():
        values[name] = checks.number(name, values[name], low, high)
    for name in ("hidden_friction", "friction_told", "revise_steps", "slip_keeps_reward"):
        values[name] = checks.flag(name, values[name])
    checks.choice("low_level", values["low_level"], ("realtime", "planner"))
    checks.choice("push_timing", values["push_timing"], ("touchdown", "mid-step"))
    if values["revise_steps"] and values["low_level"] == "planner":
        raise ValueError(
            'low_level="planner" plans a whole step at its start and cannot revise it; '
            "leave it out or pass revise_steps=False"
        )
    values["episode_steps"] = checks.whole_number(
        "episode_steps", values["episode_steps"], 1, MAX_EPISODE_STEPS
    )
    values["friction"] = _friction_range(values["friction"])
    return values


def _friction_range(value: Any) -> tuple[float, float]:
    ends = value if hasattr(value, "__len__") and not isinstance(value, str) else (value, value)
    ends = checks.pair("friction", ends, "(low, high), or one number")
    low, high = (checks.number("friction", end, *FRICTION_BOUNDS) for end in ends)
    if low > high:
        raise ValueError(f"friction range is reversed, got {value!r}; give it as (low, high)")
    return low, high
