"""The published ice test: ours beside Unitree's three policies, on Unitree's scene."""

import dataclasses
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import tyro

from ..leaderboard.benchmark import Row
from ..leaderboard.board import load_board
from ..leaderboard.ice.benchmark import rank_controllers
from ..leaderboard.ice.figures import onto_ice_video
from ..leaderboard.ice.protocol import NOISE_AND_DELAY
from ..leaderboard.results import save_results
from ..leaderboard.tables import Table
from ..leaderboard.views import tables as tables_of
from ..walking.exported_policy import ExportedPolicy
from ..walking.simulator import Simulator
from .loop_cost import loop_cost
from .publishing import Output, command, hardware

RESULTS = Path("docs/results/ice-test")
SEED = 8  # the gains were searched on other seeds
POLICIES = ("unitree_rl_lab", "unitree_rl_mjlab", "unitree_rl_mjlab_2026")
TRAINED_FRICTION = 0.3  # the least in the configs of both frameworks
CONTACTS = {"elliptic": False, "makers": True}


def _speed(row: Row, floor: float) -> str:
    return "falls" if row[f"command_{floor}"] is None else f"{abs(row[f'speed_{floor}']):.2f}"


HEADLINE: dict[str, Callable[[Row], str]] = {
    "trained for μ": lambda row: f"≥ {row['trained_friction']}" if row["trained_friction"] else "–",
    "speed at μ 0.8 [m/s]": lambda row: _speed(row, 0.8),
    "at 0.15": lambda row: _speed(row, 0.15),
    "at 0.07": lambda row: _speed(row, 0.07),
    "slide at 0.15 [mm/s]": lambda row: f"{1e3 * row['slide_0.15']:.0f}",
    "push ahead at 0.8 [m/s]": lambda row: f"{row['push_ahead_0.8']:g}",
    "sideways": lambda row: f"{row['push_sideways_0.8']:g}",
    "power [W]": lambda row: f"{row['power_0.8']:.0f}",
}


def _tables(path: Path) -> list[Table]:
    found = tables_of(load_board(path).ranking).values()
    return [dataclasses.replace(table, details="") for table in found]


def tables(folder: Path) -> dict[str, Table]:
    """The manual's blocks, from the stored results."""
    speeds, slides, pushes, *_ = _tables(folder / "elliptic.json")
    rows = load_board(folder / "elliptic.json").rows
    cells = [[row["entrant"], *(cell(row) for cell in HEADLINE.values())] for row in rows]
    headline = Table("On ice", ["controller", *HEADLINE], cells)
    return {
        "ice-speeds": speeds,
        "ice-slides": slides,
        "ice-pushes": pushes,
        "ice-headline": headline,
    }


@command
def main(
    scene: tyro.conf.Positional[Path],
    policies: tyro.conf.Positional[Path],
    output: Output,
    seed: int = SEED,
) -> None:
    """Rank on SCENE the three policies whose folders are in POLICIES. It resumes from --out."""
    with warnings.catch_warnings(action="ignore"):  # the choices are those of their own runners
        theirs = {
            name: ExportedPolicy(policies / name, scene, trained_friction=TRAINED_FRICTION)
            for name in POLICIES
        }
    for name, policy in theirs.items():
        policy.command(0.5)
        cost = loop_cost(Simulator(scene, **NOISE_AND_DELAY), policy, 20.0)
        print(f"The loop around {name} costs {cost.loop:.2f} times its mj_steps.")
    folder = RESULTS if output.publish else output.out
    for contacts, makers in CONTACTS.items():
        out = output.out / f"ice-test-{contacts}"
        for name, one in {"ours": "ours", **theirs}.items():
            began, how = time.monotonic(), {"out": out, "resume": True, "verbose": False}
            board = rank_controllers({name: one}, scene, seed=seed, makers_contacts=makers, **how)  # type: ignore[arg-type]
            print(f"{name} took {time.monotonic() - began:.0f} s on {hardware()}.", flush=True)
        if not makers:
            rivals = (row for row in board.rows if row["entrant"] != "ours")
            best = min(rivals, key=lambda row: row["onto_ice"] or 1)["entrant"]
            output.write("onto-ice.gif", onto_ice_video(board.ranking, ["ours", best], ".gif"))
            output.picture("ice-test", board.figure(), dpi=150)
        for entry in board.ranking.results.methods.values():
            del entry.records["speed_0.8"]["film"]
        folder.mkdir(parents=True, exist_ok=True)
        save_results(folder / f"{contacts}.json", board.ranking.results)
    for name, table in tables(folder).items():
        output.table(name, table)
    output.data("ice-makers-contacts", _tables(folder / "makers.json")[0])
