"""The paper's pendulum as a walker: a point mass on massless legs, in closed form."""

import math
from typing import NamedTuple

import numpy as np

from ...common.compiled import compiled
from ...common.record_types import Record, Records
from ...control.pendulum.flow import slipping_glide
from ...control.pendulum.limits import Limits, friction_radius, natural_frequency
from ...control.pendulum.sway import step_width
from ...control.pendulum.swing import LIFT_TIME, SETTLE_TIME, path_position, path_speed
from ...control.step_state import hands_back
from ..task.settings import Task
from .disturbance import begin_push, notice, take_push
from .protocol import Walker
from .records import RUNAWAY, TRANSIENT, Step, Tick
from .slide import FITTED, overloads

TRACE_INTERVAL = 0.005  # [s]
PUSH_INTERVAL = 0.01  # a lasting push is a row of impulses this far apart [s]


class PendulumConstants(NamedTuple):
    limits: Limits
    torso_mass: float  # [kg]
    leg_reach: float  # [m]
    slides: bool  # the foot slides as the body's does, and a slip is a slide past the threshold
    slip_threshold: float  # [m]


class Stance(Record):
    """What the pendulum carries through a step."""

    first_x: float
    slide: float  # the foot's path while it was overloaded [m]
    gripping: complex  # the state on a floor that never slips, as x + iy
    gripping_speed: complex
    path_since: float  # when the swing foot set out [s]
    path_start: float  # from where [m]
    path_speed: float  # and how fast [m/s]


class PendulumWalker(Walker):
    """The pendulum. Its force saturates at μmg, and it falls where a leg would not reach."""

    ideal = True

    def __init__(self, task: Task, count: int, threads: int) -> None:
        if task.low_level != "realtime":
            raise ValueError(
                f"low_level={task.low_level!r} needs joints, and the pendulum has none; "
                'leave it out, or use walker="mujoco"'
            )
        robot = task.robot_spec
        self._foothold = 0j
        self._stances = Stance.zeros(count)
        self._room = int(task.limits.max_time / TRACE_INTERVAL) + 2
        self._constants = PendulumConstants(
            task.limits, robot.torso_mass, robot.leg_reach, task.full_senses, task.slip_threshold
        )

    def start(self, steps: Records[Step], ids: np.ndarray) -> None:
        _start(self._constants, steps, ids)
        self._foothold, self.trace = 0j, self.trace[:0]

    def step(self, steps: Records[Step], ids: np.ndarray) -> None:
        trace = Tick.zeros(self._room) if self.recording else self.trace[:0]
        ticks = _walk_all(self._constants, self._stances, steps, ids, trace)
        if self.recording:
            self.trace = trace[:ticks]
            for point in ("com", "stance", "swing"):
                self.trace[point] += self._foothold.real
                self.trace[f"{point}_y"] += self._foothold.imag
            if not (step := steps[0])["elapsed"]:
                self._foothold += complex(step["length"], -step["swing_side"] * step["real_width"])

    def stance(self, index: int = 0) -> complex:
        return self._foothold


@compiled
def _mass(constants: PendulumConstants, step: Step) -> float:
    return constants.limits.mass + step.load * constants.torso_mass


@compiled
def _push(constants: PendulumConstants, step: Step, impulse: complex) -> complex:
    """Apply an impulse. Returns the change of (ẋ, ẏ)."""
    mass = _mass(constants, step)
    change = complex(impulse.real / mass, step.swing_side * impulse.imag / mass)
    step.v, step.side_speed = step.v + change.real, step.side_speed + change.imag
    return change


@compiled
def _start(constants: PendulumConstants, steps: Records[Step], ids: np.ndarray) -> None:
    for i in ids:
        _push(constants, steps[i], steps[i].next_push)


@compiled
def _walk_all(
    constants: PendulumConstants,
    stances: Records[Stance],
    steps: Records[Step],
    ids: np.ndarray,
    trace: Records[Tick],
) -> int:
    """Walk each pendulum until it lands or hands the step back. Returns the ticks recorded."""
    limits, ticks = constants.limits, 0
    for i in ids:
        stance, step = stances[i], steps[i]
        _plan(limits, stance, step)
        time = step.elapsed
        push_time = max(step.late_phase * step.time, time) if step.late_push != 0 else math.inf
        handed_back = False
        while time < step.time and not handed_back:
            impulse = 0j
            if time >= push_time:
                impulse, push_time = begin_push(step, time), math.inf
            until = min(step.time, push_time, max(step.alarm, time + 1e-6))
            if step.push_left != 0:
                until = min(until, time + PUSH_INTERVAL)
                impulse += take_push(step, until - time)
            if impulse != 0:
                change = _push(constants, step, impulse)
                stance.gripping_speed += change
                # On a point mass, all of a push is a change of speed that the floor did not cause.
                notice(limits, step, change, time)
                until = min(until, max(step.alarm, time + 1e-6))
            if len(trace):
                ticks = _record(constants, stance, step, time, until, trace, ticks)
            _glide(constants, stance, step, time, until)
            time = until
            handed_back = hands_back(limits, step, time) and step.farthest <= constants.leg_reach
        if handed_back:
            step.elapsed = time
            step.swing_foot, step.swing_speed = _swing(limits, stance, step, time)
            step.trailing_foot = step.swing_foot
        else:
            _land(constants, stance, step)
    return ticks


