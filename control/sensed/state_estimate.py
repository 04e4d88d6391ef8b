"""The state from an IMU and encoders.

The orientation is the IMU's, and places are from the stance sole. The IMU's speed integrates the
accelerometer, and is pulled toward what the loaded feet say of it. No contact is detected.
The joints' rates are smoothed, with the commanded accelerations as their model.
"""

import cmath

import numpy as np

from ...common.compiled import clip, inlined, kernel
from ...common.native import doubles, mj_comPos, mj_fwdVelocity, mj_kinematics, mj_makeM
from ...common.vectors import (
    UP,
    ZERO,
    Quaternion,
    Triple,
    about,
    horizontal,
    inverse,
    moved,
    product,
    quaternion,
    rotated,
    shortened,
    triple,
)
from ..whole_body.dynamics import arm_of, linear_part, read_state
from ..whole_body.rows import value
from ..whole_body.workspace import BASE, PELVIS, Work
from .memory import Controller, Estimate, Hardware, Readings

MOST_SHIFT = 0.04  # of h


@kernel
def fuse(
    controller: Controller, estimate: Estimate, readings: Readings, stance: int, share: float
) -> None:
    """Take in one reading. The foot that is not the `stance` foot has this share of the load."""
    work, hardware, robot = controller.work, controller.hardware, controller.work.robot
    imu = product(about(UP, -estimate.heading), quaternion(readings.quaternion, 0))
    _orient(hardware, robot.dofs, estimate, readings, imu)
    _follow_joints(controller, estimate, readings)
    place(controller, estimate)
    moving = _velocity(work, hardware.imu, hardware.moves_imu)  # while the base's origin rests
    odometry = moved(moving, (estimate.slide.real, estimate.slide.imag, 0.0), 1.0)
    for foot, load in ((stance, 1 - share), (1 - stance, share)):
        odometry = moved(odometry, _velocity(work, robot.sites[foot], robot.moves[foot]), -load)
    acceleration = moved(rotated(imu, triple(readings.accelerometer, 0)), UP, -robot.gravity)
    gain = controller.tuning.filters.odometry * robot.omega * hardware.period
    for k in range(3):
        speed = estimate.imu_velocity[k] + acceleration[k] * hardware.period
        estimate.imu_velocity[k] = speed + gain * (odometry[k] - speed)
        estimate.qvel[k] = doubles(work.model.qvel)[k] = estimate.imu_velocity[k] - moving[k]


@kernel
def place(controller: Controller, estimate: Estimate) -> None:
    """Put the controller's model into the estimated pose."""
    model, dofs, hardware = controller.work.model, controller.work.robot.dofs, controller.hardware
    centre_of_torso = doubles(model.body_ipos + 24 * hardware.torso)
    shifted = hardware.torso_centre + estimate.shift / hardware.torso_share
    centre_of_torso[0], centre_of_torso[1] = shifted.real, shifted.imag
    doubles(model.qpos)[dofs] = estimate.qpos[dofs]
    for i in range(dofs):
        doubles(model.qpos)[i], doubles(model.qvel)[i] = estimate.qpos[i], estimate.qvel[i]
    mj_kinematics(model.model, model.data)
    mj_comPos(model.model, model.data)


@kernel
def evaluate(work: Work) -> None:
    """Compute the model's dynamics and the state, after `place`."""
    model = work.model
    mj_makeM(model.model, model.data)
    mj_fwdVelocity(model.model, model.data)
    for i in range(BASE, work.robot.dofs):  # the base is one joint, with seven coordinates
        stretch = doubles(model.qpos)[i + 1] - doubles(model.qpos_spring)[i + 1]
        spring = doubles(model.jnt_stiffness)[i + 1 - BASE] * stretch
        damper = doubles(model.dof_damping)[i] * doubles(model.qvel)[i]
        doubles(model.qfrc_passive)[i] = -spring - damper
    read_state(work)


@kernel
def smooth(controller: Controller, estimate: Estimate) -> None:
    """The speed of the centre of mass, with the commanded acceleration as its model."""
    robot, filters = controller.work.robot, controller.tuning.filters
    period = controller.hardware.period
    expected = estimate.com_velocity + estimate.commanded_acceleration * period
    surprise = horizontal(controller.work.state.com_velocity) - expected
    jump = abs(surprise) / (filters.jump * robot.omega * robot.height)
    gain = min(filters.smoothing * robot.omega * period * (1 + jump**4), 1.0)
    estimate.com_velocity = expected + gain * surprise


