"""The paper's pendulum model as a walker: a point mass on massless legs, solved in closed form."""

import math
from typing import NamedTuple

import numpy as np

from ...common.compiled import compiled
from ...common.record_types import Record, Records
from ...control.pendulum.flow import slipping_flow_2d
from ...control.pendulum.limits import Limits, friction_radius, natural_frequency
from ...control.pendulum.sway import step_width
from ...control.pendulum.swing import LIFT_TIME, SETTLE_TIME, path_position, path_speed
from ...control.step_state import should_interrupt_step
from ..task.settings import Task
from .disturbance import begin_push, detect_push, take_push
from .protocol import Walker
from .records import DIVERGED_SPEED, LOAD_TRANSFER_TIME, Step, Tick
from .slide_model import FITTED_SLIDE, overload_integrals

SWING_HEIGHT = 0.06  # as a share of h
TRACE_INTERVAL = 0.005  # [s]
PUSH_INTERVAL = 0.01  # a sustained push is applied as impulses this far apart [s]


class PendulumConstants(NamedTuple):
    limits: Limits
    torso_mass: float  # [kg]
    leg_reach: float  # [m]
    models_slide: bool  # use slide_model.py, and count a slide beyond the threshold as a slip
    slip_threshold: float  # [m]


class Stance(Record):
    """The state that the pendulum walker keeps during a step."""

    first_x: float  # x as the step began [m]
    slide: float  # the distance that the foot has slid while it lacked friction [m]
    no_slip_position: complex  # the centre of mass if the foot never slipped, as x + iy [m]
    no_slip_speed: complex
    swing_start_time: float  # when the swing foot's present path began [s]
    swing_start: float  # the swing foot's position when its path began [m]
    swing_start_speed: float  # the swing foot's speed when its path began [m/s]


class PendulumWalker(Walker):
    """The pendulum model. Its force saturates at μmg, and it falls if a leg cannot reach."""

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
        self._max_ticks = int(task.limits.max_time / TRACE_INTERVAL) + 2
        self._constants = PendulumConstants(
            task.limits, robot.torso_mass, robot.leg_reach, task.full_senses, task.slip_threshold
        )

    def start(self, steps: Records[Step], ids: np.ndarray) -> None:
        _start(self._constants, steps, ids)
        self._foothold = 0j
        self.trace = self.trace[:0]

    def step(self, steps: Records[Step], ids: np.ndarray) -> None:
        trace = Tick.zeros(self._max_ticks) if self.recording else self.trace[:0]
        ticks = _walk_all(self._constants, self._stances, steps, ids, trace)
        if self.recording:
            self.trace = trace[:ticks]
            for point in ("com", "stance", "swing"):
                self.trace[point] += self._foothold.real
                self.trace[f"{point}_y"] += self._foothold.imag
            step = steps[0]
            if not step["elapsed"]:
                self._foothold += complex(step["length"], -step["swing_side"] * step["real_width"])

    def stance(self, index: int = 0) -> complex:
        return self._foothold


@compiled
def _mass(constants: PendulumConstants, step: Step) -> float:
    return constants.limits.mass + step.load * constants.torso_mass


@compiled
def _push(constants: PendulumConstants, step: Step, impulse: complex) -> complex:
    """Apply an impulse, and return the change of velocity as ẋ + iẏ."""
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
    """Advance each pendulum until it lands or is interrupted. Return the ticks recorded."""
    limits, ticks = constants.limits, 0
    for i in ids:
        stance, step = stances[i], steps[i]
        _plan(limits, stance, step)
        time = step.elapsed
        push_time = max(step.late_phase * step.time, time) if step.late_push != 0 else math.inf
        interrupted = False
        while time < step.time and not interrupted:
            impulse = 0j
            if time >= push_time:
                impulse, push_time = begin_push(step, time), math.inf
            until = min(step.time, push_time, max(step.replan_at, time + 1e-6))
            if step.push_left != 0:
                until = min(until, time + PUSH_INTERVAL)
                impulse += take_push(step, until - time)
            if impulse != 0:
                change = _push(constants, step, impulse)
                stance.no_slip_speed += change
                # The ground force does not react to an impulse, so all the change is unexplained.
                detect_push(limits, step, change, time)
                until = min(until, max(step.replan_at, time + 1e-6))
            if len(trace):
                ticks = _record(constants, stance, step, time, until, trace, ticks)
            _advance(constants, stance, step, time, until)
            time = until
            interrupted = (
                should_interrupt_step(limits, step, time) and step.farthest <= constants.leg_reach
            )
        if interrupted:
            step.elapsed = time
            step.swing_foot, step.swing_speed = _swing(limits, stance, step, time)
            step.trailing_foot = step.swing_foot
        else:
            _land(constants, stance, step)
    return ticks


@compiled
def _plan(limits: Limits, stance: Stance, step: Step) -> None:
    if step.elapsed == 0:
        stance.first_x, stance.slide = step.x, 0.0
        step.farthest = math.hypot(step.x, step.y)
        stance.no_slip_position = complex(step.x, step.y)
        stance.no_slip_speed = complex(step.v, step.side_speed)
        step.peak_ratio = 0.0
        stance.swing_start_time = LIFT_TIME / natural_frequency(limits)
        stance.swing_start, stance.swing_start_speed = step.trailing_foot, 0.0
    elif step.re_aim:
        stance.swing_start_time = step.elapsed
        stance.swing_start, stance.swing_start_speed = step.swing_foot, step.swing_speed


