"""Figures in the phase plane (x, ẋ): the paper's regions (docs/paper.md), with walks over them."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..control.pendulum import regions
from ..leaderboard.plots import panels
from .walks import EVENT_STEP, PUSHES, Scenario, Walk, run_on_pendulum

GREY, RED, BLUE = "#c9ced6", "#f6c9c4", "#cfe3f7"
WALK_COLOURS = {"pendulum": "tab:blue", "MuJoCo": "tab:orange"}


def shade(
    axes: Any, inside: Callable[[float, float], bool], span: tuple[float, float], colour: str
) -> None:
    xs, vs = np.meshgrid(*(np.linspace(-end, end, 260) for end in span))
    axes.contourf(xs, vs, np.vectorize(inside)(xs, vs), [0.5, 1.5], colors=[colour])


def shade_safe(axes: Any, scenario: Scenario, time: float, colour: str) -> None:
    """Shade the safe region S, which is a parallelogram with two corners at the critical speed."""
    reach = scenario.friction * scenario.height
    fastest = regions.critical_speed(scenario.omega, reach, time)
    slowest = scenario.omega * reach * math.tanh(scenario.omega * time / 2)
    corners = ([-reach, reach, reach, -reach], [fastest, -slowest, -fastest, slowest])
    axes.fill(*corners, color=colour, zorder=0)


def draw_walk(axes: Any, walk: Walk, colour: str, steps: slice = slice(None)) -> None:
    for path in walk.paths[steps]:
        axes.plot(*path.T, color=colour, linewidth=0.9)
    axes.plot(*np.transpose(walk.starts[steps]), "x", color=colour, markersize=5)


def regions_figure() -> Figure:
    scenario = PUSHES[0]
    omega, time = scenario.omega, scenario.gait[1]
    reach = scenario.friction * scenario.height
    span = (0.45, 2.6)  # the largest |x| [m] and |ẋ| [m/s] shown
    region_tests: dict[str, Callable[[float, float], bool]] = {
        "$S_0$: safe at the start": lambda x, v: regions.starts_safe(reach, x),
        "$S_T$: safe at the end": lambda x, v: regions.ends_safe(omega, reach, time, x, v),
        "$S_m$: safe at the turn": lambda x, v: regions.turns_safe(omega, reach, x, v),
        "$R_m$: turns within the step": lambda x, v: regions.turns_within_step(omega, time, x, v),
        "$S$: safe throughout": lambda x, v: regions.is_safe(omega, reach, time, x, v),
    }
    figure, grid = panels(2, 4, 13, 6.4, sharex=True, sharey=True)
    *region_axes, late_slip, fixed, moving = grid.flat
    for axes, (title, inside) in zip(region_axes, region_tests.items(), strict=True):
        shade(axes, inside, span, GREY)
        axes.set_title(title)
    shade(late_slip, lambda x, v: regions.slips_later(omega, reach, time, x, v), span, BLUE)
    for axes in (late_slip, fixed):
        shade(axes, lambda x, v: regions.one_step_recovers(omega, reach, time, x, v), span, RED)
    late_slip.set_title("$D$ (blue), and its part $A$ (red)")

    medium_push, large_push = run_on_pendulum(PUSHES[1]), run_on_pendulum(PUSHES[2])
    shade_safe(moving, scenario, large_push.times[EVENT_STEP - 1], RED)
    short_steps = large_push.rules.count("moving border")
    for axes, walk, steps in ((fixed, medium_push, 2), (moving, large_push, short_steps + 1)):
        shade_safe(axes, scenario, time, GREY)
        draw_walk(
            axes, walk, WALK_COLOURS["pendulum"], slice(EVENT_STEP - 1, EVENT_STEP - 1 + steps)
        )
    fixed.set_title("fixed border: one short step")
    moving.set_title("moving border: a second $S$ (red)")
    moving.set(xlim=(-span[0], span[0]), ylim=(-span[1], span[1]))
    figure.supxlabel(
        f"x [m], for μ = {scenario.friction} and T = {time} s. "
        "Grey is the region named, and in the last two panels S."
    )
    figure.supylabel("ẋ [m/s]")
    return figure


def walks_figure(cases: Sequence[tuple[Scenario, Walk, Walk | None]]) -> Figure:
    """Draw a column for each scenario: its phase portrait, and friction, L and T for each step."""
    figure, grid = panels(
        4, len(cases), 3.4 * len(cases), 9, height_ratios=[2.2, 1, 1, 1], squeeze=False
    )
    for column, (scenario, pendulum, mujoco) in zip(grid.T, cases, strict=True):
        phase, friction, lengths, times = column
        if "moving border" in pendulum.rules:
            shade_safe(phase, scenario, pendulum.times[EVENT_STEP - 1], RED)
        shade_safe(phase, scenario, scenario.gait[1], GREY)
        for walk, (label, colour) in zip((pendulum, mujoco), WALK_COLOURS.items(), strict=True):
            if walk is not None:
                draw_walk(phase, walk, colour)
                for axes, values in zip(
                    column[1:], (walk.required_friction, walk.lengths, walk.times), strict=True
                ):
                    axes.plot(np.arange(len(values)) + 1, values, ".-", color=colour, label=label)
        fastest = 1.25 * np.abs(np.concatenate(pendulum.paths)[:, 1]).max()
        phase.set(title=scenario.title, xlabel="x [m]", ylabel="ẋ [m/s]", ylim=(-fastest, fastest))
        friction.axhline(scenario.friction, color="black", linestyle=":", label="μ of the floor")
        friction.set(ylabel="required friction", ylim=(0, 1.15 * scenario.friction))
        lengths.set(ylabel="L [m]")
        times.set(ylabel="T [s]", xlabel="step", ylim=(0, 1.2 * scenario.gait[1]))
        for axes in column[1:]:
            axes.locator_params(axis="x", integer=True)
    handles = [*grid[1, 0].get_legend_handles_labels()[0], Patch(color=GREY, label="region S")]
    if any("moving border" in pendulum.rules for _, pendulum, _ in cases):
        handles.append(Patch(color=RED, label="S of the moving border"))
    figure.legend(handles=handles, loc="outside lower center", ncols=3)
    return figure
