"""The compiled simulation of a robot in a scene: servos, pushes, a patch of ice, and metrics."""

import cmath
import math
from collections.abc import Sequence
from typing import Annotated, Self

import mujoco
import numpy as np

from ...common.compiled import clip, inlined, kernel
from ...common.native import (
    Addresses,
    addresses,
    all_within,
    doubles,
    field_offsets,
    integers,
    mj_contactForce,
    mj_island,
    mj_makeConstraint,
    mj_projectConstraint,
    mj_referenceConstraint,
    mj_step,
    mj_step1,
    mj_step2,
)
from ...common.record_types import Record, Records
from ...common.vectors import (
    UP,
    add_scaled,
    cross,
    quat_inverse,
    quat_multiply,
    quat_rotate,
    quaternion,
    triple,
)
from ..walkers.records import DIVERGED_SPEED, has_fallen
from .ground import FLOOR, ROBOT, ground_contacts, place_on_ground
from .model import IMU_SIZE, Geom, Scene

PUSH_TIME = 0.02  # [s]
FRICTION_RANGE = (0.001, 2.0)  # the frictions that a user may set
MAX_ERROR_LEVEL = 10.0  # the largest level of sensor noise or model error
MAX_MOTOR_DELAY = 0.1  # the largest motor delay [s]


class Engine(Addresses):
    """The addresses and constants through which compiled code reaches a model and its data."""

    geom_friction: int
    body_subtreemass: int
    qpos: int
    qvel: int
    qfrc_applied: int
    xfrc_applied: int
    xpos: int
    subtree_com: int
    cvel: int
    sensordata: int
    contact_count: int
    contact_array: int
    # The fields below are not addresses. The `contact_` ones are mjContact's size and offsets.
    contact_size: int
    contact_pos: int
    contact_frame: int
    contact_friction: int
    contact_geom: int
    qpos_size: int
    qvel_size: int
    root: int
    base: int  # the root's index in qpos
    torso: int
    upright: Annotated[np.ndarray, 4]  # the root's quaternion, when it is level and faces along x
    timestep: float  # [s]
    gravity: float  # [m/s²]
    wrench: Annotated[np.ndarray, 6]  # scratch space for a contact's force and torque

    @classmethod
    def of_scene(cls, scene: Scene, model: mujoco.MjModel, data: mujoco.MjData) -> Records[Self]:
        """Return an array that holds one engine, for this copy of the scene's model."""
        engine, data_offsets = cls.of(model, data), field_offsets("mjData")
        engine["contact_count"] = engine["data"] + data_offsets["ncon"]
        engine["contact_array"] = engine["data"] + data_offsets["contact"]
        for name in ("size", "pos", "frame", "friction", "geom"):
            engine[f"contact_{name}"] = field_offsets("mjContact")[name]
        engine["qpos_size"], engine["qvel_size"] = model.nq, model.nv
        engine["root"], engine["base"], engine["torso"] = scene.root, scene.base, scene.torso
        engine["upright"] = model.qpos0[scene.base + 3 :][:4]
        engine["timestep"], engine["gravity"] = model.opt.timestep, math.hypot(*model.opt.gravity)
        return np.asarray(engine)[None]  # type: ignore[return-value]


class Motor(Record):
    angle: int  # the joint's index in qpos
    rate: int  # the joint's index in qvel
    low: float  # the minimum torque [N·m]
    high: float  # the maximum torque [N·m]
    strength: float  # the share of the commanded torque that the motor delivers
    zero: float  # the encoder's offset [rad]
    # These two give the joint's dry friction, if the model leaves it out of the constraint solver.
    friction: float  # [N·m]
    friction_slope: float  # the slope near zero speed [N·m·s/rad]


class Patch(Record):
    """A stretch of the floor that has a different friction under one foot."""

    friction: float  # 0 if there is no patch
    foot: int  # 0 for the left one, and 1 for the right
    start: complex  # [m]
    heading: float  # [rad]
    length: float  # [m]


class Metrics(Record):
    """Measurements of the simulated robot's true state."""

    fell: bool
    diverged: bool
    centre: complex  # the centre of mass on the floor's plane [m]
    heading: float  # [rad]
    tilt: float  # [rad]
    ground: float  # the height of the lowest contact, at the last time that there was one [m]
    height: float  # the height of the centre of mass above `ground` [m]
    loads: Annotated[np.ndarray, 2]  # the left and right foot's normal force over the weight
    self_contact: float  # the force between the robot's own parts, as a share of its weight
    # The remaining fields accumulate over time.
    travel: complex  # forward + i·left, relative to the robot's heading [m]
    turned: float  # [rad]
    slid: float  # [m]
    work: float  # the motors' positive work [J]


class Robot(Record):
    """The state of one simulated robot that is not part of MuJoCo's state."""

    steps: int  # timesteps since the start
    steps_per_tick: int
    delay: float  # the time from a command to its effect [timesteps]
    standing_height: float  # h, by which a fall is judged [m]
    push: complex  # the change of velocity that the push causes [m/s]
    push_time_left: float  # the time for which the push still acts [s]
    patch: Patch
    metrics: Metrics


