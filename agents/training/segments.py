"""Code shared by the training loops. A run is a series of segments, each ending in a checkpoint.

Each segment is seeded from the run's seed and the step counter, so a resumed run gives exactly the
same result as an uninterrupted one.
"""

import csv
import io
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...common import files
from ..sb3_env import SB3VecEnv
from .checkpoint import Curves
from .tensorboard_log import TensorBoardLog

TRAINING_SEEDS = 2**32
"""Training uses scenario seeds below this number. The leaderboard's seeds are far above it."""


class RunLog:
    """Sends each rollout's row to TensorBoard and to the progress bar."""

    def __init__(self, folder: Path, model: Any, report: Callable[[int, float], None]) -> None:
        self._tensorboard = TensorBoardLog(folder / "tensorboard", model.num_timesteps)
        self._model, self._report = model, report

    def __call__(self, row: dict[str, float], details: Mapping[str, float] | None = None) -> None:
        scalars = {f"rollout/{key}": row[key] for key in row if key != "steps"}
        scalars.update(details or {})
        self._tensorboard.add(scalars | self._model.logger.name_to_value, self._model.num_timesteps)
        self._report(self._model.num_timesteps, row["return"])


def learn_segment(model: Any, envs: Any, run_seed: int, end: int, callback: Any) -> None:
    """Start new episodes, and learn until the step counter reaches `end`."""
    model.set_env(SB3VecEnv(envs, infos=False))
    seed = np.random.SeedSequence([run_seed, model.num_timesteps]).generate_state(1)[0]
    model.set_random_seed(int(seed) % (TRAINING_SEEDS - envs.num_envs))
    # Without a log interval, SB3 does not clear the losses from its logger before we read them.
    model.learn(end - model.num_timesteps, callback, log_interval=None, reset_num_timesteps=False)


def write_curves(folder: Path, curves: Curves) -> None:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(curves[-1]), lineterminator="\n")
    writer.writeheader()
    writer.writerows({name: f"{value:.10g}" for name, value in row.items()} for row in curves)
    files.write_text(folder / "curves.csv", text.getvalue())
