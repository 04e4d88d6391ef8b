"""The Nao's push recovery (section 6.4), with the paper's planner and the real-time controller."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..control.pendulum import regions
from ..control.pendulum.flow import flow, limit_cycle
from ..control.planar.tracking import Planning
from ..envs.keywords import make_task
from ..envs.walkers.records import LOAD_TRANSFER_TIME
from ..leaderboard.plots import panels
from .phase_plane import walks_figure
from .planar import Findings
from .walks import EVENT_STEP, Claim, Scenario, Walk, run_in_mujoco, run_on_pendulum

_LIMITS = make_task(robot="nao").limits
NAO = Scenario(0.15, (0.05, 0.6), push=0.3, height=_LIMITS.height, mass=_LIMITS.mass, steps=12)
PAPER_OPTIONS: dict[str, Any] = {"use_fixed_border": False, "moving_border": 0.95}
PLANNING = Planning(half_sole=0.015)  # tracking errors add a few millimetres
LOW_LEVELS = {"realtime": "real-time controller", "planner": "paper's planner"}
JOINTS = ("torso", "left hip", "left knee", "left ankle", "right hip", "right knee", "right ankle")


def nao_walk(low_level: str) -> Walk:
    return run_in_mujoco(
        NAO, settings={"robot": "nao", "low_level": low_level}, planning=PLANNING, **PAPER_OPTIONS
    )


def settled_ticks(walk: Walk) -> np.ndarray:
    """Return all ticks outside the touchdown transients, with times from the start of the walk."""
    ticks = []
    for trace, start in zip(walk.traces, np.cumsum([0, *walk.times]), strict=False):
        ticks.append(trace[trace["time"] >= LOAD_TRANSFER_TIME / NAO.omega])
        ticks[-1]["time"] += start
    return np.concatenate(ticks)


def nao() -> Findings:
    walks = {name: nao_walk(low_level) for low_level, name in LOW_LEVELS.items()}
    x, v = limit_cycle(NAO.omega, *NAO.gait)
    pushed = (NAO.omega, NAO.friction * NAO.height, NAO.gait[1], x, v + NAO.push / NAO.mass)
    in_region_a = regions.one_step_recovers(*pushed)
    claims = [
        Claim("Nao: touchdown speed", "0.173 m/s", f"{v:.3f} m/s", round(v, 3) == 0.173),
        Claim(
            "Nao: the push calls for the moving border",
            "it is used",
            "the state is in A, so one fixed-border step would do"
            if in_region_a
            else "the state is outside A",
            not in_region_a,
        ),
    ]
    for name, walk in walks.items():
        claims += [
            claim._replace(subject=f"Nao, {name}: {claim.subject}")
            for claim in _mujoco_claims(walk)
        ]
    figures = {
        "nao-steps": walks_figure(
            [(NAO, run_on_pendulum(NAO, **PAPER_OPTIONS), walk) for walk in walks.values()]
        ),
        "nao-body": _mujoco_figure(walks),
    }
    for axes, name in zip(figures["nao-steps"].axes, walks, strict=False):
        axes.set_title(name)
    return figures, claims


def _mujoco_claims(walk: Walk) -> list[Claim]:
    ticks = settled_ticks(walk)
    slide = max(info["slip_distance"] for info in walk.infos)
    normal = ticks["force"].imag / (NAO.mass * _LIMITS.gravity)
    heel, toe = ticks["pressure_centre"].min(), ticks["pressure_centre"].max()
    impact_speed = max(abs(trace["swing_velocity"][-1]) for trace in walk.traces)
    landing_error = max(
        abs(actual - requested[0])
        for actual, requested in zip(walk.lengths, walk.requested, strict=True)
    )
    speed_error = max(
        abs(path[-1, 1] - flow(NAO.omega, float(x), float(v), requested[1])[1])
        for path, (x, v), requested in zip(walk.paths, walk.starts, walk.requested, strict=True)
    )
    speeds = [info["speed"] for info in walk.infos]
    before_push, after_push = speeds[EVENT_STEP - 2], speeds[EVENT_STEP - 1]
    recovered = len(speeds) == NAO.steps and abs(walk.lengths[-1] - NAO.gait[0]) < 0.005
    seconds = float(np.median(walk.compute_times))
    return [
        Claim(
            "recovery",
            "no slip",
            f"slides {1e3 * slide:.2f} mm at most; needs μ = {max(walk.required_friction):.3f}",
            recovered and not walk.count("cost"),
        ),
        Claim(
            "normal force",
            "positive",
            f"{normal.min():.2f} to {normal.max():.2f} mg",
            normal.min() > 0,
        ),
        Claim(
            "sole needed",
            "4 cm, from −2 to +2",
            f"{100 * (toe - heel):.1f} cm, from {100 * heel:+.1f} to {100 * toe:+.1f}",
            max(-heel, toe) <= 0.02,
        ),
        Claim(
            "landing speed", "zero", f"{1e3 * impact_speed:.0f} mm/s at most", impact_speed < 0.02
        ),
        Claim(
            "speed after the push",
            "rises, then returns",
            f"{before_push:.3f}, {after_push:.3f}, finally {speeds[-1]:.3f} m/s",
            recovered and after_push > before_push,
        ),
        Claim(
            "tracking",
            "follows the pendulum",
            f"lands within {1e3 * landing_error:.1f} mm; ẋ within {1e3 * speed_error:.0f} mm/s",
            landing_error < 0.005 * NAO.height and speed_error < 0.015,
        ),
        Claim(
            "computing, with the simulation",
            "a concern for real time",
            f"{1e3 * seconds:.0f} ms a step",
            None,
        ),
    ]


def _mujoco_figure(walks: dict[str, Walk]) -> Figure:
    figure, grid = panels(5, len(walks), 12, 10, sharex="col", sharey="row")
    for (normal, friction, pressure, swing, joints), (name, walk) in zip(
        grid.T, walks.items(), strict=True
    ):
        ticks = settled_ticks(walk)
        time, force = ticks["time"], ticks["force"]
        normal.plot(time, force.imag)
        normal.set(title=name, ylabel="normal force [N]")
        friction.plot(time, np.abs(force.real) / np.maximum(force.imag, 1e-9))
        friction.axhline(NAO.friction, color="black", linestyle=":", label="μ of the floor")
        friction.set(ylabel="required friction", ylim=(0, 1.2 * NAO.friction))
        pressure.plot(time, 100 * ticks["pressure_centre"])
        pressure.axhspan(-2, 2, color="grey", alpha=0.15, label="the paper's ±2 cm")
        pressure.set(ylabel="centre of pressure [cm]")
        swing.plot(time, ticks["swing_velocity"].real, label="forward")
        swing.plot(time, ticks["swing_velocity"].imag, label="up")
        swing.set(ylabel="swing foot [m/s]")
        joints.plot(time, np.degrees(ticks["qpos"][:, 2:]), label=JOINTS)
        joints.set(ylabel="angle [°]", xlabel="time [s]")
    for axes in grid[1:, -1]:
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return figure
