"""State estimation from an IMU and joint encoders.

The orientation comes from the IMU, and positions are relative to the stance sole. The IMU's
velocity integrates the accelerometer, and is corrected by the odometry of the loaded legs. There is
no contact detection. The joints' rates are filtered, with the commanded accelerations as the model.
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
    add_scaled,
    axis_angle_quat,
    clip_norm,
    horizontal,
    quat_inverse,
    quat_multiply,
    quat_rotate,
    quaternion,
    triple,
)
from ..whole_body.dynamics import lever_arm, linear_part, read_state
from ..whole_body.rows import dot
from ..whole_body.workspace import BASE, PELVIS, VECTOR_BYTES, Workspace
from .memory import Controller, Estimate, Hardware, Readings

MAX_COM_BIAS = 0.04  # [h]


@kernel
def fuse_readings(
    controller: Controller, estimate: Estimate, readings: Readings, stance: int, load_share: float
) -> None:
    """Update the estimate. `load_share` is the share of the load that is not on `stance`."""
    work, hardware, robot = controller.work, controller.hardware, controller.work.robot
    imu = quat_multiply(axis_angle_quat(UP, -estimate.heading), quaternion(readings.quaternion, 0))
    _orient_base(hardware, robot.dofs, estimate, readings, imu)
    _filter_joints(controller, estimate, readings)
    set_model_state(controller, estimate)
    # The base's linear velocity is zero for now, so these velocities are relative to its origin.
    relative = _site_velocity(work, hardware.imu, hardware.moves_imu)
    odometry = add_scaled(
        relative, (estimate.slip_velocity.real, estimate.slip_velocity.imag, 0.0), 1.0
    )
    for foot, load in ((stance, 1 - load_share), (1 - stance, load_share)):
        foot_velocity = _site_velocity(work, robot.sites[foot], robot.moves[foot])
        odometry = add_scaled(odometry, foot_velocity, -load)
    acceleration = add_scaled(
        quat_rotate(imu, triple(readings.accelerometer, 0)), UP, -robot.gravity
    )
    gain = controller.tuning.filters.odometry_rate * robot.omega * hardware.period
    for k in range(3):
        predicted = estimate.imu_velocity[k] + acceleration[k] * hardware.period
        estimate.imu_velocity[k] = predicted + gain * (odometry[k] - predicted)
        estimate.qvel[k] = doubles(work.model.qvel)[k] = estimate.imu_velocity[k] - relative[k]


@kernel
def set_model_state(controller: Controller, estimate: Estimate) -> None:
    """Copy the estimate into the controller's model, and compute the kinematics."""
    model, dofs, hardware = controller.work.model, controller.work.robot.dofs, controller.hardware
    torso_com = doubles(model.body_ipos + VECTOR_BYTES * hardware.torso)
    corrected = hardware.torso_com + estimate.com_bias / hardware.torso_share
    torso_com[0], torso_com[1] = corrected.real, corrected.imag
    doubles(model.qpos)[dofs] = estimate.qpos[dofs]
    for i in range(dofs):
        doubles(model.qpos)[i], doubles(model.qvel)[i] = estimate.qpos[i], estimate.qvel[i]
    mj_kinematics(model.model, model.data)
    mj_comPos(model.model, model.data)


@kernel
def compute_dynamics(work: Workspace) -> None:
    """Compute the model's dynamics and the workspace's state, after `set_model_state`."""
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
def filter_com_velocity(controller: Controller, estimate: Estimate) -> None:
    """Filter the centre of mass's velocity, with the commanded acceleration as the model."""
    robot, filters = controller.work.robot, controller.tuning.filters
    period = controller.hardware.period
    predicted = estimate.com_velocity + estimate.commanded_acceleration * period
    innovation = horizontal(controller.work.state.com_velocity) - predicted
    error_ratio = abs(innovation) / (filters.push_threshold * robot.omega * robot.height)
    gain = min(filters.com_rate * robot.omega * period * (1 + error_ratio**4), 1.0)
    estimate.com_velocity = predicted + gain * innovation


