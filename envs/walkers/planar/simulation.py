"""Simulates the planar biped in MuJoCo from one decision to the next, in compiled code."""

import math
from typing import NamedTuple

import numpy as np

from ....common.compiled import compiled, inlined
from ....common.native import (
    all_within,
    atomic_increment,
    mj_Euler,
    mj_forward,
    mj_fwdPosition,
    mj_solveM,
)
from ....common.record_types import Records
from ....control.pendulum.limits import Limits, natural_frequency
from ....control.planar.controller import desired_motion
from ....control.planar.dynamics import unexplained_force, write_torques
from ....control.planar.kinematics import LEFT, RIGHT, Point, Pose, cross, pose_of, set_upright_pose
from ....control.planar.morphology import Morphology
from ....control.planar.plan import LANDING_DEPTH, Body, path_state, re_aim
from ....control.planar.tracking import tracked_motion
from ....control.step_state import should_interrupt_step
from ..disturbance import begin_push, detect_push, take_push
from ..records import DIVERGED_SPEED, LOAD_TRANSFER_TIME, Step, Tick
from .engine import Engine
from .sensing import (
    floor_force,
    has_landed,
    is_down,
    pendulum_state,
    read_forces,
    record,
    required_friction,
    write_state,
)

LATEST_TOUCHDOWN = 0.3  # the robot has fallen if its foot is this late to land [1/ω]
MAX_VALUE = 1e9  # a larger position or force means that the simulation has diverged


class PlanarConstants(NamedTuple):
    morphology: Morphology
    limits: Limits
    slip_threshold: float  # [m]
    observes_forces: bool  # the controller detects forces that do not come from the floor


@compiled
def start_bodies(
    constants: PlanarConstants,
    engine: Engine,
    bodies: Records[Body],
    steps: Records[Step],
    ids: np.ndarray,
) -> None:
    """Put these robots in the state that their steps hold, and apply the initial push."""
    morphology = constants.morphology
    for i in ids:
        body, step = bodies[i], steps[i]
        body.side = LEFT
        com = Point(complex(step.x, morphology.height), complex(step.v, 0.0))
        sole = -1j * LANDING_DEPTH * morphology.height
        set_upright_pose(
            morphology, com, sole, sole + step.trailing_foot, body.side, engine.qpos, engine.qvel
        )
        engine.warmstart[:] = 0.0
        engine.ctrl[:] = 0.0
        unloaded = engine.torso_mass[0]
        engine.torso_mass[0] *= 1 + step.load
        _finish(morphology, engine, body, step)
        engine.torso_mass[0] = unloaded


@compiled
def step_bodies(
    constants: PlanarConstants,
    engine: Engine,
    bodies: Records[Body],
    steps: Records[Step],
    ids: np.ndarray,
    tickets: np.ndarray,
    quintics: np.ndarray,
    trace: Records[Tick],
) -> int:
    """Step robots until none is left, and return the number of ticks that the last one took.

    Each thread has its own engine, and takes the next robot from the shared counter `tickets`. If
    `quintics` is not empty, the joints track those polynomials. Ticks are recorded in `trace` as
    far as it has room.
    """
    ticks, ticket = 0, atomic_increment(tickets)
    while ticket < len(ids):
        body, step = bodies[ids[ticket]], steps[ids[ticket]]
        for j in range(len(engine.qpos)):
            engine.qpos[j], engine.qvel[j] = body.qpos[j], body.qvel[j]
            engine.warmstart[j] = body.warmstart[j]
        for tangent in range(2):
            engine.friction[body.side, tangent] = step.friction
            engine.friction[1 - body.side, tangent] = step.next_friction
        unloaded = engine.torso_mass[0]
        engine.torso_mass[0] *= 1 + step.load
        ticks = _walk(constants, engine, body, step, quintics, trace)
        if step.elapsed == 0 and not step.fell:
            body.side = 1 - body.side
        _finish(constants.morphology, engine, body, step)
        engine.torso_mass[0] = unloaded
        ticket = atomic_increment(tickets)
    return ticks


