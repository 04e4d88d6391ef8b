"""MuJoCo's kinematics and dynamics, as rows in the unknowns."""

import math

import numpy as np

from ...common.compiled import inlined, kernel
from ...common.native import doubles, mj_fullM, mj_subtreeVel
from ...common.vectors import Triple, cross, horizontal, moved, rotation_vector, triple
from ..step_state import StepState, set_pendulum
from .rows import add_row, set_row, value
from .workspace import BASE, ONE, PELVIS, WIDTH, Frame, KnownModel, Work, stance_of


@inlined
def clear_row(row: np.ndarray) -> None:
    for j in range(WIDTH):
        row[j] = 0.0


@inlined
def arm_of(model: KnownModel, site: int) -> Triple:
    """The vector to a site from the centre of mass, about which MuJoCo keeps all motions."""
    return moved(
        triple(doubles(model.site_xpos), 3 * site), triple(doubles(model.subtree_com), 3), -1
    )


@inlined
def linear_part(motions: np.ndarray, dof: int, arm: Triple) -> Triple:
    """The linear part of this degree of freedom's motion, at the end of `arm`."""
    return moved(triple(motions, 6 * dof + 3), cross(triple(motions, 6 * dof), arm), 1.0)


@kernel
def read_state(work: Work) -> None:
    """Read the joints, the mass and the frames, after MuJoCo's position and velocity stages."""
    robot, model, state = work.robot, work.model, work.state
    mj_subtreeVel(model.model, model.data)
    for k in range(3):  # body 1 is the base
        state.com[k] = doubles(model.subtree_com)[3 + k]
        state.com_velocity[k] = doubles(model.subtree_linvel)[3 + k]
    state.spin = doubles(model.subtree_angmom)[5]
    for i in range(robot.size):
        state.angles[i] = doubles(model.qpos)[robot.dof[i] + 1]
        state.rates[i] = doubles(model.qvel)[robot.dof[i]]
    for index in range(PELVIS + 1):
        _read_frame(work, index, work.frames[index])


@kernel
def write_state(work: Work, step: StepState) -> None:
    """Write the body's state, as the controller's model has it, into the step."""
    state, pelvis, stance = work.state, work.frames[PELVIS], stance_of(step)
    foothold = horizontal(work.frames[stance].position)
    set_pendulum(step, horizontal(state.com) - foothold, horizontal(state.com_velocity))
    trailing = horizontal(work.frames[1 - stance].position) - foothold
    step.trailing_foot, step.trailing_width = trailing.real, step.swing_side * trailing.imag
    step.pitch, step.pitch_rate = -pelvis.turn[1], -pelvis.velocity[4]
    step.height_error, step.height_rate = state.com[2] - work.robot.height, state.com_velocity[2]


@kernel
def _read_frame(work: Work, index: int, frame: Frame) -> None:
    robot, model, rows = work.robot, work.model, frame.acceleration
    site, motions, changes = robot.sites[index], doubles(model.cdof), doubles(model.cdof_dot)
    arm = arm_of(model, site)
    for k in range(6):
        frame.velocity[k] = 0.0
        clear_row(rows[k])
    for i in range(robot.dofs):
        if robot.moves[index, i]:
            rate, column, factor = doubles(model.qvel)[i], robot.column[i], work.state.factor[i]
            swept, drift = linear_part(motions, i, arm), linear_part(changes, i, arm)
            for k in range(3):
                rows[k, column] += swept[k] * factor
                rows[3 + k, column] += motions[6 * i + k] * factor
                rows[k, ONE] += drift[k] * rate
                rows[3 + k, ONE] += changes[6 * i + k] * rate
                frame.velocity[k] += swept[k] * rate
                frame.velocity[3 + k] += motions[6 * i + k] * rate
    carried = cross(triple(frame.velocity, 3), triple(frame.velocity, 0))
    turn = rotation_vector(doubles(model.site_xmat + 72 * site))
    for k in range(3):
        rows[k, ONE] += carried[k]
        frame.position[k], frame.turn[k] = doubles(model.site_xpos)[3 * site + k], turn[k]


