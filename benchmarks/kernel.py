"""Measure how conservative the shield is, against a viability kernel found by brute force."""

from typing import NamedTuple

import gymnasium as gym
import numpy as np

from ..agents.catalogue import make_policy
from ..baselines.hostile import log_episodes
from ..baselines.shield.filter import SafetyFilter
from ..control.pendulum.limits import Limits, forward_reach, natural_frequency
from ..control.pendulum.safe_set import DEFAULT_MARGIN, in_safe_set, step_bounds
from ..envs.keywords import make_task
from ..envs.registration import DEFAULT_ENV
from ..leaderboard.tables import Table
from .publishing import Output, command

FRICTIONS = (0.15, 0.3, 0.44, 0.6, 0.8)


class Grid(NamedTuple):
    x: np.ndarray
    v: np.ndarray
    viable: np.ndarray


def brute_force_kernel(limits: Limits, reach: float, cells: int) -> Grid:
    """Repeatedly remove each state from which no step (L, T) leads to a remaining state.

    It uses only the pendulum's dynamics and the limits on L and T, and none of the paper's regions.
    `reach` is the largest |x| allowed, where x is the centre of mass's offset from the stance foot.
    """
    omega = natural_frequency(limits)
    xs = np.linspace(-1.1, 1.1, cells) * reach
    vs = np.linspace(-4.5, 4.5, 4 * cells) * omega * reach
    x, v = np.meshgrid(xs, vs)
    moves = []
    no_slip = np.abs(x) < reach
    for time in np.linspace(limits.min_time, limits.max_time, 26):
        end_x = x * np.cosh(omega * time) + v * np.sinh(omega * time) / omega
        end_v = omega * x * np.sinh(omega * time) + v * np.cosh(omega * time)
        no_slip = no_slip & (np.abs(end_x) < reach)
        row = np.rint((end_v - vs[0]) / (vs[1] - vs[0])).astype(int)
        first, last = (np.searchsorted(xs, end_x + sign * limits.max_length) for sign in (-1, 1))
        moves.append(
            (no_slip & (row >= 0) & (row < len(vs)), row.clip(0, len(vs) - 1), first, last)
        )

    viable = np.abs(x) < reach
    while True:
        # For each cell, count the viable cells to its left.
        viable_before = np.pad(viable.cumsum(axis=1), ((0, 0), (1, 0)))
        kept = np.any(
            [
                allowed & (viable_before[row, last] > viable_before[row, first])
                for allowed, row, first, last in moves
            ],
            0,
        )
        if (kept == viable).all():
            return Grid(x, v, viable)
        viable = kept


def certified(limits: Limits, friction: float, grid: Grid) -> np.ndarray:
    """Return the mask of states for which the shield, with no margin, finds a safe step."""
    shield = SafetyFilter(limits, friction_margin=1.0)
    return shield(grid.x, grid.v, friction, (0.0, limits.min_time)).certified


@command
def main(output: Output, cells: int = 201) -> None:
    limits = make_task().limits
    rows = []
    for friction in FRICTIONS:
        # The first kernel is limited only by friction, and the second also by `max_offset`.
        friction_kernel = brute_force_kernel(limits, forward_reach(limits, friction), cells)
        robot_kernel = brute_force_kernel(
            limits, min(forward_reach(limits, friction), limits.max_offset), cells
        )
        differing = certified(limits, friction, robot_kernel) != robot_kernel.viable
        mismatch = differing.sum() / robot_kernel.viable.sum()
        allowed = step_bounds(limits, DEFAULT_MARGIN, friction, friction)
        safe = np.vectorize(lambda x, v, allowed=allowed: in_safe_set(limits, allowed, x, v))
        grids = (robot_kernel, friction_kernel)
        lost = [1 - safe(grid.x, grid.v).sum() / grid.viable.sum() for grid in grids]
        rows.append([str(friction), f"{mismatch:.1%}", *(f"{share:.1%}" for share in lost)])

    analytic = make_policy("analytic", gym.make(DEFAULT_ENV))
    log = log_episodes(
        lambda observations, _: analytic.predict(observations)[0], range(200), push_probability=0.0
    )
    note = (
        f"The grid has {cells} × {4 * cells} states. On MuJoCo the default shield changed "
        f"{log['shield_intervened'].sum()} of the controller's {len(log['cost']):,} unpushed steps."
    )
    header = [
        "μ",
        "cells that differ, no margin",
        "kernel lost to the margin",
        "kernel lost to the margin and max_offset",
    ]
    output.data("kernel", Table("Viability kernel", header, rows, note))
