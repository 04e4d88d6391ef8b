"""The MuJoCo humanoid from one decision to the next, in compiled code."""

import math
from typing import NamedTuple

import numpy as np

from ....common.compiled import inlined, kernel
from ....common.records import Records
from ...control.dynamics import horizontal, read_dynamics, read_frame, read_state
from ...control.exact import Gains, control
from ...control.records import (
    BASE,
    LEFT,
    PELVIS,
    RIGHT,
    TORSO,
    Addresses,
    Body,
    Frame,
    HumanoidTick,
    Mechanism,
    Work,
)
from ...control.swing import begin_path
from ...native import (
    doubles,
    mj_Euler,
    mj_forwardSkip,
    mj_fwdPosition,
    mj_fwdVelocity,
    mj_solveM,
    take_ticket,
)
from ...pendulum.limits import Limits
from ...pendulum.sway import step_width
from ..disturbance import begin_push, hands_back, notice, take_push
from ..records import RUNAWAY, TRANSIENT, Step
from .referee import floor_force, has_fallen, has_landed, record, track_slide, write_state

# Times are multiples of 1/ω.
LATEST_TOUCHDOWN = 0.4  # a foot this overdue was out of reach
LAST_AIM = 0.2  # before the landing, when the width is settled
AFTER_VELOCITY = 2  # MuJoCo's mjSTAGE_VEL


class HumanoidConstants(NamedTuple):
    limits: Limits
    gains: Gains
    slip_threshold: float  # [m]
    observes_forces: bool  # the controller looks out for forces that the floor did not give


class Engine(NamedTuple):
    """What one thread works with. Each array but `frames` has one record."""

    mechanism: Records[Mechanism]
    plant: Records[Addresses]
    known: Records[Addresses]  # the model of the robot's file; the plant itself if they are equal
    frames: Records[Frame]
    work: Records[Work]
    timestep: float


@kernel
def step_bodies(
    model: HumanoidConstants,
    engine: Engine,
    bodies: Records[Body],
    steps: Records[Step],
    ids: np.ndarray,
    tickets: np.ndarray,
    walks: bool,
    trace: Records[HumanoidTick],
) -> int:
    """Step robots until none is left; threads with an engine each share them by `tickets`.

    Unless it `walks`, a robot only gets its opening push. Returns the last robot's ticks.
    """
    mechanism, plant, frames, work = (
        engine.mechanism[0],
        engine.plant[0],
        engine.frames,
        engine.work[0],
    )
    qpos, qvel, warmstart = doubles(plant.qpos), doubles(plant.qvel), doubles(plant.qacc_warmstart)
    friction, masses = doubles(plant.pair_friction), doubles(plant.body_mass)
    ticks, ticket = 0, take_ticket(tickets)
    while ticket < len(ids):
        body, step = bodies[ids[ticket]], steps[ids[ticket]]
        qpos[mechanism.size] = body.qpos[mechanism.size]
        for i in range(mechanism.size):
            qpos[i], qvel[i], warmstart[i] = body.qpos[i], body.qvel[i], body.warmstart[i]
        for tangent in range(2):
            friction[5 * _stance(step) + tangent] = step.friction
            friction[5 * (1 - _stance(step)) + tangent] = step.next_friction
        unloaded = masses[mechanism.torso]
        masses[mechanism.torso] *= 1 + step.load
        step.fell = step.diverged = not _sense(engine)
        if walks:
            ticks = _walk(model, engine, body, step, trace)
        if step.elapsed == 0 and not step.fell:
            step.swing_side *= -1 if walks else 1
            _push(engine, step.next_push)
        masses[mechanism.torso] = unloaded
        write_state(mechanism, frames, _stance(step), work, step)
        body.stance, body.qpos[mechanism.size] = (
            horizontal(frames[_stance(step)].position),
            qpos[mechanism.size],
        )
        for i in range(mechanism.size):
            body.qpos[i], body.qvel[i], body.warmstart[i] = qpos[i], qvel[i], warmstart[i]
        ticket = take_ticket(tickets)
    return ticks


@inlined
def _stance(step: Step) -> int:
    return LEFT if step.swing_side < 0 else RIGHT


