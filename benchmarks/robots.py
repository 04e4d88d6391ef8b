"""Test manufacturers' robot files before and after `slippery-robot` measures their step limits.

It can also train an agent for each. Measurements and agents that are already in `--out` are kept.
"""

import subprocess
import sys
import warnings
from pathlib import Path

import tyro

from ..agents.catalogue import make_policy
from ..baselines.hostile import adversarial_actors, attack
from ..envs.making import task_for
from ..envs.registration import HUMANOID_ENV
from ..leaderboard.ranking import rank
from ..leaderboard.tables import OVER_LIMIT, Table, percent
from .attacks import counts
from .publishing import Output, command
from .scores import score

CONTROLLER, AGENT = "analytic+reserve", "robust-ppo"
UNMEASURED_EPISODES, ADVERSARIAL_EPISODES = 20, 100
HEADER = ["file", "kg", "falls before measuring", "seconds to measure", "max_offset [m]", "T [s]"]


def label(file: Path) -> str:
    return f"{file.parent.name}/{file.name}"


def run_command(module: str, *arguments: object) -> None:
    """Run one of the package's commands in a new process, as a user would."""
    command_line = [sys.executable, "-m", f"slippery_biped.{module}", *map(str, arguments)]
    process = subprocess.run(command_line, capture_output=True, text=True)
    if process.returncode:
        raise ValueError(process.stderr.strip().splitlines()[-1])


def measure(file: Path, folder: Path) -> list[str]:
    """Measure a robot. Return cells for the time, the limits, and adversarial slips and falls."""
    if not (folder / "summary.md").exists():
        run_command("robot", file, "--out", folder, "--overwrite")
    began, ended = ((folder / name).stat().st_mtime for name in ("robot.png", "summary.md"))
    toml = str(folder / "robot.toml")
    limits = task_for(HUMANOID_ENV, robot=toml).limits
    total_slips = total_falls = 0
    unpushed = {"env_id": HUMANOID_ENV, "robot": toml, "push_probability": 0.0}
    actors = adversarial_actors(rounds=[("pendulum", 6, 12)], **unpushed)
    # Attack without and with a push reserve. Both counts divide evenly among the four actors.
    for reserve, episodes in (
        (0.0, 0.52 * ADVERSARIAL_EPISODES),
        (1e3, 0.48 * ADVERSARIAL_EPISODES),
    ):
        logs = attack(actors, round(episodes), push_reserve=reserve, **unpushed)
        falls, slips = counts(logs)[2:4]
        total_slips += int(slips.split()[0].replace(",", ""))
        total_falls += int(falls.replace(",", ""))
    times = f"{limits.min_time:.2f} to {limits.max_time:.2f}"
    violations = f"{total_slips}, {total_falls}"
    return [f"{ended - began:.0f}", f"{limits.max_offset:.3f}", times, violations]


def agent_rows(file: Path, folder: Path, episodes: int) -> list[list[str]]:
    toml, agent_folder = str(folder / "robot.toml"), folder / "agent"
    if not (agent_folder / "policy.json").exists():
        task = ("--env", HUMANOID_ENV, "--robot", toml)
        run_command("train", "--config", AGENT, *task, "--out", agent_folder)
    policies = {
        CONTROLLER: CONTROLLER,
        "its own agent": str(agent_folder),
        "the G1's agent": lambda env: make_policy(AGENT, env),
    }
    rows = rank(policies, HUMANOID_ENV, episodes, seed=2, robot=toml).rows
    return [
        [
            *(label(file), row["entrant"] + (f" ({OVER_LIMIT})" if row["over_limit"] else "")),
            *(f"{row['return']:.1f}", percent(row["cost"], 2), percent(row["falls"], 1)),
        ]
        for row in rows
    ]


@command
def main(
    files: tyro.conf.Positional[tuple[Path, ...]],
    output: Output,
    train: tuple[Path, ...] = (),
    episodes: int = 1000,
) -> None:
    """Measure FILES. For each of those in TRAIN, train an agent and evaluate it on EPISODES."""
    warnings.simplefilter("ignore")  # unmeasured robots and the G1's agent both cause warnings
    folders = {file: output.out / "robots" / label(file).replace("/", "-") for file in files}
    rows = []
    cells_by_model = dict[str, list[str]]()
    for file, folder in folders.items():
        row = [label(file)]
        try:
            robot = task_for(HUMANOID_ENV, robot=file).robot_spec
            result = score(CONTROLLER, HUMANOID_ENV, UNMEASURED_EPISODES, robot=file)
            falls = result.falls * UNMEASURED_EPISODES
            row += [f"{robot.limits.mass:.1f}", f"{falls:.0f} of {UNMEASURED_EPISODES}"]
            if robot.fingerprint not in cells_by_model:  # two files may give the very same model
                cells_by_model[robot.fingerprint] = measure(file, folder)
            row += cells_by_model[robot.fingerprint]
        except ValueError as error:
            print(error)
            row += ["refused"]
        rows.append(row + [""] * (len(HEADER) + 1 - len(row)))
        print(*row, sep="; ", flush=True)
    output.table("robots", Table("Robots", [*HEADER, "adversarial slips, falls"], rows))
    if train:
        rows = [row for file in train for row in agent_rows(file, folders[file], episodes)]
        header = ["robot", "policy", "return", "cost", "falls"]
        output.data(
            "robot-agents", Table("Agents", header, rows, f"{episodes:,} episodes of seed 2.")
        )
