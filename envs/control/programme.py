"""The quadratic programme of one tick: weighted tasks, within bounds.

Most ticks meet no bound, and one Cholesky solve does. Otherwise the bounds that are broken are
whitened with that factor, and MuJoCo's `mju_QP` finds the least change that keeps them.
"""

import math

import numpy as np

from ...common.compiled import inlined, kernel
from ..native import mju_QP
from .dynamics import add_row, set_row, value, write_torques
from .records import BASE, MOST_BOUNDS, ONE, WIDTH, Frame, Mechanism, Work

SOLE_USED = 0.75  # by the centre of pressure; at the very edge the foot would tip
MOST_TWIST = 0.1  # the yaw moment, in the weight times half the sole's length
RANGE_RATE = 8.0  # [ω] at which a joint may come up to the end of its range
RANGE_WEIGHT = 900.0  # ranges are soft, so that the programme always has a solution
ROUNDS = 4  # of adding the bounds that the last answer broke
SLACK = 1e-6


@inlined
def spring(rate: float, error: float, error_rate: float) -> float:
    """The critically damped acceleration that removes an error."""
    return -rate * rate * error - 2 * rate * error_rate


@kernel
def clear(work: Work) -> None:
    for i in range(WIDTH):
        for j in range(WIDTH):
            work.cost[i, j] = 0.0


@kernel
def add_task(work: Work, row: np.ndarray, wanted: float, weight: float) -> None:
    """Add (weight · (row − wanted))² to the cost."""
    set_row(work.row, row, weight)
    work.row[ONE] -= weight * wanted
    for i in range(ONE):
        if work.row[i] != 0:
            add_row(work.cost[i], work.row, work.row[i])


@kernel
def solve(mechanism: Mechanism, stance: Frame, work: Work) -> None:
    """Write the best accelerations within the bounds, and their torques."""
    size, factor = mechanism.size, work.cost
    for k in range(size):  # cost = UᵀU, and U's last column is then the half-solved gradient
        set_row(factor[k], factor[k], 1 / math.sqrt(max(factor[k, k], 1e-14)))
        for i in range(k + 1, size):
            add_row(factor[i], factor[k], -factor[k, i])
    for j in range(WIDTH):
        work.best[j] = j == ONE
    for i in range(size - 1, -1, -1):
        work.best[i] = -value(factor[i], work.best) / factor[i, i]
    set_row(work.chosen, work.best, 1.0)
    write_torques(mechanism, stance, work)
    count = 0
    for _ in range(ROUNDS):
        known, count = count, _add_broken_bounds(mechanism, stance, work, count)
        if count == known or not _keep_bounds(size, work, count):
            break
        write_torques(mechanism, stance, work)


@kernel
def _add_broken_bounds(mechanism: Mechanism, stance: Frame, work: Work, count: int) -> int:
    """Each bound is a row that must not be negative. Returns how many are now listed."""
    row, wrench, rate = work.row, work.wrench, RANGE_RATE * mechanism.omega
    for side in (-1.0, 1.0):
        for k in range(2):  # the centre of pressure
            set_row(
                row, wrench[2], SOLE_USED * (mechanism.half_length if k else mechanism.half_width)
            )
            add_row(row, wrench[3 + k], side)
            count = _add_bound(mechanism.size, work, count, 0.0)
        set_row(row, work.twist, side)
        row[ONE] += MOST_TWIST * mechanism.mass * mechanism.gravity * mechanism.half_length
        count = _add_bound(mechanism.size, work, count, 0.0)
        for i in range(BASE, mechanism.size):
            if side * work.torques[i] > mechanism.torque[i]:
                set_row(row, work.forces[i], -side)
                for k in range(6):
                    add_row(row, wrench[k], side * stance.acceleration[k, i])
                row[ONE] += mechanism.torque[i]
                count = _add_bound(mechanism.size, work, count, 0.0)
            end = mechanism.high[i] if side > 0 else mechanism.low[i]
            most = side * spring(rate, work.angles[i] - end, work.rates[i])
            if side * work.chosen[i] > most:
                set_row(row, row, 0.0)
                row[i], row[ONE] = -side, most
                count = _add_bound(
                    mechanism.size, work, count, (mechanism.omega**2 / RANGE_WEIGHT) ** 2
                )
    return count


@kernel
def _add_bound(size: int, work: Work, count: int, compliance: float) -> int:
    """List `work.row` if it is broken and new, in the coordinates that make the cost a ball."""
    if value(work.row, work.chosen) > -SLACK or count == MOST_BOUNDS:
        return count
    lower = -value(work.row, work.best)
    for listed in range(count):  # a soft bound stays broken
        if work.lower[listed] == lower:
            return count
    work.lower[count], work.compliance[size + count] = lower, compliance
    for i in range(size):
        whitened = work.bounds[count * size + i] = work.row[i] / work.cost[i, i]
        add_row(work.row, work.cost[i], -whitened)
    return count + 1


@kernel
def _keep_bounds(size: int, work: Work, count: int) -> bool:
    """False if the solver finds no answer; the last one then stands."""
    change, zeros, none = work.row, work.origin.ctypes, 0
    status = mju_QP(
        change.ctypes, none, none, work.room.ctypes,  # the answer, and room to work in
        work.identity.ctypes, zeros, size, none, none,  # the cost, and no bounds on the change
        work.bounds.ctypes, work.lower.ctypes, none, count, zeros, work.compliance.ctypes,
    )  # fmt: skip
    if status < 0:
        return False
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            change[i] -= work.cost[i, j] * change[j]
        change[i] /= work.cost[i, i]
        work.chosen[i] = work.best[i] + change[i]
    return True