@kernel
def read_dynamics(work: Work, stance: int, dt: float) -> None:
    """The rows of Mq̈ + bias, on one foot. No motor acts on the base, so its six give the wrench."""
    robot, model, state, programme = work.robot, work.model, work.state, work.programme
    forces, total, foot = programme.forces, programme.total, work.frames[stance]
    programme.size, programme.contacts, programme.stance = robot.size, 1, stance
    mj_fullM(model.model, model.data, state.inertia.ctypes.data)
    for i in range(robot.size):
        dof = robot.dof[i]
        constant = doubles(model.qfrc_bias)[dof] - doubles(model.qfrc_passive)[dof]
        for j in range(robot.size):
            forces[i, j] = state.inertia[dof * robot.dofs + robot.dof[j]]
        for j in range(BASE, robot.dofs if robot.dofs > robot.size else 0):
            if robot.column[j] == ONE:
                constant += state.inertia[dof * robot.dofs + j] * state.factor[j]
        forces[i, i] += dt * robot.damping[i]  # MuJoCo's Euler step takes damping implicitly
        forces[i, ONE] = constant
    for k in range(3):
        set_row(total[k], forces[k], 1.0)
        clear_row(total[3 + k])
    for i in range(3, BASE):  # the moment about this axis of the base, moved to the sole
        set_row(programme.row, forces[i], 1.0)
        for k in range(3):
            add_row(programme.row, total[k], -foot.acceleration[k, i])
        for k in range(3, 6):
            add_row(total[k], programme.row, foot.acceleration[k, i])
    set_row(programme.twist, total[5], 1.0)
    for k in range(2):  # the pendulum's force acts at the centre of pressure
        add_row(programme.twist, total[3 + k], (state.com[k] - foot.position[k]) / robot.height)
        set_row(programme.tilting[0, k], total[3 + k], 1.0)
    for k in range(6):
        set_row(programme.wrench[0, k], total[k], 1.0)


@kernel
def add_contact(work: Work) -> None:
    """Let the other foot bear load too. Its wrench is six more unknowns."""
    programme, first = work.programme, work.robot.size
    stance, other = programme.wrench[0], programme.wrench[1]
    here, there = work.frames[programme.stance], work.frames[1 - programme.stance]
    arm = moved(triple(there.position, 0), triple(here.position, 0), -1.0)
    programme.size, programme.contacts = first + 6, 2
    for k in range(6):
        clear_row(other[k])
        other[k, first + k], stance[k, first + k] = 1.0, -1.0
    for k in range(3):  # the moment of the other foot's force
        after, last = (k + 1) % 3, (k + 2) % 3
        stance[3 + k, first + last], stance[3 + k, first + after] = -arm[after], arm[last]


@kernel
def turn_soles(work: Work) -> None:
    """Take each sole's roll and pitch about its own axes, for feet that do not face ahead."""
    programme = work.programme
    for contact in range(programme.contacts):
        yaw, moments = work.frames[programme.stance ^ contact].turn[2], programme.wrench[contact]
        for k in range(2):
            set_row(programme.tilting[contact, k], moments[3 + k], math.cos(yaw))
            add_row(programme.tilting[contact, k], moments[4 - k], (1 - 2 * k) * math.sin(yaw))


@kernel
def write_torques(work: Work) -> None:
    """Write the torque that each free joint needs for the chosen unknowns."""
    programme, size = work.programme, work.robot.size
    for i in range(BASE, size):
        programme.torques[i] = value(programme.forces[i], programme.chosen)
    for contact in range(programme.contacts):
        jacobian = work.frames[programme.stance ^ contact].acceleration
        for k in range(6):
            part = value(programme.wrench[contact, k], programme.chosen)
            for i in range(BASE, size):
                programme.torques[i] -= jacobian[k, i] * part
