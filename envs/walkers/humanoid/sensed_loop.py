"""Simulates a humanoid with state estimation, from one footstep decision to the next."""

from typing import NamedTuple

import numpy as np

from ....common.compiled import inlined, kernel
from ....common.native import atomic_increment
from ....common.record_types import Record, Records
from ....control.pendulum.limits import Limits
from ....control.sensed.controller import act, begin_step, restore_workspace, sense
from ....control.sensed.memory import DECIDING, FALLEN, Controller, Memory, Motors, Readings
from ....control.sensed.stepping import (
    half_transfer,
    needs_replanning,
    retarget_step,
    write_estimate,
)
from ....control.step_state import schedule_interruption, should_interrupt_step
from ....control.whole_body.dynamics import write_state
from ....control.whole_body.workspace import stance_of
from ..disturbance import begin_push, take_push
from ..records import Step
from .devices import Devices, read_sensors, run_servos
from .metrics import (
    HumanoidTick,
    StepMetrics,
    begin_metrics,
    finish_metrics,
    foothold,
    measure_forces,
    measure_motion,
    measure_state,
    record_tick,
)
from .plant import (
    Plant,
    PlantModel,
    PlantState,
    apply_impulse,
    compute_accelerations,
    forward,
    integrate,
    load_state,
    set_friction,
    store_state,
    use_model,
)

MAX_START_TIME = 20.0  # [1/ω]: a robot that has not begun to step by then counts as fallen


class SensedConstants(NamedTuple):
    limits: Limits
    slip_threshold: float  # [m]
    queues: Records[Records[Motors]]  # each robot's delayed motor commands
    estimates: Records[Step]  # each robot's step, but with the estimated state


class SensedEngine(NamedTuple):
    plant: Plant
    controller: Controller
    models: Records[PlantModel]  # one for each robot, or none if all have the same model


class SensedBody(Record):
    """The state of one robot in the plant, in the controller and in the metrics."""

    motion: PlantState
    devices: Devices
    last_friction: float  # under the trailing foot, until that foot lifts off
    readings: Readings
    memory: Memory
    metrics: StepMetrics
    target: complex  # of the last landing, in the world frame [m]


@kernel
def step_sensed_bodies(
    constants: SensedConstants,
    engine: SensedEngine,
    bodies: Records[SensedBody],
    steps: Records[Step],
    ids: np.ndarray,
    tickets: np.ndarray,
    take_step: bool,
    trace: Records[HumanoidTick],
) -> int:
    """Like `step_bodies`. If `take_step` is false, each robot stands until its first decision."""
    plant, controller = engine.plant, engine.controller
    ticks, ticket = 0, atomic_increment(tickets)
    while ticket < len(ids):
        body, step, queue = bodies[ids[ticket]], steps[ids[ticket]], constants.queues[ids[ticket]]
        if len(engine.models):
            use_model(plant, engine.models[ids[ticket]])
        load_state(plant, body.motion, step)
        if take_step:
            ticks = _walk(constants, engine, body, step, queue, trace)
        else:
            _start(engine, body, step, queue)
        if step.elapsed == 0 and not step.fell:
            if take_step:
                step.swing_side *= -1
            if step.next_push != 0:
                apply_impulse(plant, step.next_push)
                step.fell = step.diverged = not _forward_and_sense(engine, body, step)
        if step.fell:
            write_state(controller.work, step)
        else:
            write_estimate(controller, body.memory.gait, step)
        constants.estimates[ids[ticket]] = step
        if not step.fell:
            measure_state(plant, step)
        body.metrics.stance = foothold(plant, stance_of(step))
        store_state(plant, body.motion)
        ticket = atomic_increment(tickets)
    return ticks


