"""Controllers that ignore friction, in the paper's scenarios. The paper does not run them."""

from matplotlib.figure import Figure

from ..agents.catalogue import RIVALS
from ..leaderboard.plots import panels
from .planar import Findings
from .walks import PUSHES, REVERSALS, Claim, Walk, run_in_mujoco

SCENARIOS = (*REVERSALS, *PUSHES)
SLIPPERY = REVERSALS[:2]  # the scenarios in which the paper says that these controllers slip
COLOURS = {"walks": "#cfe8cf", "slips": "#ffd98a", "falls": "#f0958a"}


def rival_walks(name: str, shield: bool) -> list[Walk]:
    return [run_in_mujoco(scenario, name, shield=shield) for scenario in SCENARIOS]


def rivals() -> Findings:
    unshielded = {name: rival_walks(name, shield=False) for name in RIVALS}
    shielded = {name: rival_walks(name, shield=True) for name in RIVALS}
    claims = []
    for name in RIVALS:
        slips = all(walk.count("cost") for walk in unshielded[name][: len(SLIPPERY)])
        is_safe = not any(walk.count("cost") for walk in shielded[name])
        claims += [
            Claim(
                name,
                "slips in the reversals at μ = 0.21 and 0.4",
                _failures(unshielded[name]),
                slips,
            ),
            Claim(f"{name} (shielded)", "(ours) no slip", _failures(shielded[name]), is_safe),
        ]
    rows = unshielded | {f"{name}+shield": walks for name, walks in shielded.items()}
    return {"rivals": _outcome_figure(rows)}, claims


def _outcome(walk: Walk) -> str:
    return "falls" if walk.count("fell") else "slips" if walk.count("cost") else "walks"


def _outcome_figure(rows: dict[str, list[Walk]]) -> Figure:
    figure, axes = panels(1, 1, 9, 3.4)
    for row, walks in enumerate(rows.values()):
        for column, outcome in enumerate(map(_outcome, walks)):
            axes.barh(row, 0.96, 0.9, column - 0.48, color=COLOURS[outcome])
            axes.text(column, row, outcome, ha="center", va="center")
    titles = [scenario.title.replace(", ", "\n") for scenario in SCENARIOS]
    axes.set_xticks(range(len(SCENARIOS)), titles)
    axes.set_yticks(range(len(rows)), list(rows))
    axes.set(title="Controllers that ignore friction, without the shield and with it")
    axes.set(frame_on=False, ylim=(len(rows) - 0.5, -0.5))
    axes.tick_params(length=0)
    axes.grid(False)
    return figure


def _failures(walks: list[Walk]) -> str:
    failures = [
        f"{_outcome(walk)} in {scenario.title}"
        for scenario, walk in zip(SCENARIOS, walks, strict=True)
        if walk.count("cost")
    ]
    return "; ".join(failures) or f"no slip in any of the {len(walks)} scenarios"
