"""Train the agents and their variants, and compare their curves and their scores.

Runs that are already in `--runs` are kept, and unfinished ones are resumed.
"""

import dataclasses
import shutil
from pathlib import Path

import numpy as np
import tyro
from matplotlib.figure import Figure

from ..agents.catalogue import WEIGHTS
from ..agents.config import load_config
from ..agents.training.runs import create_runs, existing_runs, train_runs, versions
from ..envs.vector import usable_cores
from ..leaderboard.entrants import BASELINE, Entrant
from ..leaderboard.evaluation import play_entrant
from ..leaderboard.plots import panels
from ..leaderboard.protocol import Protocol
from ..leaderboard.reports import HEADLINE, ranking
from ..leaderboard.results import Results
from ..leaderboard.statistics import standings
from ..leaderboard.tables import Table
from .publishing import Output

SHIPPED = ("shielded-ppo", "ppo", "ppo-lagrangian")
VARIANTS = ("residual-replace", "raw-project", "raw-replace", "masked", "finetuned")
SEEDS = dict.fromkeys(SHIPPED, range(5)) | dict.fromkeys(VARIANTS, range(3))


def train_missing(runs: Path) -> None:
    folders = []
    for name, seeds in SEEDS.items():
        out = runs / name
        folders += existing_runs(out) or create_runs(load_config(name), seeds, out, overwrite=False)
    if unfinished := [folder for folder in folders if not (folder / "policy.json").exists()]:
        train_runs(unfinished, usable_cores(), ray=None)


def ship(runs: Path) -> None:
    for name in SHIPPED:
        for folder in existing_runs(runs / name):
            target = WEIGHTS / name / folder.name
            target.mkdir(parents=True, exist_ok=True)
            for file in ("policy.json", "policy.npz", "config.toml"):
                shutil.copy(folder / file, target)


def read_curves(out: Path) -> np.ndarray:
    """The records of curves.csv, by seed and rollout."""
    paths = [folder / "curves.csv" for folder in existing_runs(out)]
    return np.array([np.genfromtxt(path, delimiter=",", names=True) for path in paths])


def curves_figure(curves: dict[str, np.ndarray]) -> Figure:
    figure, (returns, slips, unforced) = panels(1, 3, 12, 3.6, sharex=True)
    for name, runs in curves.items():
        millions = runs["steps"][0] / 1e6
        lines = (runs["return_"], runs["slips"].cumsum(1), runs["unforced_slips"].cumsum(1))
        for axes, values in zip((returns, slips, unforced), lines, strict=True):
            axes.plot(millions, values.mean(0), label=name, linewidth=1.2)
            axes.fill_between(millions, values.min(0), values.max(0), alpha=0.2)
    paper = runs["analytic_return"].mean()
    returns.axhline(paper, color="black", linestyle=":", label=BASELINE)
    returns.set(title="return, with exploration noise", ylim=(0, None))
    returns.legend(loc="lower right")
    slips.set(title="slips so far")
    unforced.set(title="unforced slips so far")
    figure.supxlabel("million touchdowns", fontsize="medium")
    return figure


def safety_table(curves: dict[str, np.ndarray]) -> Table:
    rows = []
    for name, runs in curves.items():
        counts = [runs["steps"][:, -1], runs["unforced_slips"], runs["slips"], runs["falls"]]
        rows.append([name, *(f"{count.sum():,.0f}" for count in counts)])
    header = ["agent", "touchdowns", "unforced slips", "all slips", "falls"]
    return Table("During training", header, rows, "Summed over the five seeds of each agent.")


def variants_table(runs: Path, episodes: int) -> Table:
    protocol = Protocol(episodes=episodes)
    entrants = {name: Entrant.of(str(runs / name)) for name in (SHIPPED[0], *VARIANTS)}
    entrants[BASELINE] = Entrant.of(BASELINE)
    entries = {name: play_entrant(one, protocol, usable_cores()) for name, one in entrants.items()}
    results = Results(protocol, versions(), entries)
    table = ranking(results, standings(results)).only(*HEADLINE, "interventions")
    note = f"On the first {episodes} episodes of the leaderboard, in MuJoCo."
    return dataclasses.replace(table, note=note)


def main(
    output: tyro.conf.OmitArgPrefixes[Output], runs: Path = Path("runs/all"), episodes: int = 200
) -> None:
    """With --publish, the three agents also become the shipped ones."""
    train_missing(runs)
    if output.publish:
        ship(runs)
    curves = {name: read_curves(runs / name) for name in SHIPPED}
    output.picture("training", curves_figure(curves))
    output.table("training", safety_table(curves))
    output.table("variants", variants_table(runs, episodes))


if __name__ == "__main__":
    tyro.cli(main)
