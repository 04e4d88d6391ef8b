"""The published ice test: our two controllers and Unitree's policies, on Unitree's scene."""

import csv
import dataclasses
import hashlib
import time
import warnings
from pathlib import Path
from typing import Any

import tyro

from ..agents.config import load_config
from ..envs.exported.folder import NETWORK
from ..envs.joints.settings import JointSettings
from ..leaderboard.benchmark import Row
from ..leaderboard.board import load_board
from ..leaderboard.ice.benchmark import rank_controllers
from ..leaderboard.ice.figures import onto_ice_video
from ..leaderboard.ice.protocol import NOISE_AND_DELAY, IceProtocol
from ..leaderboard.learners import TOUCHDOWNS
from ..leaderboard.results import save_results
from ..leaderboard.tables import Table
from ..leaderboard.views import tables as tables_of
from ..walking.exported_policy import ExportedPolicy
from ..walking.simulator import Simulator
from . import learners
from .loop_cost import loop_cost
from .publishing import Output, command, hardware

RESULTS = Path("docs/results/ice-test")
CURVES = Path(__file__).parents[1] / RESULTS / "ice-ppo-curves.csv"  # of the shipped policy's run
SEED = 2027  # nothing was tuned on it
WALKS = 5
POLICIES = ("unitree_rl_lab", "unitree_rl_mjlab", "unitree_rl_mjlab_2026")
BEST_POLICY = "unitree_rl_mjlab_2026"
RETRAINED = f"{BEST_POLICY}-on-ice"
UNITREE_FRICTION = 0.3  # the lowest in the training configs of both frameworks
IN_THE_README = {
    "ice-ppo": "Our policy, trained for ice from nothing",
    RETRAINED: "Unitree's best policy, after we trained it on ice",
    BEST_POLICY: "Unitree's best policy, as published",
    "ours": "Our model-based controller",
}
FOOTSTEP_LEARNERS = ("scratch-ppo", "scratch-ppo-shielded", "stock-ppo-shielded", "robust-ppo")


def published_protocol(scene: Path) -> IceProtocol:
    return IceProtocol(str(scene), WALKS, SEED, makers_contacts=False)


def _speed(row: Row, floor: float) -> str:
    return "falls" if row[f"command_{floor}"] is None else f"{abs(row[f'speed_{floor}']):.1f}"


def _headline(rows: list[Row]) -> Table:
    cells = [
        [IN_THE_README[row["entrant"]], _speed(row, 0.8), _speed(row, 0.1)]
        for row in rows
        if row["entrant"] in IN_THE_README
    ]
    header = ["controller", "top speed at friction 0.8 [m/s]", "at friction 0.1"]
    return Table("On ice", header, cells)


def _learning_falls() -> Table:
    curves = [*csv.DictReader(CURVES.read_text(encoding="utf-8").splitlines())]
    steps, falls = float(curves[-1]["steps"]), sum(float(row["falls"]) for row in curves)
    cells = [["ice-ppo", "the joints' targets", f"{steps:,.0f} of 20 ms", f"{falls:,.0f}"]]
    rows = {row["entrant"]: row for row in learners.stored()["Humanoid"].rows}
    for name in FOOTSTEP_LEARNERS:
        falls = rows[name]["learning_falls"]
        cells.append([name, "footsteps", f"{TOUCHDOWNS:,} footsteps", f"{falls:,.1f}"])
    return Table("Falls while learning", ["learner", "action", "steps", "falls"], cells)


def _tables(path: Path) -> list[Table]:
    board_tables = tables_of(load_board(path).ranking).values()
    return [dataclasses.replace(table, details="") for table in board_tables]


def tables(folder: Path) -> dict[str, Table]:
    """The manual's blocks, from the stored results."""
    speeds, slides, pushes, *_ = _tables(folder / "elliptic.json")
    return {
        "ice-speeds": speeds,
        "ice-slides": slides,
        "ice-pushes": pushes,
        "ice-headline": _headline(load_board(folder / "elliptic.json").rows),
        "ice-learning": _learning_falls(),
    }


def _weights(policies: Path) -> Table:
    """Git's id of each file of weights, by which `git log --find-object` finds its commit."""
    rows = []
    for name in POLICIES:
        for path in sorted((policies / name / NETWORK).parent.glob("policy.onnx*")):
            content = path.read_bytes()
            blob = hashlib.sha1(b"blob %d\0%b" % (len(content), content), usedforsecurity=False)
            rows.append([name, path.name, blob.hexdigest()])
    return Table("Unitree's weights", ["policy", "file", "git object"], rows)


def _controllers(scene: Path, policies: Path, retrained: Path) -> dict[str, Any]:
    sources: dict[str, Any] = {
        "ice-ppo": ("ice-ppo", min(JointSettings().friction)),
        RETRAINED: (retrained, min(load_config(str(retrained / "config.toml")).task["friction"])),
    }
    sources |= {name: (policies / name, UNITREE_FRICTION) for name in POLICIES}
    with warnings.catch_warnings(action="ignore"):  # the choices are those of their own runners
        return {"ours": "ours"} | {
            name: ExportedPolicy(source, scene, trained_friction=friction)
            for name, (source, friction) in sources.items()
        }


@command
def main(
    scene: tyro.conf.Positional[Path],
    policies: tyro.conf.Positional[Path],
    retrained: tyro.conf.Positional[Path],
    output: Output,
    seed: int = SEED,
) -> None:
    """Rank on SCENE, resuming from --out.

    POLICIES holds the folders of Unitree's three policies. RETRAINED is the run of
    `train.py --config ice-ppo --start` on the best of them.
    """
    controllers = _controllers(scene, policies, retrained)
    for name in POLICIES:
        controllers[name].command(0.5)
        cost = loop_cost(Simulator(scene, **NOISE_AND_DELAY), controllers[name], 20.0)
        print(f"The loop around {name} costs {cost.loop:.2f} times its mj_steps.")
    folder = RESULTS if output.publish else output.out
    folder.mkdir(parents=True, exist_ok=True)
    for contacts, own_contacts in (("elliptic", False), ("makers", True)):
        options: dict[str, Any] = {"seed": seed, "makers_contacts": own_contacts, "verbose": False}
        options |= {"out": output.out / f"ice-test-{contacts}", "resume": True}
        for name, controller in controllers.items():
            began = time.monotonic()
            board = rank_controllers({name: controller}, scene, WALKS, **options)
            print(f"{name} took {time.monotonic() - began:.0f} s on {hardware()}.", flush=True)
        if not own_contacts:
            video = onto_ice_video(board.ranking, ["ice-ppo", BEST_POLICY], ".gif")
            output.write("onto-ice.gif", video)
            output.picture("ice-test", board.figure(), dpi=150)
        for entry in board.ranking.results.methods.values():
            del entry.records["speed_0.8"]["film"]
        save_results(folder / f"{contacts}.json", board.ranking.results)
    for name, table in tables(folder).items():
        output.table(name, table)
    output.table("ice-weights", _weights(policies))
    output.data("ice-makers-contacts", _tables(folder / "makers.json")[0])
