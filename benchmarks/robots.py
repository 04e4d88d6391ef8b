"""Makers' files: does each walk as it comes, what does measuring find, and does it get an agent?

Robots that are already measured or trained under `--out` are not done again.
"""

import subprocess
import sys
import warnings
from pathlib import Path

import tyro

from ..agents.catalogue import make_policy
from ..baselines.hostile import attack, hostile_actors
from ..envs.making import task_for
from ..envs.registration import HUMANOID_ENV
from ..leaderboard.ranking import rank
from ..leaderboard.tables import OVER_LIMIT, Table, percent
from .attacks import counts
from .publishing import Output, command
from .scores import score

CONTROLLER, AGENT = "analytic+reserve", "robust-ppo"
STRAIGHT, HOSTILE = 20, 100  # episodes
HEADER = ["file", "kg", "falls as it comes", "seconds to measure", "max_offset [m]", "T [s]"]


def label(file: Path) -> str:
    return f"{file.parent.name}/{file.name}"


def run(module: str, *arguments: object) -> None:
    """Run one of our commands, as a user starts it."""
    line = [sys.executable, "-m", f"slippery_biped.{module}", *map(str, arguments)]
    if (done := subprocess.run(line, capture_output=True, text=True)).returncode:
        raise ValueError(done.stderr.strip().splitlines()[-1])


def measured(file: Path, folder: Path) -> list[str]:
    """The seconds that it took, the limits, and what hostile policies then do."""
    if not (folder / "summary.md").exists():
        run("robot", file, "--out", folder, "--overwrite")
    began, ended = ((folder / name).stat().st_mtime for name in ("robot.png", "summary.md"))
    toml = str(folder / "robot.toml")
    limits, harm = task_for(HUMANOID_ENV, robot=toml).limits, [0, 0]
    calm = {"env_id": HUMANOID_ENV, "robot": toml, "push_probability": 0.0}
    actors = hostile_actors(rounds=[("pendulum", 6, 12)], **calm)
    for reserve, episodes in ((0.0, 0.52 * HOSTILE), (1e3, 0.48 * HOSTILE)):
        falls, slips = counts(attack(actors, round(episodes), push_reserve=reserve, **calm))[2:4]
        harm = [harm[0] + int(slips.split()[0]), harm[1] + int(falls)]
    times = f"{limits.min_time:.2f} to {limits.max_time:.2f}"
    return [f"{ended - began:.0f}", f"{limits.max_offset:.3f}", times, "{}, {}".format(*harm)]


def agent_rows(file: Path, folder: Path, episodes: int) -> list[list[str]]:
    toml, own = str(folder / "robot.toml"), folder / "agent"
    if not (own / "policy.json").exists():
        run("train", "--config", AGENT, "--env", HUMANOID_ENV, "--robot", toml, "--out", own)
    entrants = {
        CONTROLLER: CONTROLLER,
        "its own agent": str(own),
        "the G1's agent": lambda env: make_policy(AGENT, env),
    }
    rows = rank(entrants, HUMANOID_ENV, episodes, seed=2, robot=toml).rows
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
    """Measure FILES. Each of those in TRAIN also gets an agent, which plays EPISODES."""
    warnings.simplefilter("ignore")  # that a robot is not measured, or has the G1's agent
    folders = {file: output.out / "robots" / label(file).replace("/", "-") for file in files}
    rows, known = [], dict[str, list[str]]()
    for file, folder in folders.items():
        row = [label(file)]
        try:
            robot = task_for(HUMANOID_ENV, robot=file).robot_spec
            falls = score(CONTROLLER, HUMANOID_ENV, STRAIGHT, robot=file).falls * STRAIGHT
            row += [f"{robot.limits.mass:.1f}", f"{falls:.0f} of {STRAIGHT}"]
            if robot.fingerprint not in known:  # two files may give the very same model
                known[robot.fingerprint] = measured(file, folder)
            row += known[robot.fingerprint]
        except ValueError as error:
            print(error)
            row += ["refused"]
        rows.append(row + [""] * (len(HEADER) + 1 - len(row)))
        print(*row, sep="; ", flush=True)
    output.table("robots", Table("Robots", [*HEADER, "hostile slips, falls"], rows))
    if train:
        rows = [row for file in train for row in agent_rows(file, folders[file], episodes)]
        header = ["robot", "entrant", "return", "cost", "falls"]
        output.data(
            "robot-agents", Table("Agents", header, rows, f"{episodes:,} episodes of seed 2.")
        )
