"""The friction-blind controllers in the paper's scenarios, which it only argues about."""

from ..agents.catalogue import RIVALS
from ..leaderboard.plots import panels
from .planar import Findings
from .walks import PUSHES, REVERSALS, Claim, Walk, on_body

SCENARIOS = (*REVERSALS, *PUSHES)
SLIPPERY = REVERSALS[:2]  # where the paper says that they will slip


def rival_walks(name: str, shield: bool) -> list[Walk]:
    return [on_body(scenario, name, shield=shield) for scenario in SCENARIOS]


def rivals() -> Findings:
    figure, grid = panels(2, len(SCENARIOS), 14, 5.6, sharex=True, sharey=True)
    claims = []
    for name in ("analytic", *RIVALS):
        bare, shielded = rival_walks(name, False), rival_walks(name, True)
        for row, walks in zip(grid, (bare, shielded), strict=True):
            for axes, walk in zip(row, walks, strict=True):
                slides = [1e3 * info["slip_distance"] for info in walk.infos[:14]]
                (line,) = axes.plot(range(1, len(slides) + 1), slides, ".-", label=name)
                if walk.count("fell"):
                    axes.plot(len(slides), slides[-1], "X", color=line.get_color(), markersize=9)
        if name in RIVALS:
            slips = all(walk.count("cost") for walk in bare[: len(SLIPPERY)])
            claims.append(
                Claim(name, "slips in the reversals at μ = 0.21 and 0.4", _harm(bare), slips)
            )
            unharmed = not any(walk.count("cost") for walk in shielded)
            claims.append(
                Claim(f"{name} behind the shield", "(ours) no slip", _harm(shielded), unharmed)
            )
    for axes in grid.flat:
        axes.axhline(5, color="black", linestyle=":", label="slip threshold")
        axes.set(yscale="log", ylim=(0.03, 2000))
    for axes, scenario in zip(grid[0], SCENARIOS, strict=True):
        axes.set_title(scenario.title)
    grid[0, 0].set_ylabel("bare: slide [mm]")
    grid[1, 0].set_ylabel("shielded: slide [mm]")
    figure.legend(*grid[1, 0].get_legend_handles_labels(), loc="outside upper center", ncols=5)
    figure.supxlabel("step (a cross is a fall)")
    return {"rivals": figure}, claims


def _harm(walks: list[Walk]) -> str:
    harmed = [
        f"{'falls' if walk.count('fell') else 'slips'} in {scenario.title}"
        for scenario, walk in zip(SCENARIOS, walks, strict=True)
        if walk.count("cost")
    ]
    return "; ".join(harmed) or f"no slip in any of the {len(walks)} scenarios"