@compiled
def _walk(
    constants: PlanarConstants,
    engine: Engine,
    body: Body,
    step: Step,
    quintics: np.ndarray,
    trace: Records[Tick],
) -> int:
    """Simulate until the swing foot lands, the robot falls or the step is interrupted."""
    morphology, limits, side = constants.morphology, constants.limits, body.side
    dt, omega = engine.timestep, natural_frequency(limits)
    landing_tick = max(round(step.time / dt), 1)
    last_tick = landing_tick + round(LATEST_TOUCHDOWN / omega / dt)
    pose = pose_of(morphology, engine.qpos, engine.qvel, side)
    _plan(constants, body, step, pose, landing_tick * dt, dt)
    first_tick = tick = body.ticks
    push_tick = max(int(step.late_phase * landing_tick), tick) if step.late_push != 0 else -1

    while not step.fell and not (tick >= landing_tick and has_landed(morphology, pose)):
        time = tick * dt
        if tick == push_tick:
            before = pose.com.velocity.real
            _push(morphology, engine, side, begin_push(step, time).real)
            pose = pose_of(morphology, engine.qpos, engine.qvel, side)
            jump = pose.com.velocity.real - before  # as measured from the joint velocities
            if jump != 0:
                detect_push(limits, step, complex(jump), time)
                _restart_reference(body, pose, time)
        if should_interrupt_step(limits, step, time):
            foot, velocity = path_state(morphology, omega, body, time)
            step.swing_foot = (foot - pose.stance.sole.position).real
            step.swing_speed, step.elapsed, body.ticks = velocity.real, time, tick
            return tick - first_tick

        if len(quintics):
            motion = tracked_motion(morphology, quintics, pose, time)
        else:
            motion = desired_motion(morphology, body, pose, time)
        write_torques(morphology, pose, motion, side, engine.ctrl)
        if not _forward_with_push(engine, pose, take_push(step, dt).real / dt):
            step.fell = step.diverged = True
            break

        force = floor_force(engine, LEFT) + floor_force(engine, RIGHT)
        if tick - first_tick < len(trace):
            sample = trace[tick - first_tick]
            record(sample, engine, pose, side)
            sample.time, sample.force, sample.slip = time, force, step.slip_distance
        if time * omega >= LOAD_TRANSFER_TIME:
            read_forces(morphology, body, step, pose, floor_force(engine, side), force)
        if constants.observes_forces:
            unexplained = unexplained_force(morphology, pose, engine.qacc, side, force)
            if detect_push(limits, step, complex(unexplained * dt / morphology.mass), time):
                _restart_reference(body, pose, time)
        mj_Euler(engine.model, engine.data)
        tick += 1

        sole = pose.stance.sole.position
        pose = pose_of(morphology, engine.qpos, engine.qvel, side)
        step.slip_distance += abs((pose.stance.sole.position - sole).real)
        step.farthest = max(step.farthest, abs(pendulum_state(pose)[0]))
        step.fell = tick >= last_tick or is_down(morphology, pose)

    step.required_friction = required_friction(morphology, body, pose)
    step.real_time, step.elapsed = tick * dt, 0.0
    step.real_length = (pose.swing.sole.position - pose.stance.sole.position).real
    step.travel = pose.com.position.real - body.first_com
    step.slipped = step.slip_distance > constants.slip_threshold
    return tick - first_tick


@compiled
def _plan(
    constants: PlanarConstants, body: Body, step: Step, pose: Pose, duration: float, dt: float
) -> None:
    """Plan a new step, or adapt the step in progress to its revised length and time."""
    target = pose.stance.sole.position.real + step.length
    if step.elapsed == 0:
        body.duration, body.tick, body.target, body.ticks = duration, dt, target, 0
        body.aimed_at, body.start = 0.0, pose.swing.sole.position
        body.first_x, body.first_com = pendulum_state(pose)[0], pose.com.position.real
        body.peak, body.first_excess, body.last_excess = 0.0, math.nan, 0.0
        step.slip_distance = step.peak_ratio = 0.0
        step.farthest = abs(body.first_x)
        step.fell = step.diverged = False
        _restart_reference(body, pose, 0.0)
    elif step.re_aim:
        omega = natural_frequency(constants.limits)
        re_aim(constants.morphology, omega, body, step.elapsed, target, duration)


@inlined
def _restart_reference(body: Body, pose: Pose, time: float) -> None:
    """Restart the pendulum reference trajectory from the present state."""
    body.since = time
    body.x, body.v = pendulum_state(pose)


@inlined
def _forward_with_push(engine: Engine, pose: Pose, push: float) -> bool:
    """Call `_forward_if_stable` with a horizontal force [N] on the torso's centre of mass."""
    user_force, user_torque = engine.applied[0], engine.applied[2]  # a user may have set these
    engine.applied[0] += push
    engine.applied[2] += cross(pose.torso.centre, complex(push))
    stable = _forward_if_stable(engine)
    engine.applied[0], engine.applied[2] = user_force, user_torque
    return stable


@inlined
def _forward_if_stable(engine: Engine) -> bool:
    """Run `mj_forward`, the first half of `mj_step`. Return false if the simulation has diverged.

    In that case `mj_step` itself would silently reset the robot and write a log file.
    """
    stable = _within(engine.qvel, DIVERGED_SPEED) & _within(engine.qpos, MAX_VALUE)
    if stable & _within(engine.ctrl, MAX_VALUE) & _within(engine.applied, MAX_VALUE):
        mj_forward(engine.model, engine.data)
        return _within(engine.qacc, DIVERGED_SPEED / engine.timestep)
    return False


@inlined
def _within(values: np.ndarray, bound: float) -> bool:
    return all_within(values.ctypes.data, len(values), bound)


@compiled
def _finish(morphology: Morphology, engine: Engine, body: Body, step: Step) -> None:
    """At a touchdown, apply the push that starts the next step. Then store the state."""
    if step.elapsed == 0 and not step.fell:
        _push(morphology, engine, body.side, step.next_push.real)
    for j in range(len(engine.qpos)):
        body.qpos[j], body.qvel[j] = engine.qpos[j], engine.qvel[j]
        body.warmstart[j] = engine.warmstart[j]
    write_state(morphology, pose_of(morphology, engine.qpos, engine.qvel, body.side), step)


@compiled
def _push(morphology: Morphology, engine: Engine, side: int, impulse: float) -> None:
    """Apply a horizontal impulse at the torso's centre of mass.

    As in the paper, the joint velocities jump by M⁻¹Q, where Q is the generalised impulse.
    """
    if impulse == 0:
        return
    torso = pose_of(morphology, engine.qpos, engine.qvel, side).torso
    jump = np.zeros(len(engine.qvel))
    jump[0], jump[2] = impulse, cross(torso.centre, complex(impulse))
    mj_fwdPosition(engine.model, engine.data)
    mj_solveM(engine.model, engine.data, jump.ctypes.data, jump.ctypes.data, 1)
    for j in range(len(jump)):
        engine.qvel[j] += jump[j]
