"""The plant's IMU, encoders and servos: all that the sensed controller reaches of it."""

from ....common.compiled import inlined, kernel
from ....common.native import doubles
from ....common.record_types import Record, Records
from ....common.vectors import UP, about, inverse, moved, product, quaternion, rotated, triple
from ....control.sensed.memory import Motors, Readings
from ....control.whole_body.workspace import BASE, MOST_DOFS, ByDof, Vector
from ....robots.hardships import NOISE
from ...task.draws import Draw, normal_pair
from ..records import Step
from .plant import Plant, drive, velocity_at


class Flaws(Record):
    """What is wrong with one robot's senses and motors for a whole episode."""

    tilt: Vector  # offsets of the readings, as are the next three
    gyro: Vector
    accelerometer: Vector
    angles: ByDof
    strength: ByDof  # the share of the torque asked for that a motor gives


class Devices(Record):
    flaws: Flaws
    samples: int  # so far
    commands: int
    imu_velocity: Vector  # at the last reading [m/s]


@kernel
def read_sensors(
    plant: Plant, imu: int, gravity: float, devices: Devices, step: Step, readings: Readings
) -> None:
    """The IMU is at this site of the base. It has the mean acceleration since the last reading."""
    flaws, level, qvel = devices.flaws, step.sensor_noise, doubles(plant.qvel)
    mount = quaternion(doubles(plant.site_quat), 4 * imu)
    turn = product(quaternion(doubles(plant.qpos), 3), mount)
    velocity = velocity_at(plant, 1, triple(doubles(plant.site_xpos), 3 * imu))
    change = moved(velocity, triple(devices.imu_velocity, 0), -1.0)
    force = rotated(
        inverse(turn), moved(moved((0.0, 0.0, 0.0), UP, gravity), change, 1 / plant.timestep)
    )
    gyro, first = rotated(inverse(mount), triple(qvel, 3)), devices.samples * MOST_DOFS
    for k in range(3):
        tilting, _ = _noise(step, first + k)
        turning, shaking = _noise(step, first + 3 + k)
        axis = (1.0 * (k == 0), 1.0 * (k == 1), 1.0 * (k == 2))
        turn = product(turn, about(axis, flaws.tilt[k] + level * NOISE.tilt * tilting))
        readings.gyro[k] = gyro[k] + flaws.gyro[k] + level * NOISE.gyro * turning
        readings.accelerometer[k] = force[k] + flaws.accelerometer[k]
        readings.accelerometer[k] += level * NOISE.accelerometer * shaking
        devices.imu_velocity[k] = velocity[k]
    for k in range(4):
        readings.quaternion[k] = turn[k]
    for i in range(BASE, plant.dofs):
        angle, rate = _noise(step, first + i)
        readings.angles[i] = (
            doubles(plant.qpos)[i + 1] + flaws.angles[i] + level * NOISE.angle * angle
        )
        readings.rates[i] = qvel[i] + level * NOISE.rate * rate
    devices.samples += 1


@kernel
def run_servos(plant: Plant, devices: Devices, queue: Records[Motors], command: Motors) -> None:
    """A command waits in the queue, and each motor's servo follows the oldest one there."""
    queue[devices.commands % len(queue)] = command
    motors = queue[max(devices.commands + 1 - len(queue), 0) % len(queue)]
    for i in range(BASE, plant.dofs):
        angle, rate = doubles(plant.qpos)[i + 1] + devices.flaws.angles[i], doubles(plant.qvel)[i]
        servo = motors.kp[i] * (motors.q[i] - angle) + motors.kd[i] * (motors.dq[i] - rate)
        drive(plant, i, devices.flaws.strength[i] * (motors.tau[i] + servo))
    devices.commands += 1


@inlined
def _noise(step: Step, index: int) -> tuple[float, float]:
    return normal_pair(step.key, index, Draw.READINGS) if step.sensor_noise else (0.0, 0.0)
