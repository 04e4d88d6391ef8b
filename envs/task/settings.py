"""The task's settings: the keyword arguments of every env."""

import dataclasses
import functools
import math
from dataclasses import dataclass
from typing import Any

from ...common import checks
from ..pendulum.limits import Limits
from ..walkers.robot import ROBOTS, Anatomy, load_robot

FRICTION_BOUNDS = (0.05, 2.0)
MAX_EPISODE_STEPS = 100_000


@dataclass(frozen=True)
class Task:
    """Build one with `Task.of`, which checks it and takes what is NaN here from the robot."""

    robot: str = "biped"
    low_level: str = "realtime"  # or the paper's joint "planner"
    episode_steps: int = 50  # touchdowns
    friction: tuple[float, float] = (0.15, 0.8)  # drawn log-uniformly
    friction_change_probability: float = 0.0  # that a foothold is on a new floor
    friction_noise: float = 0.0  # told friction is off by up to this share
    push_probability: float = 0.15
    max_push: float = math.nan  # [N·s]
    push_timing: str = "touchdown"  # or "mid-step", after the action was chosen
    command_time: float = math.nan  # T* [s]
    max_command_length: float = math.nan  # largest |L*| [m]
    command_grip: float = 1.5  # |L*| is also at most this many times μh
    command_change_probability: float = 0.06
    speed_tolerance: float = math.nan  # width of the reward in speed [m/s]
    time_tolerance: float = math.nan  # and in step time [s]
    slip_reward: float = -1.0
    fall_reward: float = -10.0
    slip_threshold: float = math.nan  # path of the stance foot that counts as a slip [m]

    @classmethod
    def of(cls, **settings: Any) -> "Task":
        """Check the users' settings, and fill in the rest from the robot."""
        names = [field.name for field in dataclasses.fields(cls)]
        checks.known_keys("keyword argument", settings, names)
        robot = load_robot(checks.choice("robot", settings.get("robot", cls.robot), ROBOTS))
        length, time = robot.command
        robots_own = {
            "max_push": robot.max_push,
            "command_time": time,
            "max_command_length": length,
            "speed_tolerance": round(length / time / 5, 9),
            "time_tolerance": time / 4,
            "slip_threshold": 0.005 * robot.anatomy.height,
        }
        values: dict[str, Any] = dataclasses.asdict(cls()) | robots_own | settings
        bounds = {
            "friction_change_probability": (0, 1),
            "friction_noise": (0, 0.9),
            "push_probability": (0, 1),
            "max_push": (0, math.inf),
            "command_time": robot.step_time_range,
            "max_command_length": (0, robot.max_step_length),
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
        checks.choice("low_level", values["low_level"], ("realtime", "planner"))
        checks.choice("push_timing", values["push_timing"], ("touchdown", "mid-step"))
        values["episode_steps"] = checks.whole_number(
            "episode_steps", values["episode_steps"], 1, MAX_EPISODE_STEPS
        )
        values["friction"] = _friction_range(values["friction"])
        return cls(**values)

    @functools.cached_property
    def anatomy(self) -> Anatomy:
        return load_robot(self.robot).anatomy

    @functools.cached_property
    def limits(self) -> Limits:
        robot = load_robot(self.robot)
        return Limits(
            height=robot.anatomy.height,
            gravity=robot.anatomy.gravity,
            max_length=robot.max_step_length,
            min_time=robot.step_time_range[0],
            max_time=robot.step_time_range[1],
            max_offset=robot.max_offset,
            friction_noise=self.friction_noise,
            worst_friction=self.friction[0] if self.friction_change_probability else math.inf,
        )


def _friction_range(value: Any) -> tuple[float, float]:
    ends = value if hasattr(value, "__len__") and not isinstance(value, str) else (value, value)
    ends = checks.pair("friction", ends, "(low, high), or one number")
    low, high = (checks.number("friction", end, *FRICTION_BOUNDS) for end in ends)
    if low > high:
        raise ValueError(f"friction range is reversed, got {value!r}; give it as (low, high)")
    return low, high
