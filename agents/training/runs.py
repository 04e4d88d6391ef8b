"""Run folders: creating them, finding them again, and training several in parallel."""

import dataclasses
import math
import shutil
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

from ...common import files
from ...common.jobs import run_jobs, usable_cores
from ...common.versions import versions
from ...envs.exported.folder import CONFIG, NETWORK, policy_folder
from ..config import TrainConfig, load_config, save_config
from ..global_state import single_threaded_torch

FOOTSTEP_OUTPUTS = ("policy.json", "policy.npz", "curves.csv")
JOINT_OUTPUTS = (CONFIG, NETWORK, "curves.csv")
RUN_FILES = (*FOOTSTEP_OUTPUTS, CONFIG, NETWORK, "checkpoint.npz", "run.json", "config.toml")


def existing_runs(out: Path) -> list[Path]:
    """Return the folders that hold a run: `out` itself, or its seed-N folders."""
    folders = [out, *sorted(out.glob("seed-*"))]
    return [folder for folder in folders if any((folder / name).exists() for name in RUN_FILES)]


def protect_start(config: TrainConfig, out: Path) -> None:
    """Refuse to write into the folder of the policy that a run starts from."""
    if config.start:
        start = policy_folder(config.start)
        if any(folder.resolve().is_relative_to(start) for folder in (out, *existing_runs(out))):
            raise ValueError(
                f"a run in {out} would change the policy in {start}; choose another --out"
            )


def create_runs(
    config: TrainConfig, seeds: Sequence[int], out: Path, overwrite: bool
) -> list[Path]:
    """Create one run in `out` itself, or one in `out/seed-N` for each of the `seeds`."""
    runs = {out / f"seed-{seed}": dataclasses.replace(config, seed=seed) for seed in seeds}
    if (old_runs := existing_runs(out)) and not overwrite:
        raise FileExistsError(
            f"{out} already holds a run; continue it with --resume, replace it with "
            "--overwrite, or choose another --out"
        )
    if config.is_joint_level:  # check that the policy can be trained before writing anything
        from .joints import ppo

        # Training issues the same warnings, so they are not shown here.
        with single_threaded_torch(), warnings.catch_warnings(action="ignore"):
            ppo.make_model(config, ppo.LearnerEnv(config, config.envs_in_use, 1))
    elif old_runs:  # check that the new run can start before removing the old one
        from .algorithms import make_model
        from .learner_env import LearnerEnv

        make_model(config, LearnerEnv.of(config, config.envs_in_use))
        if config.finetune_share:
            LearnerEnv.of(config, 1, walker="mujoco")
    for folder in runs or [out]:
        files.make_folder(folder)
    for folder in old_runs:  # remove only a run's files, since users keep their own here too
        for name in RUN_FILES:
            (folder / name).unlink(missing_ok=True)
        shutil.rmtree(folder / "tensorboard", ignore_errors=True)
    for folder, seeded in (runs or {out: config}).items():
        save_config(folder / "config.toml", seeded)
        metadata = {"command": sys.argv[1:], "versions": versions("stable-baselines3", "torch")}
        files.write_json(folder / "run.json", "run", metadata)
    return list(runs) or [out]


def train_runs(folders: Sequence[Path], workers: int, ray: str | None) -> None:
    """Train each unfinished run from its last checkpoint to its end."""
    folders = [folder for folder in folders if not _is_finished(folder)]
    if not folders:
        return
    parallel_runs = min(workers, len(folders))
    threads = 1 if ray else max(usable_cores() // parallel_runs, 1)
    live = parallel_runs == 1 and ray is None and Console().is_terminal
    jobs = [(folder.resolve(), threads, live) for folder in folders]
    for _ in run_jobs(_train_run, jobs, workers, ray):
        pass


def _is_finished(folder: Path) -> bool:
    return any(
        all((folder / name).exists() for name in names)
        for names in (FOOTSTEP_OUTPUTS, JOINT_OUTPUTS)
    )


def _train_run(folder: Path, threads: int, live: bool) -> None:
    """Train one run, with a live progress bar or else a printed line for every tenth of it."""
    try:
        config = load_config(str(folder / "config.toml"))
    except FileNotFoundError:
        raise FileNotFoundError(
            f"{folder} has no config.toml; on a cluster, all nodes must share the folder --out"
        ) from None
    if config.is_joint_level:
        from .joints.loop import train
    else:
        from .loop import train
    columns = ("{task.description}", BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    progress = Progress(*columns, disable=not live)
    bar = progress.add_task(f"seed {config.seed}", total=config.steps)
    tenths_shown = 0

    def report(steps: int, mean_return: float) -> None:
        nonlocal tenths_shown
        label = f"seed {config.seed}"
        if math.isfinite(mean_return):
            label += f"  return {mean_return:5.1f}"
        progress.update(bar, completed=min(steps, config.steps), description=label)
        tenths = min(10 * steps // config.steps, 10)
        if not live and tenths > tenths_shown:
            tenths_shown = tenths
            print(f"{label}  [{'#' * tenths:<10}] {steps:,} steps", flush=True)

    with progress:
        train(config, folder, threads, report)