@kernel
def _walk(
    model: HumanoidConstants, engine: Engine, body: Body, step: Step, trace: Records[HumanoidTick]
) -> int:
    """Simulate until the swing foot lands, the robot falls or the step is handed back."""
    mechanism, plant, known, work = (
        engine.mechanism[0],
        engine.plant[0],
        engine.known[0],
        engine.work[0],
    )
    frames, side, dt, limits = engine.frames, _stance(step), engine.timestep, model.limits
    stance, due = frames[side], max(round(step.time / dt), 1)
    _plan(engine, body, step, due * dt)
    first, overdue = body.ticks, due + round(LATEST_TOUCHDOWN / mechanism.omega / dt)
    push_tick = max(int(step.late_phase * due), first) if step.late_push != 0 else -1

    while not step.fell and not (body.ticks >= due and has_landed(mechanism, known, 1 - side)):
        time, speed = body.ticks * dt, horizontal(work.com_velocity)
        if body.ticks == push_tick:
            _push(engine, begin_push(step, time))
            jump, speed = horizontal(work.com_velocity) - speed, horizontal(work.com_velocity)
            if jump != 0:
                notice(limits, step, jump, time)
                _follow_from(body, stance, work, time)
        if hands_back(limits, step, time):
            step.swing_foot, step.swing_speed = (
                body.path[0, 0] - stance.position[0],
                body.path[0, 1],
            )
            step.elapsed = time
            return body.ticks - first
        if (body.duration - time) * mechanism.omega > LAST_AIM:
            _aim_sideways(limits, mechanism, body, step, stance, work, body.duration - time)

        read_dynamics(mechanism, known, stance, dt, work)
        control(mechanism, model.gains, body, frames, side, dt, work)
        sound = _accelerate(engine, take_push(step, dt) * (1 / dt))
        force, normal = floor_force(plant)
        if body.ticks - first < len(trace):
            tick = trace[body.ticks - first]
            record(mechanism, plant, frames, side, work, tick)
            tick.time, tick.slip = time, step.slip_distance
        settled = (
            time * mechanism.omega >= TRANSIENT and normal >= mechanism.mass * mechanism.gravity / 2
        )
        if settled and not has_landed(mechanism, known, 1 - side):
            step.peak_ratio = max(step.peak_ratio, abs(force) / normal)
        if sound:
            mj_Euler(plant.model, plant.data)
        body.ticks += 1
        if not (sound and _sense(engine)):
            step.fell = step.diverged = True
            break

        unexplained = horizontal(work.com_velocity) - speed - force * (dt / mechanism.mass)
        if model.observes_forces and notice(limits, step, unexplained, time):
            _follow_from(body, stance, work, time + dt)
        step.slip_distance = track_slide(mechanism, known, side, body)
        step.farthest = max(step.farthest, abs(horizontal(work.com) - horizontal(stance.position)))
        step.fell = body.ticks >= overdue or has_fallen(mechanism, frames[PELVIS], work)

    stride = horizontal(frames[1 - side].position) - horizontal(stance.position)
    step.real_length, step.real_width = stride.real, step.swing_side * stride.imag
    step.real_time, step.elapsed, step.travel = body.ticks * dt, 0.0, work.com[0] - body.first_com
    # The pendulum's peak lies at an end of the step, where the forces say nothing of the gait.
    step.required_friction = max(step.peak_ratio, step.farthest / mechanism.height)
    step.slipped = step.slip_distance > model.slip_threshold
    return body.ticks - first


@kernel
def _plan(engine: Engine, body: Body, step: Step, duration: float) -> None:
    """Plan a new step, or bend the one in progress to its revision."""
    mechanism, side, work = engine.mechanism[0], _stance(step), engine.work[0]
    stance, swing = engine.frames[side], engine.frames[1 - side]
    if step.elapsed == 0:
        body.duration, body.ticks, body.first_com = duration, 0, work.com[0]
        body.target = horizontal(swing.position)
        begin_path(mechanism, body, swing.position)
        _follow_from(body, stance, work, 0.0)
        step.slip_distance = step.peak_ratio = track_slide(mechanism, engine.known[0], side, body)
        step.farthest = abs(body.offset)
    if step.elapsed == 0 or step.re_aim:
        body.duration, body.aimed_at = duration, step.elapsed
        body.target = complex(stance.position[0] + step.length, body.target.imag)


