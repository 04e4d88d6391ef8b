"""The IMU, encoders and servos: all that links the plant to a controller with state estimation."""

from ....common.compiled import inlined, kernel
from ....common.native import doubles
from ....common.record_types import Record, Records
from ....common.vectors import (
    UP,
    ZERO,
    add_scaled,
    axis_angle_quat,
    quat_inverse,
    quat_multiply,
    quat_rotate,
    quaternion,
    triple,
)
from ....control.sensed.memory import Motors, Readings
from ....control.whole_body.workspace import BASE, MAX_DOFS, ByDof, Vector
from ....robots.noise_and_model_error import NOISE
from ...task.draws import Draw, normal_pair
from ..records import Step
from .plant import Plant, set_torque, velocity_at

AXES = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


class Biases(Record):
    """One robot's sensor offsets and motor strengths, which are constant for an episode."""

    tilt: Vector
    gyro: Vector
    accelerometer: Vector
    angles: ByDof
    strength: ByDof  # the share of the commanded torque that a motor delivers


class Devices(Record):
    biases: Biases
    reading_count: int
    command_count: int
    imu_velocity: Vector  # at the last reading [m/s]


@kernel
def read_sensors(
    plant: Plant, imu: int, gravity: float, devices: Devices, step: Step, readings: Readings
) -> None:
    """Write noisy readings. `imu` is the id of a site on the base.

    The accelerometer reads the mean acceleration since the last reading.
    """
    biases, level, qvel = devices.biases, step.sensor_noise, doubles(plant.qvel)
    mount = quaternion(doubles(plant.site_quat), 4 * imu)
    orientation = quat_multiply(quaternion(doubles(plant.qpos), 3), mount)
    velocity = velocity_at(plant, 1, triple(doubles(plant.site_xpos), 3 * imu))
    velocity_change = add_scaled(velocity, triple(devices.imu_velocity, 0), -1.0)
    in_world = add_scaled(add_scaled(ZERO, UP, gravity), velocity_change, 1 / plant.timestep)
    acceleration = quat_rotate(quat_inverse(orientation), in_world)
    gyro = quat_rotate(quat_inverse(mount), triple(qvel, 3))
    first_draw = devices.reading_count * MAX_DOFS
    for k in range(3):
        tilt_noise, _ = _noise(step, first_draw + k)
        gyro_noise, accelerometer_noise = _noise(step, first_draw + 3 + k)
        tilt_error = biases.tilt[k] + level * NOISE.tilt * tilt_noise
        orientation = quat_multiply(orientation, axis_angle_quat(AXES[k], tilt_error))
        readings.gyro[k] = gyro[k] + biases.gyro[k] + level * NOISE.gyro * gyro_noise
        readings.accelerometer[k] = acceleration[k] + biases.accelerometer[k]
        readings.accelerometer[k] += level * NOISE.accelerometer * accelerometer_noise
        devices.imu_velocity[k] = velocity[k]
    for k in range(4):
        readings.quaternion[k] = orientation[k]
    for i in range(BASE, plant.dofs):
        angle_noise, rate_noise = _noise(step, first_draw + i)
        angle = doubles(plant.qpos)[i + 1] + biases.angles[i]
        readings.angles[i] = angle + level * NOISE.angle * angle_noise
        readings.rates[i] = qvel[i] + level * NOISE.rate * rate_noise
    devices.reading_count += 1


@kernel
def run_servos(plant: Plant, devices: Devices, queue: Records[Motors], command: Motors) -> None:
    """Add a command to the delay queue, and run each motor's servo on the oldest command there."""
    queue[devices.command_count % len(queue)] = command
    motors = queue[max(devices.command_count + 1 - len(queue), 0) % len(queue)]
    for i in range(BASE, plant.dofs):
        angle, rate = doubles(plant.qpos)[i + 1] + devices.biases.angles[i], doubles(plant.qvel)[i]
        servo = motors.kp[i] * (motors.q[i] - angle) + motors.kd[i] * (motors.dq[i] - rate)
        set_torque(plant, i, devices.biases.strength[i] * (motors.tau[i] + servo))
    devices.command_count += 1


@inlined
def _noise(step: Step, index: int) -> tuple[float, float]:
    return normal_pair(step.key, index, Draw.READINGS) if step.sensor_noise else (0.0, 0.0)
