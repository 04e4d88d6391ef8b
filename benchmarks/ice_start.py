"""Train Unitree's policies on ice with `--start`, and measure their speeds before and after."""

import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import tyro

from ..common.jobs import run_jobs, usable_cores
from ..leaderboard.ice.steady_walks import SteadyWalks
from ..leaderboard.tables import Table
from ..walking.exported_policy import ExportedPolicy, unlimited_commands
from .ice_test import POLICIES, SEED, published_protocol
from .publishing import Output, command, hardware

FRICTIONS = (0.8, 0.1)


def training_minutes(start: Path, scene: Path, run: Path) -> float:
    """Train into `run`, unless that is done already. The minutes include the closing ice test."""
    stored = run / "minutes.txt"
    if not stored.exists():
        flags = ["--config", "ice-ppo", "--start", start, "--scene", scene, "--out", run]
        began = time.monotonic()
        command_line = [sys.executable, "-m", "slippery_biped.train", *flags, "--overwrite"]
        subprocess.run([str(word) for word in command_line], check=True)
        stored.write_text(f"{(time.monotonic() - began) / 60}", encoding="utf-8")
    return float(stored.read_text(encoding="utf-8"))


def best_speed(folder: Path, scene: Path, friction: float) -> str:
    """The ice test's speed column."""
    with warnings.catch_warnings(action="ignore"), unlimited_commands():
        walks = SteadyWalks(ExportedPolicy(folder, scene), published_protocol(scene), friction)
        speeds = [walk.speed for walk in walks.under(walks.best_command())]
    return f"{np.mean(speeds):z.2f}" if speeds else "falls"


@command
def main(
    scene: tyro.conf.Positional[Path], policies: tyro.conf.Positional[Path], output: Output
) -> None:
    """POLICIES holds the folders of Unitree's three policies. The runs go into --out."""
    rows = []
    for name in POLICIES:
        before, after = policies / name, output.out / f"{name}-on-ice"
        minutes = training_minutes(before, scene, after)
        jobs = [(folder, scene, friction) for friction in FRICTIONS for folder in (before, after)]
        speeds = dict(run_jobs(best_speed, jobs, usable_cores(), None))
        rows.append([name, f"{minutes:.0f}", *(speeds[index] for index in range(len(jobs)))])
    header = ["policy", "minutes"]
    for friction in FRICTIONS:
        header += [f"speed at μ = {friction}, before [m/s]", "after"]
    note = (
        f"The speeds are those of the ice test, with seed {SEED}. With 0.00 a policy stays up "
        f"but gets nowhere. Trained on {hardware()}."
    )
    output.table("ice-start", Table("Training on ice", header, rows, note))
