"""The paper's pendulum as a walker: a point mass on massless legs, in closed form."""

import math

import numpy as np

from ...common.compiled import compiled
from ..pendulum.flow import flow, slipping_flow
from ..pendulum.limits import Limits, natural_frequency
from ..task.settings import Task
from .records import RUNAWAY, TICK, Record
from .robot import load_robot

TRACE_INTERVAL = 0.005  # [s]


class PendulumWalker:
    """Its force saturates at μmg, and it falls where the robot's straight leg would not reach."""

    def __init__(self, task: Task, count: int, threads: int) -> None:
        if task.low_level != "realtime":
            raise ValueError(
                f"low_level={task.low_level!r} needs joints, and the pendulum has none; "
                "leave it out or use SlipperyBiped-v0"
            )
        self.task = task
        self.recording = False
        self.trace = np.zeros(0, TICK)
        self._foothold = 0.0
        self._constants = (task.limits, task.anatomy.mass, load_robot(task.robot).leg_reach)

    def start(self, strides: np.ndarray, ids: np.ndarray) -> None:
        _start(self.task.anatomy.mass, strides, ids)
        self._foothold = 0.0

    def step(self, strides: np.ndarray, ids: np.ndarray) -> None:
        if self.recording:
            self.trace = self._sample(strides[0])
            self._foothold += strides[0]["length"]
        _step(*self._constants, strides, ids)

    def stance(self) -> float:
        """Where a recorded walk's stance foot is [m]."""
        return self._foothold

    def close(self) -> None:
        pass

    def _sample(self, stride: Record) -> np.ndarray:
        limits, mass, _ = self._constants
        times = np.arange(0, stride["time"], TRACE_INTERVAL)
        x, v, _ = np.array([_swing(limits, mass, stride, time) for time in times]).T
        phase = times / stride["time"]
        lift_off = stride["trailing_foot"]
        trace = np.zeros(len(times), TICK)
        trace["time"], trace["com_velocity"], trace["stance"] = times, v, self._foothold
        trace["com"] = self._foothold + x + 1j * limits.height
        # The legs have no mass, so the swing foot's path is only for the eye.
        ahead = lift_off + (stride["length"] - lift_off) * (1 - np.cos(np.pi * phase)) / 2
        trace["swing"] = self._foothold + ahead + 0.06j * limits.height * np.sin(np.pi * phase)
        used = np.clip(x / limits.height, -stride["friction"], stride["friction"])
        trace["force"] = mass * limits.gravity * (used + 1j)
        trace["slip"] = np.where(abs(x) >= stride["friction"] * limits.height, np.inf, 0.0)
        return trace


@compiled
def _start(mass: float, strides: np.ndarray, ids: np.ndarray) -> None:
    for i in ids:
        strides[i].v += strides[i].next_push / mass


@compiled
def _step(
    limits: Limits, mass: float, leg_reach: float, strides: np.ndarray, ids: np.ndarray
) -> None:
    for i in ids:
        stride = strides[i]
        x, v, farthest = _swing(limits, mass, stride, stride.time)
        stride.real_length, stride.real_time = stride.length, stride.time
        stride.travel = x - stride.x
        stride.required_friction = farthest / limits.height
        stride.slipped = stride.required_friction >= stride.friction
        stride.slip_distance = abs(x - _gripping_end(limits, mass, stride)) if stride.slipped else 0
        stride.diverged = not abs(v) < RUNAWAY
        stride.fell = not max(farthest, abs(x - stride.length)) <= leg_reach
        stride.x, stride.trailing_foot = x - stride.length, -stride.length
        stride.v = v if stride.fell else v + stride.next_push / mass


@compiled
def _swing(limits: Limits, mass: float, stride: Record, time: float) -> tuple[float, float, float]:
    """The state at this time of the step, and the largest |x| until then."""
    omega, reach = natural_frequency(limits), stride.friction * limits.height
    push_time = stride.late_phase * stride.time if stride.late_push != 0 else math.inf
    x, v, farthest = slipping_flow(omega, reach, stride.x, stride.v, min(time, push_time))
    if time <= push_time:
        return x, v, farthest
    x, v, later = slipping_flow(omega, reach, x, v + stride.late_push / mass, time - push_time)
    return x, v, max(farthest, later)


@compiled
def _gripping_end(limits: Limits, mass: float, stride: Record) -> float:
    """Where the step would have ended on a floor that never slips."""
    omega, after_push = natural_frequency(limits), (1 - stride.late_phase) * stride.time
    pushed = flow(omega, 0.0, stride.late_push / mass, after_push)[0]
    return flow(omega, stride.x, stride.v, stride.time)[0] + pushed
