"""Converts the QP's accelerations into a command for each motor.

Each motor gets the inverse-dynamics torque, and a PD set point that integrates the accelerations
with a leak toward the measured state. The PD servo runs in the motor, without delay.
"""

import numpy as np

from ...common.compiled import clip, inlined, kernel
from ...common.native import doubles
from ..whole_body.dynamics import lever_arm, linear_part
from ..whole_body.qp import spring
from ..whole_body.rows import dot
from ..whole_body.workspace import BASE, CONSTANT, Workspace
from .memory import NO_LEG, Controller, Memory, Motors

FALLEN_DAMPING = 0.05  # [mgh/ω]
USABLE_TORQUE = 1 - 1e-9  # of a motor's limit, so that rounding never takes a command beyond it


@inlined
def smooth_ramp(controller: Controller, age: float, start: float, end: float) -> float:
    """A minimum-jerk ramp from 0 at time `start` to 1 at `end` [1/ω], at the time `age` [s]."""
    s = clip((age * controller.work.robot.omega - start) / (end - start), 0.0, 1.0)
    return s**3 * (10 - 15 * s + 6 * s**2)


@inlined
def settling_progress(controller: Controller, age: float) -> float:
    """How far the robot has moved from its initial pose to its crouch, from 0 to 1."""
    return smooth_ramp(controller, age, 0.0, controller.tuning.gait.settling_time)


@kernel
def hold_joints(controller: Controller, memory: Memory) -> None:
    """Choose the held joints' accelerations, which bring them from their initial pose to zero."""
    robot, estimate, gait = controller.work.robot, memory.estimate, memory.gait
    rate = controller.tuning.servos.held_joint_rate * robot.omega
    remaining = 1 - settling_progress(controller, gait.age)
    for i in range(BASE, robot.dofs):
        if robot.column[i] == CONSTANT:
            error = estimate.qpos[i + 1] - remaining * gait.initial_angles[i]
            controller.work.state.factor[i] = spring(rate, error, estimate.qvel[i])


@kernel
def command_motors(controller: Controller, memory: Memory) -> None:
    """Write each motor's command from the solved QP."""
    work, hardware, servos = controller.work, controller.hardware, controller.tuning.servos
    robot, qp, period = work.robot, work.qp, hardware.period
    motors, accelerations = memory.motors, memory.estimate.qacc
    unit = robot.mass * robot.gravity * robot.height
    for i in range(robot.dofs):
        accelerations[i] = qp.solution[robot.column[i]] * work.state.factor[i]
    for i in range(BASE, robot.dofs):
        angle, rate, leg = memory.estimate.qpos[i + 1], memory.estimate.qvel[i], hardware.leg[i]
        stiffness, damping = servos.upper_body if leg == NO_LEG else servos.swing_leg
        if leg != NO_LEG and (qp.contacts == 2 or leg == qp.stance):
            stiffness, damping = servos.loaded_ankle if hardware.is_ankle[i] else servos.loaded_leg
        leak = servos.rate_leak * robot.omega * (rate - motors.dq[i])
        motors.dq[i] += (accelerations[i] + leak) * period
        leak = servos.angle_leak * robot.omega * (angle - motors.q[i])
        motors.q[i] = motors.q[i] + (motors.dq[i] + leak) * period if stiffness else angle
        max_stable_kp = hardware.inertia[i] / period**2 * servos.max_stiffness
        motors.kp[i] = min(stiffness * unit, max_stable_kp)
        damping = max(damping * unit / robot.omega, servos.min_lead * period * motors.kp[i])
        motors.kd[i] = min(damping, hardware.inertia[i] / period * servos.max_damping)
        column, held = robot.column[i], robot.column[i] == CONSTANT
        motors.tau[i] = _held_torque(work, i, accelerations) if held else qp.torques[column]
        direction = clip(motors.dq[i] / servos.stiction_rate, -1.0, 1.0)
        motors.tau[i] += servos.friction_compensation * hardware.dry_friction[i] * direction
        _limit_torque(motors, i, angle, memory.estimate.rates[i], hardware.max_torque[i])


@kernel
def damp_motors(controller: Controller, memory: Memory) -> None:
    robot, hardware, motors = controller.work.robot, controller.hardware, memory.motors
    damping = FALLEN_DAMPING * robot.mass * robot.gravity * robot.height / robot.omega
    for i in range(BASE, robot.dofs):
        max_kd = hardware.max_torque[i] / max(abs(memory.estimate.rates[i]), 1e-9) * USABLE_TORQUE
        motors.q[i], motors.dq[i] = memory.estimate.qpos[i + 1], 0.0
        motors.kp[i] = motors.tau[i] = 0.0
        motors.kd[i] = min(damping, hardware.inertia[i] / hardware.period / 2, max_kd)


@inlined
def _limit_torque(motors: Motors, i: int, angle: float, rate: float, limit: float) -> None:
    """Keep both `tau` alone, and `tau` plus the servo's torque, within the motor's limit."""
    limit *= USABLE_TORQUE
    servo = motors.kp[i] * (motors.q[i] - angle) + motors.kd[i] * (motors.dq[i] - rate)
    if abs(servo) > limit:
        scale, servo = limit / abs(servo), clip(servo, -limit, limit)
        motors.q[i] = angle + scale * (motors.q[i] - angle)
        motors.dq[i] = rate + scale * (motors.dq[i] - rate)
    motors.tau[i] = clip(motors.tau[i], -limit - min(servo, 0.0), limit - max(servo, 0.0))


@inlined
def _held_torque(work: Workspace, dof: int, accelerations: np.ndarray) -> float:
    """A held joint's inverse-dynamics torque: its row of Mq̈ + bias − Jᵀ·(contact wrenches)."""
    robot, model, qp = work.robot, work.model, work.qp
    torque = doubles(model.qfrc_bias)[dof] - doubles(model.qfrc_passive)[dof]
    inertias = work.state.inertia[dof * robot.dofs :]
    for j in range(robot.dofs):
        torque += inertias[j] * accelerations[j]
    for contact in range(qp.contacts):
        foot, wrench = qp.stance ^ contact, qp.wrench[contact]
        if robot.moves[foot, dof]:
            jacobian = linear_part(doubles(model.cdof), dof, lever_arm(model, robot.sites[foot]))
            for k in range(3):
                torque -= jacobian[k] * dot(wrench[k], qp.solution)
                torque -= doubles(model.cdof)[6 * dof + k] * dot(wrench[3 + k], qp.solution)
    return torque
