"""Simulates a humanoid from one decision to the next, with a controller given the exact state."""

from typing import NamedTuple

import numpy as np

from ....common.compiled import inlined, kernel
from ....common.native import atomic_increment, doubles, mj_fwdPosition, mj_fwdVelocity
from ....common.record_types import Record, Records
from ....control.pendulum.limits import Limits
from ....control.step_state import should_interrupt_step
from ....control.whole_body.dynamics import read_state, write_state
from ....control.whole_body.exact import begin_step, control, reset_reference, retarget_step
from ....control.whole_body.objectives import pendulum_state
from ....control.whole_body.workspace import BASE, Plan, Workspace, stance_of
from ..disturbance import begin_push, detect_push, take_push
from ..records import Step
from .metrics import (
    HumanoidTick,
    StepMetrics,
    begin_metrics,
    finish_metrics,
    foothold,
    has_landed,
    measure_forces,
    measure_motion,
    record_tick,
)
from .plant import (
    Plant,
    PlantState,
    apply_impulse,
    compute_accelerations,
    forward,
    ground_force,
    integrate,
    load_state,
    set_torque,
    store_state,
)

MAX_LANDING_DELAY = 0.4  # [1/ω]: a foot that lands later was out of reach, which counts as a fall


class HumanoidConstants(NamedTuple):
    limits: Limits
    slip_threshold: float  # [m]
    observes_forces: bool  # whether the robot detects forces that do not come from the ground


class Body(Record):
    """The state of one robot in the plant, in the controller and in the metrics."""

    motion: PlantState
    plan: Plan
    metrics: StepMetrics


@kernel
def step_bodies(
    constants: HumanoidConstants,
    engine: tuple[Plant, Workspace],
    bodies: Records[Body],
    steps: Records[Step],
    ids: np.ndarray,
    tickets: np.ndarray,
    take_step: bool,
    trace: Records[HumanoidTick],
) -> int:
    """Step robots until none is left. Returns the number of ticks that the last one took.

    Each thread has its own engine, and claims robots through the shared counter `tickets`. If
    `take_step` is false, each robot only gets the push that opens its first step.
    """
    plant, work = engine
    ticks, ticket = 0, atomic_increment(tickets)
    while ticket < len(ids):
        body, step = bodies[ids[ticket]], steps[ids[ticket]]
        load_state(plant, body.motion, step)
        step.fell = step.diverged = not _forward_and_sync(plant, work)
        if take_step:
            ticks = _walk(constants, plant, work, body, step, trace)
        if step.elapsed == 0 and not step.fell:
            if take_step:
                step.swing_side *= -1
            _apply_push(plant, work, step.next_push)
        write_state(work, step)
        body.metrics.stance = foothold(plant, stance_of(step))
        store_state(plant, body.motion)
        ticket = atomic_increment(tickets)
    return ticks


@kernel
def _walk(
    constants: HumanoidConstants,
    plant: Plant,
    work: Workspace,
    body: Body,
    step: Step,
    trace: Records[HumanoidTick],
) -> int:
    """Simulate until a landing, a fall or an interruption. Returns the number of ticks."""
    limits, plan, stance, dt = constants.limits, body.plan, stance_of(step), plant.timestep
    end_tick = max(round(step.time / dt), 1)
    if step.elapsed == 0:
        begin_step(work, plan, stance, end_tick * dt)
        begin_metrics(plant, body.metrics, step)
    if step.elapsed == 0 or step.re_aim:
        retarget_step(work, plan, stance, step.length, end_tick * dt, step.elapsed)
    first_tick = plan.ticks
    timeout_tick = end_tick + round(MAX_LANDING_DELAY / work.robot.omega / dt)
    push_tick = max(int(step.late_phase * end_tick), first_tick) if step.late_push != 0 else -1
    while not step.fell and not (plan.ticks >= end_tick and has_landed(plant, 1 - stance)):
        tick, time = plan.ticks - first_tick, plan.ticks * dt
        velocity = pendulum_state(work, stance)[1]
        if plan.ticks == push_tick:
            _apply_push(plant, work, begin_push(step, time))
            before_push, velocity = velocity, pendulum_state(work, stance)[1]
            if velocity != before_push:
                detect_push(limits, step, velocity - before_push, time)
                reset_reference(work, plan, stance, time)
        if should_interrupt_step(limits, step, time):
            step.swing_foot = plan.path[0, 0] - work.frames[stance].position[0]
            step.swing_speed, step.elapsed = plan.path[0, 1], time
            return tick
        control(work, limits, plan, stance, dt)
        for dof in range(BASE, plant.dofs):
            set_torque(plant, dof, work.qp.torques[dof])
        stable = compute_accelerations(plant, take_push(step, dt) * (1 / dt))
        explained = velocity + ground_force(plant)[0] * (dt / limits.mass)
        if tick < len(trace):
            record_tick(plant, step, time, trace[tick])
        measure_forces(plant, limits, step, time)
        if stable:
            integrate(plant)
        if not (stable and _forward_and_sync(plant, work)):
            step.fell = step.diverged = True
            break
        unexplained = pendulum_state(work, stance)[1] - explained
        if constants.observes_forces and detect_push(limits, step, unexplained, time):
            reset_reference(work, plan, stance, time + dt)
        measure_motion(plant, limits, body.metrics, step)
        step.fell |= plan.ticks >= timeout_tick
    finish_metrics(plant, limits, constants.slip_threshold, body.metrics, step, plan.ticks * dt)
    return plan.ticks - first_tick


@kernel
def _forward_and_sync(plant: Plant, work: Workspace) -> bool:
    """Run `forward`, and give the controller the true state. Returns False if it has diverged.

    The controller gets only positions and velocities, and computes the rest with its own model.
    If the plant equals that model, the two share one `MjData`, which is computed only once.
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
def _apply_push(plant: Plant, work: Workspace, impulse: complex) -> None:
    if impulse != 0:
        apply_impulse(plant, impulse)
        _forward_and_sync(plant, work)
