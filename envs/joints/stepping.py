"""The compiled step of a batch. Each thread owns one simulation, and steps robots in turn."""

import cmath
import math
from typing import Annotated, NamedTuple

import numpy as np

from ...common.compiled import inlined, kernel
from ...common.native import atomic_increment, doubles
from ...common.record_types import Record, Records
from ...common.vectors import triple
from ..scene.model import IMU_SIZE, Geom
from ..scene.physics import Engine, Motor, Robot, advance
from ..scene.sensors import add_errors
from ..task.draws import normal_pair
from .events import Episode, EventSettings, Purpose, disturb, draw_floor_and_command
from .rewards import (
    SMOOTHING_TIME,
    Joint,
    Motion,
    reward_terms,
    total_reward,
    write_state,
)
from .settings import RewardWeights

MOTION_ARRAYS = ("qpos", "qvel", "qacc_warmstart")
MASS_ARRAYS = ("body_mass", "body_inertia", "body_ipos", "body_subtreemass")
MODEL_ARRAYS = (*MASS_ARRAYS, "dof_armature", "dof_damping")
MOTION_COUNT = len(MOTION_ARRAYS)


class SharedGeometry(Record):
    """What all robots of a batch share."""

    feet: Annotated[np.ndarray, 2, int]  # the ids of the feet's MuJoCo bodies
    foot_height: float  # of a foot body's origin, when its sole is on the floor [m]
    height: float  # of the centre of mass in the policy's pose [m]
    gait_period: float  # [s]


class Batch(NamedTuple):
    """A batch's arrays. The first five are shared, and the others have a row for each robot."""

    event_settings: Records[EventSettings]
    geometry: Records[SharedGeometry]
    geoms: Records[Geom]
    joints: Records[Joint]
    noise: np.ndarray  # the standard deviation of each reading's error
    episodes: Records[Episode]
    robots: Records[Robot]
    motions: Records[Motion]
    motors: Records[Motor]
    mujoco_arrays: np.ndarray  # `MOTION_ARRAYS` and `MODEL_ARRAYS`, one after the other
    motor_commands: np.ndarray
    readings: np.ndarray  # the sensor readings without noise or bias
    sensor_biases: np.ndarray
    errors: np.ndarray  # scratch space
    noisy_readings: np.ndarray
    terms: np.ndarray  # the unweighted reward terms
    rewards: np.ndarray
    critic_states: np.ndarray


@kernel
def step_robots(
    engines: Records[Engine],
    array_addresses: np.ndarray,
    batch: Batch,
    weights: RewardWeights,
    targets: np.ndarray,
    ids: np.ndarray,
    counter: np.ndarray,
) -> None:
    """Step the robots in `ids`. All threads run this, and take robots by the shared `counter`.

    `engines` holds only this thread's engine. `array_addresses` has the address and the size of
    each of its MuJoCo arrays.
    """
    engine, event_settings = engines[0], batch.event_settings[0]
    while True:
        ticket = atomic_increment(counter)
        if ticket >= len(ids):
            return
        i = ids[ticket]
        episode, robot, motion = batch.episodes[i], batch.robots[i], batch.motions[i]
        metrics, motors, readings = robot.metrics, batch.motors[i], batch.readings[i]
        disturb(event_settings, episode, robot)
        motion.target_change = _queue_targets(
            batch.motor_commands[i], episode.ticks, targets[ticket]
        )
        _load(array_addresses, batch.mujoco_arrays[i])
        doubles(engine.geom_friction)[0] = episode.friction  # the floor is the first geom

        travel, turned, slid, work = metrics.travel, metrics.turned, metrics.slid, metrics.work
        height, steps = metrics.height, robot.steps_per_tick
        advance(
            engines,
            batch.geoms,
            batch.robots[i : i + 1],
            motors,
            batch.motor_commands[i],
            readings,
            steps,
        )
        _store(array_addresses[:MOTION_COUNT], batch.mujoco_arrays[i])
        episode.ticks += 1
        weight = doubles(engine.body_subtreemass)[engine.root] * engine.gravity
        motion.velocity = (metrics.travel - travel) / event_settings.period
        motion.turn = (metrics.turned - turned) / event_settings.period
        motion.climb = (metrics.height - height) / event_settings.period
        motion.slide = (metrics.slid - slid) / event_settings.period
        motion.power = (metrics.work - work) / event_settings.period / weight
        motion.wobble = readings[4] ** 2 + readings[5] ** 2
        _measure_gait(engine, batch.geometry[0], event_settings, episode, robot, motion)

        angles, rates = readings[IMU_SIZE:], readings[IMU_SIZE + len(motors) :]
        terms = reward_terms(batch.joints, angles, rates, episode, robot, motion)
        for k in range(len(terms)):
            batch.terms[i, k] = terms[k]
        batch.rewards[i] = total_reward(terms, weights, episode)
        _begin_tick(batch, i)


