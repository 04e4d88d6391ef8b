"""Walking in 3D (section 7.1): a forward and a sideways pendulum share the friction circle."""

import math

import numpy as np

from ..baselines.controllers.analytic import FootstepController
from ..control.pendulum.flow import limit_cycle
from ..leaderboard.plots import panels
from .planar import Findings
from .walks import EVENT_STEP, Claim, Scenario, pendulum_path

SCENARIO = Scenario(0.3, push=40.0, steps=14)
FORWARD_SHARE = 0.8  # the paper's C
SPLIT_SHARES = (FORWARD_SHARE, math.sqrt(1 - FORWARD_SHARE**2))
FULL_SHARES = (1.0, 1.0)


def friction_used(shares: tuple[float, float], heading: float) -> np.ndarray:
    """Return rows of forward and lateral force over weight, for a push at this heading [rad].

    Each axis has the paper's controller and its share of μ. Both axes use the same foot, so the one
    that needs the shorter step sets the time, and the other replans for that time.
    """
    scenario, controller = SCENARIO, FootstepController()
    lengths = np.array([scenario.gait[0], 0.0])
    frictions = scenario.friction * np.array(shares)
    x, v = np.transpose(
        [limit_cycle(scenario.omega, length, scenario.gait[1]) for length in lengths]
    )
    memory, force_ratios = np.zeros(2), []
    for number in range(1, scenario.steps + 1):
        if number == EVENT_STEP:
            v = v + scenario.push / scenario.mass * np.array([math.cos(heading), math.sin(heading)])
        separate = controller(x, v, frictions, (lengths, scenario.gait[1]), memory=memory)
        time = separate.time.min()
        synchronised = controller(
            x, v, frictions, (np.where(separate.memory > 0, 0.0, lengths), time)
        )
        paths = np.array(
            [pendulum_path(scenario.omega, *state, time) for state in zip(x, v, strict=True)]
        )
        force_ratios.append(paths[:, :, 0].T / scenario.height)
        length = np.where(separate.time == time, separate.length, synchronised.length)
        x, v, memory = paths[:, -1, 0] - length, paths[:, -1, 1], separate.memory
    return np.concatenate(force_ratios)


def friction_split() -> Findings:
    mu = SCENARIO.friction
    circle = np.exp(1j * np.linspace(0, 2 * np.pi, 200))
    figure, all_axes = panels(1, 2, 9, 5.6, sharex=True, sharey=True)
    cases = {
        f"Cμ and √(1 − C²)μ, C = {FORWARD_SHARE}": SPLIT_SHARES,
        "all of μ for each axis": FULL_SHARES,
    }
    claims = []
    for axes, (title, shares) in zip(all_axes, cases.items(), strict=True):
        ratios = friction_used(shares, math.pi / 4)
        magnitudes = np.hypot(*ratios.T)
        peak, outside = magnitudes.max(), magnitudes >= mu
        axes.fill(mu * circle.real, mu * circle.imag, color="#dfe3e8", label="the friction circle")
        axes.plot(
            *(mu * np.array(shares) * [[1, 1], [-1, 1], [-1, -1], [1, -1], [1, 1]]).T,
            "k:",
            label="what the axes may use",
        )
        axes.plot(*ratios[~outside].T, ".", markersize=3, label="force used")
        axes.plot(*ratios[outside].T, ".", markersize=5, color="tab:red", label="beyond the circle")
        axes.set(
            title=title, aspect="equal", xlabel="forward force / mg", ylabel="sideways force / mg"
        )
        is_split = shares == SPLIT_SHARES
        claims.append(
            Claim(
                f"3D, diagonal {SCENARIO.push:g} N·s at μ = {mu}: {title}",
                "stays in the friction circle" if is_split else "leaves it",
                f"needs μ = {peak:.3f}",
                (peak < mu) == is_split,
            )
        )
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return {"friction-split": figure}, claims
