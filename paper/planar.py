"""Gait reversal, the taller robot and the three pushes (sections 6.1 to 6.3)."""

import numpy as np
from matplotlib.figure import Figure

from ..baselines.controllers.analytic import RULES
from ..control.pendulum.flow import limit_cycle
from ..envs.keywords import make_task
from .phase_plane import regions_figure, walks_figure
from .walks import (
    EVENT_STEP,
    PUSHES,
    REVERSALS,
    TALLER,
    Claim,
    Scenario,
    Walk,
    run_in_mujoco,
    run_on_pendulum,
)

Findings = tuple[dict[str, Figure], list[Claim]]
EXPECTED_RULES = RULES[:3]  # the paper's three pushes each call for one of its rules


def reversals() -> Findings:
    cases = [
        (scenario, run_on_pendulum(scenario), run_in_mujoco(scenario)) for scenario in REVERSALS
    ]
    taller, nominal = run_on_pendulum(TALLER), cases[0][1]
    speed = limit_cycle(REVERSALS[0].omega, *REVERSALS[0].gait)[1]
    settled = [walk.settled_from(-0.4, 1e-6) for _, walk, _ in cases]
    claims = [
        Claim(
            "Touchdown speed of the gait",
            "1.1274 m/s",
            f"{speed:.4f} m/s",
            round(speed, 4) == 1.1274,
        )
    ]
    for scenario, pendulum, mujoco in cases:
        peak = max(pendulum.required_friction)
        steady = set(pendulum.times) == {scenario.gait[1]}
        measured = f"needs μ = {peak:.4f}; T {'stays' if steady else 'changes'}"
        holds = peak < scenario.friction and steady
        claims.append(Claim(f"Pendulum: {scenario.title}", "no slip, T unchanged", measured, holds))
        claims.append(_mujoco_claim(scenario, pendulum, mujoco))
    claims.append(
        Claim(
            "More friction converges sooner",
            "yes",
            f"from step {', '.join(map(str, settled))}",
            settled[0] > settled[1] > settled[2],
        )
    )
    claims.append(
        Claim(
            f"Pendulum: {TALLER.title}",
            "needs less friction than at 1 m",
            f"needs μ = {max(taller.required_friction):.4f}; "
            f"settles from step {taller.settled_from(-0.4, 1e-6)}",
            max(taller.required_friction) < max(nominal.required_friction),
        )
    )
    figure = walks_figure([*cases, (TALLER, taller, None)])
    return {"regions": regions_figure(), "reversal": figure}, claims


def pushes() -> Findings:
    cases = [(scenario, run_on_pendulum(scenario), run_in_mujoco(scenario)) for scenario in PUSHES]
    claims = []
    for (scenario, pendulum, mujoco), expected in zip(cases, EXPECTED_RULES, strict=True):
        rule, peak = pendulum.rules[EVENT_STEP - 1], max(pendulum.required_friction)
        short_steps = sum(time < scenario.gait[1] for time in pendulum.times)
        measured = f"{rule}; short steps: {short_steps}; needs μ = {peak:.4f}"
        holds = rule == expected and peak < scenario.friction
        claims.append(Claim(f"Pendulum: {scenario.title}", f"{expected}, no slip", measured, holds))
        claims.append(_mujoco_claim(scenario, pendulum, mujoco))
    return {"pushes": walks_figure(cases)}, claims


def _mujoco_claim(scenario: Scenario, pendulum: Walk, mujoco: Walk) -> Claim:
    length_gap = max(abs(a - b) for a, b in zip(pendulum.lengths, mujoco.lengths, strict=False))
    slide = max(info["slip_distance"] for info in mujoco.infos)
    measured = f"slides {1e3 * slide:.1f} mm at most; L differs by up to {1e3 * length_gap:.0f} mm"
    robot = make_task().robot_spec
    if np.abs(np.concatenate(pendulum.paths)[:, 0]).max() > robot.limits.max_offset:
        measured += f", as the robot keeps x within {robot.limits.max_offset} m"
    if min(pendulum.times) < robot.limits.min_time:
        measured += f", as the robot needs T ≥ {robot.limits.min_time} s"
    arrived = abs(mujoco.lengths[-1] - scenario.gait_at(scenario.steps)[0]) < 0.01
    holds = arrived and not mujoco.count("cost")
    return Claim(f"MuJoCo: {scenario.title}", "no slip, reaches the gait", measured, holds)
