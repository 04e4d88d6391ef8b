"""Run folders: making them, finding them again, and training several side by side."""

import dataclasses
import math
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

from ...common import files
from ...common.jobs import run_jobs, usable_cores
from ...common.versions import versions
from ...envs.exported.folder import CONFIG, NETWORK, policy_folder
from ..config import TrainConfig, load_config, save_config
from ..global_state import borrowed_torch

RESULTS, EXPORTED = ("policy.json", "policy.npz", "curves.csv"), (CONFIG, NETWORK, "curves.csv")
RUN_FILES = (*RESULTS, CONFIG, NETWORK, "checkpoint.npz", "run.json", "config.toml")


def existing_runs(out: Path) -> list[Path]:
    """The run in `out`, or its runs of several seeds."""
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
    """Make one run in `out` itself, or with `seeds` one for each in `out/seed-N`."""
    runs = {out / f"seed-{seed}": dataclasses.replace(config, seed=seed) for seed in seeds}
    if (old := existing_runs(out)) and not overwrite:
        raise FileExistsError(
            f"{out} already holds a run; continue it with --resume, replace it with "
            "--overwrite, or choose another --out"
        )
    if config.moves_joints:  # write nothing for a policy that cannot be trained
        from .joints import ppo

        with borrowed_torch():
            ppo.make_model(config, ppo.LearnerEnv(config, config.envs_in_use, 1))
    elif old:  # remove nothing until its replacement is known to start
        from .algorithms import make_model
        from .learner_env import LearnerEnv

        make_model(config, LearnerEnv.of(config, config.envs_in_use))
        if config.finetune_share:
            LearnerEnv.of(config, 1, walker="mujoco")
    for folder in runs or [out]:
        files.make_folder(folder)
    for folder in old:  # only what a run writes: users keep their own files here too
        for name in RUN_FILES:
            (folder / name).unlink(missing_ok=True)
        shutil.rmtree(folder / "tensorboard", ignore_errors=True)
    for folder, seeded in (runs or {out: config}).items():
        save_config(folder / "config.toml", seeded)
        about = {"command": sys.argv[1:], "versions": versions("stable-baselines3", "torch")}
        files.write_json(folder / "run.json", "run", about)
    return list(runs) or [out]


def train_runs(folders: Sequence[Path], workers: int, ray: str | None) -> None:
    """Take each unfinished run from its last checkpoint to its end."""
    folders = [folder for folder in folders if not _is_finished(folder)]
    if not folders:
        return
    side_by_side = min(workers, len(folders))
    threads = 1 if ray else max(usable_cores() // side_by_side, 1)
    live = side_by_side == 1 and ray is None and Console().is_terminal
    jobs = [(folder.resolve(), threads, live) for folder in folders]
    for _ in run_jobs(_train_run, jobs, workers, ray):
        pass


def _is_finished(folder: Path) -> bool:
    return any(all((folder / name).exists() for name in names) for names in (RESULTS, EXPORTED))


def _train_run(folder: Path, threads: int, live: bool) -> None:
    """Show a moving bar, or where several runs share the screen a bar for every tenth."""
    try:
        config = load_config(str(folder / "config.toml"))
    except FileNotFoundError:
        raise FileNotFoundError(
            f"{folder} has no config.toml; on a cluster, all nodes must share the folder --out"
        ) from None
    if config.moves_joints:
        from .joints.loop import train
    else:
        from .loop import train
    columns = ("{task.description}", BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    progress = Progress(*columns, disable=not live)
    bar, shown = progress.add_task(f"seed {config.seed}", total=config.steps), 0

    def report(steps: int, mean_return: float) -> None:
        nonlocal shown
        label = f"seed {config.seed}" + f"  return {mean_return:5.1f}" * math.isfinite(mean_return)
        progress.update(bar, completed=min(steps, config.steps), description=label)
        tenths = min(10 * steps // config.steps, 10)
        if not live and tenths > shown:
            shown = tenths
            print(f"{label}  [{'#' * tenths:<10}] {steps:,} steps", flush=True)

    with progress:
        train(config, folder, threads, report)
