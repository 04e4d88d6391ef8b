"""Check `info["slipped"]` on steady gaits, with more and less friction than each gait needs."""

import itertools
import math
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from matplotlib.figure import Figure

from ..agents.catalogue import make_policy
from ..baselines.rollout import rollout
from ..control.pendulum.limits import in_3d
from ..control.pendulum.sway import sway_cycle
from ..envs.registration import DEFAULT_ENV
from ..leaderboard.plots import panels
from ..leaderboard.tables import Table
from .publishing import Output, command

LENGTHS = (0.35, 0.45, 0.55, 0.7)
SHORT_LENGTHS = (0.15, 0.2, 0.3)
TIMES = (0.3, 0.4, 0.55)
# The floor's friction divided by the friction that the gait needs.
AMPLE_RATIOS = (1.1, 1.25, 1.5, 2.0, 4.0)
RATIOS = (*np.arange(70, 110, 2.5) / 100, *AMPLE_RATIOS)
STEPS = 8


class GaitResult(NamedTuple):
    slide: float  # the longest slide in one step [m]
    flagged: bool
    # In the last step, the relative error of `required_friction` from the pendulum model's |x|/h.
    friction_error: float


# The results by the gait (L, T), and then by the friction ratio.
Sweep = dict[tuple[float, float], dict[float, GaitResult]]


def walk_gait(env: Any, length: float, time: float, ratio: float) -> GaitResult:
    """Walk a gait with the capture-point controller, which ignores the friction.

    The floor has `ratio` times the friction that the gait needs.
    """
    limits = env.unwrapped.limits
    height = limits.height
    sway = sway_cycle(limits, time)[0] if in_3d(limits) else 0.0
    options = {"friction": ratio * math.hypot(length / 2, sway) / height, "gait": (length, time)}
    policy = make_policy("capture-point", env, lag=0.0, reach=10.0)
    slide = 0.0
    walk = rollout(policy, env, [0], [options | {"pushes": {}, "commands": {}}])
    for step in itertools.islice(walk, STEPS):
        info = {key: column[0] for key, column in step.info.items()}
        slide = max(slide, info["slip_distance"])
        if info["slipped"]:
            break
    end = env.unwrapped.episodes.steps["x"][0] + info["step_length"]
    error = info["required_friction"] * height / max(abs(step.before["x"][0]), abs(end)) - 1
    return GaitResult(slide, info["slipped"], error)


def sweep(
    lengths: tuple[float, ...], ratios: tuple[float, ...], timestep_share: float = 1.0
) -> Sweep:
    """Walk each gait, forward and back, on each floor."""
    env: Any = gym.make(DEFAULT_ENV, strict_slip=False)  # only a real slide is then flagged
    env.unwrapped.model.opt.timestep *= timestep_share
    return {
        (sign * length, time): {r: walk_gait(env, sign * length, time, r) for r in ratios}
        for length, sign, time in itertools.product(lengths, (1, -1), TIMES)
    }


def slip_table(sweeps: dict[str, Sweep]) -> Table:
    columns = []
    for grid in sweeps.values():
        ample = [floors[ratio] for floors in grid.values() for ratio in AMPLE_RATIOS]
        columns.append(
            [
                f"{sum(gait.flagged for gait in ample)} of {len(ample)}",
                f"{sum(floors[0.75].flagged for floors in grid.values())} of {len(grid)}",
                f"{1e3 * max(gait.slide for gait in ample):.2f} mm",
                f"{max(abs(gait.friction_error) for gait in ample):.1%}",
            ]
        )
    names = [
        "walks flagged at 1.1 times the needed friction or more",
        "gaits flagged at 0.75 times the needed friction",
        "longest slide at 1.1 times the needed friction or more",
        "worst error of the required friction from |x|/h",
    ]
    rows = [list(row) for row in zip(names, *columns, strict=True)]
    return Table("Slip", ["", *sweeps], rows)


def threshold_table(long_gaits: Sweep) -> Table:
    ratios = (*np.arange(67.5, 110, 2.5) / 100,)
    gaits = long_gaits | sweep(SHORT_LENGTHS, ratios)
    rows = []
    for length in (*SHORT_LENGTHS, *LENGTHS):
        cells = [
            min(_flag_threshold(gaits[sign * length, time]) for sign in (1, -1)) for time in TIMES
        ]
        rows.append(
            [f"{length} m", *(f"{cell:.3g}" if cell else f"below {ratios[0]}" for cell in cells)]
        )
    note = "A gait is always flagged at or below this fraction of the friction that it needs."
    return Table("Slip threshold", ["step", *(f"T = {time} s" for time in TIMES)], rows, note)


def slide_figure(sweeps: dict[str, Sweep]) -> Figure:
    figure, all_axes = panels(1, 2, 10, 3.8, sharey=True)
    for axes, (title, grid) in zip(all_axes, sweeps.items(), strict=True):
        for length in LENGTHS:
            gaits = [
                floors
                for (signed_length, _), floors in grid.items()
                if abs(signed_length) == length
            ]
            slides = 1e3 * np.array([[gait.slide for gait in floors.values()] for floors in gaits])
            axes.plot(RATIOS, np.median(slides, axis=0), label=f"|L| = {length} m")
            axes.fill_between(RATIOS, slides.min(axis=0), slides.max(axis=0), alpha=0.12)
        axes.axhline(5, color="black", linestyle=":", label="slip threshold")
        axes.set(
            xlim=(0.7, 1.5), yscale="log", title=title, xlabel="friction / what the gait needs"
        )
    all_axes[0].set_ylabel("slide in one step [mm]")
    all_axes[1].legend(title="median and range of six gaits", ncols=2, fontsize=9)
    return figure


def _flag_threshold(floors: dict[float, GaitResult]) -> float:
    """Return the highest friction ratio up to which every walk was flagged, or 0."""
    flagged = itertools.takewhile(lambda ratio: floors[ratio].flagged, sorted(floors))
    return max(flagged, default=0.0)


@command
def main(output: Output) -> None:
    usual = sweep(LENGTHS, RATIOS)
    sweeps = {"2 ms timestep": usual, "1 ms timestep": sweep(LENGTHS, RATIOS, 0.5)}
    output.table("slip", slip_table(sweeps))
    output.data("unseen", threshold_table(usual))
    output.picture("slip", slide_figure(sweeps))
