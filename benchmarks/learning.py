"""Train the shipped agents, and count their slips and falls during training.

Runs that are already in `--runs` are kept, and unfinished ones are resumed.
"""

import shutil
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from scipy.ndimage import median_filter

from ..agents.catalogue import WEIGHTS
from ..agents.config import CONFIGS, TrainConfig, config_for, load_config
from ..agents.names import HUMANOID
from ..agents.training.runs import create_runs, existing_runs, train_runs
from ..common.jobs import usable_cores
from ..envs.making import task_for
from ..envs.registration import BLIND_ENV, DEFAULT_ENV, FIELD_ENV, HUMANOID_ENV, REACTIVE_ENV
from ..leaderboard.plots import panels
from ..leaderboard.tables import Table
from .publishing import Output, command

TRACKS = {"default": DEFAULT_ENV, "reactive": REACTIVE_ENV, "blind": BLIND_ENV, "field": FIELD_ENV}
TRACKS[HUMANOID] = HUMANOID_ENV
# The shipped weights of these agents are never retrained.
FROZEN_AGENTS = ("shielded-ppo", "ppo", "ppo-lagrangian")
SCRATCH = [
    f"scratch-{kind}{suffix}"
    for kind in ("ppo", "sac", "lagrangian")
    for suffix in ("", "-shielded")
]
SCRATCH_SEEDS = 3
MEDIAN_WINDOW = 15  # the window of the running median, in rollouts


class Run(NamedTuple):
    agent: str
    track: str
    config: TrainConfig
    seeds: int


def shipped_runs() -> list[Run]:
    runs = [Run(name, "default", load_config(name), 5) for name in FROZEN_AGENTS]
    runs += [Run("robust-ppo", track, config_on("robust-ppo", track), 5) for track in TRACKS]
    runs += [Run(name, "default", config_on(name, "default"), SCRATCH_SEEDS) for name in SCRATCH]
    return runs + [
        Run(name, HUMANOID, config_on(name, HUMANOID), SCRATCH_SEEDS) for name in SCRATCH[:2]
    ]


def config_on(name: str, track: str) -> TrainConfig:
    """Return the agent's config for this track, or else its general config with the track's env."""
    for_track = f"{name}-{track}"
    name = for_track if (CONFIGS / f"{for_track}.toml").exists() else name
    return replace(config_for(name, task_for(TRACKS[track])), env=TRACKS[track])


def folders_of(run: Run, runs: Path) -> list[Path]:
    out = runs / run.agent / run.track
    return existing_runs(out) or create_runs(run.config, range(run.seeds), out, overwrite=False)


def ship(run: Run, runs: Path) -> None:
    """Copy a run's policies into the package's folder of shipped weights."""
    for folder in folders_of(run, runs):
        target = WEIGHTS / run.agent / run.track / folder.name
        target.mkdir(parents=True, exist_ok=True)
        for file in ("policy.json", "policy.npz", "config.toml"):
            shutil.copy(folder / file, target)


def read_curves(folders: list[Path]) -> np.ndarray:
    """Return the records of curves.csv, indexed by seed and rollout."""
    paths = [folder / "curves.csv" for folder in folders]
    return np.array([np.genfromtxt(path, delimiter=",", names=True) for path in paths])


def curves_figure(curves: dict[str, np.ndarray]) -> Figure:
    figure, (returns, slips, falls) = panels(1, 3, 10.5, 3.6, sharex=True)
    for name, runs in curves.items():
        millions = runs["steps"][0] / 1e6
        # The median hides rollouts whose only finished episodes are falls, with very low returns.
        smooth = median_filter(runs["return_"], (1, MEDIAN_WINDOW), mode="nearest")
        lines = (smooth, runs["slips"].cumsum(1) / 1e3, runs["falls"].cumsum(1) / 1e3)
        for axes, values in zip((returns, slips, falls), lines, strict=True):
            axes.plot(millions, values.mean(0), label=name, linewidth=1.2)
            axes.fill_between(millions, values.min(0), values.max(0), alpha=0.2)
    returns.axhline(runs["analytic_return"].mean(), color="black", linestyle=":", label="analytic")
    returns.set(title="running median of the return, with noise")
    slips.set(title="thousand slips so far")
    falls.set(title="thousand falls so far")
    figure.legend(
        *returns.get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False
    )
    figure.supxlabel("million steps; a band is the range over the seeds", fontsize="medium")
    return figure


def _counts(folders: list[Path]) -> list[str]:
    curves = read_curves(folders)
    columns = (curves["steps"][:, -1], curves["slips"].sum(1), curves["falls"].sum(1))
    return [f"{column.mean():,.0f}" for column in columns]


def _name(run: Run) -> str:
    return f"{run.agent} †" if run.config.observations == "features" else run.agent


def _minutes(folder: Path) -> float:
    """Return a run's duration, from the start of its TensorBoard log until its policy was saved."""
    began = min(int(log.name.split(".")[3]) for log in (folder / "tensorboard").iterdir())
    return ((folder / "policy.json").stat().st_mtime - began) / 60


def _training_table(selected: list[Run], runs: Path) -> Table:
    rows = []
    for run in selected:
        folders = folders_of(run, runs)
        minutes = np.median([_minutes(folder) for folder in folders])
        rows.append([_name(run), run.track, f"{minutes:.1f}", *_counts(folders)])
    header = ["agent", "track", "minutes", "steps", "slips", "falls"]
    return Table("During training, on the pendulum model", header, rows)


@command
def main(
    output: Output,
    runs: Path = Path("runs/all"),
    humanoid: bool = False,
    tracks: tuple[str, ...] = (),
) -> None:
    """Train the planar agents, or the G1's. With --publish, they replace the shipped ones.

    With TRACKS, only the agents of those tracks are trained, and the manual's table is left alone.
    """
    selected = [
        run
        for run in shipped_runs()
        if run.agent not in FROZEN_AGENTS and humanoid == (run.config.env == HUMANOID_ENV)
        if run.track in (tracks or TRACKS)
    ]
    folders = [folder for run in selected for folder in folders_of(run, runs)]
    train_runs(folders, usable_cores(), ray=None)
    if output.publish:
        for run in selected:
            ship(run, runs)
    if tracks:
        return _training_table(selected, runs).show()
    output.data("g1-training" if humanoid else "training", _training_table(selected, runs))
    if not humanoid:
        shown = ("robust-ppo", "scratch-ppo-shielded", "scratch-ppo")
        curves = {
            run.agent: read_curves(folders_of(run, runs))
            for run in selected
            if run.agent in shown and run.track == "default"
        }
        output.picture("training", curves_figure(curves))
