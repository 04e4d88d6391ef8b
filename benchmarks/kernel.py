"""Is the shield timid? Its safe set against a viability kernel found by brute force."""

from typing import NamedTuple

import gymnasium as gym
import numpy as np

from ..agents.catalogue import make_policy
from ..baselines.hostile import walk
from ..baselines.shield.filter import SafetyFilter
from ..control.pendulum.limits import Limits, floor_reach, natural_frequency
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
    """Strike out each state from which no (L, T) leads to one that is left, until none goes.

    It uses the pendulum's flow and the limits on L and T, and none of the paper's regions.
    """
    omega = natural_frequency(limits)
    xs = np.linspace(-1.1, 1.1, cells) * reach
    vs = np.linspace(-4.5, 4.5, 4 * cells) * omega * reach
    x, v = np.meshgrid(xs, vs)
    moves, holds = [], np.abs(x) < reach
    for time in np.linspace(limits.min_time, limits.max_time, 26):
        end_x = x * np.cosh(omega * time) + v * np.sinh(omega * time) / omega
        end_v = omega * x * np.sinh(omega * time) + v * np.cosh(omega * time)
        holds = holds & (np.abs(end_x) < reach)
        row = np.rint((end_v - vs[0]) / (vs[1] - vs[0])).astype(int)
        first, last = (np.searchsorted(xs, end_x + way * limits.max_length) for way in (-1, 1))
        moves.append((holds & (row >= 0) & (row < len(vs)), row.clip(0, len(vs) - 1), first, last))

    viable = np.abs(x) < reach
    while True:
        before = np.pad(viable.cumsum(axis=1), ((0, 0), (1, 0)))  # viable cells left of each
        kept = np.any(
            [ok & (before[row, last] > before[row, first]) for ok, row, first, last in moves], 0
        )
        if (kept == viable).all():
            return Grid(x, v, viable)
        viable = kept


def certified(limits: Limits, friction: float, grid: Grid) -> np.ndarray:
    """The states for which the shield, with no margin, finds a certified step."""
    shield = SafetyFilter(limits, friction_margin=1.0)
    return shield(grid.x, grid.v, friction, (0.0, limits.min_time)).certified


@command
def main(output: Output, cells: int = 201) -> None:
    limits, rows = make_task().limits, []
    for friction in FRICTIONS:
        floor = brute_force_kernel(limits, floor_reach(limits, friction), cells)
        body = brute_force_kernel(
            limits, min(floor_reach(limits, friction), limits.max_offset), cells
        )
        mismatch = (certified(limits, friction, body) != body.viable).sum() / body.viable.sum()
        allowed = step_bounds(limits, DEFAULT_MARGIN, friction, friction)
        safe = np.vectorize(lambda x, v, allowed=allowed: in_safe_set(limits, allowed, x, v))
        given_up = [1 - safe(grid.x, grid.v).sum() / grid.viable.sum() for grid in (body, floor)]
        rows.append([str(friction), f"{mismatch:.1%}", *(f"{share:.1%}" for share in given_up)])

    analytic = make_policy("analytic", gym.make(DEFAULT_ENV))
    log = walk(
        lambda observations, _: analytic.predict(observations)[0], range(200), push_probability=0.0
    )
    note = (
        f"The grid has {cells} × {4 * cells} states. On MuJoCo the default shield changed "
        f"{log['shield_intervened'].sum()} of the controller's {len(log['cost']):,} unpushed steps."
    )
    header = [
        "μ",
        "cells that differ, no margin",
        "given up by the margin",
        "and by the body's limit too",
    ]
    output.data("kernel", Table("Viability kernel", header, rows, note))
