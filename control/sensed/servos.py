"""From the programme's accelerations to a command for each motor.

Each motor gets the torque of the inverse dynamics, and a servo about the chosen accelerations,
integrated with a leak toward what is measured. The servo runs in the motor, with no delay.
"""

import numpy as np

from ...common.compiled import clip, inlined, kernel
from ...common.native import doubles
from ..whole_body.dynamics import arm_of, linear_part
from ..whole_body.programme import spring
from ..whole_body.rows import value
from ..whole_body.workspace import BASE, ONE, Work
from .memory import NO_LEG, Controller, Memory, Motors

FALLEN_DAMPING = 0.05  # [mgh/ω]


@inlined
def eased(controller: Controller, age: float, start: float, end: float) -> float:
    """A share that goes from 0 to 1 with least jerk, between two ages [1/ω]."""
    done = clip((age * controller.work.robot.omega - start) / (end - start), 0.0, 1.0)
    return done**3 * (10 - 15 * done + 6 * done**2)


@inlined
def settled_share(controller: Controller, age: float) -> float:
    """How far the robot has come from its first pose to its crouch."""
    return eased(controller, age, 0.0, controller.tuning.pacing.settling)


@kernel
def hold_joints(controller: Controller, memory: Memory) -> None:
    """Choose the accelerations of the held joints, which bring them to their pose."""
    robot, estimate, gait = controller.work.robot, memory.estimate, memory.gait
    rate = controller.tuning.servos.holding_rate * robot.omega
    away = 1 - settled_share(controller, gait.age)
    for i in range(BASE, robot.dofs):
        if robot.column[i] == ONE:
            error = estimate.qpos[i + 1] - away * gait.first_angles[i]
            controller.work.state.factor[i] = spring(rate, error, estimate.qvel[i])


@kernel
def command_motors(controller: Controller, memory: Memory) -> None:
    """Write each motor's command from the solved programme."""
    work, hardware, servos = controller.work, controller.hardware, controller.tuning.servos
    motors = memory.motors
    robot, programme, period = work.robot, work.programme, controller.hardware.period
    unit = robot.mass * robot.gravity * robot.height
    accelerations = memory.estimate.qacc
    for i in range(robot.dofs):
        accelerations[i] = programme.chosen[robot.column[i]] * work.state.factor[i]
    for i in range(BASE, robot.dofs):
        angle, rate, leg = memory.estimate.qpos[i + 1], memory.estimate.qvel[i], hardware.leg[i]
        bears = leg != NO_LEG and (programme.contacts == 2 or leg == programme.stance)
        stiffness, damping = servos.upper if leg == NO_LEG else servos.swing
        if bears:
            stiffness, damping = servos.ankle if hardware.ankle[i] else servos.bearing
        leak = servos.rate_leak * robot.omega * (rate - motors.dq[i])
        motors.dq[i] += (accelerations[i] + leak) * period
        leak = servos.angle_leak * robot.omega * (angle - motors.q[i])
        motors.q[i] = motors.q[i] + (motors.dq[i] + leak) * period if stiffness else angle
        stable = hardware.inertia[i] / period**2 * servos.most_stiffness
        motors.kp[i] = min(stiffness * unit, stable)
        damping = max(damping * unit / robot.omega, servos.least_lead * period * motors.kp[i])
        motors.kd[i] = min(damping, hardware.inertia[i] / period * servos.most_damping)
        column, moving = robot.column[i], clip(motors.dq[i] / servos.sticking, -1.0, 1.0)
        held = column == ONE
        motors.tau[i] = _held_torque(work, i, accelerations) if held else programme.torques[column]
        motors.tau[i] += servos.dry_friction * hardware.dry_friction[i] * moving
        _limit(motors, i, angle, memory.estimate.rates[i], hardware.torque[i])


@kernel
def damp_motors(controller: Controller, memory: Memory) -> None:
    robot, hardware, motors = controller.work.robot, controller.hardware, memory.motors
    damping = FALLEN_DAMPING * robot.mass * robot.gravity * robot.height / robot.omega
    for i in range(BASE, robot.dofs):
        most = hardware.torque[i] / max(abs(memory.estimate.rates[i]), 1e-9) * (1 - 1e-9)
        motors.q[i], motors.dq[i] = memory.estimate.qpos[i + 1], 0.0
        motors.kp[i] = motors.tau[i] = 0.0
        motors.kd[i] = min(damping, hardware.inertia[i] / hardware.period / 2, most)


@inlined
def _limit(motors: Motors, i: int, angle: float, rate: float, most: float) -> None:
    """Keep the torque within the motor's limit, with its servo's part and without."""
    most *= 1 - 1e-9
    servo = motors.kp[i] * (motors.q[i] - angle) + motors.kd[i] * (motors.dq[i] - rate)
    if abs(servo) > most:
        share, servo = most / abs(servo), clip(servo, -most, most)
        motors.q[i] = angle + share * (motors.q[i] - angle)
        motors.dq[i] = rate + share * (motors.dq[i] - rate)
    motors.tau[i] = clip(motors.tau[i], -most - min(servo, 0.0), most - max(servo, 0.0))


@inlined
def _held_torque(work: Work, dof: int, accelerations: np.ndarray) -> float:
    """A held joint's row of Mq̈ + bias, less what the floor gives through it."""
    robot, model, programme = work.robot, work.model, work.programme
    torque = doubles(model.qfrc_bias)[dof] - doubles(model.qfrc_passive)[dof]
    inertias = work.state.inertia[dof * robot.dofs :]
    for j in range(robot.dofs):
        torque += inertias[j] * accelerations[j]
    for contact in range(programme.contacts):
        foot, wrench = programme.stance ^ contact, programme.wrench[contact]
        if robot.moves[foot, dof]:
            swept = linear_part(doubles(model.cdof), dof, arm_of(model, robot.sites[foot]))
            for k in range(3):
                torque -= swept[k] * value(wrench[k], programme.chosen)
                torque -= doubles(model.cdof)[6 * dof + k] * value(wrench[3 + k], programme.chosen)
    return torque