def motors_for(scene: Scene, joints: Sequence[str]) -> Records[Motor]:
    """Return motors with no model error for these joints."""
    motors, model = Motor.zeros(len(joints)), scene.model
    ids = [model.joint(name).id for name in joints]
    motors["angle"], motors["rate"] = model.jnt_qposadr[ids], model.jnt_dofadr[ids]
    motors["low"], motors["high"] = np.reshape([scene.torques[name] for name in joints], (-1, 2)).T
    motors["strength"] = 1.0
    return motors


def standing_robot(scene: Scene, model: mujoco.MjModel, data: mujoco.MjData) -> Records[Robot]:
    """Place the robot on the floor in the pose that `data` has, and initialise its metrics."""
    place_on_ground(model, data, scene.geoms["kind"], scene.base, scene.floor)
    ground = data.contact.pos[ground_contacts(data, scene.geoms["kind"]), 2].min()
    mujoco.mj_forward(model, data)
    x, y, z = data.subtree_com[scene.root]
    robots = Robot.zeros(1)
    metrics = robots["metrics"]
    metrics["centre"], metrics["ground"], metrics["height"] = complex(x, y), ground, z - ground
    robots["standing_height"] = min(scene.height, z - ground)
    return robots


@kernel
def advance(
    engines: Records[Engine],
    geoms: Records[Geom],
    robots: Records[Robot],
    motors: Records[Motor],
    commands: np.ndarray,
    readings: np.ndarray,
    steps: int,
) -> None:
    """Simulate `robots[0]` for this many timesteps, or until it falls.

    `commands` is a ring buffer with the rows q, dq, kp, kd and tau of the latest ticks. `readings`
    receives the IMU's values, and then the motors' angles and rates. As in unitree_mujoco, all
    readings are from the start of the last timestep.
    """
    engine, robot = engines[0], robots[0]
    metrics, had_fallen = robot.metrics, robot.metrics.fell
    for _ in range(steps):
        if not metrics.diverged:
            _read_encoders(engine, motors, readings)
            power = _apply_torques(engine, robot, motors, commands)
            _step(engine, geoms, robot)
            _read_imu(engine, readings)
            _measure(engine, geoms, robot, power)
        robot.steps += 1
        if metrics.fell and not had_fallen:
            return


@kernel
def read_sensors(engines: Records[Engine], motors: Records[Motor], readings: np.ndarray) -> None:
    """Fill in `readings` after `mj_forward`, as `advance` does after a step."""
    _read_imu(engines[0], readings)
    _read_encoders(engines[0], motors, readings)


@inlined
def _read_imu(engine: Engine, readings: np.ndarray) -> None:
    for i in range(IMU_SIZE):
        readings[i] = doubles(engine.sensordata)[i]


@inlined
def _read_encoders(engine: Engine, motors: Records[Motor], readings: np.ndarray) -> None:
    for k in range(len(motors)):
        readings[IMU_SIZE + k] = doubles(engine.qpos)[motors[k].angle]
        readings[IMU_SIZE + len(motors) + k] = doubles(engine.qvel)[motors[k].rate]


