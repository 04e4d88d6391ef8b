"""The paper's pendulum as a walker: a point mass on massless legs, in closed form."""

import math
from typing import NamedTuple

import numpy as np

from ...common.compiled import clip, compiled
from ...common.records import Record, Records
from ..pendulum.flow import flow, slipping_flow
from ..pendulum.limits import Limits, floor_reach, natural_frequency
from ..pendulum.swing import LIFT_TIME, SETTLE_TIME, path_position, path_speed
from ..task.settings import Task
from .disturbance import begin_push, hands_back, notice, take_push
from .protocol import Walker
from .records import RUNAWAY, TRANSIENT, Step, Tick
from .slide import FITTED, overloads

TRACE_INTERVAL = 0.005  # [s]
PUSH_INTERVAL = 0.01  # a lasting push is a row of impulses this far apart [s]


class Model(NamedTuple):
    limits: Limits
    torso_mass: float  # [kg]
    leg_reach: float  # [m]
    slides: bool  # the foot slides as the body's does, and a slip is a slide past the threshold
    slip_threshold: float  # [m]


class Stance(Record):
    """What the pendulum carries through a step."""

    first_x: float
    farthest: float  # the largest |x| so far [m]
    slide: float  # the foot's path while it was overloaded [m]
    gripping_x: float  # the state on a floor that never slips
    gripping_v: float
    path_since: float  # when the swing foot set out [s]
    path_start: float  # from where [m]
    path_speed: float  # and how fast [m/s]


class PendulumWalker(Walker):
    """Its force saturates at μmg, and it falls where the robot's straight leg would not reach."""

    ideal = True

    def __init__(self, task: Task, count: int, threads: int) -> None:
        if task.low_level != "realtime":
            raise ValueError(
                f"low_level={task.low_level!r} needs joints, and the pendulum has none; "
                "leave it out or use SlipperyBiped-v0"
            )
        robot = task.robot_spec
        self._foothold = 0.0
        self._stances = Stance.zeros(count)
        self._room = int(task.limits.max_time / TRACE_INTERVAL) + 2
        self._model = Model(
            task.limits, robot.torso_mass, robot.leg_reach, task.full_senses, task.slip_threshold
        )

    def start(self, steps: Records[Step], ids: np.ndarray) -> None:
        _start(self._model, steps, ids)
        self._foothold, self.trace = 0.0, self.trace[:0]

    def step(self, steps: Records[Step], ids: np.ndarray) -> None:
        trace = Tick.zeros(self._room) if self.recording else self.trace[:0]
        ticks = _walk_all(self._model, self._stances, steps, ids, trace)
        if self.recording:
            self.trace = trace[:ticks]
            for point in ("com", "stance", "swing"):
                self.trace[point] += self._foothold
            self._foothold += 0.0 if steps[0]["elapsed"] else steps[0]["length"]

    def stance(self, index: int = 0) -> float:
        return self._foothold


@compiled
def _mass(model: Model, step: Step) -> float:
    return model.limits.mass + step.load * model.torso_mass


@compiled
def _start(model: Model, steps: Records[Step], ids: np.ndarray) -> None:
    for i in ids:
        steps[i].v += steps[i].next_push / _mass(model, steps[i])


@compiled
def _walk_all(
    model: Model,
    stances: Records[Stance],
    steps: Records[Step],
    ids: np.ndarray,
    trace: Records[Tick],
) -> int:
    """Walk each pendulum until it lands or hands the step back. Returns the ticks recorded."""
    limits, ticks = model.limits, 0
    for i in ids:
        stance, step = stances[i], steps[i]
        _plan(limits, stance, step)
        time, mass = step.elapsed, _mass(model, step)
        push_time = max(step.late_phase * step.time, time) if step.late_push != 0 else math.inf
        handed_back = False
        while time < step.time and not handed_back:
            impulse = 0.0
            if time >= push_time:
                impulse, push_time = begin_push(step, time), math.inf
            until = min(step.time, push_time, max(step.alarm, time + 1e-6))
            if step.push_left != 0:
                until = min(until, time + PUSH_INTERVAL)
                impulse += take_push(step, until - time)
            if impulse != 0:
                step.v += impulse / mass
                stance.gripping_v += impulse / mass
                # On a point mass, all of a push is a change of speed that the floor did not cause.
                notice(limits, step, impulse / mass, time)
                until = min(until, max(step.alarm, time + 1e-6))
            if len(trace):
                ticks = _record(model, stance, step, time, until, trace, ticks)
            _glide(model, stance, step, time, until)
            time = until
            handed_back = hands_back(limits, step, time) and stance.farthest <= model.leg_reach
        if handed_back:
            step.elapsed = time
            step.swing_foot, step.swing_speed = _swing(limits, stance, step, time)
            step.trailing_foot = step.swing_foot
        else:
            _land(model, stance, step)
    return ticks


