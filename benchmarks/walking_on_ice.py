"""`WalkingController` with estimated friction: tracking, sudden ice, and slip detection."""

from pathlib import Path

import numpy as np
import tyro
from matplotlib.figure import Figure

from ..leaderboard.ice.steady_walks import MEASURED, started
from ..leaderboard.ice.trials import FLOORS, GRIP, STRIDE
from ..leaderboard.tables import Table
from .publishing import Output, command
from .walking import Command, RobotSettings, run_parallel, start, tracking_table

ESTIMATED: RobotSettings = {"known_friction": False, "makers_contacts": False}
TRACKING_CASES: list[tuple[float, Command, RobotSettings]] = [
    *((floor, (3.0, 0, 0), ESTIMATED) for floor in (*FLOORS[:-1], 0.08)),
    (GRIP, (0, 0, 0.8), ESTIMATED),
    (GRIP, (0, 0.12, 0), ESTIMATED),
    (GRIP, (0.5, 0, 0), ESTIMATED | {"motor_delay": 0.016}),
]
ICE_FRICTIONS = (0.1, 0.06)
SAMPLE_PERIOD = 0.004  # the time between two reads of the controller's report [s]
FULL_SPEED = 1.5  # a command above the robot's top speed [m/s]


def walk_onto_ice(path: Path, ice: float, seed: int, walks: int) -> list[float]:
    """Walk at top speed onto ice.

    Returns the numbers of steps and of false slip alarms before the ice, the slide [m] until the
    slip is detected (NaN if it never is), and whether the robot fell.
    """
    robot, controller = start(path, GRIP, seed, **ESTIMATED)
    started(controller, robot, FULL_SPEED)
    steps = controller.report.steps
    alarms = 0
    slide = 0.0
    detected = False
    for _ in range(round((2 + STRIDE * seed / walks) / SAMPLE_PERIOD)):
        was_sliding = controller.report.sliding
        robot.run(controller, SAMPLE_PERIOD)
        alarms += controller.report.sliding and not was_sliding
    steps = controller.report.steps - steps
    robot.friction = ice
    end = robot.data.time + MEASURED
    step = 0
    while not detected and robot.data.time < end:
        if controller.report.steps != step:
            step, slide = controller.report.steps, 0.0
        walk = robot.run(controller, SAMPLE_PERIOD)
        slide, detected = slide + walk.slide * walk.seconds, controller.report.sliding
    return [steps, alarms, slide if detected else np.nan, robot.run(controller, MEASURED).fell]


def sudden_ice(path: Path, walks: int) -> Table:
    rows, steps, alarms = [], 0, 0
    for ice in ICE_FRICTIONS:
        results = np.array(
            run_parallel(walk_onto_ice, [(path, ice, seed, walks) for seed in range(walks)])
        )
        steps, alarms = (int(total) for total in results[:, :2].sum(axis=0))
        slides = 1e3 * results[~np.isnan(results[:, 2]), 2]
        slide_cell = f"{np.median(slides):.1f}, at most {slides.max():.1f}" if len(slides) else ""
        rows.append(
            [str(ice), str(walks), f"{results[:, 3].sum():.0f}", str(len(slides)), slide_cell]
        )
    header = ["onto μ", "walks", "falls", "slips detected", "slide before detection [mm]"]
    note = f"False slip alarms before the ice: {alarms} in {steps:,} steps at top speed."
    return Table("From its top speed onto ice", header, rows, note)


def rolling_picture(roll: float) -> Figure:
    """Draw the ground force at three moments of a step, for a flat and for a rolling foot.

    A rolling foot's centre of pressure is at p = κx, where κ is `roll` and x is the centre of mass.
    """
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
    """Measure on SCENE, with the simulation settings of the ice test."""
    output.picture("rolling", rolling_picture(roll=0.4))
    output.table("untold-follows", tracking_table(scene, TRACKING_CASES))
    output.table("untold-onto", sudden_ice(scene, walks))
