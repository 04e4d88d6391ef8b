"""From one decision to the next: the plant, the exact controller and the referee take turns."""

from typing import NamedTuple

import numpy as np

from ....common.compiled import inlined, kernel
from ....common.native import doubles, mj_fwdPosition, mj_fwdVelocity, take_ticket
from ....common.record_types import Record, Records
from ....control.pendulum.limits import Limits
from ....control.step_state import hands_back
from ....control.whole_body.dynamics import read_state, write_state
from ....control.whole_body.exact import aim_step, begin_step, control, follow_from
from ....control.whole_body.objectives import pendulum_state
from ....control.whole_body.workspace import BASE, Plan, Work, stance_of
from ..disturbance import begin_push, notice, take_push
from ..records import Step
from .plant import (
    Motion,
    Plant,
    accelerate,
    drive,
    floor_force,
    forward,
    integrate,
    load_state,
    store_state,
    strike,
)
from .referee import (
    HumanoidTick,
    Marks,
    close_step,
    foothold,
    has_landed,
    open_step,
    record,
    watch_forces,
    watch_motion,
)

LATEST_TOUCHDOWN = 0.4  # [1/ω]: a foot this overdue was out of reach


class HumanoidConstants(NamedTuple):
    limits: Limits
    slip_threshold: float  # [m]
    observes_forces: bool  # the robot looks out for forces that the floor did not give


class Body(Record):
    """One robot, as each of the three parts keeps it."""

    motion: Motion
    plan: Plan
    marks: Marks


@kernel
def step_bodies(
    constants: HumanoidConstants,
    engine: tuple[Plant, Work],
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
    (plant, work), ticks, ticket = engine, 0, take_ticket(tickets)
    while ticket < len(ids):
        body, step = bodies[ids[ticket]], steps[ids[ticket]]
        load_state(plant, body.motion, step)
        step.fell = step.diverged = not _hand_over(plant, work)
        if walks:
            ticks = _walk(constants, plant, work, body, step, trace)
        if step.elapsed == 0 and not step.fell:
            step.swing_side *= -1 if walks else 1
            _push(plant, work, step.next_push)
        write_state(work, step)
        body.marks.stance = foothold(plant, stance_of(step))
        store_state(plant, body.motion)
        ticket = take_ticket(tickets)
    return ticks


@kernel
def _walk(
    constants: HumanoidConstants,
    plant: Plant,
    work: Work,
    body: Body,
    step: Step,
    trace: Records[HumanoidTick],
) -> int:
    """Simulate until the swing foot lands, the robot falls or the step is handed back."""
    limits, plan, stance, dt = constants.limits, body.plan, stance_of(step), plant.timestep
    due = max(round(step.time / dt), 1)
    if step.elapsed == 0:
        begin_step(work, plan, stance, due * dt)
        open_step(plant, body.marks, step)
    if step.elapsed == 0 or step.re_aim:
        aim_step(work, plan, stance, step.length, due * dt, step.elapsed)
    first, overdue = plan.ticks, due + round(LATEST_TOUCHDOWN / work.robot.omega / dt)
    push_tick = max(int(step.late_phase * due), first) if step.late_push != 0 else -1
    while not step.fell and not (plan.ticks >= due and has_landed(plant, 1 - stance)):
        tick, time, speed = plan.ticks - first, plan.ticks * dt, pendulum_state(work, stance)[1]
        if plan.ticks == push_tick:
            _push(plant, work, begin_push(step, time))
            before, speed = speed, pendulum_state(work, stance)[1]
            if speed != before:
                notice(limits, step, speed - before, time)
                follow_from(work, plan, stance, time)
        if hands_back(limits, step, time):
            step.swing_foot = plan.path[0, 0] - work.frames[stance].position[0]
            step.swing_speed, step.elapsed = plan.path[0, 1], time
            return tick
        control(work, limits, plan, stance, dt)
        for dof in range(BASE, plant.dofs):
            drive(plant, dof, work.programme.torques[dof])
        sound = accelerate(plant, take_push(step, dt) * (1 / dt))
        explained = speed + floor_force(plant)[0] * (dt / limits.mass)
        if tick < len(trace):
            record(plant, step, time, trace[tick])
        watch_forces(plant, limits, step, time)
        if sound:
            integrate(plant)
        if not (sound and _hand_over(plant, work)):
            step.fell = step.diverged = True
            break
        unexplained = pendulum_state(work, stance)[1] - explained
        if constants.observes_forces and notice(limits, step, unexplained, time):
            follow_from(work, plan, stance, time + dt)
        watch_motion(plant, limits, body.marks, step)
        step.fell |= plan.ticks >= overdue
    close_step(plant, limits, constants.slip_threshold, body.marks, step, plan.ticks * dt)
    return plan.ticks - first


@kernel
def _hand_over(plant: Plant, work: Work) -> bool:
    """The controller gets the true positions and speeds, and works out the rest on its own model.

    While the plant is just that model, the two share their data, and MuJoCo's work is done once.
    """
    if not forward(plant):
        return False
    model = work.model
    if model.data != plant.data:
        doubles(model.qpos)[plant.dofs] = doubles(plant.qpos)[plant.dofs]
        for i in range(plant.dofs):
            doubles(model.qpos)[i] = doubles(plant.qpos)[i]
            doubles(model.qvel)[i] = doubles(plant.qvel)[i]
        mj_fwdPosition(model.model, model.data)
        mj_fwdVelocity(model.model, model.data)
    read_state(work)
    return True


@inlined
def _push(plant: Plant, work: Work, impulse: complex) -> None:
    if impulse != 0:
        strike(plant, impulse)
        _hand_over(plant, work)