@compiled
def _advance(
    constants: PendulumConstants, stance: Stance, step: Step, since: float, until: float
) -> None:
    """Advance the state from the time `since` to `until`, between which there is no push."""
    limits, time = constants.limits, until - since
    omega, radius = natural_frequency(limits), friction_radius(limits, step.friction)
    start, speed = complex(step.x, step.y), complex(step.v, step.side_speed)
    end, end_speed, farthest = slipping_flow_2d(omega, radius, start, speed, time)
    step.x, step.y, step.v, step.side_speed = end.real, end.imag, end_speed.real, end_speed.imag
    step.farthest = max(step.farthest, farthest)
    if not constants.models_slide:
        stance.no_slip_position, stance.no_slip_speed, _ = slipping_flow_2d(
            omega, math.inf, stance.no_slip_position, stance.no_slip_speed, time
        )
        return
    if farthest > radius:
        landing, leaving = overload_integrals(omega, radius, start, speed, time)
        stance.slide += FITTED_SLIDE.landing * landing + FITTED_SLIDE.leaving * leaving
    settled = LOAD_TRANSFER_TIME / omega
    if until >= settled:
        sensed = max(abs(end), abs(start + speed * max(settled - since, 0.0)))
        step.peak_ratio = max(
            step.peak_ratio, min(FITTED_SLIDE.force * sensed, radius) / limits.height
        )


@compiled
def _land(constants: PendulumConstants, stance: Stance, step: Step) -> None:
    limits = constants.limits
    step.real_length, step.real_time, step.elapsed = step.length, step.time, 0.0
    step.travel = step.x - stance.first_x
    step.required_friction = step.farthest / limits.height
    step.slip_distance, step.slipped = _slide(constants, stance, step)
    step.diverged = not abs(step.v) < DIVERGED_SPEED
    step.real_width = step_width(limits, step.y + step.side_speed / natural_frequency(limits))
    step.x, step.trailing_foot = step.x - step.length, -step.length
    step.y, step.trailing_width = step.real_width - step.y, step.real_width
    step.side_speed, step.swing_side = 0.0 - step.side_speed, -step.swing_side
    step.fell = not max(step.farthest, math.hypot(step.x, step.y)) <= constants.leg_reach
    if not step.fell:
        _push(constants, step, step.next_push)


@compiled
def _slide(constants: PendulumConstants, stance: Stance, step: Step) -> tuple[float, bool]:
    """Return how far the foot has slid in this step [m], and whether that counts as a slip."""
    if constants.models_slide:
        slide = stance.slide + FITTED_SLIDE.creep * step.farthest
        return slide, slide > constants.slip_threshold
    slipped = step.farthest / constants.limits.height >= step.friction
    return (abs(complex(step.x, step.y) - stance.no_slip_position) if slipped else 0.0), slipped


@compiled
def _swing(limits: Limits, stance: Stance, step: Step, time: float) -> tuple[float, float]:
    """Return the swing foot's position and speed at this time."""
    began = stance.swing_start_time
    duration = step.time - SETTLE_TIME / natural_frequency(limits) - began
    path = (stance.swing_start, stance.swing_start_speed, step.length, duration, time - began)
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
    """Record the motion up to `until`, relative to the stance foot. Return the new tick count."""
    limits = constants.limits
    omega, radius = natural_frequency(limits), friction_radius(limits, step.friction)
    start, start_speed = complex(step.x, step.y), complex(step.v, step.side_speed)
    side = step.swing_side
    capture = (step.y + step.side_speed / omega) * math.exp(omega * (step.time - since))
    for index in range(math.ceil(since / TRACE_INTERVAL), math.ceil(until / TRACE_INTERVAL)):
        tick, time = trace[ticks], index * TRACE_INTERVAL
        elapsed = max(time - since, 0.0)
        position, velocity, _ = slipping_flow_2d(omega, radius, start, start_speed, elapsed)
        foot, speed = _swing(limits, stance, step, time)
        # The legs have no mass, so the swing foot's height and width matter only for rendering.
        lift = SWING_HEIGHT * limits.height * math.sin(math.pi * time / step.time)
        width = path_position(
            step.trailing_width, 0.0, step_width(limits, capture), step.time, time
        )
        tick.time = time
        tick.com, tick.com_y = complex(position.real, limits.height), side * position.imag
        tick.swing, tick.swing_y = complex(foot, lift), side * width
        tick.com_velocity, tick.swing_velocity = complex(velocity.real), complex(speed)
        weight = _mass(constants, step) * limits.gravity
        force = weight / limits.height * position * min(radius / max(abs(position), 1e-12), 1.0)
        tick.force, tick.force_y = complex(force.real, weight), side * force.imag
        tick.slip = max(abs(position) - radius, 0.0)
        ticks += 1
    return ticks