@kernel
def update_com_bias(controller: Controller, estimate: Estimate, target_cop: complex) -> None:
    """Estimate the error in the model's centre of mass from the solved QP, while walking.

    If the real centre of mass is offset by e, the centre of pressure is on average e from its
    target. Moving the model's centre of mass by e frees the whole sole for balancing.
    """
    robot, qp = controller.work.robot, controller.work.qp
    moment_error = -target_cop * robot.mass * robot.gravity
    for contact in range(qp.contacts):
        roll, pitch = qp.sole_moments[contact, 0], qp.sole_moments[contact, 1]
        moment_error += complex(-dot(pitch, qp.solution), dot(roll, qp.solution))
    gain = controller.tuning.filters.com_bias_rate * robot.omega * controller.hardware.period
    bias = estimate.com_bias + gain * moment_error / (robot.mass * robot.gravity)
    estimate.com_bias = clip_norm(bias, MAX_COM_BIAS * robot.height)


@kernel
def move_origin_to_stance(work: Workspace, estimate: Estimate, stance: int) -> None:
    """Make the workspace's positions relative to this sole, and give it the filtered velocity."""
    origin, state = triple(work.frames[stance].position, 0), work.state
    for k in range(3):
        state.com[k] -= origin[k]
        for index in range(PELVIS + 1):
            work.frames[index].position[k] -= origin[k]
    state.com_velocity[0] = estimate.com_velocity.real
    state.com_velocity[1] = estimate.com_velocity.imag


@kernel
def rotate_frame(estimate: Estimate, angle: float) -> None:
    """Yaw the controller's frame left by this angle, and express the estimate in the new frame."""
    to_new_frame = axis_angle_quat(UP, -angle)
    base = quat_multiply(to_new_frame, quaternion(estimate.qpos, 3))
    base_velocity = quat_rotate(to_new_frame, triple(estimate.qvel, 0))
    imu_velocity = quat_rotate(to_new_frame, triple(estimate.imu_velocity, 0))
    for k in range(3):
        estimate.qvel[k], estimate.imu_velocity[k] = base_velocity[k], imu_velocity[k]
    for k in range(4):
        estimate.qpos[3 + k] = base[k]
    estimate.com_velocity *= cmath.exp(-1j * angle)
    estimate.commanded_acceleration *= cmath.exp(-1j * angle)
    estimate.heading += angle


@inlined
def _orient_base(
    hardware: Hardware, dofs: int, estimate: Estimate, readings: Readings, imu: Quaternion
) -> None:
    """Set the base's orientation and angular velocity from the IMU and the joints between them."""
    imu_in_base, from_joints = (1.0, 0.0, 0.0, 0.0), ZERO
    for i in range(BASE, dofs):
        axis = triple(hardware.axes[i], 0)
        if hardware.moves_imu[i] and axis != ZERO:
            from_joints = add_scaled(from_joints, quat_rotate(imu_in_base, axis), readings.rates[i])
            imu_in_base = quat_multiply(imu_in_base, axis_angle_quat(axis, readings.angles[i]))
    imu_in_base = quat_multiply(imu_in_base, quaternion(hardware.imu_mount, 0))
    base, gyro = (
        quat_multiply(imu, quat_inverse(imu_in_base)),
        quat_rotate(imu_in_base, triple(readings.gyro, 0)),
    )
    for k in range(3):
        estimate.qvel[k], estimate.qvel[3 + k] = 0.0, gyro[k] - from_joints[k]
    for k in range(4):
        estimate.qpos[3 + k] = base[k]


@inlined
def _filter_joints(controller: Controller, estimate: Estimate, readings: Readings) -> None:
    robot, hardware, filters = controller.work.robot, controller.hardware, controller.tuning.filters
    max_rate = filters.max_ankle_rate * robot.omega
    gain = min(filters.joint_rate * robot.omega * hardware.period, 1.0)
    for i in range(BASE, robot.dofs):
        rate = readings.rates[i]
        estimate.qpos[i + 1], estimate.rates[i] = readings.angles[i], rate
        if hardware.is_ankle[i]:
            rate = clip(rate, -max_rate, max_rate)
        predicted = estimate.qvel[i] + estimate.qacc[i] * hardware.period
        estimate.qvel[i] = predicted + gain * (rate - predicted)


@inlined
def _site_velocity(work: Workspace, site: int, moves_site: np.ndarray) -> Triple:
    arm, velocity = lever_arm(work.model, site), ZERO
    for i in range(work.robot.dofs):
        if moves_site[i]:
            jacobian = linear_part(doubles(work.model.cdof), i, arm)
            velocity = add_scaled(velocity, jacobian, doubles(work.model.qvel)[i])
    return velocity