@kernel
def learn_shift(controller: Controller, estimate: Estimate, rolled: complex) -> None:
    """Learn the centre of mass's error from a walk's solved programme.

    If the centre of mass lies e from the model's, the pressure lies e from where it is `rolled` to,
    on average. Moving the model's centre by that much gives the ankles back their whole range.
    """
    robot, programme = controller.work.robot, controller.work.programme
    pressure = -rolled * robot.mass * robot.gravity
    for contact in range(programme.contacts):
        roll, pitch = programme.tilting[contact, 0], programme.tilting[contact, 1]
        pressure += complex(-value(pitch, programme.chosen), value(roll, programme.chosen))
    gain = controller.tuning.filters.learning * robot.omega * controller.hardware.period
    shift = estimate.shift + gain * pressure / (robot.mass * robot.gravity)
    estimate.shift = shortened(shift, MOST_SHIFT * robot.height)


@kernel
def centre(work: Work, estimate: Estimate, stance: int) -> None:
    """Move the state's origin to this sole, and give it the smoothed speed."""
    origin, state = triple(work.frames[stance].position, 0), work.state
    for k in range(3):
        state.com[k] -= origin[k]
        for index in range(PELVIS + 1):
            work.frames[index].position[k] -= origin[k]
    state.com_velocity[0] = estimate.com_velocity.real
    state.com_velocity[1] = estimate.com_velocity.imag


@kernel
def turn_frame(estimate: Estimate, angle: float) -> None:
    """Turn the controller's frame left by this angle, so that all in it turns right."""
    back = about(UP, -angle)
    base = product(back, quaternion(estimate.qpos, 3))
    linear = rotated(back, triple(estimate.qvel, 0))
    at_imu = rotated(back, triple(estimate.imu_velocity, 0))
    for k in range(3):
        estimate.qvel[k], estimate.imu_velocity[k] = linear[k], at_imu[k]
    for k in range(4):
        estimate.qpos[3 + k] = base[k]
    estimate.com_velocity *= cmath.exp(-1j * angle)
    estimate.commanded_acceleration *= cmath.exp(-1j * angle)
    estimate.heading += angle


@inlined
def _orient(
    hardware: Hardware, dofs: int, estimate: Estimate, readings: Readings, imu: Quaternion
) -> None:
    """Orient the base, from the IMU and the joints between the two."""
    chain, carried = (1.0, 0.0, 0.0, 0.0), ZERO
    for i in range(BASE, dofs):
        axis = triple(hardware.axes[i], 0)
        if hardware.moves_imu[i] and axis != ZERO:
            carried = moved(carried, rotated(chain, axis), readings.rates[i])
            chain = product(chain, about(axis, readings.angles[i]))
    chain = product(chain, quaternion(hardware.imu_turn, 0))
    base, gyro = product(imu, inverse(chain)), rotated(chain, triple(readings.gyro, 0))
    for k in range(3):
        estimate.qvel[k], estimate.qvel[3 + k] = 0.0, gyro[k] - carried[k]
    for k in range(4):
        estimate.qpos[3 + k] = base[k]


@inlined
def _follow_joints(controller: Controller, estimate: Estimate, readings: Readings) -> None:
    robot, hardware, filters = controller.work.robot, controller.hardware, controller.tuning.filters
    fastest = filters.ankle_rate * robot.omega
    gain = min(filters.joint_smoothing * robot.omega * hardware.period, 1.0)
    for i in range(BASE, robot.dofs):
        estimate.qpos[i + 1], estimate.rates[i] = readings.angles[i], readings.rates[i]
        rate = (
            clip(readings.rates[i], -fastest, fastest) if hardware.ankle[i] else readings.rates[i]
        )
        expected = estimate.qvel[i] + estimate.qacc[i] * hardware.period
        estimate.qvel[i] = expected + gain * (rate - expected)


@inlined
def _velocity(work: Work, site: int, moves: np.ndarray) -> Triple:
    arm, total = arm_of(work.model, site), ZERO
    for i in range(work.robot.dofs):
        if moves[i]:
            swept = linear_part(doubles(work.model.cdof), i, arm)
            total = moved(total, swept, doubles(work.model.qvel)[i])
    return total
