"""Walking in 3D (section 7.1): a forward and a sideways pendulum share the friction circle."""

import math

import numpy as np

from ..baselines.controllers.analytic import FootstepController
from ..control.pendulum.flow import limit_cycle
from ..leaderboard.plots import panels
from .planar import Findings
from .walks import EVENT, Claim, Scenario, path_of

SCENARIO = Scenario(0.3, push=40.0, steps=14)
FORWARD_SHARE = 0.8  # the paper's C
SPLIT = (FORWARD_SHARE, math.sqrt(1 - FORWARD_SHARE**2))
WHOLE = (1.0, 1.0)


def friction_used(shares: tuple[float, float], heading: float) -> np.ndarray:
    """Rows of forward and sideways force over weight, through a push from this heading [rad].

    Each axis has the paper's controller and its share of μ. One foot serves both, so the axis
    that wants the shorter step sets the time, and the other plans again for it.
    """
    scenario, controller = SCENARIO, FootstepController()
    lengths, frictions = np.array([scenario.gait[0], 0.0]), scenario.friction * np.array(shares)
    x, v = np.transpose(
        [limit_cycle(scenario.omega, length, scenario.gait[1]) for length in lengths]
    )
    memory, used = np.zeros(2), []
    for number in range(1, scenario.steps + 1):
        if number == EVENT:
            v = v + scenario.push / scenario.mass * np.array([math.cos(heading), math.sin(heading)])
        alone = controller(x, v, frictions, (lengths, scenario.gait[1]), memory=memory)
        time = alone.time.min()
        shared = controller(x, v, frictions, (np.where(alone.memory > 0, 0.0, lengths), time))
        paths = np.array(
            [path_of(scenario.omega, *state, time) for state in zip(x, v, strict=True)]
        )
        used.append(paths[:, :, 0].T / scenario.height)
        length = np.where(alone.time == time, alone.length, shared.length)
        x, v, memory = paths[:, -1, 0] - length, paths[:, -1, 1], alone.memory
    return np.concatenate(used)


def friction_split() -> Findings:
    mu, circle = SCENARIO.friction, np.exp(1j * np.linspace(0, 2 * np.pi, 200))
    figure, both = panels(1, 2, 9, 5.6, sharex=True, sharey=True)
    cases = {f"Cμ and √(1 − C²)μ, C = {FORWARD_SHARE}": SPLIT, "all of μ for each axis": WHOLE}
    claims = []
    for axes, (title, shares) in zip(both, cases.items(), strict=True):
        used = friction_used(shares, math.pi / 4)
        peak, outside = np.hypot(*used.T).max(), np.hypot(*used.T) >= mu
        axes.fill(mu * circle.real, mu * circle.imag, color="#dfe3e8", label="the friction circle")
        axes.plot(
            *(mu * np.array(shares) * [[1, 1], [-1, 1], [-1, -1], [1, -1], [1, 1]]).T,
            "k:",
            label="what the axes may use",
        )
        axes.plot(*used[~outside].T, ".", markersize=3, label="force used")
        axes.plot(*used[outside].T, ".", markersize=5, color="tab:red", label="beyond the circle")
        axes.set(
            title=title, aspect="equal", xlabel="forward force / mg", ylabel="sideways force / mg"
        )
        split = shares == SPLIT
        claims.append(
            Claim(
                f"3D, diagonal {SCENARIO.push:g} N·s at μ = {mu}: {title}",
                "stays in the friction circle" if split else "leaves it",
                f"needs μ = {peak:.3f}",
                (peak < mu) == split,
            )
        )
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return {"friction-split": figure}, claims
