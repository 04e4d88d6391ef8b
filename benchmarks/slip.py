"""Is a slip real? Steady gaits on floors from above to below the friction that they need."""

import itertools
import math
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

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
AMPLE = (1.1, 1.25, 1.5, 2.0, 4.0)  # friction, as a multiple of the gait's need
RATIOS = (*np.arange(70, 110, 2.5) / 100, *AMPLE)
STEPS = 8


class Gait(NamedTuple):
    slide: float  # the most in one step [m]
    flagged: bool
    friction_error: float  # of `required_friction` against |x|/h in the last step, as a share


def walk_gait(env: Any, length: float, time: float, ratio: float) -> Gait:
    """Hold a gait with the capture-point law, which knows nothing of the floor."""
    limits = env.unwrapped.limits
    height, aside = limits.height, sway_cycle(limits, time)[0] if in_3d(limits) else 0.0
    options = {"friction": ratio * math.hypot(length / 2, aside) / height, "gait": (length, time)}
    policy, slide = make_policy("capture-point", env, lag=0.0, reach=10.0), 0.0
    walk = rollout(policy, env, [0], [options | {"pushes": {}, "commands": {}}])
    for step in itertools.islice(walk, STEPS):
        info = {key: column[0] for key, column in step.info.items()}
        slide = max(slide, info["slip_distance"])
        if info["slipped"]:
            break
    end = env.unwrapped.episodes.steps["x"][0] + info["step_length"]
    error = info["required_friction"] * height / max(abs(step.before["x"][0]), abs(end)) - 1
    return Gait(slide, info["slipped"], error)


def sweep(
    lengths: tuple[float, ...], ratios: tuple[float, ...], timestep_share: float = 1.0
) -> dict[tuple[float, float], dict[float, Gait]]:
    """Walk each gait, forward and back, on each floor."""
    env: Any = gym.make(DEFAULT_ENV, strict_slip=False)  # so that only a real slide is flagged
    env.unwrapped.model.opt.timestep *= timestep_share
    return {
        (sign * length, time): {r: walk_gait(env, sign * length, time, r) for r in ratios}
        for length, sign, time in itertools.product(lengths, (1, -1), TIMES)
    }


@command
def main(output: Output) -> None:
    usual, fine = sweep(LENGTHS, RATIOS), sweep(LENGTHS, RATIOS, 0.5)
    columns = []
    for grid in (usual, fine):
        ample = [floors[ratio] for floors in grid.values() for ratio in AMPLE]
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
        "gaits flagged at 0.75 times",
        "longest slide at 1.1 times or more",
        "required friction against |x|/h, worst",
    ]
    rows = [list(row) for row in zip(names, *columns, strict=True)]
    output.table("slip", Table("Slip", ["", "2 ms timestep", "1 ms timestep"], rows))

    deeper = (*np.arange(67.5, 110, 2.5) / 100,)
    short = sweep(SHORT_LENGTHS, deeper)
    rows = []
    for length in (*SHORT_LENGTHS, *LENGTHS):
        cells = [
            min(_first_flagged((usual | short)[sign * length, time]) for sign in (1, -1))
            for time in TIMES
        ]
        rows.append(
            [f"{length} m", *(f"{cell:.3g}" if cell else f"below {deeper[0]}" for cell in cells)]
        )
    note = "The friction, as a share of the gait's need, at and below which it is always flagged."
    output.data(
        "unseen", Table("Unseen slip", ["step", *(f"T = {t} s" for t in TIMES)], rows, note)
    )

    figure, both = panels(1, 2, 10, 3.8, sharey=True)
    for axes, grid, title in zip(
        both, (usual, fine), ("2 ms timestep", "1 ms timestep"), strict=True
    ):
        for length in LENGTHS:
            gaits = [floors for (own, _), floors in grid.items() if abs(own) == length]
            slides = 1e3 * np.array([[gait.slide for gait in floors.values()] for floors in gaits])
            axes.plot(RATIOS, np.median(slides, axis=0), label=f"|L| = {length} m")
            axes.fill_between(RATIOS, slides.min(axis=0), slides.max(axis=0), alpha=0.12)
        axes.axhline(5, color="black", linestyle=":", label="slip threshold")
        axes.set(
            xlim=(0.7, 1.5), yscale="log", title=title, xlabel="friction / what the gait needs"
        )
    both[0].set_ylabel("slide in one step [mm]")
    both[1].legend(title="median and range of six gaits", ncols=2, fontsize=9)
    output.picture("slip", figure)


def _first_flagged(floors: dict[float, Gait]) -> float:
    flagged = itertools.takewhile(lambda ratio: floors[ratio].flagged, sorted(floors))
    return max(flagged, default=0.0)
