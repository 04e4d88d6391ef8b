"""From one decision to the next: the plant, the sensed controller and the referee take turns."""

from typing import NamedTuple

import numpy as np

from ....common.compiled import inlined, kernel
from ....common.native import take_ticket
from ....common.record_types import Record, Records
from ....control.pendulum.limits import Limits
from ....control.sensed.controller import act, begin_step, recall, sense
from ....control.sensed.memory import DECIDING, FALLEN, Controller, Memory, Motors, Readings
from ....control.sensed.stepping import aim, half_ramp, strays, write_estimate
from ....control.step_state import hands_back, raise_alarm
from ....control.whole_body.dynamics import write_state
from ....control.whole_body.workspace import stance_of
from ..disturbance import begin_push, take_push
from ..records import Step
from .devices import Devices, read_sensors, run_servos
from .plant import (
    Motion,
    Plant,
    PlantModel,
    accelerate,
    forward,
    integrate,
    load_state,
    set_floor,
    store_state,
    strike,
    use_model,
)
from .referee import (
    HumanoidTick,
    Marks,
    close_step,
    foothold,
    measure_state,
    open_step,
    record,
    watch_forces,
    watch_motion,
)

LONGEST_START = 20.0  # [1/ω]: a robot that has not begun its first step by then has fallen


class SensedConstants(NamedTuple):
    limits: Limits
    slip_threshold: float  # [m]
    queues: Records[Records[Motors]]  # for each robot, the commands on their way to the motors
    estimates: Records[Step]  # its step, with the estimated state in place of the true one


class SensedEngine(NamedTuple):
    plant: Plant
    controller: Controller
    models: Records[PlantModel]  # of each robot, if they differ


class SensedBody(Record):
    """One robot, as each of the three parts keeps it."""

    motion: Motion
    devices: Devices
    last_friction: float  # under the foot that has yet to lift
    readings: Readings
    memory: Memory
    marks: Marks
    target: complex  # of the last landing, on the floor [m]


@kernel
def step_sensed_bodies(
    constants: SensedConstants,
    engine: SensedEngine,
    bodies: Records[SensedBody],
    steps: Records[Step],
    ids: np.ndarray,
    tickets: np.ndarray,
    walks: bool,
    trace: Records[HumanoidTick],
) -> int:
    """Step robots as `step_bodies` does. Unless it `walks`, each stands until it must decide."""
    plant, controller, ticks, ticket = engine.plant, engine.controller, 0, take_ticket(tickets)
    while ticket < len(ids):
        body, step, queue = bodies[ids[ticket]], steps[ids[ticket]], constants.queues[ids[ticket]]
        if len(engine.models):
            use_model(plant, engine.models[ids[ticket]])
        load_state(plant, body.motion, step)
        if walks:
            ticks = _walk(constants, engine, body, step, queue, trace)
        else:
            _start(constants.limits, engine, body, step, queue)
        if step.elapsed == 0 and not step.fell:
            step.swing_side *= -1 if walks else 1
            if step.next_push != 0:
                strike(plant, step.next_push)
                step.fell = step.diverged = not _sense(engine, body, step)
        if step.fell:
            write_state(controller.work, step)
        else:
            write_estimate(controller, body.memory.gait, step)
        constants.estimates[ids[ticket]] = step
        if not step.fell:
            measure_state(plant, step)
        body.marks.stance = foothold(plant, stance_of(step))
        store_state(plant, body.motion)
        ticket = take_ticket(tickets)
    return ticks


@kernel
def _start(
    limits: Limits, engine: SensedEngine, body: SensedBody, step: Step, queue: Records[Motors]
) -> None:
    plant, controller, gait = engine.plant, engine.controller, body.memory.gait
    body.last_friction = step.friction
    step.fell = step.diverged = not _sense(engine, body, step)
    while gait.phase != DECIDING and not step.fell:
        act(controller, body.memory)
        run_servos(plant, body.devices, queue, body.memory.motors)
        step.diverged = not (accelerate(plant, 0j) and _advance(engine, body, step))
        overdue = gait.age * controller.work.robot.omega > LONGEST_START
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
    """Simulate until the controller's next decision, a fall, or the step is handed back."""
    plant, controller, limits = engine.plant, engine.controller, constants.limits
    gait = body.memory.gait
    dt, swing, first = plant.timestep, 1 - stance_of(step), gait.plan.ticks
    lift_off = half_ramp(controller)
    set_floor(plant, swing, body.last_friction if first <= lift_off else step.next_friction)
    step.diverged = not forward(plant)
    step.fell = step.diverged or gait.phase == FALLEN
    recall(controller, body.memory)
    if step.elapsed == 0:
        begin_step(controller, body.memory, step.length, step.time, 0.0)
        open_step(plant, body.marks, step)
    else:
        aim(controller, gait, step.length, step.time)
    push_tick = max(int(step.late_phase * gait.due), first) if step.late_push != 0 else -1
    for tick in range(first, first if step.fell else gait.due):
        time = tick * dt
        if tick == lift_off:
            set_floor(plant, swing, step.next_friction)
        if hands_back(limits, step, time):
            step.elapsed = time
            return tick - first
        if tick == push_tick:
            strike(plant, begin_push(step, time))
            step.diverged = not forward(plant)
        act(controller, body.memory)
        run_servos(plant, body.devices, queue, body.memory.motors)
        sound = not step.diverged and accelerate(plant, take_push(step, dt) * (1 / dt))
        if tick - first < len(trace):
            record(plant, step, time, trace[tick - first])
        watch_forces(plant, limits, step, time)
        step.diverged = not (sound and _advance(engine, body, step))
        if not step.diverged:
            watch_motion(plant, limits, body.marks, step)
        if step.fell or step.diverged:
            step.fell = True
            close_step(plant, limits, constants.slip_threshold, body.marks, step, time + dt)
            return tick + 1 - first
        if gait.phase != DECIDING and strays(controller, gait):
            raise_alarm(limits, step, time)
    step.fell |= gait.phase == FALLEN  # it has given up, and will not get up
    body.last_friction = step.friction
    close_step(plant, limits, constants.slip_threshold, body.marks, step, gait.due * dt)
    body.target = foothold(plant, 1 - swing) + gait.plan.target
    return gait.due - first


@inlined
def _advance(engine: SensedEngine, body: SensedBody, step: Step) -> bool:
    integrate(engine.plant)
    return _sense(engine, body, step)


@inlined
def _sense(engine: SensedEngine, body: SensedBody, step: Step) -> bool:
    if not forward(engine.plant):
        return False
    controller = engine.controller
    imu, gravity = controller.hardware.imu, controller.work.robot.gravity
    read_sensors(engine.plant, imu, gravity, body.devices, step, body.readings)
    sense(controller, body.memory, body.readings)
    return True