@kernel
def _start(engine: SensedEngine, body: SensedBody, step: Step, queue: Records[Motors]) -> None:
    plant, controller, gait = engine.plant, engine.controller, body.memory.gait
    body.last_friction = step.friction
    step.fell = step.diverged = not _forward_and_sense(engine, body, step)
    while gait.phase != DECIDING and not step.fell:
        act(controller, body.memory)
        run_servos(plant, body.devices, queue, body.memory.motors)
        stable = compute_accelerations(plant, 0j)
        step.diverged = not (stable and _integrate_and_sense(engine, body, step))
        overdue = gait.age * controller.work.robot.omega > MAX_START_TIME
        step.fell = step.diverged or gait.phase == FALLEN or overdue
    if gait.phase == DECIDING:
        step.swing_side = 2.0 * gait.stance - 1


@kernel
def _walk(
    constants: SensedConstants,
    engine: SensedEngine,
    body: SensedBody,
    step: Step,
    queue: Records[Motors],
    trace: Records[HumanoidTick],
) -> int:
    """Simulate until the next decision, a fall or an interruption. Returns the number of ticks."""
    plant, controller, limits = engine.plant, engine.controller, constants.limits
    gait = body.memory.gait
    dt, swing, first_tick = plant.timestep, 1 - stance_of(step), gait.plan.ticks
    lift_off = half_transfer(controller)
    set_friction(plant, swing, body.last_friction if first_tick <= lift_off else step.next_friction)
    step.diverged = not forward(plant)
    step.fell = step.diverged or gait.phase == FALLEN
    restore_workspace(controller, body.memory)
    if step.elapsed == 0:
        begin_step(controller, body.memory, step.length, step.time, 0.0)
        begin_metrics(plant, body.metrics, step)
    else:
        retarget_step(controller, gait, step.length, step.time)
    push_tick = max(int(step.late_phase * gait.end_tick), first_tick) if step.late_push != 0 else -1
    for tick in range(first_tick, first_tick if step.fell else gait.end_tick):
        time = tick * dt
        if tick == lift_off:
            set_friction(plant, swing, step.next_friction)
        if should_interrupt_step(limits, step, time):
            step.elapsed = time
            return tick - first_tick
        if tick == push_tick:
            apply_impulse(plant, begin_push(step, time))
            step.diverged = not forward(plant)
        act(controller, body.memory)
        run_servos(plant, body.devices, queue, body.memory.motors)
        stable = not step.diverged and compute_accelerations(plant, take_push(step, dt) * (1 / dt))
        if tick - first_tick < len(trace):
            record_tick(plant, step, time, trace[tick - first_tick])
        measure_forces(plant, limits, step, time)
        step.diverged = not (stable and _integrate_and_sense(engine, body, step))
        if not step.diverged:
            measure_motion(plant, limits, body.metrics, step)
        if step.fell or step.diverged:
            step.fell = True
            finish_metrics(plant, limits, constants.slip_threshold, body.metrics, step, time + dt)
            return tick + 1 - first_tick
        if gait.phase != DECIDING and needs_replanning(controller, gait):
            schedule_interruption(limits, step, time)
    step.fell |= gait.phase == FALLEN  # the controller has given up, and cannot get up again
    body.last_friction = step.friction
    finish_metrics(plant, limits, constants.slip_threshold, body.metrics, step, gait.end_tick * dt)
    body.target = foothold(plant, 1 - swing) + gait.plan.target
    return gait.end_tick - first_tick


@inlined
def _integrate_and_sense(engine: SensedEngine, body: SensedBody, step: Step) -> bool:
    integrate(engine.plant)
    return _forward_and_sense(engine, body, step)


@inlined
def _forward_and_sense(engine: SensedEngine, body: SensedBody, step: Step) -> bool:
    """Run `forward`, and give the controller new readings. Returns False if it has diverged."""
    if not forward(engine.plant):
        return False
    controller = engine.controller
    imu, gravity = controller.hardware.imu, controller.work.robot.gravity
    read_sensors(engine.plant, imu, gravity, body.devices, step, body.readings)
    sense(controller, body.memory, body.readings)
    return True
