"""The quadratic programme of one tick: weighted objectives, within bounds.

Most ticks meet no bound, and one Cholesky solve does. Otherwise the bounds that are broken are
whitened with that factor, and MuJoCo's `mju_QP` finds the least change that keeps them.
"""

import math

import numpy as np

from ...common.compiled import inlined, kernel
from ...common.native import mju_QP
from .dynamics import clear_row, write_torques
from .rows import add_row, set_row, value
from .workspace import BASE, MOST_BOUNDS, ONE, WIDTH, Programme, Work

SOLE_USED = 0.75  # by the centre of pressure; at the very edge the foot would tip
RANGE_RATE = 8.0  # [ω] at which a joint may come up to the end of its range
RANGE_WEIGHT = 900.0  # ranges are soft, so that the programme always has a solution
ROUNDS = 4  # of adding the bounds that the last answer broke
SLACK = 1e-6


@inlined
def spring(rate: float, error: float, error_rate: float) -> float:
    """The critically damped acceleration that removes an error."""
    return -rate * rate * error - 2 * rate * error_rate


@kernel
def clear(programme: Programme) -> None:
    for i in range(programme.size):
        clear_row(programme.cost[i])


@kernel
def add_objective(programme: Programme, row: np.ndarray, wanted: float, weight: float) -> None:
    """Add (weight · (row − wanted))² to the cost."""
    set_row(programme.row, row, weight)
    programme.row[ONE] -= weight * wanted
    for i in range(programme.size):
        if programme.row[i] != 0:
            add_row(programme.cost[i], programme.row, programme.row[i])


@kernel
def solve(work: Work, most_twist: float, widening: float) -> None:
    """Write the best unknowns within the bounds, and their torques.

    `most_twist` bounds the yaw moment, in the weight times half the sole's length. The joints'
    ranges count as wider by `widening` [rad] at both ends.
    """
    programme = work.programme
    size, factor = programme.size, programme.cost
    for k in range(size):  # cost = UᵀU, and U's last column is then the half-solved gradient
        set_row(factor[k], factor[k], 1 / math.sqrt(max(factor[k, k], 1e-14)))
        for i in range(k + 1, size):
            add_row(factor[i], factor[k], -factor[k, i])
    for j in range(WIDTH):
        programme.best[j] = j == ONE
    for i in range(size - 1, -1, -1):
        programme.best[i] = -value(factor[i], programme.best) / factor[i, i]
    set_row(programme.chosen, programme.best, 1.0)
    write_torques(work)
    count = 0
    for _ in range(ROUNDS):
        known, count = count, _add_broken_bounds(work, most_twist, widening, count)
        if count == known or not _keep_bounds(programme, count):
            break
        write_torques(work)


@kernel
def _add_broken_bounds(work: Work, most_twist: float, widening: float, count: int) -> int:
    """List the broken bounds, each a row that must not be negative. Returns their new count."""
    robot, state, programme = work.robot, work.state, work.programme
    row, rate = programme.row, RANGE_RATE * robot.omega
    for side in (-1.0, 1.0):
        for contact in range(programme.contacts):  # its centre of pressure
            for k in range(2):
                edge = SOLE_USED * (robot.half_length if k else robot.half_width)
                set_row(row, programme.wrench[contact, 2], edge)
                add_row(row, programme.tilting[contact, k], side)
                count = _add_bound(programme, count, 0.0)
        set_row(row, programme.twist, side)
        row[ONE] += most_twist * robot.mass * robot.gravity * robot.half_length
        count = _add_bound(programme, count, 0.0)
        for i in range(BASE, robot.size):
            if side * programme.torques[i] > robot.torque[i]:
                set_row(row, programme.forces[i], -side)
                for contact in range(programme.contacts):
                    jacobian = work.frames[programme.stance ^ contact].acceleration
                    for k in range(6):
                        add_row(row, programme.wrench[contact, k], side * jacobian[k, i])
                row[ONE] += robot.torque[i]
                count = _add_bound(programme, count, 0.0)
            end = robot.high[i] + widening if side > 0 else robot.low[i] - widening
            most = side * spring(rate, state.angles[i] - end, state.rates[i])
            if side * programme.chosen[i] > most:
                clear_row(row)
                row[i], row[ONE] = -side, most
                count = _add_bound(programme, count, (robot.omega**2 / RANGE_WEIGHT) ** 2)
    return count


@kernel
def _add_bound(programme: Programme, count: int, compliance: float) -> int:
    """List the row if it is broken and new, in the coordinates that make the cost a ball."""
    row, size = programme.row, programme.size
    if value(row, programme.chosen) > -SLACK or count == MOST_BOUNDS:
        return count
    lower = -value(row, programme.best)
    for listed in range(count):  # a soft bound stays broken
        if programme.lower[listed] == lower:
            return count
    programme.lower[count], programme.compliance[size + count] = lower, compliance
    for i in range(size):
        whitened = programme.bounds[count * size + i] = row[i] / programme.cost[i, i]
        add_row(row, programme.cost[i], -whitened)
    return count + 1


@kernel
def _keep_bounds(programme: Programme, count: int) -> bool:
    """Move the unknowns within the listed bounds. If the solver fails, leave them: false."""
    size, change, zeros, none = programme.size, programme.row, programme.origin.ctypes.data, 0
    for i in range(size * size):
        programme.identity[i] = 0.0
    for i in range(size):
        programme.identity[i * size + i], programme.compliance[i] = 1.0, 0.0
    status = mju_QP(
        change.ctypes.data, none, none, programme.room.ctypes.data,  # the answer, and room
        programme.identity.ctypes.data, zeros, size, none, none,  # the cost, and no box
        programme.bounds.ctypes.data, programme.lower.ctypes.data, none, count,
        zeros, programme.compliance.ctypes.data,
    )  # fmt: skip
    if status < 0:
        return False
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            change[i] -= programme.cost[i, j] * change[j]
        change[i] /= programme.cost[i, i]
        programme.chosen[i] = programme.best[i] + change[i]
    return True
