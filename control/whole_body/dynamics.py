"""Expresses MuJoCo's kinematics and dynamics as affine rows in the QP's unknowns."""

import math

import numpy as np

from ...common.compiled import inlined, kernel
from ...common.native import doubles, mj_fullM, mj_subtreeVel
from ...common.vectors import Triple, add_scaled, cross, horizontal, rotation_vector, triple
from ..step_state import StepState, set_com_state
from .rows import add_row, clear_row, dot, set_row
from .workspace import (
    BASE,
    CONSTANT,
    MATRIX_BYTES,
    PELVIS,
    ControllerModel,
    Frame,
    Workspace,
    stance_of,
)


@inlined
def lever_arm(model: ControllerModel, site: int) -> Triple:
    """The vector to a site from the centre of mass, which is the origin of MuJoCo's `cdof`."""
    com = triple(doubles(model.subtree_com), 3)
    return add_scaled(triple(doubles(model.site_xpos), 3 * site), com, -1)


@inlined
def linear_part(motions: np.ndarray, dof: int, arm: Triple) -> Triple:
    """The linear part of this degree of freedom's spatial motion, at the end of `arm`."""
    return add_scaled(triple(motions, 6 * dof + 3), cross(triple(motions, 6 * dof), arm), 1.0)


@kernel
def read_state(work: Workspace) -> None:
    """Read the joints, centre of mass and frames, after MuJoCo's position and velocity stages."""
    robot, model, state = work.robot, work.model, work.state
    mj_subtreeVel(model.model, model.data)
    for k in range(3):  # body 1 is the base
        state.com[k] = doubles(model.subtree_com)[3 + k]
        state.com_velocity[k] = doubles(model.subtree_linvel)[3 + k]
    state.yaw_momentum = doubles(model.subtree_angmom)[3 + 2]
    for i in range(robot.size):
        state.angles[i] = doubles(model.qpos)[robot.dof[i] + 1]
        state.rates[i] = doubles(model.qvel)[robot.dof[i]]
    for index in range(PELVIS + 1):
        _read_frame(work, index, work.frames[index])


@kernel
def write_state(work: Workspace, step: StepState) -> None:
    """Write the robot's state, according to the controller's model, into the step."""
    state, pelvis, stance = work.state, work.frames[PELVIS], stance_of(step)
    foothold = horizontal(work.frames[stance].position)
    set_com_state(step, horizontal(state.com) - foothold, horizontal(state.com_velocity))
    trailing = horizontal(work.frames[1 - stance].position) - foothold
    step.trailing_foot, step.trailing_width = trailing.real, step.swing_side * trailing.imag
    step.pitch, step.pitch_rate = -pelvis.rotation[1], -pelvis.velocity[4]
    step.height_error, step.height_rate = state.com[2] - work.robot.height, state.com_velocity[2]


@kernel
def _read_frame(work: Workspace, index: int, frame: Frame) -> None:
    robot, model, rows = work.robot, work.model, frame.acceleration
    site, cdof, cdof_dot = robot.sites[index], doubles(model.cdof), doubles(model.cdof_dot)
    arm = lever_arm(model, site)
    for k in range(6):
        frame.velocity[k] = 0.0
        clear_row(rows[k])
    for i in range(robot.dofs):
        if robot.moves[index, i]:
            rate, column, factor = doubles(model.qvel)[i], robot.column[i], work.state.factor[i]
            jacobian, jacobian_dot = linear_part(cdof, i, arm), linear_part(cdof_dot, i, arm)
            for k in range(3):
                rows[k, column] += jacobian[k] * factor
                rows[3 + k, column] += cdof[6 * i + k] * factor
                rows[k, CONSTANT] += jacobian_dot[k] * rate
                rows[3 + k, CONSTANT] += cdof_dot[6 * i + k] * rate
                frame.velocity[k] += jacobian[k] * rate
                frame.velocity[3 + k] += cdof[6 * i + k] * rate
    # The cross product converts the spatial acceleration to the classical one.
    coriolis = cross(triple(frame.velocity, 3), triple(frame.velocity, 0))
    rotation = rotation_vector(doubles(model.site_xmat + MATRIX_BYTES * site))
    for k in range(3):
        rows[k, CONSTANT] += coriolis[k]
        frame.position[k], frame.rotation[k] = doubles(model.site_xpos)[3 * site + k], rotation[k]


