"""`WalkingController` told nothing: what it follows, sudden ice, and how well it feels a slide."""

from pathlib import Path

import numpy as np
import tyro
from matplotlib.figure import Figure

from ..leaderboard.ice.steady_walks import MEASURED, started
from ..leaderboard.ice.trials import FLOORS, GRIP, STRIDE
from ..leaderboard.tables import Table
from .publishing import Output, command
from .walking import RUNS, UNITS, Plant, each, follow, start

UNTOLD: Plant = {"told": False, "makers_contacts": False}
FOLLOWED = [
    *((floor, (3.0, 0, 0), 0.004) for floor in (*FLOORS[:-1], 0.08)),
    *((GRIP, (0, 0, 0.8), 0.004), (GRIP, (0, 0.12, 0), 0.004), (GRIP, (0.5, 0, 0), 0.016)),
]
ICES, LOOK = (0.1, 0.06), 0.004
FULL_SPEED = 1.5  # a command above its top speed [m/s]


def following(path: Path) -> Table:
    rows = []
    for floor, asked, delay in FOLLOWED:
        plant, axis = UNTOLD | {"motor_delay": delay}, int(np.flatnonzero(asked)[0])
        found = np.array(each(follow, [(path, floor, asked, k, plant) for k in range(RUNS)]))
        told = f"{asked[axis]:g} {UNITS[axis]}" + f", {1e3 * delay:g} ms late" * (delay > 0.004)
        got = f"{np.nanmin(found[:, axis]):.2f} to {np.nanmax(found[:, axis]):.2f}"
        falls = str(np.isnan(found[:, 0]).sum())
        rows.append([str(floor), told, got, f"{np.nanmax(found[:, 3]):.1f}", falls])
    header = ["μ", "command", "followed", "slowest stop [s]", "falls"]
    return Table("Following, untold", header, rows, f"{RUNS} runs each.")


def onto(path: Path, ice: float, seed: int, walks: int) -> list[float]:
    """Its steps and its alarms on grip; the slide [m] before it feels the ice; and a fall."""
    robot, controller = start(path, GRIP, seed, **UNTOLD)
    started(controller, robot, FULL_SPEED)
    steps, alarms, slid, felt = controller.report.steps, 0, 0.0, False
    for _ in range(round((2 + STRIDE * seed / walks) / LOOK)):
        sliding = controller.report.sliding
        robot.run(controller, LOOK)
        alarms += controller.report.sliding and not sliding
    robot.friction, steps, step, end = (
        ice,
        controller.report.steps - steps,
        0,
        robot.data.time + MEASURED,
    )
    while not felt and robot.data.time < end:
        if (now := controller.report.steps) != step:
            step, slid = now, 0.0
        walk = robot.run(controller, LOOK)
        slid, felt = slid + walk.slide * walk.seconds, controller.report.sliding
    return [steps, alarms, slid if felt else np.nan, robot.run(controller, MEASURED).fell]


def sudden_ice(path: Path, walks: int) -> Table:
    rows, steps, alarms = [], 0, 0
    for ice in ICES:
        found = np.array(each(onto, [(path, ice, seed, walks) for seed in range(walks)]))
        steps, alarms = (int(one) for one in found[:, :2].sum(axis=0))
        slid = 1e3 * found[~np.isnan(found[:, 2]), 2]
        far = f"{np.median(slid):.1f}, at most {slid.max():.1f}" if len(slid) else ""
        rows.append([str(ice), str(walks), f"{found[:, 3].sum():.0f}", str(len(slid)), far])
    header = ["onto μ", "walks", "falls", "felt a slide", "slide in that step by then [mm]"]
    note = (
        f"On grip before that, it felt a slide {alarms} times in {steps:,} steps at its top speed."
    )
    return Table("From its top speed onto ice", header, rows, note)


def rolling_picture(roll: float = 0.4) -> Figure:
    """The floor's force in three moments of a step, on a flat foot and on one that rolls."""
    figure = Figure((6.4, 3.6), layout="tight")
    titles = ("flat: p = 0", "rolling: p = κx")
    for axes, share, title in zip(figure.subplots(1, 2), (0, roll), titles, strict=True):
        depth = share / (1 - share)
        axes.fill_between([-0.75, 0.75], -0.75, 0, color="#dceefa", linewidth=0)
        axes.plot([-0.17, 0.17], [0.02] * 2, color="#333333", linewidth=4, zorder=3)
        for x in (-0.36, 0, 0.36):
            axes.plot([0, x], [-depth, 1], color="grey", linestyle=":", linewidth=1)
            axes.plot(x, 1, "o", color="#17365d", markersize=11)
            tip = (share * x + 0.55 * (1 - share) * x, 0.55)
            axes.annotate(
                "", tip, (share * x, 0.03), arrowprops={"arrowstyle": "->", "color": "#b02a2a"}
            )
        axes.annotate("", (0.58, 1), (0.58, -depth), arrowprops={"arrowstyle": "<->"})
        axes.text(0.62, 0.45, "h/(1 − κ)" if share else "h")
        axes.text(-0.3, 0.2, "the floor's\nforce", color="#b02a2a", ha="right")
        axes.set(title=title, xlim=(-0.85, 1.1), ylim=(-0.75, 1.12), aspect="equal")
        axes.set_axis_off()
    return figure


@command
def main(scene: tyro.conf.Positional[Path], output: Output, walks: int = 50) -> None:
    """Measure on SCENE, with the ice test's plant."""
    output.picture("rolling", rolling_picture())
    output.table("untold-follows", following(scene))
    output.table("untold-onto", sudden_ice(scene, walks))
