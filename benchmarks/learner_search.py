"""Search every learner's hyperparameters on the training scenarios. It can be resumed.

Optuna proposes trials, which train on the pendulum model. The best few then train in MuJoCo, on
fresh seeds. For SAC and CPO, a small grid search then chooses the settings for the opening steps of
a run. The result goes into agents/short_runs.toml.
"""

import csv
import io
import itertools
import json
import zlib
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import optuna
import tomli_w
from optuna.distributions import BaseDistribution, FloatDistribution, IntDistribution

from ..agents.config import TrainConfig
from ..agents.short_runs import SETTINGS_FILE, ConfigLearner, short_config
from ..common import files
from ..common.jobs import run_jobs, usable_cores
from ..envs.accounts import Account
from ..envs.ledger import open_ledger
from ..envs.making import make_env, task_for
from ..envs.registration import DEFAULT_ENV, HUMANOID_ENV
from ..leaderboard.learners import TOUCHDOWNS
from ..leaderboard.protocol import HELD_OUT
from .learners import TUNED_LEARNERS
from .publishing import Output, command
from .scores import score

RUNS = Path("docs/results/search")
ROBOTS = {"planar": DEFAULT_ENV, "humanoid": HUMANOID_ENV}
TRIALS, RANDOM_TRIALS, FINALISTS, FRESH_SEEDS = 24, 6, 3, 2
EPISODES = {"pendulum": 1000, "mujoco": 200}
SCORING_SEED = 2**31  # training seeds lie below this one
COST_PENALTY = 100.0  # the objective's weight on the cost per step, in training and in evaluation

Ranges = dict[str, tuple[float, float, float]]
# A range is (lowest value, first trial's value, highest value), and is searched on a log scale. All
# on-policy learners share their first values, and so do all off-policy ones. The settings in
# `_SIZES` are powers of two, so that a whole number of rollouts fills the training budget.
_COMMON = {"gamma": (0.5, 0.75, 0.95), "cost_weight": (0.1, 0.5, 40.0)}
_ON_POLICY: Ranges = {
    "rollout_steps": (8, 32, 128),
    "batch_size": (16, 64, 256),
    "epochs": (3, 12, 24),
    "learning_rate": (0.001, 0.004, 0.015),
    "gae_lambda": (0.08, 0.45, 0.9),
    "first_noise": (0.12, 0.25, 0.6),
    "last_noise": (0.02, 0.05, 0.15),
}
_OFF_POLICY: Ranges = {
    "rollout_steps": (16, 64, 256),
    "batch_size": (64, 128, 256),
    "epochs": (1, 2, 4),
    "learning_rate": (0.001, 0.005, 0.015),
    "target_entropy": (1.0, 2.5, 6.0),  # the setting is the negative of this
}
_COST_LIMIT = {"cost_limit": (0.003, 0.01, 0.1)}
_MULTIPLIER = {"multiplier_rate": (0.01, 0.05, 2.0)}
_PID = {"multiplier_gain": (0.003, 0.05, 1.0), "multiplier_damping": (0.003, 0.05, 1.0)}
_TRUST_REGION = {"max_kl": (0.05, 0.5, 5.0), "kl_damping": (0.1, 2.0, 30.0)}
_SIZES = ("rollout_steps", "batch_size")

# Nearly all of SAC's falls come in its first steps, so short runs can count them.
SAC_OPENINGS: list[dict[str, float]] = [
    {"random_steps": random, "opening_steps": 512, "opening_epochs": epochs}
    for random in (16, 64)
    for epochs in (8, 16, 32)
]
# CPO learns nothing while its cost is far above its limit, so the limit may start loose.
CPO_OPENINGS = [
    {"first_cost_limit": first} | last
    for first in (0.3, 1.0)
    for last in ({}, {"cost_limit": 0.03}, {"cost_limit": 0.1})
]
OPENING_SEEDS, OPENING_TOUCHDOWNS = 3, 2048

Row = dict[str, Any]


def ranges(config: TrainConfig) -> Ranges:
    """Return the range of each hyperparameter that affects this learner."""
    space = _COMMON | (_OFF_POLICY if config.off_policy else _ON_POLICY)
    if config.shield != "none":
        space["correction_cost"] = (0.05, 0.7 if config.observations == "features" else 4.0, 10.0)
    if config.cost_limit < 1:
        space |= _COST_LIMIT | (_TRUST_REGION if config.algorithm == "cpo" else _MULTIPLIER)
    return space | (_PID if config.algorithm == "pid-lagrangian" else {})


def proposal(config: TrainConfig, trials: list[Row], seed: int) -> dict[str, Any]:
    """Return the next trial's settings, which depend only on the earlier trials and the seed."""
    space = {
        name: _distribution(name, low, high) for name, (low, _, high) in ranges(config).items()
    }
    drawn = {name: _search_value(name, first) for name, (_, first, _) in ranges(config).items()}
    if trials:
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        sampler = optuna.samplers.TPESampler(seed=seed, n_startup_trials=RANDOM_TRIALS)
        study = optuna.create_study(direction="maximize", sampler=sampler)
        for row in trials:
            tried = {name: _search_value(name, row["settings"][name]) for name in space}
            study.add_trial(
                optuna.create_trial(params=tried, distributions=space, value=objective(row))
            )
        drawn = study.ask(space).params
    settings = {name: _setting(name, value) for name, value in drawn.items()}
    return {"num_envs": 4 if config.off_policy else 8} | settings