@kernel
def begin_episodes(batch: Batch, ids: np.ndarray) -> None:
    for i in ids:
        _begin_tick(batch, i)


@kernel
def _begin_tick(batch: Batch, i: int) -> None:
    """Draw the next control step's floor and command, and its noisy sensor readings."""
    episode, errors = batch.episodes[i], batch.errors[i]
    draw_floor_and_command(batch.event_settings[0], episode)
    for k in range(0, len(errors) - 1, 2):
        errors[k], errors[k + 1] = normal_pair(episode.key, episode.ticks, Purpose.NOISE + k // 2)
    for k in range(len(batch.noise)):
        errors[k] = batch.sensor_biases[i, k] + batch.noise[k] * errors[k]
    add_errors(batch.readings[i], errors, batch.noisy_readings[i])
    write_state(episode, batch.robots[i], batch.motions[i], batch.critic_states[i])


@inlined
def _queue_targets(commands: np.ndarray, tick: int, targets: np.ndarray) -> float:
    """Put the targets into the ring buffer of commands. Return the sum of their squared changes."""
    new, old, change = tick % len(commands), (tick - 1) % len(commands), 0.0
    for k in range(len(targets)):
        change += (targets[k] - commands[old, 0, k]) ** 2
        commands[new, 0, k] = targets[k]
    return change


@inlined
def _measure_gait(
    engine: Engine,
    geometry: SharedGeometry,
    event_settings: EventSettings,
    episode: Episode,
    robot: Robot,
    motion: Motion,
) -> None:
    metrics, smoothing = robot.metrics, 1 - math.exp(-event_settings.period / SMOOTHING_TIME)
    episode.velocity += smoothing * (motion.velocity - episode.velocity)
    episode.turn += smoothing * (motion.turn - episode.turn)
    motion.height = metrics.height / geometry.height
    motion.phase = episode.ticks * event_settings.period / geometry.gait_period % 1
    for foot in range(2):
        x, y, z = triple(doubles(engine.xpos), 3 * geometry.feet[foot])
        place = complex(x, y)
        motion.feet[foot] = (
            (place - metrics.centre) * cmath.exp(-1j * metrics.heading) / geometry.height
        )
        motion.foot_heights[foot] = (z - geometry.foot_height) / geometry.height
        motion.foot_speeds[foot] = abs(place - episode.feet[foot]) / event_settings.period
        episode.feet[foot] = place


@inlined
def _load(array_addresses: np.ndarray, row: np.ndarray) -> None:
    first = 0
    for k in range(len(array_addresses)):
        for j in range(array_addresses[k, 1]):
            doubles(array_addresses[k, 0])[j] = row[first + j]
        first += array_addresses[k, 1]


@inlined
def _store(array_addresses: np.ndarray, row: np.ndarray) -> None:
    first = 0
    for k in range(len(array_addresses)):
        for j in range(array_addresses[k, 1]):
            row[first + j] = doubles(array_addresses[k, 0])[j]
        first += array_addresses[k, 1]
