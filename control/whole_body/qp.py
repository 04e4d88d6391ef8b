"""Builds and solves the QP of one tick: weighted least-squares tasks, subject to constraints.

At most ticks no constraint is active, and one Cholesky solve is enough. Otherwise the violated
constraints are whitened with that factor, and MuJoCo's `mju_QP` finds the smallest change that
satisfies them.
"""

import math

import numpy as np

from ...common.compiled import inlined, kernel
from ...common.native import mju_QP
from .dynamics import write_torques
from .rows import add_row, clear_row, dot, set_row
from .workspace import BASE, CONSTANT, MAX_CONSTRAINTS, QP, Workspace

USABLE_SOLE = 0.75  # the share that the centre of pressure may use; at the edge the foot would tip
JOINT_LIMIT_RATE = 8.0  # [ω] of the spring that bounds a joint's approach to the end of its range
JOINT_LIMIT_WEIGHT = 900.0  # joint limits are soft, so that the QP always has a solution
MAX_ROUNDS = 4  # of adding the constraints that the last solution violated
TOLERANCE = 1e-6  # a smaller violation of a constraint is ignored
MIN_PIVOT = 1e-14


@inlined
def spring(rate: float, error: float, error_rate: float) -> float:
    """The critically damped acceleration that removes an error."""
    return -rate * rate * error - 2 * rate * error_rate


@kernel
def clear_cost(qp: QP) -> None:
    for i in range(qp.size):
        clear_row(qp.cost[i])


@kernel
def add_task(qp: QP, row: np.ndarray, target: float, weight: float) -> None:
    """Add (weight · (row − target))² to the cost."""
    set_row(qp.row, row, weight)
    qp.row[CONSTANT] -= weight * target
    for i in range(qp.size):
        if qp.row[i] != 0:
            add_row(qp.cost[i], qp.row, qp.row[i])


@kernel
def solve(work: Workspace, max_yaw_moment: float, range_slack: float) -> None:
    """Write the QP's solution and the joint torques that realise it.

    `max_yaw_moment` is in units of the robot's weight times half the sole's length. The joints'
    ranges are widened by `range_slack` [rad] at both ends.
    """
    qp = work.qp
    size, factor = qp.size, qp.cost
    for k in range(size):  # factorise cost = UᵀU; the last column becomes U⁻ᵀ times the gradient
        set_row(factor[k], factor[k], 1 / math.sqrt(max(factor[k, k], MIN_PIVOT)))
        for i in range(k + 1, size):
            add_row(factor[i], factor[k], -factor[k, i])
    clear_row(qp.unconstrained)
    qp.unconstrained[CONSTANT] = 1.0
    for i in range(size - 1, -1, -1):
        qp.unconstrained[i] = -dot(factor[i], qp.unconstrained) / factor[i, i]
    set_row(qp.solution, qp.unconstrained, 1.0)
    write_torques(work)
    count = 0
    for _ in range(MAX_ROUNDS):
        previous_count = count
        count = _add_violated_constraints(work, max_yaw_moment, range_slack, count)
        if count == previous_count or not _solve_constrained(qp, count):
            break
        write_torques(work)


@kernel
def _add_violated_constraints(
    work: Workspace, max_yaw_moment: float, range_slack: float, count: int
) -> int:
    """Add each violated constraint as a row that must not be negative. Returns the new count."""
    robot, state, qp = work.robot, work.state, work.qp
    row, rate = qp.row, JOINT_LIMIT_RATE * robot.omega
    for sign in (-1.0, 1.0):
        for contact in range(qp.contacts):  # each centre of pressure stays on its sole
            for k in range(2):
                edge = USABLE_SOLE * (robot.half_length if k else robot.half_width)
                set_row(row, qp.wrench[contact, 2], edge)
                add_row(row, qp.sole_moments[contact, k], sign)
                count = _add_if_violated(qp, count, 0.0)
        set_row(row, qp.yaw_moment, sign)
        row[CONSTANT] += max_yaw_moment * robot.mass * robot.gravity * robot.half_length
        count = _add_if_violated(qp, count, 0.0)
        for i in range(BASE, robot.size):
            if sign * qp.torques[i] > robot.torque[i]:
                set_row(row, qp.forces[i], -sign)
                for contact in range(qp.contacts):
                    jacobian = work.frames[qp.stance ^ contact].acceleration
                    for k in range(6):
                        add_row(row, qp.wrench[contact, k], sign * jacobian[k, i])
                row[CONSTANT] += robot.torque[i]
                count = _add_if_violated(qp, count, 0.0)
            limit = robot.high[i] + range_slack if sign > 0 else robot.low[i] - range_slack
            max_acceleration = sign * spring(rate, state.angles[i] - limit, state.rates[i])
            if sign * qp.solution[i] > max_acceleration:
                clear_row(row)
                row[i], row[CONSTANT] = -sign, max_acceleration
                count = _add_if_violated(qp, count, (robot.omega**2 / JOINT_LIMIT_WEIGHT) ** 2)
    return count


@kernel
def _add_if_violated(qp: QP, count: int, compliance: float) -> int:
    """Add `qp.row`, whitened, as a constraint if it is violated and new. Returns the new count."""
    row, size = qp.row, qp.size
    if dot(row, qp.solution) > -TOLERANCE or count == MAX_CONSTRAINTS:
        return count
    lower = -dot(row, qp.unconstrained)
    for earlier in range(count):  # a soft constraint stays violated after it has been added
        if qp.lower[earlier] == lower:
            return count
    qp.lower[count], qp.compliance[size + count] = lower, compliance
    for i in range(size):
        whitened = qp.constraints[count * size + i] = row[i] / qp.cost[i, i]
        add_row(row, qp.cost[i], -whitened)
    return count + 1


@kernel
def _solve_constrained(qp: QP, count: int) -> bool:
    """Solve with the constraints added so far. If that fails, change nothing and return False."""
    size, change, zeros, null = qp.size, qp.row, qp.all_zeros.ctypes.data, 0
    for i in range(size * size):
        qp.identity[i] = 0.0
    for i in range(size):
        qp.identity[i * size + i], qp.compliance[i] = 1.0, 0.0
    status = mju_QP(
        change.ctypes.data, null, null, qp.solver_memory.ctypes.data,  # the result, and scratch
        qp.identity.ctypes.data, zeros, size, null, null,  # the cost, and no box constraints
        qp.constraints.ctypes.data, qp.lower.ctypes.data, null, count,
        zeros, qp.compliance.ctypes.data,
    )  # fmt: skip
    if status < 0:
        return False
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            change[i] -= qp.cost[i, j] * change[j]
        change[i] /= qp.cost[i, i]
        qp.solution[i] = qp.unconstrained[i] + change[i]
    return True