@compiled
def _plan(limits: Limits, stance: Stance, step: Step) -> None:
    if step.elapsed == 0:
        stance.first_x, step.farthest, stance.slide = step.x, math.hypot(step.x, step.y), 0.0
        stance.gripping = complex(step.x, step.y)
        stance.gripping_speed = complex(step.v, step.side_speed)
        step.peak_ratio = 0.0
        stance.path_since = LIFT_TIME / natural_frequency(limits)
        stance.path_start, stance.path_speed = step.trailing_foot, 0.0
    elif step.re_aim:
        stance.path_since = step.elapsed
        stance.path_start, stance.path_speed = step.swing_foot, step.swing_speed


@compiled
def _glide(
    constants: PendulumConstants, stance: Stance, step: Step, since: float, until: float
) -> None:
    """Move on to `until`, with no push on the way."""
    limits, time = constants.limits, until - since
    omega, radius = natural_frequency(limits), friction_radius(limits, step.friction)
    start, speed = complex(step.x, step.y), complex(step.v, step.side_speed)
    end, end_speed, farthest = slipping_glide(omega, radius, start, speed, time)
    step.x, step.y, step.v, step.side_speed = end.real, end.imag, end_speed.real, end_speed.imag
    step.farthest = max(step.farthest, farthest)
    if not constants.slides:
        stance.gripping, stance.gripping_speed, _ = slipping_glide(
            omega, math.inf, stance.gripping, stance.gripping_speed, time
        )
        return
    if farthest > radius:
        landing, leaving = overloads(omega, radius, start, speed, time)
        stance.slide += FITTED.landing * landing + FITTED.leaving * leaving
    settled = TRANSIENT / omega
    if until >= settled:
        sensed = max(abs(end), abs(start + speed * max(settled - since, 0.0)))
        step.peak_ratio = max(step.peak_ratio, min(FITTED.force * sensed, radius) / limits.height)


@compiled
def _land(constants: PendulumConstants, stance: Stance, step: Step) -> None:
    limits = constants.limits
    step.real_length, step.real_time, step.elapsed = step.length, step.time, 0.0
    step.travel = step.x - stance.first_x
    step.required_friction = step.farthest / limits.height
    step.slip_distance, step.slipped = _slide(constants, stance, step)
    step.diverged = not abs(step.v) < RUNAWAY
    step.real_width = step_width(limits, step.y + step.side_speed / natural_frequency(limits))
    step.x, step.trailing_foot = step.x - step.length, -step.length
    step.y, step.trailing_width = step.real_width - step.y, step.real_width
    step.side_speed, step.swing_side = 0.0 - step.side_speed, -step.swing_side
    step.fell = not max(step.farthest, math.hypot(step.x, step.y)) <= constants.leg_reach
    if not step.fell:
        _push(constants, step, step.next_push)


@compiled
def _slide(constants: PendulumConstants, stance: Stance, step: Step) -> tuple[float, bool]:
    """How far the foot has slid in this step [m], and whether that is a slip."""
    if constants.slides:
        slide = stance.slide + FITTED.creep * step.farthest
        return slide, slide > constants.slip_threshold
    slipped = step.farthest / constants.limits.height >= step.friction
    return (abs(complex(step.x, step.y) - stance.gripping) if slipped else 0.0), slipped


@compiled
def _swing(limits: Limits, stance: Stance, step: Step, time: float) -> tuple[float, float]:
    """Where the swing foot is, and its speed."""
    duration = step.time - SETTLE_TIME / natural_frequency(limits) - stance.path_since
    path = (stance.path_start, stance.path_speed, step.length, duration, time - stance.path_since)
    return path_position(*path), path_speed(*path)


@compiled
def _record(
    constants: PendulumConstants,
    stance: Stance,
    step: Step,
    since: float,
    until: float,
    trace: Records[Tick],
    ticks: int,
) -> int:
    """Sample the glide that is about to happen, about the stance foot. Returns the new count."""
    limits = constants.limits
    omega, radius = natural_frequency(limits), friction_radius(limits, step.friction)
    start, side = (complex(step.x, step.y), complex(step.v, step.side_speed)), step.swing_side
    capture = (step.y + step.side_speed / omega) * math.exp(omega * (step.time - since))
    for index in range(math.ceil(since / TRACE_INTERVAL), math.ceil(until / TRACE_INTERVAL)):
        tick, time = trace[ticks], index * TRACE_INTERVAL
        at, moving, _ = slipping_glide(omega, radius, start[0], start[1], max(time - since, 0.0))
        foot, speed = _swing(limits, stance, step, time)
        # The legs have no mass, so the swing foot's height and width are only for the eye.
        lift = 0.06 * limits.height * math.sin(math.pi * time / step.time)
        width = path_position(
            step.trailing_width, 0.0, step_width(limits, capture), step.time, time
        )
        tick.time, tick.com, tick.com_y = time, complex(at.real, limits.height), side * at.imag
        tick.swing, tick.swing_y = complex(foot, lift), side * width
        tick.com_velocity, tick.swing_velocity = complex(moving.real), complex(speed)
        weight = _mass(constants, step) * limits.gravity
        force = weight / limits.height * at * min(radius / max(abs(at), 1e-12), 1.0)
        tick.force, tick.force_y = complex(force.real, weight), side * force.imag
        tick.slip = max(abs(at) - radius, 0.0)
        ticks += 1
    return ticks