@kernel
def read_dynamics(work: Workspace, stance: int, dt: float) -> None:
    """Write the rows of Mq̈ + bias, and those of the ground's wrench in single support.

    No motor acts on the base, so its six equations of motion give that wrench.
    """
    robot, model, state, qp = work.robot, work.model, work.state, work.qp
    forces, wrench, foot = qp.forces, qp.total_wrench, work.frames[stance]
    qp.size, qp.contacts, qp.stance = robot.size, 1, stance
    mj_fullM(model.model, model.data, state.inertia.ctypes.data)
    for i in range(robot.size):
        dof = robot.dof[i]
        constant = doubles(model.qfrc_bias)[dof] - doubles(model.qfrc_passive)[dof]
        for j in range(robot.size):
            forces[i, j] = state.inertia[dof * robot.dofs + robot.dof[j]]
        if robot.dofs > robot.size:  # some joints are held
            for j in range(BASE, robot.dofs):
                if robot.column[j] == CONSTANT:
                    constant += state.inertia[dof * robot.dofs + j] * state.factor[j]
        forces[i, i] += dt * robot.damping[i]  # MuJoCo's Euler step takes damping implicitly
        forces[i, CONSTANT] = constant
    for k in range(3):
        set_row(wrench[k], forces[k], 1.0)
        clear_row(wrench[3 + k])
    for i in range(3, BASE):  # take the moment about each base axis, and shift it to the sole
        set_row(qp.row, forces[i], 1.0)
        for k in range(3):
            add_row(qp.row, wrench[k], -foot.acceleration[k, i])
        for k in range(3, 6):
            add_row(wrench[k], qp.row, foot.acceleration[k, i])
    set_row(qp.yaw_moment, wrench[5], 1.0)
    for k in range(2):  # shift the yaw moment to the centre of pressure, with the pendulum's force
        add_row(qp.yaw_moment, wrench[3 + k], (state.com[k] - foot.position[k]) / robot.height)
        set_row(qp.sole_moments[0, k], wrench[3 + k], 1.0)
    for k in range(6):
        set_row(qp.wrench[0, k], wrench[k], 1.0)


@kernel
def add_contact(work: Workspace) -> None:
    """Switch to double support, in which the other foot's wrench adds six unknowns."""
    qp, first = work.qp, work.robot.size
    stance_wrench, other_wrench = qp.wrench[0], qp.wrench[1]
    stance_foot, other_foot = work.frames[qp.stance], work.frames[1 - qp.stance]
    arm = add_scaled(triple(other_foot.position, 0), triple(stance_foot.position, 0), -1.0)
    qp.size, qp.contacts = first + 6, 2
    for k in range(6):
        clear_row(other_wrench[k])
        other_wrench[k, first + k], stance_wrench[k, first + k] = 1.0, -1.0
    for k in range(3):  # subtract the moment of the other foot's force, a cross product
        i, j = (k + 1) % 3, (k + 2) % 3
        stance_wrench[3 + k, first + j], stance_wrench[3 + k, first + i] = -arm[i], arm[j]


@kernel
def rotate_sole_moments(work: Workspace) -> None:
    """Express each sole's roll and pitch moments in its own axes, for feet that are yawed."""
    qp = work.qp
    for contact in range(qp.contacts):
        yaw, wrench = work.frames[qp.stance ^ contact].rotation[2], qp.wrench[contact]
        for k in range(2):
            set_row(qp.sole_moments[contact, k], wrench[3 + k], math.cos(yaw))
            add_row(qp.sole_moments[contact, k], wrench[4 - k], (1 - 2 * k) * math.sin(yaw))


@kernel
def write_torques(work: Workspace) -> None:
    """Write the torque that each free joint needs to realise the QP's solution."""
    qp, size = work.qp, work.robot.size
    for i in range(BASE, size):
        qp.torques[i] = dot(qp.forces[i], qp.solution)
    for contact in range(qp.contacts):
        jacobian = work.frames[qp.stance ^ contact].acceleration
        for k in range(6):
            component = dot(qp.wrench[contact, k], qp.solution)
            for i in range(BASE, size):
                qp.torques[i] -= jacobian[k, i] * component
