"""The task's settings, which are the keyword arguments of every footstep env."""

import dataclasses
import functools
import math
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from ...common import checks
from ...common.checks import Between
from ...common.sizes import MAX_EPISODE_STEPS
from ...control.pendulum.limits import FRICTION_BOUNDS, Limits, in_3d
from ...control.pendulum.swing import MAX_REVISIONS
from ...robots.spec import RobotSpec
from .noise import SLIDE_RESOLUTION, Noise, Sensors, total_noise
from .observation import Entry, Layout

HIDDEN_COMMAND_SCALE = 5 / 6  # scales the robot's longest command if the friction is hidden
MAX_LOAD = 0.5
NEEDS_3D = "needs a robot in 3D, and this one is planar; leave it out, or use SlipperyHumanoid-v0"

Share = Annotated[float, Between(0, 1)]
NonNegative = Annotated[float, Between(0)]
Positive = Annotated[float, Between(1e-6)]
Penalty = Annotated[float, Between(-1e6, 1)]


@dataclass(frozen=True)
class Settings:
    """The settings as users give them. A default of NaN stands for a value taken from the robot."""

    robot: str = "biped"
    low_level: Literal["realtime", "planner", "sensed"] = "realtime"
    episode_steps: Annotated[int, Between(1, MAX_EPISODE_STEPS)] = 50  # touchdowns
    friction: tuple[float, float] = (0.15, 0.8)  # drawn log-uniformly
    friction_change_probability: Share = 0.0  # the chance of a new friction at each foothold
    friction_noise: Annotated[float, Between(0, 0.9)] = 0.0  # relative error of known friction
    hidden_friction: bool = False  # hides the friction, and adds foot sensors to the observation
    friction_told: bool = True  # the friction is known, which is the default unless it is hidden
    push_probability: Share = 0.15
    max_push: NonNegative = math.nan  # [N·s]
    max_side_push: NonNegative = math.nan  # [N·s]
    push_timing: Literal["touchdown", "mid-step"] = "touchdown"
    push_duration: Share = 0.0  # a push is a force that lasts up to this long [s]
    revise_steps: bool = False  # a disturbed step is interrupted for replanning
    reaction_delay: Share = 0.02  # the time from detecting a push to interrupting the step [s]
    sensor_noise: Annotated[float, Between(0, 10)] = 0.0  # as a multiple of `Noise`
    model_error: Annotated[float, Between(0, 5)] = 0.0  # needs low_level="sensed"
    motor_delay: Annotated[float, Between(0, 0.1)] = 0.0  # needs low_level="sensed" [s]
    max_load: Annotated[float, Between(0, MAX_LOAD)] = 0.0  # largest relative error of torso mass
    command_time: float = math.nan  # T* [s]
    max_command_length: float = math.nan  # largest |L*| [m]
    command_grip: NonNegative = math.nan  # limits |L*| to this multiple of μh
    command_change_probability: Share = 0.06
    speed_tolerance: Positive = math.nan  # width of the reward in speed [m/s]
    time_tolerance: Positive = math.nan  # width of the reward in step time [s]
    slip_reward: Penalty = -1.0
    slip_keeps_reward: bool = False  # if set, a slip affects only the cost and not the reward
    fall_reward: Penalty = -10.0
    slip_threshold: Positive = math.nan  # a longer slide of the stance foot is a slip [m]
    strict_slip: bool = True  # a step also slips if it needs more friction than the floor has


SETTINGS = tuple(field.name for field in dataclasses.fields(Settings))


