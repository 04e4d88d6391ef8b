"""The learners' leaderboards, and the search for their settings.

Every learner gets the same search, on the pendulum and on training's scenarios.
"""

import math
import tomllib
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from ..agents.entrants import BASELINE
from ..agents.short_runs import SETTINGS_FILE, ConfigLearner, robot_kind, short_config
from ..common import files
from ..common.jobs import run_jobs, usable_cores
from ..envs.making import make_env, task_for
from ..envs.registration import DEFAULT_ENV, HUMANOID_ENV
from ..leaderboard import views
from ..leaderboard.figures import figure_of
from ..leaderboard.learners import SEEDS, TOUCHDOWNS, Learner
from ..leaderboard.protocol import Protocol
from ..leaderboard.results import PUBLISHED, Results, load_results
from ..leaderboard.statistics import standings
from ..leaderboard.tables import Table, percent
from .leaderboard import SEED, joined, play_missing
from .publishing import Output, command
from .scores import score

TRACKS = {"default": DEFAULT_ENV, "Humanoid": HUMANOID_ENV}
EPISODES, SAC_SEEDS = 100, 3
IN_THE_README = (
    *(f"scratch-{kind}{guard}" for kind in ("ppo", "sac") for guard in ("", "-shielded")),
    *("robust-ppo+noshield", "robust-ppo", BASELINE),
)
TRIALS, SPREAD = 10, 0.45  # each trial multiplies the best settings so far by log-normal numbers
TRIAL_EPISODES, TRIAL_SEED = 1000, 10**6
COST_PRICE = 100.0  # a trial loses one point of return for each percent of cost

_PPO = {"num_envs": 8, "rollout_steps": 32, "batch_size": 64, "epochs": 8, "learning_rate": 0.004}
_PPO |= {"gamma": 0.8, "gae_lambda": 0.4, "first_noise": 0.28, "last_noise": 0.08}
_LAGRANGIAN = _PPO | {"multiplier_rate": 0.05}
_SAC = {"num_envs": 4, "rollout_steps": 64, "batch_size": 128, "epochs": 2, "learning_rate": 0.005}
_SAC |= {"gamma": 0.85, "target_entropy": -3.0}
_ROBUST = _PPO | {"epochs": 4, "last_noise": 0.05}
_PRICE = {"correction_cost": 4.0}
FIRST_TRIALS: dict[str, dict[str, Any]] = {
    "scratch-sac": _SAC,
    "scratch-sac-shielded": _SAC | _PRICE,
    "scratch-ppo": _PPO,
    "scratch-ppo-shielded": _PPO | _PRICE,
    "scratch-lagrangian": _LAGRANGIAN,
    "scratch-lagrangian-shielded": _LAGRANGIAN | _PRICE,
    "robust-ppo": _ROBUST | {"correction_cost": 0.4},
    "robust-ppo+noshield": _ROBUST,
}


def varied(settings: dict[str, Any], rng: np.random.Generator) -> dict[str, Any]:
    """Sizes stay powers of two, so that whole rollouts fill the budget."""
    changed: dict[str, Any] = {}
    for name, value in settings.items():
        factor = math.exp(SPREAD * rng.normal())
        if name in ("gamma", "gae_lambda"):
            changed[name] = round(max(1 - (1 - value) * factor, 0.0), 2)
        elif name in ("num_envs", "rollout_steps", "batch_size"):
            changed[name] = max(2 ** round(math.log2(value * factor)), 2)
        elif name == "epochs":
            changed[name] = max(round(value * factor), 1)
        else:
            changed[name] = float(f"{value * factor:.2g}")
    return changed


def search(name: str, env_id: str) -> dict[str, Any]:
    rng, best, highest = np.random.default_rng(0), FIRST_TRIALS[name], -math.inf
    for trial in range(TRIALS):
        settings, env = varied(best, rng) if trial else best, make_env(env_id, walker="pendulum")
        learn = ConfigLearner(short_config(name, env.unwrapped.task, settings))
        policy = learn(env, TOUCHDOWNS, TRIAL_SEED + trial)
        found = score(policy, env_id, TRIAL_EPISODES, 2 * TRIAL_SEED, walker="pendulum")
        print(f"{env_id}, {name}, trial {trial}: {found.mean:.1f}, {found.cost:.2%}", flush=True)
        if found.mean - COST_PRICE * found.cost > highest:
            best, highest = settings, found.mean - COST_PRICE * found.cost
    return best


def search_missing() -> None:
    """Fill in what the package's file of settings lacks."""
    text = SETTINGS_FILE.read_text(encoding="utf-8")
    stored, header = tomllib.loads(text), text[: text.index("[")]
    kinds = {env_id: robot_kind(task_for(env_id)) for env_id in TRACKS.values()}
    jobs = [(name, one) for name in FIRST_TRIALS for one in kinds if name not in stored[kinds[one]]]
    for index, best in run_jobs(search, jobs, usable_cores(), None):
        stored[kinds[jobs[index][1]]][jobs[index][0]] = best
        files.write_text(SETTINGS_FILE, header + tomli_w.dumps(stored))


def tables(folder: Path) -> dict[str, Table]:
    """The manual's blocks, by name."""
    played = {track: load_results(folder / f"{track}.json") for track in TRACKS}
    columns = (*reversed(views.LEARNING), *views.leads(BASELINE), "falls")
    return {"learners": joined(played, *columns), "headline": _headline(played["Humanoid"])}


def _headline(results: Results) -> Table:
    rows, cells = {row.name: row for row in standings(results)}, []
    for name in IN_THE_README:
        level, learning = rows[name].level, rows[name].learning
        falls = f"{learning.falls.mean:,.0f}" if learning else "it does not learn"
        words = (name, "yes" if rows[name].shield else "no")
        cells.append([*words, falls, f"{level.score.mean:.1f}", percent(level.falls.mean, 1)])
    header = ["learner", "shield", "falls while learning", "return afterwards, of 50"]
    return Table("On the G1", [*header, "walks that then end in a fall"], cells)


@command
def main(output: Output, folder: Path = PUBLISHED) -> None:
    """What FOLDER and agents/short_runs.toml already hold is not done again."""
    search_missing()
    for track, env_id in TRACKS.items():
        protocol, task = Protocol(env_id, episodes=EPISODES, seed=SEED), task_for(env_id)
        seeds = {name: range(SAC_SEEDS if "sac" in name else SEEDS) for name in FIRST_TRIALS}
        learners = [Learner.of(name, task, seeds[name]) for name in seeds]
        play_missing(protocol, learners, folder / f"{track}.json", touchdowns=TOUCHDOWNS)
    for name, table in tables(folder).items():
        output.table(name, table)
    results = load_results(folder / "Humanoid.json")
    output.picture("learners", figure_of("learning", results, standings(results)), 160)
