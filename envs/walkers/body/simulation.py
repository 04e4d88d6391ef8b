"""One step of the MuJoCo biped, from touchdown to touchdown, in compiled code."""

import math
from typing import NamedTuple

import numpy as np

from ....common.compiled import compiled
from ..records import RUNAWAY, Record, record
from ..robot import Anatomy
from .controller import PRESS, Plan, wanted_motion
from .dynamics import write_torques
from .kinematics import LEFT, RIGHT, Point, Pose, cross, place, pose_of
from .native import Engine, mj_Euler, mj_forward, mj_fwdPosition, mj_solveM, take_ticket
from .tracking import tracked_motion

BODY = record(qpos=(float, 9), qvel=(float, 9), warmstart=(float, 9), side=int)
"""All that one simulation carries from step to step. `side` is the stance leg."""

# Lengths are shares of h and times multiples of 1/ω.
LOWEST_COM = 0.75
STEEPEST_PITCH = 1.0  # [rad]
TOUCHING = 0.002  # a swing sole this low has landed
LATEST_TOUCHDOWN = 0.3  # a foot this overdue was out of reach
TRANSIENT = 0.05  # the load moves to the new foot: forces then say nothing of the gait


class _Demand(NamedTuple):
    """The floor's force ratio Fx/Fz while one foot alone is settled on it."""

    peak: float
    first_excess: float  # over x/h, at the first such tick
    last_excess: float


@compiled
def start_bodies(
    anatomy: Anatomy, engine: Engine, bodies: np.ndarray, strides: np.ndarray, ids: np.ndarray
) -> None:
    """Put these robots in the state that their strides hold, and give the opening push."""
    for i in ids:
        body, stride = bodies[i], strides[i]
        body.side = LEFT
        com = Point(complex(stride.x, anatomy.height), complex(stride.v, 0.0))
        sole = -1j * PRESS * anatomy.height
        place(anatomy, com, sole, sole + stride.trailing_foot, body.side, engine.qpos, engine.qvel)
        engine.warmstart[:] = 0.0
        engine.ctrl[:] = 0.0
        _finish(anatomy, engine, body, stride)


@compiled
def step_bodies(
    anatomy: Anatomy,
    engine: Engine,
    bodies: np.ndarray,
    strides: np.ndarray,
    ids: np.ndarray,
    tickets: np.ndarray,
    slip_threshold: float,
    quintics: np.ndarray,
    trace: np.ndarray,
) -> int:
    """Step robots until none is left; threads with an engine each share them by `tickets`.

    With `quintics`, the joints track them. With room in `trace`, the step is recorded there.
    Returns the number of ticks in the last step taken.
    """
    ticks, ticket = 0, take_ticket(tickets)
    while ticket < len(ids):
        body, stride = bodies[ids[ticket]], strides[ids[ticket]]
        for j in range(len(engine.qpos)):
            engine.qpos[j], engine.qvel[j] = body.qpos[j], body.qvel[j]
            engine.warmstart[j] = body.warmstart[j]
        _lay_floor(engine, body.side, stride.friction, stride.next_friction)
        ticks = _walk(anatomy, engine, body.side, stride, quintics, trace)
        stride.slipped = stride.slip_distance > slip_threshold
        if not stride.fell:
            body.side = 1 - body.side
        _finish(anatomy, engine, body, stride)
        ticket = take_ticket(tickets)
    return ticks


@compiled
def _walk(
    anatomy: Anatomy,
    engine: Engine,
    side: int,
    stride: Record,
    quintics: np.ndarray,
    trace: np.ndarray,
) -> int:
    """Simulate until the swing foot lands or the robot falls, and fill in the outcome."""
    dt, omega = engine.timestep, math.sqrt(anatomy.gravity / anatomy.height)
    due = max(round(stride.time / dt), 1)
    overdue = due + round(LATEST_TOUCHDOWN / omega / dt)
    push_tick = int(stride.late_phase * due) if stride.late_push != 0 else -1
    first = pose = pose_of(anatomy, engine.qpos, engine.qvel, side)
    target = pose.stance.sole.position.real + stride.length
    plan = Plan(due * dt, dt, pose.swing.sole.position.real, target, 0.0, *_pendulum_state(pose))
    stride.slip_distance, demand = 0.0, _Demand(0.0, math.nan, 0.0)
    stride.fell = stride.diverged = False

    tick = 0
    while not stride.fell and not (tick >= due and _has_landed(anatomy, pose)):
        time = tick * dt
        if tick == push_tick:
            _push(anatomy, engine, side, stride.late_push)
            pose = pose_of(anatomy, engine.qpos, engine.qvel, side)
            plan = Plan(plan.duration, dt, plan.lift_off, target, time, *_pendulum_state(pose))
        if len(quintics):
            motion = tracked_motion(anatomy, quintics, pose, time)
        else:
            motion = wanted_motion(anatomy, plan, pose, time)
        write_torques(anatomy, pose, motion, side, engine.ctrl)
        if not refresh(engine):
            stride.fell = stride.diverged = True
            break
        force = _floor_force(engine, LEFT) + _floor_force(engine, RIGHT)
        if tick < len(trace):
            _record(trace[tick], engine, pose, side)
            trace[tick].time, trace[tick].force = time, force
            trace[tick].slip = stride.slip_distance
        if time * omega >= TRANSIENT and not _has_landed(anatomy, pose):
            demand = _with_reading(anatomy, demand, force, pose)
        mj_Euler(engine.model, engine.data)
        tick += 1

        before, pose = pose, pose_of(anatomy, engine.qpos, engine.qvel, side)
        stride.slip_distance += abs((pose.stance.sole.position - before.stance.sole.position).real)
        stride.fell = tick >= overdue or _has_fallen(anatomy, pose)

    stride.required_friction = _required_friction(anatomy, demand, first, pose)
    stride.real_time = tick * dt
    stride.real_length = (pose.swing.sole.position - pose.stance.sole.position).real
    stride.travel = (pose.com.position - first.com.position).real
    return tick