@dataclass(frozen=True, kw_only=True)
class Task(Settings):
    """The validated settings with all defaults filled in, and the values derived from them."""

    robot_spec: RobotSpec = dataclasses.field(repr=False)
    limits: Limits
    walker_entries: tuple[Entry, ...] = ()
    on_body: bool = True  # false for an ideal model like the pendulum, which has no safety limit

    @classmethod
    def of(cls, robot: RobotSpec, settings: dict[str, Any], **walker_fields: Any) -> "Task":
        """Validate the user's settings, and fill in the rest from the robot."""
        values = _checked(_defaults(robot, settings) | settings | {"robot": robot.name}, robot)
        changes_are_known = values["friction_change_probability"] and values["friction_told"]
        limits = robot.limits._replace(
            friction_noise=values["friction_noise"] if values["friction_told"] else 0.0,
            worst_friction=values["friction"][0] if changes_are_known else math.inf,
        )
        task = cls(**values, robot_spec=robot, limits=limits, **walker_fields)
        limits = limits._replace(offset_noise=task.noise.offset, speed_noise=task.noise.speed)
        return dataclasses.replace(task, limits=limits)

    @property
    def sensors(self) -> Sensors:
        height, hidden = self.limits.height, not self.friction_told
        masking = Noise.masking(height) if hidden else Noise.of(height, 0.0)
        resolution = min(SLIDE_RESOLUTION, self.slip_threshold / 5)
        return Sensors(
            Noise.of(height), masking, hidden, self.on_body, self.friction[0], resolution
        )

    @property
    def noise(self) -> Noise:
        """The observation's noise. With state estimation, the raw sensors get the noise instead."""
        return total_noise(self.sensors, 0.0 if self.sensed else self.sensor_noise)

    @functools.cached_property
    def layout(self) -> Layout:
        return Layout(self.limits, self.full_senses, self.walker_entries)

    @property
    def sensed(self) -> bool:
        """Whether the controller estimates the state from the IMU and encoders."""
        return self.low_level == "sensed"

    @property
    def full_senses(self) -> bool:
        """Whether the observation also holds the step in progress and the foot sensors."""
        return self.revise_steps or self.hidden_friction

    @property
    def max_decisions(self) -> int:
        """The largest number of calls of `step` that an episode can take."""
        return self.episode_steps * (1 + MAX_REVISIONS) if self.revise_steps else self.episode_steps


def _defaults(robot: RobotSpec, settings: dict[str, Any]) -> dict[str, Any]:
    known = checks.flag("friction_told", settings.get("friction_told", True))
    hidden = checks.flag("hidden_friction", settings.get("hidden_friction", not known))
    if not (known or hidden):
        raise ValueError("friction_told=False hides the friction; leave out hidden_friction=False")
    length, time = robot.command
    return vars(Settings()) | {
        "hidden_friction": hidden,
        "friction_told": not hidden,
        "max_push": robot.max_push,
        "max_side_push": robot.max_side_push,
        "command_grip": robot.command_grip,
        "command_time": time,
        "max_command_length": round(HIDDEN_COMMAND_SCALE * length, 9) if hidden else length,
        "speed_tolerance": round(length / time / 5, 9),
        "time_tolerance": time / 4,
        "slip_threshold": 0.005 * robot.limits.height,
    }


def _checked(values: dict[str, Any], robot: RobotSpec) -> dict[str, Any]:
    values = {name: checks.field(Settings, name, value) for name, value in values.items()}
    for name, *bounds in (
        ("command_time", robot.limits.min_time, robot.limits.max_time),
        ("max_command_length", 0, robot.limits.max_length),
    ):
        values[name] = checks.number(name, values[name], *bounds)
    if values["max_side_push"] and not in_3d(robot.limits):
        raise ValueError(f"max_side_push {NEEDS_3D}")
    if values["revise_steps"] and values["low_level"] == "planner":
        raise ValueError(
            'low_level="planner" plans a whole step at its start and cannot revise it; '
            "leave it out or pass revise_steps=False"
        )
    _check_sensed(values, robot)
    return values | {"friction": _friction_range(values["friction"])}


def _check_sensed(values: dict[str, Any], robot: RobotSpec) -> None:
    if values["low_level"] != "sensed":
        for name in ("model_error", "motor_delay"):
            if values[name]:
                raise ValueError(
                    f'{name}={values[name]:g} needs low_level="sensed", on a humanoid in MuJoCo; '
                    "add that, or leave it out"
                )
    elif not in_3d(robot.limits):
        raise ValueError(f'low_level="sensed" {NEEDS_3D}')
    elif values["hidden_friction"]:
        raise ValueError(
            'hidden_friction needs force sensors in the feet, and with low_level="sensed" the '
            "robot has only an IMU and encoders; leave out one of the two"
        )


def _friction_range(value: Any) -> tuple[float, float]:
    ends = value if hasattr(value, "__len__") and not isinstance(value, str) else (value, value)
    ends = checks.pair("friction", ends, "(low, high), or one number")
    low, high = (checks.number("friction", end, *FRICTION_BOUNDS) for end in ends)
    if low > high:
        raise ValueError(f"friction range is reversed, got {value!r}; give it as (low, high)")
    return low, high