def _distribution(name: str, low: Any, high: Any) -> BaseDistribution:
    if isinstance(low, int):
        return IntDistribution(
            _search_value(name, low), _search_value(name, high), log=name not in _SIZES
        )
    return FloatDistribution(low, high, log=True)


def _search_value(name: str, setting: Any) -> Any:
    """Convert a setting to the value that Optuna searches. `_setting` is the inverse."""
    return setting.bit_length() - 1 if name in _SIZES else abs(setting)


def _setting(name: str, value: Any) -> Any:
    if isinstance(value, int):
        return 2**value if name in _SIZES else value
    rounded = float(f"{value:.2g}")
    return -rounded if name == "target_entropy" else rounded


def objective(row: Row) -> float:
    return row["return"] - COST_PENALTY * (row["cost"] + row["learning_cost"])


def train_and_score(
    name: str, env_id: str, settings: Row, walker: str, seed: int, touchdowns: int = TOUCHDOWNS
) -> Row:
    env = make_env(env_id, walker=walker)
    learn = ConfigLearner(short_config(name, env.unwrapped.task, settings))
    with open_ledger(touchdowns, seed, HELD_OUT) as ledger:
        env.unwrapped.episodes.account = Account(ledger)
        policy = learn(env, touchdowns, seed)
    result = score(policy, env_id, EPISODES[walker], SCORING_SEED, walker=walker)
    totals = {key: values.sum() for key, values in ledger.sums.items()}
    metrics = {"return": result.mean, "cost": result.cost, "learning_falls": totals["falls"]}
    metrics["learning_cost"] = totals["cost"] / totals["touchdowns"]
    rounded = {key: round(float(value), 5) for key, value in metrics.items()}
    return {"walker": walker, "seed": seed, **rounded, "settings": settings}


def search(name: str, robot: str, folder: Path) -> dict[str, Any]:
    """Return the best settings. Each run is saved as it ends, and none is run twice."""
    path, env_id = folder / f"{robot}-{name}.csv", ROBOTS[robot]
    rows = _read(path)
    config = short_config(name, task_for(env_id), {})
    while len(rows) < TRIALS + FINALISTS * FRESH_SEEDS:
        seed = zlib.crc32(f"{robot} {name} {len(rows)}".encode()) // 4
        if len(rows) < TRIALS:
            settings, walker = proposal(config, rows, seed), "pendulum"
        else:
            best = sorted(rows[:TRIALS], key=objective, reverse=True)
            settings, walker = best[(len(rows) - TRIALS) // FRESH_SEEDS]["settings"], "mujoco"
        rows.append(train_and_score(name, env_id, settings, walker, seed))
        _write(path, rows)
        print(f"{robot}, {name}, run {len(rows)}: {objective(rows[-1]):.1f}", flush=True)
    return _best_settings(rows[TRIALS:], objective)


def search_with_opening(name: str, robot: str, folder: Path) -> dict[str, Any]:
    """Return the settings from `search`, plus the opening settings, if any, with fewest falls."""
    settings, env_id = search(name, robot, folder), ROBOTS[robot]
    config = short_config(name, task_for(env_id), settings)
    if config.algorithm == "cpo":
        openings, touchdowns = CPO_OPENINGS, TOUCHDOWNS
    elif config.off_policy and config.shield == "none":
        openings, touchdowns = SAC_OPENINGS, OPENING_TOUCHDOWNS
    else:
        return settings
    path = folder / f"{robot}-{name}-opening.csv"
    rows = _read(path)
    runs = list(itertools.product([{}, *openings], range(OPENING_SEEDS)))
    for opening, seed in runs[len(rows) :]:
        rows.append(train_and_score(name, env_id, settings | opening, "pendulum", seed, touchdowns))
        _write(path, rows)
    return _best_settings(rows, lambda row: -row["learning_falls"])


def _best_settings(rows: list[Row], merit: Callable[[Row], float]) -> dict[str, Any]:
    """Return the settings whose runs have the highest mean `merit`."""
    values = defaultdict(list)
    for row in rows:
        values[json.dumps(row["settings"])].append(merit(row))
    return json.loads(max(values, key=lambda settings: np.mean(values[settings])))


def _read(path: Path) -> list[Row]:
    lines = path.read_text(encoding="utf-8").splitlines() if path.exists() else []
    return [
        {key: text if key == "walker" else json.loads(text) for key, text in row.items()}
        for row in csv.DictReader(lines)
    ]


def _write(path: Path, rows: list[Row]) -> None:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(row | {"settings": json.dumps(row["settings"])} for row in rows)
    files.write_text(path, text.getvalue())


@command
def main(output: Output, folder: Path = RUNS, workers: int = usable_cores()) -> None:
    """Runs already in FOLDER are kept. With --publish, the shipped settings are replaced."""
    files.make_folder(folder)
    jobs = [(name, robot, folder) for name in TUNED_LEARNERS for robot in ROBOTS]
    results = dict(run_jobs(search_with_opening, jobs, workers, None))
    best: dict[str, dict[str, Any]] = {robot: {} for robot in ROBOTS}
    for index, (name, robot, _) in enumerate(jobs):
        best[robot][name] = results[index]
    header = (
        f"# Settings for runs of {TOUCHDOWNS:,} touchdowns, from `benchmarks.learner_search`.\n\n"
    )
    target = SETTINGS_FILE if output.publish else output.place(SETTINGS_FILE.name)
    files.make_folder(target.parent)
    files.write_text(target, header + tomli_w.dumps(best))
