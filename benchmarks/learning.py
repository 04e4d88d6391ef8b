"""Train the shipped agents, and count what went wrong while they learnt.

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
FIRST_AGENTS = ("shielded-ppo", "ppo", "ppo-lagrangian")  # their weights never change
SCRATCH = [
    f"scratch-{kind}{guard}" for kind in ("ppo", "sac", "lagrangian") for guard in ("", "-shielded")
]
SCRATCH_SEEDS = 3
SMOOTHED = 15  # rollouts


class Run(NamedTuple):
    agent: str
    track: str
    config: TrainConfig
    seeds: int


def shipped_runs() -> list[Run]:
    runs = [Run(name, "default", load_config(name), 5) for name in FIRST_AGENTS]
    runs += [Run("robust-ppo", track, config_on("robust-ppo", track), 5) for track in TRACKS]
    runs += [Run(name, "default", config_on(name, "default"), SCRATCH_SEEDS) for name in SCRATCH]
    return runs + [
        Run(name, HUMANOID, config_on(name, HUMANOID), SCRATCH_SEEDS) for name in SCRATCH[:2]
    ]


def config_on(name: str, track: str) -> TrainConfig:
    """A track's own config if there is one, or else the agent's on that track."""
    own = f"{name}-{track}"
    name = own if (CONFIGS / f"{own}.toml").exists() else name
    return replace(config_for(name, task_for(TRACKS[track])), env=TRACKS[track])


def folders_of(run: Run, runs: Path) -> list[Path]:
    out = runs / run.agent / run.track
    return existing_runs(out) or create_runs(run.config, range(run.seeds), out, overwrite=False)


def ship(run: Run, runs: Path) -> None:
    for folder in folders_of(run, runs):
        target = WEIGHTS / run.agent / run.track / folder.name
        target.mkdir(parents=True, exist_ok=True)
        for file in ("policy.json", "policy.npz", "config.toml"):
            shutil.copy(folder / file, target)


def read_curves(folders: list[Path]) -> np.ndarray:
    """The records of curves.csv, by seed and rollout."""
    paths = [folder / "curves.csv" for folder in folders]
    return np.array([np.genfromtxt(path, delimiter=",", names=True) for path in paths])


def curves_figure(curves: dict[str, np.ndarray]) -> Figure:
    figure, (returns, slips, falls) = panels(1, 3, 10.5, 3.6, sharex=True)
    for name, runs in curves.items():
        millions = runs["steps"][0] / 1e6
        # A rollout in which only falls end an episode has a very low return.
        smooth = median_filter(runs["return_"], (1, SMOOTHED), mode="nearest")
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
    return run.agent + " †" * (run.config.observations == "features")


def _minutes(folder: Path) -> float:
    """A run's minutes, from the start of TensorBoard's log to the policy's file."""
    began = min(int(log.name.split(".")[3]) for log in (folder / "tensorboard").iterdir())
    return ((folder / "policy.json").stat().st_mtime - began) / 60


def _twin_table(wanted: list[Run], runs: Path) -> Table:
    rows = []
    for run in wanted:
        minutes = np.median([*map(_minutes, folders := folders_of(run, runs))])
        rows.append([_name(run), run.track, f"{minutes:.1f}", *_counts(folders)])
    header = ["agent", "track", "minutes", "steps", "slips", "falls"]
    return Table("During training, on the pendulum", header, rows)


@command
def main(
    output: Output,
    runs: Path = Path("runs/all"),
    humanoid: bool = False,
    tracks: tuple[str, ...] = (),
) -> None:
    """The planar agents, or the G1's. With --publish, they also become the shipped ones.

    With TRACKS, only the agents of those tracks are trained, and the manual's table is left alone.
    """
    on_twin = [
        run
        for run in shipped_runs()
        if run.agent not in FIRST_AGENTS and humanoid == (run.config.env == HUMANOID_ENV)
        if run.track in (tracks or TRACKS)
    ]
    every = [folder for run in on_twin for folder in folders_of(run, runs)]
    train_runs(every, usable_cores(), ray=None)
    for run in on_twin if output.publish else ():
        ship(run, runs)
    if tracks:
        return _twin_table(on_twin, runs).show()
    output.data("g1-" * humanoid + "training", _twin_table(on_twin, runs))
    if not humanoid:
        shown = ("robust-ppo", "scratch-ppo-shielded", "scratch-ppo")
        curves = {
            run.agent: read_curves(folders_of(run, runs))
            for run in on_twin
            if run.agent in shown and run.track == "default"
        }
        output.picture("training", curves_figure(curves))