@compiled
def _with_reading(anatomy: Anatomy, demand: _Demand, force: complex, pose: Pose) -> _Demand:
    if force.imag < anatomy.mass * anatomy.gravity / 2:
        return demand
    ratio = force.real / force.imag
    excess = ratio - _pendulum_state(pose)[0] / anatomy.height
    first = excess if math.isnan(demand.first_excess) else demand.first_excess
    return _Demand(max(demand.peak, abs(ratio)), first, excess)


@compiled
def _required_friction(anatomy: Anatomy, demand: _Demand, first: Pose, last: Pose) -> float:
    """The peak force ratio. It lies at an end of the step, where the load is changing feet.

    So the nearest settled reading is carried to each end by the change in x/h on the way.
    """
    opening = 0.0 if math.isnan(demand.first_excess) else demand.first_excess
    start = abs(opening + _pendulum_state(first)[0] / anatomy.height)
    end = abs(demand.last_excess + _pendulum_state(last)[0] / anatomy.height)
    return max(demand.peak, start, end)


@compiled
def refresh(engine: Engine) -> bool:
    """`mj_forward`, the first half of `mj_step`; false if the simulation has run away.

    `mj_step` itself would then reset the robot silently and write a log file.
    """
    if not (_within(engine.qvel, RUNAWAY) and _within(engine.qpos, 1e9)):
        return False
    if not _within(engine.ctrl, 1e9):
        return False
    mj_forward(engine.model, engine.data)
    return _within(engine.qacc, RUNAWAY / engine.timestep)


@compiled
def _within(values: np.ndarray, bound: float) -> bool:
    """False for NaN too."""
    inside = True
    for value in values:
        inside &= abs(value) < bound
    return inside


@compiled
def _finish(anatomy: Anatomy, engine: Engine, body: Record, stride: Record) -> None:
    """Give the push that opens the next step, then sense and store the state."""
    if stride.next_push != 0 and not stride.fell:
        _push(anatomy, engine, body.side, stride.next_push)
    for j in range(len(engine.qpos)):
        body.qpos[j], body.qvel[j] = engine.qpos[j], engine.qvel[j]
        body.warmstart[j] = engine.warmstart[j]
    pose = pose_of(anatomy, engine.qpos, engine.qvel, body.side)
    stride.x, stride.v = _pendulum_state(pose)
    stride.trailing_foot = (pose.swing.sole.position - pose.stance.sole.position).real
    stride.pitch, stride.pitch_rate = pose.torso.angle, pose.torso.rate
    stride.height_error = pose.com.position.imag - anatomy.height
    stride.height_rate = pose.com.velocity.imag


@compiled
def _push(anatomy: Anatomy, engine: Engine, side: int, impulse: float) -> None:
    """A level impulse on the torso's centre of mass: q̇ jumps by M⁻¹Q, as in the paper."""
    torso = pose_of(anatomy, engine.qpos, engine.qvel, side).torso
    jump = np.zeros(len(engine.qvel))
    jump[0], jump[2] = impulse, cross(torso.centre, complex(impulse))
    mj_fwdPosition(engine.model, engine.data)
    mj_solveM(engine.model, engine.data, jump.ctypes, jump.ctypes, 1)
    for j in range(len(jump)):
        engine.qvel[j] += jump[j]


@compiled
def _lay_floor(engine: Engine, side: int, friction: float, next_friction: float) -> None:
    for tangent in range(2):
        engine.friction[side, tangent] = friction
        engine.friction[1 - side, tangent] = next_friction


@compiled
def _floor_force(engine: Engine, side: int) -> complex:
    """The sum of MuJoCo's contact forces on one foot."""
    return complex(engine.floor_sensors[side, 0, 0], engine.floor_sensors[side, 0, 2])


@compiled
def _pendulum_state(pose: Pose) -> tuple[float, float]:
    return (pose.com.position - pose.stance.sole.position).real, pose.com.velocity.real


@compiled
def _has_landed(anatomy: Anatomy, pose: Pose) -> bool:
    return pose.swing.sole.position.imag < TOUCHING * anatomy.height


@compiled
def _has_fallen(anatomy: Anatomy, pose: Pose) -> bool:
    too_low = pose.com.position.imag < LOWEST_COM * anatomy.height
    return too_low or abs(pose.torso.angle) > STEEPEST_PITCH


@compiled
def _record(tick: Record, engine: Engine, pose: Pose, side: int) -> None:
    for j in range(len(engine.qpos)):
        tick.qpos[j], tick.qvel[j] = engine.qpos[j], engine.qvel[j]
    for j in range(len(engine.ctrl)):
        tick.torque[j] = engine.ctrl[j]
    tick.com, tick.com_velocity = pose.com
    tick.stance = pose.stance.sole.position
    tick.swing, tick.swing_velocity = pose.swing.sole
    force, sensor = _floor_force(engine, side), engine.floor_sensors[side]
    torque, where = sensor[1], sensor[2]
    moment = cross(complex(where[0], where[2]) - tick.stance, force) - torque[1]
    tick.pressure_centre = moment / force.imag if force.imag > 0 else 0.0
