"""The paper's scenarios, run on the pendulum model and in MuJoCo."""

import itertools
import time
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from ..agents.catalogue import make_policy
from ..baselines.controllers.analytic import FootstepController
from ..baselines.rollout import rollout
from ..control.pendulum.flow import flow, limit_cycle
from ..control.pendulum.limits import Limits, natural_frequency
from ..control.planar.tracking import Planning
from ..envs.registration import DEFAULT_ENV

EVENT_STEP = 4  # the step at which the paper pushes the robot or reverses its gait


class Claim(NamedTuple):
    subject: str
    paper: str
    measured: str
    holds: bool | None  # None for a measurement about which the paper makes no testable claim


@dataclass(frozen=True)
class Scenario:
    friction: float
    gait: tuple[float, float] = (0.4, 0.4)  # the step length L [m] and duration T [s]
    push: float = 0.0  # [N·s]
    reverse: bool = False
    height: float = 1.0
    mass: float = 50.0
    steps: int = 30

    @property
    def omega(self) -> float:
        return natural_frequency(Limits(self.height))

    @property
    def title(self) -> str:
        event = "reversal" if self.reverse else f"{self.push:g} N·s"
        height = f", h = {self.height} m" if self.height != 1 else ""
        return f"{event}, μ = {self.friction}{height}"

    def gait_at(self, step: int) -> tuple[float, float]:
        return (-self.gait[0], self.gait[1]) if self.reverse and step >= EVENT_STEP else self.gait

    def options(self) -> dict[str, Any]:
        events = {
            "pushes": {EVENT_STEP: self.push},
            "commands": {EVENT_STEP: self.gait_at(EVENT_STEP)},
        }
        return {"friction": self.friction, "gait": self.gait} | events


REVERSALS = [Scenario(mu, reverse=True) for mu in (0.21, 0.4, 1.5)]
TALLER = Scenario(0.21, reverse=True, height=1.3)
PUSHES = [Scenario(0.3, push=push) for push in (9, 30, 45)]


@dataclass
class Walk:
    """The record of a walk. Each list has an item for each step.

    x is the offset of the centre of mass from the stance foot, and v is its velocity.
    """

    starts: list[tuple[float, float]] = field(default_factory=list)  # (x, v) at touchdown
    lengths: list[float] = field(default_factory=list)
    times: list[float] = field(default_factory=list)
    required_friction: list[float] = field(default_factory=list)
    paths: list[np.ndarray] = field(default_factory=list)  # rows of (x, v)
    rules: list[str] = field(default_factory=list)  # only for the pendulum model
    # The remaining lists are filled only in MuJoCo.
    infos: list[dict[str, Any]] = field(default_factory=list)
    traces: list[np.ndarray] = field(default_factory=list)
    requested: list[tuple[float, float]] = field(default_factory=list)  # (L, T)
    compute_times: list[float] = field(default_factory=list)  # wall-clock time [s]

    def count(self, key: str) -> int:
        return sum(info[key] for info in self.infos)

    def settled_from(self, length: float, tolerance: float) -> int:
        """Return the number of the step from which L stays within `tolerance` of `length`."""
        unsettled = np.flatnonzero(np.abs(np.array(self.lengths) - length) > tolerance)
        return int(unsettled[-1]) + 2 if len(unsettled) else 1


def pendulum_path(omega: float, x: float, v: float, duration: float) -> np.ndarray:
    return np.array([flow(omega, x, v, t) for t in np.linspace(0, duration, 40)])


def run_on_pendulum(scenario: Scenario, **options: Any) -> Walk:
    """Run a scenario on the pendulum model as the paper does: no margin, and no limit on L or T."""
    controller = FootstepController(Limits(scenario.height), **options)
    walk = Walk()
    x, v = limit_cycle(scenario.omega, *scenario.gait)
    memory = 0.0
    for number in range(1, scenario.steps + 1):
        v += scenario.push / scenario.mass if number == EVENT_STEP else 0.0
        step = controller(x, v, scenario.friction, scenario.gait_at(number), memory=memory)
        path = pendulum_path(scenario.omega, x, v, step.time)
        walk.starts.append((x, v))
        walk.lengths.append(step.length)
        walk.times.append(step.time)
        walk.required_friction.append(np.abs(path[:, 0]).max() / scenario.height)
        walk.paths.append(path)
        walk.rules.append(step.rule)
        x, v, memory = path[-1, 0] - step.length, path[-1, 1], step.memory
    return walk


def run_in_mujoco(
    scenario: Scenario,
    name: str = "analytic",
    settings: dict[str, Any] | None = None,
    planning: Planning = Planning(),  # noqa: B008
    **options: Any,
) -> Walk:
    """Run a scenario in MuJoCo, within the robot's limits. A fall ends it early."""
    env: Any = gym.make(DEFAULT_ENV, record_trace=True, **settings or {})
    episodes = env.unwrapped.episodes
    walk = Walk()
    started = time.perf_counter()
    episodes.walker.planning = planning
    steps = rollout(make_policy(name, env, **options), env, [0], [scenario.options()])
    for _, before, columns in itertools.islice(steps, scenario.steps):
        info = {key: column[0] for key, column in columns.items()}
        trace = env.unwrapped.trace
        walk.compute_times.append(time.perf_counter() - started)
        started = time.perf_counter()
        walk.starts.append((before["x"][0], before["v"][0]))
        walk.lengths.append(info["step_length"])
        walk.times.append(info["step_time"])
        walk.required_friction.append(info["required_friction"])
        walk.paths.append(np.c_[(trace["com"] - trace["stance"]).real, trace["com_velocity"].real])
        walk.infos.append(info)
        walk.traces.append(trace)
        walk.requested.append((episodes.steps["length"][0], episodes.steps["time"][0]))
    return walk
