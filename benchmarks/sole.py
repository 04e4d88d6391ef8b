"""The Nao's centre of pressure (the paper's section 6.4), for settings that the paper omits."""

import itertools
import math
from typing import Any

from ..control.planar.tracking import Planning
from ..leaderboard.tables import Table
from ..paper.nao import NAO, PAPER_OPTIONS, settled_ticks
from ..paper.walks import run_in_mujoco

HEEL_WEIGHTS = (1.0, 30.0, 1000.0)  # the planner's weight ρ on the swing heel's height error
MOVING_BORDERS = (0.5, 0.7, 0.95)  # the moving-border rule's T, as a fraction of the time to slip
HALF_SOLES = (math.inf, 0.015)  # the planner's bound on the centre of pressure [m]


def sole_table() -> Table:
    rows = []
    for share, half_sole in itertools.product(MOVING_BORDERS, HALF_SOLES):
        cells = [
            _pressure_range_cell(share, Planning(weight, half_sole)) for weight in HEEL_WEIGHTS
        ]
        rows.append(
            [str(share), "none" if half_sole == math.inf else f"±{100 * half_sole:g} cm", *cells]
        )
    header = ["moving border's T / T_slip", "planner's bound on the centre of pressure"]
    note = "The range of the centre of pressure in MuJoCo, in cm ahead of the ankle."
    return Table(
        "The Nao's sole", header + [f"ρ = {weight:g}" for weight in HEEL_WEIGHTS], rows, note
    )


def _pressure_range_cell(moving_border: float, planning: Planning) -> str:
    settings = {"robot": "nao", "low_level": "planner"}
    choices: dict[str, Any] = PAPER_OPTIONS | {"moving_border": moving_border}
    walk = run_in_mujoco(NAO, settings=settings, planning=planning, **choices)
    if walk.count("cost"):
        return "falls" if walk.count("fell") else "slips"
    centres = 100 * settled_ticks(walk)["pressure_centre"]
    return f"{centres.min():+.1f} to {centres.max():+.1f}"