@inlined
def _apply_torques(
    engine: Engine, robot: Robot, motors: Records[Motor], commands: np.ndarray
) -> float:
    """Apply the servos' torques, and return their positive power [W].

    A command that arrives during the timestep is interpolated with the previous one.
    """
    whole_delay = int(robot.delay)
    late_share, sent = robot.delay - whole_delay, robot.steps - whole_delay
    new = commands[max(sent, 0) // robot.steps_per_tick % len(commands)]
    old = commands[max(sent - 1, 0) // robot.steps_per_tick % len(commands)]
    power = 0.0
    for k in range(len(motors)):
        motor = motors[k]
        angle, rate = doubles(engine.qpos)[motor.angle], doubles(engine.qvel)[motor.rate]
        commanded = _servo_torque(new, k, angle + motor.zero, rate)
        commanded += late_share * (_servo_torque(old, k, angle + motor.zero, rate) - commanded)
        torque = clip(motor.strength * commanded, motor.low, motor.high)
        friction = clip(motor.friction_slope * rate, -motor.friction, motor.friction)
        doubles(engine.qfrc_applied)[motor.rate] = torque - friction
        power += max(torque * rate, 0.0)
    return power


@inlined
def _servo_torque(command: np.ndarray, k: int, angle: float, rate: float) -> float:
    q, dq, kp, kd, tau = command[0, k], command[1, k], command[2, k], command[3, k], command[4, k]
    return tau + kp * (q - angle) + kd * (dq - rate)


@inlined
def _step(engine: Engine, geoms: Records[Geom], robot: Robot) -> None:
    push_time = clip(robot.push_time_left, 0.0, engine.timestep)
    mass = doubles(engine.body_subtreemass)[engine.root]
    force = mass * robot.push / PUSH_TIME * (push_time / engine.timestep)
    robot.push_time_left -= push_time
    applied, torso = doubles(engine.xfrc_applied), 6 * engine.torso
    before = applied[torso], applied[torso + 1]  # a user may have set it
    applied[torso], applied[torso + 1] = before[0] + force.real, before[1] + force.imag
    if robot.patch.friction:
        mj_step1(engine.model, engine.data)
        if _apply_patch(engine, geoms, robot.patch):  # the constraints must then be rebuilt
            mj_makeConstraint(engine.model, engine.data)
            mj_island(engine.model, engine.data)
            mj_projectConstraint(engine.model, engine.data)
            mj_referenceConstraint(engine.model, engine.data)
        mj_step2(engine.model, engine.data)
    else:
        mj_step(engine.model, engine.data)
    applied[torso], applied[torso + 1] = before


@inlined
def _apply_patch(engine: Engine, geoms: Records[Geom], patch: Patch) -> bool:
    """Give the patch's friction to the contacts that lie on it. Return whether there are any."""
    is_touched = False
    for k in range(integers(engine.contact_count)[0]):
        contact, own_id, other_id = _contact(engine, geoms, k)
        own, other = geoms[own_id], geoms[other_id]
        if own.kind == ROBOT and own.side == patch.foot and other.kind == FLOOR:
            x, y, _ = triple(doubles(contact + engine.contact_pos), 0)
            along = ((complex(x, y) - patch.start) * cmath.exp(-1j * patch.heading)).real
            if 0 <= along <= patch.length:
                friction = doubles(contact + engine.contact_friction)
                friction[0] = friction[1] = patch.friction
                is_touched = True
    return is_touched


@inlined
def _contact(engine: Engine, geoms: Records[Geom], k: int) -> tuple[int, int, int]:
    """Return the address of contact `k` and its two geoms. A geom of the robot comes first."""
    contact = addresses(engine.contact_array)[0] + k * engine.contact_size
    ids = integers(contact + engine.contact_geom)
    first, second = ids[0], ids[1]
    return (contact, second, first) if geoms[second].kind == ROBOT else (contact, first, second)


@inlined
def _measure(engine: Engine, geoms: Records[Geom], robot: Robot, power: float) -> None:
    metrics = robot.metrics
    is_stable = all_within(engine.qvel, engine.qvel_size, DIVERGED_SPEED)
    if not (is_stable and all_within(engine.qpos, engine.qpos_size, 1e9)):
        metrics.diverged = metrics.fell = True
        return
    _measure_contacts(engine, geoms, metrics)
    root_orientation = quaternion(doubles(engine.qpos), engine.base + 3)
    orientation = quat_multiply(root_orientation, quat_inverse(quaternion(engine.upright, 0)))
    forward, up = quat_rotate(orientation, (1.0, 0.0, 0.0)), quat_rotate(orientation, UP)
    x, y, z = triple(doubles(engine.subtree_com), 3 * engine.root)
    centre, heading = complex(x, y), math.atan2(forward[1], forward[0])
    metrics.travel += (centre - metrics.centre) * cmath.exp(-1j * heading)
    metrics.turned += (heading - metrics.heading + math.pi) % math.tau - math.pi
    metrics.work += power * engine.timestep
    metrics.centre, metrics.heading = centre, heading
    metrics.height, metrics.tilt = z - metrics.ground, math.acos(clip(up[2], -1.0, 1.0))
    metrics.fell |= has_fallen(metrics.height, robot.standing_height, metrics.tilt)


@inlined
def _measure_contacts(engine: Engine, geoms: Records[Geom], metrics: Metrics) -> None:
    """Measure the foot loads, and add each contact's slide, weighted by its share of the weight.

    The sliding speed is that of the material point in contact, so a rolling sole does not slide.
    """
    weight = doubles(engine.body_subtreemass)[engine.root] * engine.gravity
    centre = triple(doubles(engine.subtree_com), 3 * engine.root)
    lowest = math.inf
    metrics.loads[0] = metrics.loads[1] = metrics.self_contact = 0.0
    for k in range(integers(engine.contact_count)[0]):
        contact, own_id, other_id = _contact(engine, geoms, k)
        own, other = geoms[own_id], geoms[other_id]
        mj_contactForce(engine.model, engine.data, k, engine.wrench.ctypes.data)
        load = engine.wrench[0] / weight
        if other.kind == ROBOT:
            metrics.self_contact += load
        elif own.kind == ROBOT and other.kind >= FLOOR:
            point, motion = triple(doubles(contact + engine.contact_pos), 0), doubles(engine.cvel)
            spin, arm = triple(motion, 6 * own.body), add_scaled(point, centre, -1.0)
            velocity = add_scaled(triple(motion, 6 * own.body + 3), cross(spin, arm), 1.0)
            x, y, z = cross(velocity, triple(doubles(contact + engine.contact_frame), 0))
            metrics.slid += load * math.sqrt(x * x + y * y + z * z) * engine.timestep
            metrics.loads[own.side] += load
            lowest = min(lowest, point[2])
    if lowest < math.inf:
        metrics.ground = lowest