@compiled
def _plan(limits: Limits, stance: Stance, step: Step) -> None:
    if step.elapsed == 0:
        stance.first_x, stance.farthest, stance.slide = step.x, abs(step.x), 0.0
        stance.gripping_x, stance.gripping_v, step.peak_ratio = step.x, step.v, 0.0
        stance.path_since = LIFT_TIME / natural_frequency(limits)
        stance.path_start, stance.path_speed = step.trailing_foot, 0.0
    elif step.re_aim:
        stance.path_since = step.elapsed
        stance.path_start, stance.path_speed = step.swing_foot, step.swing_speed


@compiled
def _glide(model: Model, stance: Stance, step: Step, since: float, until: float) -> None:
    """Move on to `until`, with no push on the way."""
    limits, x, v = model.limits, step.x, step.v
    omega, reach = natural_frequency(limits), floor_reach(limits, step.friction)
    step.x, step.v, farthest = slipping_flow(omega, reach, x, v, until - since)
    stance.farthest = max(stance.farthest, farthest)
    if not model.slides:
        stance.gripping_x, stance.gripping_v = flow(
            omega, stance.gripping_x, stance.gripping_v, until - since
        )
        return
    if farthest > reach:
        landing, leaving = overloads(omega, reach, x, v, until - since)
        stance.slide += FITTED.landing * landing + FITTED.leaving * leaving
    settled = TRANSIENT / omega
    if until >= settled:
        sensed = max(abs(step.x), abs(x + v * max(settled - since, 0.0)))
        step.peak_ratio = max(step.peak_ratio, min(FITTED.force * sensed, reach) / limits.height)


@compiled
def _land(model: Model, stance: Stance, step: Step) -> None:
    x, v = step.x, step.v
    step.real_length, step.real_time, step.elapsed = step.length, step.time, 0.0
    step.travel = x - stance.first_x
    step.required_friction = stance.farthest / model.limits.height
    step.slip_distance, step.slipped = _slide(model, stance, step)
    step.diverged = not abs(v) < RUNAWAY
    step.fell = not max(stance.farthest, abs(x - step.length)) <= model.leg_reach
    step.x, step.trailing_foot = x - step.length, -step.length
    step.v = v if step.fell else v + step.next_push / _mass(model, step)


@compiled
def _slide(model: Model, stance: Stance, step: Step) -> tuple[float, bool]:
    """How far the foot has slid in this step [m], and whether that is a slip."""
    if model.slides:
        slide = stance.slide + FITTED.creep * stance.farthest
        return slide, slide > model.slip_threshold
    slipped = stance.farthest / model.limits.height >= step.friction
    return (abs(step.x - stance.gripping_x) if slipped else 0.0), slipped


@compiled
def _swing(limits: Limits, stance: Stance, step: Step, time: float) -> tuple[float, float]:
    """Where the swing foot is, and its speed."""
    duration = step.time - SETTLE_TIME / natural_frequency(limits) - stance.path_since
    path = (stance.path_start, stance.path_speed, step.length, duration, time - stance.path_since)
    return path_position(*path), path_speed(*path)


@compiled
def _record(
    model: Model,
    stance: Stance,
    step: Step,
    since: float,
    until: float,
    trace: Records[Tick],
    ticks: int,
) -> int:
    """Sample the glide that is about to happen, about the stance foot. Returns the new count."""
    limits = model.limits
    omega, reach = natural_frequency(limits), floor_reach(limits, step.friction)
    for index in range(math.ceil(since / TRACE_INTERVAL), math.ceil(until / TRACE_INTERVAL)):
        tick, time = trace[ticks], index * TRACE_INTERVAL
        x, v, _ = slipping_flow(omega, reach, step.x, step.v, max(time - since, 0.0))
        foot, speed = _swing(limits, stance, step, time)
        # The legs have no mass, so the swing foot's height is only for the eye.
        lift = 0.06 * limits.height * math.sin(math.pi * time / step.time)
        tick.time, tick.com, tick.com_velocity = time, complex(x, limits.height), complex(v)
        tick.swing, tick.swing_velocity = complex(foot, lift), complex(speed)
        ratio = clip(x, -reach, reach) / limits.height
        tick.force = _mass(model, step) * limits.gravity * complex(ratio, 1.0)
        tick.slip = max(abs(x) - reach, 0.0)
        ticks += 1
    return ticks