@inlined
def _aim_sideways(
    limits: Limits,
    mechanism: Mechanism,
    body: Body,
    step: Step,
    stance: Frame,
    work: Work,
    left: float,
) -> None:
    """The width for the capture point that the pendulum will have at the landing."""
    capture = work.com[1] - stance.position[1] + work.com_velocity[1] / mechanism.omega
    width = step_width(limits, step.swing_side * capture * math.exp(mechanism.omega * left))
    body.target = complex(body.target.real, stance.position[1] + step.swing_side * width)


@inlined
def _follow_from(body: Body, stance: Frame, work: Work, time: float) -> None:
    """From now on, track the pendulum that has the present state."""
    body.since, body.speed = time, horizontal(work.com_velocity)
    body.offset = horizontal(work.com) - horizontal(stance.position)


@kernel
def _sense(engine: Engine) -> bool:
    """The first half of `mj_step`, and what the controller reads; false if it has run away.

    `mj_step` itself would then reset the robot silently and write a log file.
    """
    mechanism, plant, known = engine.mechanism[0], engine.plant[0], engine.known[0]
    if not (
        _within(plant.qvel, mechanism.size, RUNAWAY)
        and _within(plant.qpos, mechanism.size + 1, 1e9)
    ):
        return False
    mj_fwdPosition(plant.model, plant.data)
    mj_fwdVelocity(plant.model, plant.data)
    if known.data != plant.data:
        for i in range(mechanism.size + 1):
            doubles(known.qpos)[i] = doubles(plant.qpos)[i]
        for i in range(mechanism.size):
            doubles(known.qvel)[i] = doubles(plant.qvel)[i]
        mj_fwdPosition(known.model, known.data)
        mj_fwdVelocity(known.model, known.data)
    read_state(mechanism, known, engine.frames, engine.work[0])
    return True


@kernel
def _accelerate(engine: Engine, push: complex) -> bool:
    """The accelerations under the torques, with a level force [N] on the torso."""
    mechanism, plant, work = engine.mechanism[0], engine.plant[0], engine.work[0]
    applied = doubles(plant.qfrc_applied)
    _spread(engine, push)
    for i in range(mechanism.size):
        work.row[i], applied[i] = applied[i], applied[i] + work.row[i]  # a user may have set it
    for i in range(BASE, mechanism.size):
        doubles(plant.ctrl)[i - BASE] = work.torques[i]
    sound = _within(plant.ctrl, mechanism.size - BASE, 1e9) and _within(
        plant.qfrc_applied, mechanism.size, 1e9
    )
    if sound:
        mj_forwardSkip(plant.model, plant.data, AFTER_VELOCITY, 1)
    for i in range(mechanism.size):
        applied[i] = work.row[i]
    return sound and _within(plant.qacc, mechanism.size, RUNAWAY / engine.timestep)


@kernel
def _push(engine: Engine, impulse: complex) -> None:
    """A level impulse on the torso's centre of mass: q̇ jumps by M⁻¹Q, as in the paper."""
    if impulse != 0:
        plant, jump = engine.plant[0], engine.work[0].row
        _spread(engine, impulse)
        mj_solveM(plant.model, plant.data, jump.ctypes, jump.ctypes, 1)
        for i in range(engine.mechanism[0].size):
            doubles(plant.qvel)[i] += jump[i]
        _sense(engine)


@kernel
def _spread(engine: Engine, push: complex) -> None:
    """Write into the work's row the generalised force Q of a level push on the torso."""
    mechanism, torso = engine.mechanism[0], engine.frames[TORSO]
    if push != 0:
        read_frame(mechanism, engine.plant[0], TORSO, torso)
    for i in range(mechanism.size):
        parts = torso.acceleration[0, i] * push.real + torso.acceleration[1, i] * push.imag
        engine.work[0].row[i] = parts if push != 0 else 0.0


@inlined
def _within(address: int, count: int, bound: float) -> bool:
    """False for NaN too."""
    inside = True
    for i in range(count):
        inside &= abs(doubles(address)[i]) < bound
    return inside
